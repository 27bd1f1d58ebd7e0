"""All the coefficients from one regression for each focal species."""

import threading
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
    levels_of,
    species_names,
    which_cages,
    without_start,
)
from timlab.experiment.cages.estimates.comparing import as_name_list
from timlab.experiment.cages.estimates.flags import sheet_notes
from timlab.experiment.cages.estimates.growth import (
    OTHER_WAY,
    Growth,
    Zeros,
    conclusions_differ,
    dropping_warning,
    flip_warning,
    focal_species,
    require_counts,
    starts_of,
)
from timlab.experiment.cages.estimates.mean_regression import regress_means
from timlab.experiment.cages.estimates.regression import (
    Regression,
    fieller,
    fixed_blocks,
    random_blocks,
)
from timlab.experiment.cages.estimates.shared_noise import coefficient_attributes
from timlab.experiment.cages.estimates.terms import replicate_groups
from timlab.experiment.cages.species_notes import SpeciesNote
from timlab.experiment.inference.welch import Floats
from timlab.notes import Note
from timlab.tasks.progress import Progress, long_running
from timlab.watching import check_in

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


@long_running("interaction matrix")
def interaction_matrix(
    cages: xr.Dataset,
    *,
    sources: Sequence[str] | None = None,
    blocks: Blocks = "fixed",
    factors: Sequence[str] | None = None,
    zeros: Zeros = "drop",
    progress: Progress = False,
    cancel: threading.Event | None = None,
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
    zeros : {"drop", "plus_one", "keep"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units. "keep" models the logarithm of the mean
        instead, as `treatment_effects` does.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By (focal, source): `estimate`, `se`, `df`, `ci_low`, `ci_high` and `p`, and the `ratio`
        a_ii / a_ij with Fieller's interval from `ratio_low` to `ratio_high`, which is infinite
        where a_ij is not clearly different from 0. By focal species: `growth` with its error and
        interval, `residual_sd`, `block_sd` and `n`. A source that never varies, or can't be told
        from another term, is NaN.

    Notes
    -----
    For the focal species i, with the starting amounts B_j::

        ln(final / initial) / duration = growth_i + Σ_j a_ij B_j + blocks + factors + error

    This assumes linear effects and equal variances. With random blocks, the errors are from
    (XᵀV⁻¹X)⁻¹ and the degrees of freedom are Satterthwaite's, as in lme4 and lmerTest.

    With `zeros="keep"`, the left side is ln(E[final] / initial) / duration, and the fit and its
    errors are those of `treatment_effects`. Random blocks are then clusters. A species with no
    start has no `growth`, and is never a source.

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
    named = sources is not None
    sources = _chosen("source", sources, species_names(cages))
    unstarted = [name for name in sources if name in without_start(cages)]
    if named and unstarted:
        raise TimlabError(f"{quoted(unstarted)} has no starting amount, so it can't be a source.")
    sources = [name for name in sources if name not in unstarted]
    factors = _chosen("factor", factors, factor_names(cages))
    fits = [_Fit(growth, sources, factors, blocks) for growth in focals]
    if all(np.isnan([fit.by_source["estimate"], fit.by_source["p"]]).all() for fit in fits):
        problems = " ".join(note for fit in fits for note in fit.notes)
        problems = problems or "No species' starting amount was varied."
        if factors:
            problems += f" For the effect of {quoted(factors)}, use treatment_effects."
        raise TimlabError(
            f"No coefficient can be estimated. {problems} Add cages that differ in one species, "
            "such as controls without the consumer."
        )
    notes = sheet_notes(cages)
    for growth, fit in zip(focals, fits, strict=True):
        warnings = [*fit.warnings, *growth.scale_warnings()]
        for warning in warnings:
            caution(warning)
        # A source that never varied is worth a note only to someone who asked for it.
        remarks = [note for note in fit.notes if named or note.code != "constant-source"]
        notes += [*growth.notes(), *remarks, *warnings]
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
        attrs=estimate_attributes(cages, notes, blocks=blocks, zeros=zeros)
        | coefficient_attributes({fit.focal: fit.covariance for fit in fits}),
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
        check_in()
        cages, self.focal, self.notes = growth.cages, growth.name, list[Note]()
        starts = starts_of(cages.sel(species=sources))
        self._growth, self.warnings = growth, list[Note]()
        keep = growth.zeros == "keep"
        used = growth.usable.copy() if keep else ~np.isnan(growth.rates)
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
        levels = levels_of(cages)
        self._levels = [levels[name] for name in (*terms, *factors)]
        self._random = blocks == "random" and self._allows_random(growth.rates, used)
        fit, columns = self._regress(growth.zeros)
        if keep and self._random:
            self._note(
                "blocks-as-clusters",
                "with the zeros kept, random blocks are clusters: they have no terms, and are the "
                "replicates for the errors.",
            )
        if growth.zero.any() and not keep:
            self._check_zeros(columns, slice(1, 1 + len(terms)))
        columns |= _ratios(fit, terms, self.focal)
        self.covariance = terms, fit.covariance[1 : 1 + len(terms), 1 : 1 + len(terms)]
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
        if not growth.has_start:
            self.by_focal |= {name: np.nan for name in _BY_FOCAL if name.startswith("growth")}
        varied_with_zeros = varying_species(starts[growth.usable]) if sources else varies
        lost = varied_with_zeros & ~varies & ~patchy
        if lost.any():
            self._note(
                "source-lost-to-zeros",
                f"the zeros leave nothing to show the effect of "
                f"{quoted(text_array(sources)[lost])}.",
            )
        present = (starts[used] > 0).any(axis=0) & ~patchy
        missing = varies & np.isnan(self.by_source["estimate"])
        wiped_out = np.zeros_like(varies)
        if fit.wiped_out is not None:
            wiped_out[varies] = fit.wiped_out[1 : 1 + len(terms)]
        if wiped_out.any():
            self._note(
                "wiped-out",
                f"everything died in some treatments, so the effect of "
                f"{quoted(text_array(sources)[wiped_out])} has at most a bound.",
            )
        if not fit.converged:
            self._note("not-converged", "the fit did not converge, so there are no estimates.")
            return
        for note in _remarks(fit, sources, present & ~varies, missing & ~wiped_out):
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
        if (
            self._growth.zeros != "keep"
            and not fixed_blocks(self._x, rates, self._block).residual_sd > 0
        ):
            self._note(
                "nothing-varies-in-blocks",
                "nothing varies within the blocks, so they were left out of the model.",
            )
            self._block = np.zeros_like(self._block)
            return False
        return True

    def _regress(self, zeros: Zeros) -> tuple[Regression, dict[str, Floats]]:
        growth = self._growth
        if zeros == "keep":
            used = growth.usable & ~np.isnan(self._x).any(axis=1)
            treatment = replicate_groups((x[used] for x in self._levels), int(used.sum()))
            return regress_means(growth, used, self._x, treatment, self._block, self._random)
        regress = random_blocks if self._random else fixed_blocks
        fit = regress(self._x, growth.rates_if(zeros), self._block)
        return fit, fit.terms.columns()

    def _check_zeros(self, columns: Mapping[str, Floats], sources: slice) -> None:
        zeros = self._growth.zeros
        other = self._regress(OTHER_WAY[zeros])[1]
        flips = other["estimate"] * columns["estimate"] < 0
        overturned = np.zeros_like(flips)
        if zeros == "drop":
            overturned = conclusions_differ(columns, self._regress("keep")[1]) & ~flips
        for failed, warn in ((flips, flip_warning), (overturned, dropping_warning)):
            number = int(failed[sources].sum())
            if number:
                self.warnings.append(warn(f"{count(number, 'coefficient')} for '{self.focal}'"))


def _remarks(
    fit: Regression,
    sources: list[str],
    constant: NDArray[np.bool_],
    tangled: NDArray[np.bool_],
) -> Iterator[Note]:
    if constant.any():
        yield Note(
            "constant-source",
            f"{quoted(text_array(sources)[constant])} started the same in every cage, so that "
            "effect can't be told from growth. It takes a control, or a second level.",
        )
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
    """a_ii / a_ij, with Fieller's interval."""
    names, (a, _, df) = ("ratio", "ratio_low", "ratio_high"), fit.terms
    if focal not in terms:
        return dict.fromkeys(names, np.full(a.size, np.nan))
    own = 1 + terms.index(focal)
    values = np.where(np.arange(a.size) == own, np.nan, fieller(a, fit.covariance, own, df))
    return dict(zip(names, values, strict=True))
