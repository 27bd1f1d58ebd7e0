"""Which species are lost, and why? The follow-up analyses of Terry, Morris & Bonsall (2019).

Each takes a result of `robustness`, or one scenario of `studies.robustness`, and uses only the
runs that settled.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from timlab.errors import TimlabError, count, quoted
from timlab.model.quantities import check_number
from timlab.notes import Note, note_attributes

_INSEPARABLE = Note("tim-kinds-inseparable", "too few TIMs of each kind to tell apart")
_NOT_CONVERGED = Note("not-converged", "the fit didn't converge")


def _tests(result: xr.Dataset) -> xr.Dataset:
    """The result along a dimension `test`."""
    if not isinstance(result, xr.Dataset) or "is_target" not in result:
        raise TimlabError("Expected a result of robustness(...) or studies.robustness(...).")
    if "scenario" in result.dims:
        names = quoted(result["scenario"].to_numpy().tolist(), last="or")
        raise TimlabError(f"Choose one scenario, with result.sel(scenario=...): {names}.")
    return result if "test" in result.dims else result.swap_dims(target="test")


def _settled(result: xr.Dataset) -> xr.Dataset:
    tests = _tests(result)
    if not tests["settled"].any():
        raise TimlabError("No run settled, so there is nothing to analyse. See result.status.")
    return tests.isel(test=tests["settled"].to_numpy())


def _at(values: xr.DataArray, chosen: xr.DataArray) -> Any:
    return values.broadcast_like(chosen).transpose(*chosen.dims).to_numpy()[chosen.to_numpy()]


def _paired(first: Any, second: Any) -> dict[str, float]:
    differences = np.asarray(first, dtype=float) - second
    n = differences.size
    mean = differences.mean() if n else np.nan
    se = differences.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    t = mean / se if se > 0 else np.nan
    p = 2 * special.stdtr(n - 1, -abs(t))
    return {"n": n, "difference": mean, "se": se, "t": t, "df": max(n - 1, 0), "p": p}


def _with_notes(table: pd.DataFrame, notes: Iterable[Note] = ()) -> pd.DataFrame:
    table.attrs = {**table.attrs, **note_attributes(dict.fromkeys(notes))}
    return table


def loss_distances(result: xr.Dataset) -> pd.DataFrame:
    """How far secondary losses lie from the target, in feeding links, beside all species.

    A row per distance has the numbers of `losses` and of `pairs` of a target and another species.
    `attrs` has the mean distance of each. Species that no path joins to the target are left out.
    """
    tests = _settled(result)
    others = tests["trophic_distance"] > 0
    found = {
        "losses": pd.Series(_at(tests["trophic_distance"], others & tests["extinct"])),
        "pairs": pd.Series(_at(tests["trophic_distance"], others)),
    }
    table = pd.DataFrame({name: values.value_counts() for name, values in found.items()})
    table = table.fillna(0).astype(int).sort_index().rename(index=int).rename_axis("distance")
    table.attrs = {f"mean_{name}": float(values.mean()) for name, values in found.items()}
    return _with_notes(table)


def effects_on_losses(result: xr.Dataset, *, probability: float | None = None) -> pd.DataFrame:
    """The beneficial and detrimental effects of TIMs on secondarily lost species, against chance.

    A facilitating TIM benefits the consumer and harms the resource. If each possible TIM exists
    with `probability` (by default, the share that do), a species can expect degree × probability
    × (S − 2) / 2 effects of each kind. From the target, it can expect probability / 2 for each of
    its links that doesn't involve the target. Each row has a t-test, paired by loss.
    """
    tests = _settled(result)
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
            seen, chance = _at(tests[effect + suffix], lost), _at(expected[source], lost)
            means = {"observed": pd.Series(seen).mean(), "expected": pd.Series(chance).mean()}
            rows.append({"source": source, "effect": effect, **means, **_paired(seen, chance)})
    return _with_notes(pd.DataFrame(rows).set_index(["source", "effect"]))


def extinction_regression(result: xr.Dataset) -> pd.DataFrame:
    """Poisson regressions of extinctions on the number of TIMs that the target exerts.

    The row "all" is one model; "interfering" and "facilitating" are the two terms of another.
    `estimate` is on the log scale, and `percent` is the rise in extinctions per TIM. The errors
    are Poisson ones, so they are too small where `dispersion` is above 1.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    tests = _settled(result)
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


def compare_extinctions(first: xr.Dataset, second: xr.Dataset) -> pd.DataFrame:
    """t-tests of the first result minus the second, paired by target, where both settled."""
    a, b = _tests(first), _tests(second)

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
        rows[name] = {"first": pd.Series(x).mean(), "second": pd.Series(y).mean(), **_paired(x, y)}
    return _with_notes(pd.DataFrame.from_dict(rows, orient="index"))


def secondary_losses(result: xr.Dataset) -> xr.DataArray:
    """In runs that settled, the losses other than the target's that wouldn't happen anyway."""
    others = ~result["is_target"] & ~result["lost_without_target"]
    return result["extinct"] & others & result["settled"]


def most_changed(full: xr.Dataset, frozen: xr.Dataset) -> NDArray[np.intp]:
    """The positions of the targets whose losses the TIMs change in number, the most first."""
    own, other = (secondary_losses(one).sum("species") for one in (full, frozen))
    gaps = (abs(own - other) * (full["settled"] & frozen["settled"])).to_numpy()
    return np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]


def describe_losses(full: xr.Dataset, frozen: xr.Dataset | None = None) -> list[str]:
    if not full["settled"].any():
        return ["No run settled."]
    targets, taken = full["target"].to_numpy(), secondary_losses(full).sum("species").to_numpy()
    sentences = [
        f"{(taken > 0).sum()} of the {count(len(targets), 'target')} take others with them. "
        f"{targets[taken.argmax()]} takes the most: {taken.max()}."
        if taken.any()
        else "No target takes another species with it."
    ]
    if frozen is None:
        return sentences
    changed = most_changed(full, frozen)
    if changed.size:
        first = changed[0]
        sentences.append(
            f"The TIMs matter most for {targets[first]}, which takes {taken[first]} with them and "
            f"{secondary_losses(frozen).isel(target=first).sum().item()} with them frozen."
        )
    return sentences
