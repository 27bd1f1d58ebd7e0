"""Which species are lost, and why? The follow-up analyses of Terry, Morris & Bonsall (2019).

Each takes a result of `robustness`, or one scenario of `studies.robustness`, and uses only the
runs that settled.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from timlab.errors import TimlabError, count, join, quoted
from timlab.model.quantities import check_number
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running

_INSEPARABLE = Note("tim-kinds-inseparable", "too few TIMs of each kind to tell apart")
_NOT_CONVERGED = Note("not-converged", "the fit didn't converge")


def _along_tests(result: xr.Dataset) -> xr.Dataset:
    """The result along a dimension `test`."""
    if not isinstance(result, xr.Dataset) or "is_target" not in result:
        raise TimlabError("Expected a result of robustness(...) or studies.robustness(...).")
    if "scenario" in result.dims:
        names = quoted(result["scenario"].to_numpy().tolist(), last="or")
        raise TimlabError(f"Choose one scenario, with result.sel(scenario=...): {names}.")
    return result if "test" in result.dims else result.swap_dims(target="test")


def _settled_tests(result: xr.Dataset) -> xr.Dataset:
    tests = _along_tests(result)
    if not tests["settled"].any():
        raise TimlabError("No run settled, so there is nothing to analyse. See result.status.")
    return tests.isel(test=tests["settled"].to_numpy())


def _values_where(values: xr.DataArray, chosen: xr.DataArray) -> Any:
    return values.broadcast_like(chosen).transpose(*chosen.dims).to_numpy()[chosen.to_numpy()]


def _paired_t_test(first: Any, second: Any) -> dict[str, float]:
    differences = np.asarray(first, dtype=float) - second
    n = differences.size
    mean = differences.mean() if n else np.nan
    se = differences.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    t = mean / se if se > 0 else np.nan
    p = 2 * special.stdtr(n - 1, -abs(t))
    return {"n": n, "difference": mean, "se": se, "t": t, "df": max(n - 1, 0), "p": p}


def _with_notes(table: pd.DataFrame, notes: Iterable[Note] = ()) -> pd.DataFrame:
    table.attrs.update(note_attributes(dict.fromkeys(notes)).items())
    return table


@long_running("distances")
def loss_distances(
    result: xr.Dataset,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Count the secondary losses at each distance from the target, beside all species.

    Distances are in feeding links. Species that no path joins to the target are left out.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `robustness`, or one scenario of `studies.robustness`. Only the runs that
        settled are used.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each distance, with the numbers of `losses` and of `pairs` of a target and another
        species. Its `attrs` have the mean distance of each, as "mean_losses" and "mean_pairs".

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    >>> tl.loss_distances(tl.robustness(tl.examples.linear_chain()))
              losses  pairs
    distance
    1              2      4
    2              1      2
    """
    tests = _settled_tests(result)
    others = tests["trophic_distance"] > 0
    found = {
        "losses": pd.Series(_values_where(tests["trophic_distance"], others & tests["extinct"])),
        "pairs": pd.Series(_values_where(tests["trophic_distance"], others)),
    }
    table = pd.DataFrame({name: values.value_counts() for name, values in found.items()})
    table = table.fillna(0).astype(int).sort_index().rename(index=int).rename_axis("distance")
    table.attrs = {f"mean_{name}": float(values.mean()) for name, values in found.items()}
    return _with_notes(table)


@long_running("effects on losses")
def effects_on_losses(
    result: xr.Dataset,
    *,
    probability: float | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Test whether secondarily lost species get more effects of TIMs than chance gives.

    A facilitating TIM benefits the consumer and harms the resource. An interfering one does the
    opposite.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `robustness`, or one scenario of `studies.robustness`. Only the runs that
        settled are used.
    probability : float, optional
        The chance that each possible TIM exists. By default, it is the share that do.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        A row for each `source` ("all species" or "the target") and `effect` ("beneficial" or
        "detrimental"). It has the mean `observed` and `expected` numbers, and a t-test paired by
        loss: `n`, `difference`, `se`, `t`, `df` and `p`.

    Notes
    -----
    In a web of S species, a species can expect degree × probability × (S − 2) / 2 effects of each
    kind. From the target, it can expect probability / 2 for each of its links that doesn't involve
    the target. Losses within one web are treated as independent, so the p-values are optimistic.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    >>> result = tl.robustness(tl.examples.linear_chain())
    >>> tl.effects_on_losses(result)[["observed", "expected"]].round(2)
                             observed  expected
    source      effect
    all species beneficial       0.67      0.33
                detrimental      0.33      0.33
    the target  beneficial       0.33      0.17
                detrimental      0.33      0.17
    """
    tests = _settled_tests(result)
    share: Any = tests["tim_share"]
    if probability is not None:
        share = check_number("probability", probability, at_least=0)
    lost = tests["extinct"] & ~tests["is_target"]
    expected = {
        "all species": tests["degree"] * share * (tests["richness"] - 2) / 2,
        "the target": (tests["degree"] - tests["links_to_target"]) * share / 2,
    }
    rows = []
    for source, suffix in (("all species", ""), ("the target", "_from_target")):
        for effect in ("beneficial", "detrimental"):
            seen, chance = (
                _values_where(tests[effect + suffix], lost),
                _values_where(expected[source], lost),
            )
            means = {"observed": pd.Series(seen).mean(), "expected": pd.Series(chance).mean()}
            rows.append(
                {"source": source, "effect": effect, **means, **_paired_t_test(seen, chance)}
            )
    return _with_notes(pd.DataFrame(rows).set_index(["source", "effect"]))


@long_running("regression")
def extinction_regression(
    result: xr.Dataset,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Regress the number of extinctions on the number of TIMs that the target exerts.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `robustness`, or one scenario of `studies.robustness`. Only the runs that
        settled are used.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        The row "all" is one model, and "interfering" and "facilitating" are the two terms of
        another. `estimate` is on the log scale, with its `se`, 95% interval (`ci_low`, `ci_high`)
        and `p`. `percent` is the rise in extinctions per TIM, and `note` says if a row can't be
        trusted. The errors are Poisson ones, so they are too small where `dispersion` is above 1.

    Notes
    -----
    The model is a Poisson regression, ln E[extinctions] = a + b × TIMs, and `percent` is 100
    (exp(b) − 1).

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    The plant exerts the chain's only TIM, and its loss takes the most species.

    >>> table = tl.extinction_regression(tl.robustness(tl.examples.linear_chain()))
    >>> round(table.loc["all", "percent"])
    100
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    tests = _settled_tests(result)
    kinds = {kind: tests[f"{kind}_tims"].to_numpy() for kind in ("interfering", "facilitating")}
    rows: dict[str, dict[str, Any]] = {}
    notes = []
    for terms in ({"all": sum(kinds.values())}, kinds):
        design = np.column_stack([np.ones(tests.sizes["test"]), *terms.values()])
        if np.linalg.matrix_rank(design) < design.shape[1] or len(design) <= design.shape[1]:
            if not rows:
                raise TimlabError(
                    "Too few targets differ in the number of TIMs that they exert. "
                    "Add TIMs to the web, or analyse a scenario that has some."
                )
            rows |= {name: {"note": str(_INSEPARABLE)} for name in terms}
            notes.append(_INSEPARABLE)
            continue
        fit = GLM(tests["extinctions"].to_numpy(), design, family=Poisson()).fit()
        if not fit.converged:
            notes.append(_NOT_CONVERGED)
        for i, name in enumerate(terms, 1):
            low, high = fit.conf_int()[i]
            rows[name] = {
                "estimate": fit.params[i],
                "se": fit.bse[i],
                "ci_low": low,
                "ci_high": high,
                "p": fit.pvalues[i],
                "percent": 100 * np.expm1(fit.params[i]),
                "dispersion": fit.pearson_chi2 / fit.df_resid,
                "note": "" if fit.converged else str(_NOT_CONVERGED),
            }
    return _with_notes(pd.DataFrame.from_dict(rows, orient="index").rename_axis("tims"), notes)


@long_running("comparing extinctions")
def compare_extinctions(
    first: xr.Dataset,
    second: xr.Dataset,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Test whether two results of `robustness` differ, pairing their runs by target.

    Parameters
    ----------
    first, second : xarray.Dataset
        Results of `robustness`, or single scenarios of `studies.robustness`, with the same targets.
        Only the targets that settled in both are used.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    pandas.DataFrame
        Rows for "extinctions", "functional_extinctions" and "explosions". Each has the means of the
        `first` and the `second`, and a paired t-test of the first minus the second: `n`,
        `difference`, `se`, `t`, `df` and `p`.

    Notes
    -----
    Over the n targets, t = mean difference / (standard deviation / √n), with n − 1 degrees of
    freedom. Targets within one web are treated as independent, so the p-values are optimistic.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.

    Examples
    --------
    >>> web = tl.examples.linear_chain()
    >>> removed, pressed = tl.robustness(web), tl.robustness(web, mortality=1)
    >>> tl.compare_extinctions(removed, pressed)[["first", "second"]].round(2)
                            first  second
    extinctions               2.0     0.0
    functional_extinctions    2.0     0.0
    explosions                0.0     0.0
    """
    a, b = _along_tests(first), _along_tests(second)

    def labels(tests: xr.Dataset) -> list[tuple[Any, ...]]:
        names = [name for name in ("community", "target") if name in tests.coords]
        return list(zip(*(tests[name].to_numpy().tolist() for name in names), strict=True))

    position = {label: i for i, label in enumerate(labels(b))}
    if position.keys() != set(labels(a)):
        raise TimlabError("The two results have different targets. Compare runs on the same webs.")
    b = b.isel(test=[position[label] for label in labels(a)])
    both = a["settled"].to_numpy() & b["settled"].to_numpy()
    rows = {}
    for name in ("extinctions", "functional_extinctions", "explosions"):
        x, y = a[name].to_numpy()[both], b[name].to_numpy()[both]
        rows[name] = {
            "first": pd.Series(x).mean(),
            "second": pd.Series(y).mean(),
            **_paired_t_test(x, y),
        }
    return _with_notes(pd.DataFrame.from_dict(rows, orient="index"))


def secondary_losses(result: xr.Dataset) -> xr.DataArray:
    """In runs that settled, the losses other than the target's that wouldn't happen anyway."""
    others = ~result["is_target"] & ~result["lost_without_target"]
    return result["extinct"] & others & result["settled"]


def targets_changed_by_tims(full: xr.Dataset, frozen: xr.Dataset) -> NDArray[np.intp]:
    """The positions of the targets whose losses the TIMs change in number, the most first."""
    own, other = (secondary_losses(one).sum("species") for one in (full, frozen))
    gaps = (abs(own - other) * (full["settled"] & frozen["settled"])).to_numpy()
    return np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]


def describe_losses(full: xr.Dataset, frozen: xr.Dataset | None = None) -> list[str]:
    if not full["settled"].any():
        return ["The web didn't settle in any run, so there is no telling which species are lost."]
    targets, taken = full["target"].to_numpy(), secondary_losses(full).sum("species").to_numpy()
    sentences = ["No other species is lost, whichever one is hit."]
    if taken.any():
        worst, harmful = int(taken.argmax()), int((taken > 0).sum())
        lost = full["species"].to_numpy()[secondary_losses(full).to_numpy()[worst]].tolist()
        verb = "takes others with it" if harmful == 1 else "take others with them"
        sentences = [
            f"The most harmful species to hit is {targets[worst]}: the web then loses "
            f"{len(lost)} other species ({join(lost, most=3)}).",
            f"In all, {harmful} of the {count(len(targets), 'species')} {verb}.",
        ]
    if frozen is None:
        return sentences
    changed = targets_changed_by_tims(full, frozen)
    if changed.size:
        first = changed[0]
        sentences[-1] += (
            f" The TIMs matter most when {targets[first]} is hit: the number of others lost is "
            f"{taken[first]} with the TIMs, and "
            f"{secondary_losses(frozen).isel(target=first).sum().item()} with them frozen."
        )
    return sentences
