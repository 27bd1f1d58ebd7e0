"""All the coefficients from one regression for each focal species."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.results import text_array, variable
from timlab.errors import TimlabError, caution, check_choice, count, quoted, suggest
from timlab.experiment.cages.dataset import (
    estimate_attributes,
    factor_names,
    species_names,
    which_cages,
)
from timlab.experiment.cages.estimates.comparing import as_name_list
from timlab.experiment.cages.estimates.flags import sheet_notes
from timlab.experiment.cages.estimates.growth import (
    Growth,
    Zeros,
    flip_warning,
    focal_species,
    require_counts,
    starts_of,
)
from timlab.experiment.cages.estimates.regression import Regression, fixed_blocks, random_blocks
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats, critical_t
from timlab.notes import Note

Blocks = Literal["fixed", "random", "none"]
BLOCKS: tuple[Blocks, ...] = get_args(Blocks)
_BY_SOURCE = {
    "estimate": "per-capita effect of the source on the focal species",
    "se": "standard error",
    "df": "degrees of freedom",
    "ci_low": "lower end of the 95% interval",
    "ci_high": "upper end of the 95% interval",
    "p": "two-sided p-value",
    "ratio": "intraspecific coefficient over this one",
    "ratio_low": "lower end of the ratio's 95% interval",
    "ratio_high": "upper end of the ratio's 95% interval",
}
_BY_FOCAL = {
    "growth": "per-capita growth with the sources at 0",
    "growth_se": "standard error of growth",
    "growth_ci_low": "lower end of growth's 95% interval",
    "growth_ci_high": "upper end of growth's 95% interval",
    "residual_sd": "standard deviation of growth between like cages",
    "block_sd": "standard deviation of growth between random blocks",
    "n": "cages used",
}


def interaction_matrix(
    cages: xr.Dataset,
    *,
    sources: Sequence[str] | None = None,
    blocks: Blocks = "fixed",
    factors: Sequence[str] | None = None,
    zeros: Zeros = "drop",
) -> xr.Dataset:
    """Regress each focal species' growth on the starting amounts, using every cage once.

    Parameters
    ----------
    cages : xarray.Dataset
        From `read_cages` or `virtual_experiment`.
    sources : sequence of str, optional
        The species whose starts are terms. By default, all that vary.
    blocks : {"fixed", "random", "none"}, default "fixed"
        Whether the regression has a term for each block, a random intercept fitted by REML, or
        neither.
    factors : sequence of str, optional
        The factors that are additive terms. By default, all.
    zeros : {"drop", "plus_one"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units.

    Returns
    -------
    xarray.Dataset
        By (focal, source): `estimate`, `se`, `df`, `ci_low`, `ci_high` and `p`, and the `ratio`
        a_ii / a_ij with Fieller's interval from `ratio_low` to `ratio_high`, which is infinite
        where a_ij is not clearly different from 0. By focal species: `growth` with its error and
        interval, `residual_sd`, `block_sd` and `n`. A source that never varies, or can't be told
        from another term, is NaN and has a note.

    Notes
    -----
    For the focal species i, with the starting amounts B_j::

        ln(final / initial) / duration = growth_i + Σ_j a_ij B_j + blocks + factors + error

    This assumes linear effects and equal variances. With random blocks, the errors are from
    (XᵀV⁻¹X)⁻¹ and the degrees of freedom are Satterthwaite's, as in lme4 and lmerTest.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> matrix = tl.interaction_matrix(cages)
    >>> round(matrix["estimate"].sel(focal="aphid", source="lacewing").item(), 3)
    -0.087
    """
    check_choice("blocks", blocks, BLOCKS)
    focals = focal_species(cages, zeros)
    require_counts(focals)
    sources = _chosen("source", sources, species_names(cages))
    factors = _chosen("factor", factors, factor_names(cages))
    fits = [_Fit(growth, sources, factors, blocks) for growth in focals]
    if not any(np.isfinite(fit.by_source["estimate"]).any() for fit in fits):
        problems = " ".join(note for fit in fits for note in fit.notes)
        raise TimlabError(
            f"No coefficient can be estimated. {problems} Add cages that differ in one species, "
            "such as controls without the consumer."
        )
    notes = sheet_notes(cages)
    for growth, fit in zip(focals, fits, strict=True):
        notes += [*growth.notes(), *fit.notes]
        if fit.flips:
            notes.append(flip_warning(f"{count(fit.flips, 'coefficient')} for '{growth.name}'"))
            caution(notes[-1])
    return xr.Dataset(
        {
            name: variable(("focal", "source"), [fit.by_source[name] for fit in fits], meaning)
            for name, meaning in _BY_SOURCE.items()
        }
        | {
            name: variable("focal", [fit.by_focal[name] for fit in fits], meaning)
            for name, meaning in _BY_FOCAL.items()
        },
        coords={
            "focal": text_array(growth.name for growth in focals),
            "source": text_array(sources),
        },
        attrs=estimate_attributes(cages, notes, blocks=blocks, zeros=zeros),
    )


def _chosen(what: str, names: Sequence[str] | None, known: list[str]) -> list[str]:
    chosen = known if names is None else list(dict.fromkeys(as_name_list(names)))
    for name in chosen:
        if name not in known:
            raise TimlabError(f"The cages have no {what} '{name}'. {suggest(name, known)}")
    return chosen


def varying_species(starts: Floats) -> NDArray[np.bool_]:
    """Which species, along the last axis, didn't start the same everywhere."""
    flat = starts.reshape(-1, starts.shape[-1])
    highest = np.fmax.reduce(flat, initial=0)
    return np.asarray(highest - np.fmin.reduce(flat, initial=np.inf) > 1e-9 * highest)


def factor_terms(factors: Mapping[str, NDArray[Any]], used: NDArray[np.bool_]) -> Floats:
    """Columns that sum to zero over each factor's levels, so that the intercept is their mean."""
    columns = [np.empty((used.size, 0))]
    for values in factors.values():
        member = (values[:, None] == pd.unique(values[used])).astype(float)
        columns.append(member[:, 1:] - member[:, :1])
    return np.hstack(columns)


class _Fit:
    def __init__(
        self, growth: Growth, sources: list[str], factors: list[str], blocks: Blocks
    ) -> None:
        cages, self.focal, self.notes = growth.cages, growth.name, list[Note]()
        starts = starts_of(cages.sel(species=sources))
        used = ~np.isnan(growth.rates)
        varies = varying_species(starts[used]) if sources else np.zeros(0, dtype=bool)
        patchy = varies & (np.isnan(starts[used]).sum(axis=0) > used.sum() / 4)
        if patchy.any():
            names = quoted(text_array(sources)[patchy])
            self._note(
                "source-often-blank",
                f"the start of {names} is blank in many cages, so it is not in the model.",
            )
        varies &= ~patchy
        terms = [name for name, yes in zip(sources, varies, strict=True) if yes]
        factored = factor_terms({name: cages[name].to_numpy() for name in factors}, used)
        self._x = np.hstack([starts[:, varies], factored])
        unknown = used & np.isnan(self._x).any(axis=1)
        if unknown.any():
            self._note(
                "missing-start", f"a start is missing for {which_cages(cages, unknown)}: left out."
            )
        used &= ~unknown
        self._block = np.zeros(used.size, dtype=int)
        if blocks != "none" and "block" in cages:
            self._block = np.unique(cages["block"].to_numpy(), return_inverse=True)[1]
        self._random = blocks == "random" and self._allows_random(growth.rates, used)
        fit = self._regress(growth.rates)
        columns = fit.terms.columns() | _ratios(fit, terms, self.focal)
        self.by_source = {name: np.full(len(sources), np.nan) for name in _BY_SOURCE}
        for name, values in self.by_source.items():
            values[varies] = columns[name][1 : 1 + len(terms)]
        self.by_focal = {
            "growth": columns["estimate"][0],
            **{f"growth_{name}": columns[name][0] for name in ("se", "ci_low", "ci_high")},
            "residual_sd": float(fit.residual_sd),
            "block_sd": fit.block_sd,
            "n": int(used.sum()),
        }
        other = self._regress(growth.other_rates) if growth.zero.any() else fit
        self.flips = int((other.terms.estimate * fit.terms.estimate < 0)[1 : 1 + len(terms)].sum())
        varied_with_zeros = varying_species(starts[growth.usable]) if sources else varies
        lost = varied_with_zeros & ~varies & ~patchy
        if lost.any():
            self._note(
                "source-lost-to-zeros",
                f"the zeros leave nothing to show the effect of "
                f"{quoted(text_array(sources)[lost])}.",
            )
        present = (starts[used] > 0).any(axis=0) & ~patchy
        for note in _remarks(fit, sources, present & ~varies, varies, self.by_source["estimate"]):
            self._note(note.code, note)

    def _note(self, code: str, remark: str) -> None:
        self.notes.append(SpeciesNote(code, f"'{self.focal}': {remark}", self.focal))

    def _allows_random(self, rates: Floats, used: NDArray[np.bool_]) -> bool:
        if np.unique(self._block[used]).size < 2:
            self._note(
                "single-block",
                "there is only one block, so there is no variance between blocks to fit.",
            )
            return False
        if not fixed_blocks(self._x, rates, self._block).residual_sd > 0:
            self._note(
                "nothing-varies-in-blocks",
                "nothing varies within the blocks, so they were left out of the model.",
            )
            self._block = np.zeros_like(self._block)
            return False
        return True

    def _regress(self, rates: Floats) -> Regression:
        return (random_blocks if self._random else fixed_blocks)(self._x, rates, self._block)


def _remarks(
    fit: Regression,
    sources: list[str],
    constant: NDArray[np.bool_],
    varies: NDArray[np.bool_],
    estimate: Floats,
) -> Iterator[Note]:
    if constant.any():
        yield Note(
            "constant-source",
            f"{quoted(text_array(sources)[constant])} started the same in every cage, so that "
            "effect can't be told from growth. It takes a control, or a second level.",
        )
    tangled = varies & np.isnan(estimate)
    if tangled.any():
        yield Note(
            "confounded-source",
            f"the effect of {quoted(text_array(sources)[tangled])} can't be told from that of "
            "another species, a factor or the blocks.",
        )
    if np.isnan(fit.residual_sd):
        yield Note(
            "too-few-cages", "there are no more cages than terms, so there are no intervals."
        )
    elif fit.residual_sd == 0:
        yield Note("exact-fit", "the model fits exactly, so there are no intervals.")
    if fit.block_sd == 0:
        yield Note(
            "zero-block-variance",
            "the blocks' variance is estimated at 0, which makes this ordinary least squares.",
        )


def _ratios(fit: Regression, terms: list[str], focal: str) -> dict[str, Floats]:
    """a_ii / a_ij, and the range of r for which a_ii − r a_ij may be 0 (Fieller 1954)."""
    names, (a, _, df) = ("ratio", "ratio_low", "ratio_high"), fit.terms
    if focal not in terms:
        return dict.fromkeys(names, np.full(a.size, np.nan))
    i, t2, v = 1 + terms.index(focal), critical_t(df) ** 2, fit.covariance
    square, cross, own = a**2 - t2 * np.diag(v), a * a[i] - t2 * v[i], a[i] ** 2 - t2 * v[i, i]
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.sqrt(cross**2 - square * own)
        ends = [np.where(square <= 0, s * np.inf, (cross + s * reach) / square) for s in (-1, 1)]
        values = np.where(np.arange(a.size) == i, np.nan, [a[i] / a, *ends])
    return dict(zip(names, values, strict=True))
