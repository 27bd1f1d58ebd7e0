"""Estimates in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import count
from timlab.experiment.cages.dataset import describe_background
from timlab.experiment.cages.estimates.effect_findings import effect_findings
from timlab.experiment.cages.estimates.modifications import FACTOR, FOCAL_DENSITY, SOURCE_DENSITY
from timlab.experiment.cages.estimates.wording import comparison, holm_caveat
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.inference.welch import ALPHA, Floats, holm

CLEARLY = "'Clearly' means p < 0.05 after Holm's correction for the number of comparisons."
POOLED = (
    "These come from all the cages together, so they can be clear where no single comparison is. "
    "They average over any modification."
)
DOTS = (
    "Large dots are indices, with 95% intervals. Small dots are single cages on the same scale: "
    "grey at the lower level, and blue at the higher."
)
_MOST_TOLD = 6
_AFTER_HOLM = "after Holm's correction for the number of comparisons"


def describe_effect(
    focal: str, source: str, modifier: str | None = None, *, capital: bool = False
) -> str:
    """With `capital` it can open a sentence. A species' name is never changed."""
    the = "The" if capital else "the"
    effect = f"{source} on {'itself' if source == focal else focal}"
    if modifier in (focal, source):
        return f"{the} density of {modifier} changing the effect of {effect}"
    return (
        f"{modifier} changing the effect of {effect}" if modifier else f"{the} effect of {effect}"
    )


def findings(estimates: pd.DataFrame | xr.Dataset) -> list[str]:
    """Put estimates into plain sentences.

    Parameters
    ----------
    estimates : pandas.DataFrame or xarray.Dataset
        The result of `treatment_effects`, `dynamic_index`, `modification_test` or
        `interaction_matrix`, or part of it.

    Returns
    -------
    list of str
        A sentence or a few for each result. Treatment effects come as per cent changes, the
        clearest first. A verdict that rests on Holm's correction says so.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> tl.findings(tl.treatment_effects(cages))
    ['With lacewing at 4 rather than 0, aphid ended 50% lower (95% interval 44% to 55% lower).']
    """
    if isinstance(estimates, xr.Dataset):
        return list(_on_matrix(estimates))
    if "term" in estimates:
        return effect_findings(estimates)
    units = estimates.attrs.get("units", "per unit of amount and time")
    if "modifier" in estimates:
        return list(_on_modifications(estimates, units))
    return [_on_index(i, j, rows, units) for (i, j), rows in _by(estimates, "focal", "source")]


def _by(table: pd.DataFrame, *columns: str) -> Any:
    return table.groupby(list(columns), sort=False)


def _whose(focal: str, source: str) -> str:
    return "its own growth" if source == focal else f"the growth of {focal}"


def _on_estimate(row: Row, units: str) -> str:
    """An index or a coefficient."""
    whose = _whose(row.focal, row.source)
    unclear = f"The direction of the effect of {row.source} on {whose} is unclear"
    if np.isnan(row.estimate):
        falls = row.ci_low == -np.inf
        bound, died = row.ci_high if falls else row.ci_low, "Everything died in one treatment"
        if row.p < ALPHA:
            return (
                f"More {row.source} {'lowers' if falls else 'raises'} {whose} by at least "
                f"{abs(bound):.3g} {units} (95% bound). {died}, so there is no estimate."
            )
        side = "below" if falls else "above"
        return f"{unclear}. {died}, so it may be anything {side} {bound:.3g} {units} (95% bound)."
    if row.p >= ALPHA:
        return (
            f"{unclear}: the estimate is {row.estimate:.3g} {units} (95% interval "
            f"{row.ci_low:.3g} to {row.ci_high:.3g})."
        )
    verb = "lowers" if row.estimate < 0 else "raises"
    change = f"More {row.source} {verb} {whose} by {abs(row.estimate):.3g} {units}"
    if row.estimate == 0:
        change = f"The amount of {row.source} made no difference to {whose} in these cages"
    if np.isnan(row.p):
        return f"{change}, but there are too few differing cages to say how sure that is."
    ends = sorted([abs(row.ci_low), abs(row.ci_high)])
    return f"{change} (95% interval {ends[0]:.3g} to {ends[1]:.3g})."


def _on_index(focal: str, source: str, rows: pd.DataFrame, units: str) -> str:
    whose, tested = _whose(focal, source), rows.dropna(subset="p")
    if tested.empty:
        return f"There are too few differing cages to judge the effect of {source} on {whose}."
    p = tested["p"].to_numpy()
    p_holm = tested["p_holm"].to_numpy() if "p_holm" in tested else holm(p)
    if len(tested) == 1:
        return _on_estimate(next(rows_of(tested)), units) + holm_caveat(p[0], p_holm[0], None)
    total, clear = count(len(tested), "comparison"), tested[p_holm < ALPHA]
    numbers = {"lowers": (clear["ci_high"] < 0).sum(), "raises": (clear["ci_low"] > 0).sum()}
    found = [f"{verb} {whose} in {number}" for verb, number in numbers.items() if number]
    if found:
        verdict = f"More {source} clearly {' and '.join(found)} of {total}, {_AFTER_HOLM}."
    else:
        verdict = (
            f"The direction of the effect of {source} on {whose} is unclear in each of {total}, "
            f"{_AFTER_HOLM}."
        )
    span = _span(tested["ci_low"].min(), tested["ci_high"].max())
    return f"{verdict}{_lost_to_holm(p, p_holm)} Together, the 95% intervals reach {span} {units}."


def _span(low: float, high: float) -> str:
    if np.isinf(low):
        return "any value" if np.isinf(high) else f"any value below {high:.3g}"
    return f"any value above {low:.3g}" if np.isinf(high) else f"from {low:.3g} to {high:.3g}"


def _lost_to_holm(p: Floats, p_holm: Floats) -> str:
    """A sentence, with a space before it, on the rows whose intervals seem to say otherwise."""
    lost = p_holm[(p < ALPHA) & (p_holm >= ALPHA)]
    if not lost.size:
        return ""
    if lost.size == 1:
        return f" One has an interval that excludes 0, but its corrected p is {lost[0]:.2g}."
    return (
        f" There are {lost.size} with intervals that exclude 0, but whose corrected p is "
        f"{lost.min():.2g} or more."
    )


def coefficient_rows(matrix: xr.Dataset) -> pd.DataFrame:
    """A row for each coefficient that has an estimate, or a bound."""
    rows = matrix.to_dataframe(["focal", "source"]).reset_index()
    rows = rows.dropna(subset=["estimate", "p"], how="all")
    rows.attrs = dict(matrix.attrs)
    return rows


def _on_matrix(matrix: xr.Dataset) -> Iterator[str]:
    for row in sorted(rows_of(coefficient_rows(matrix)), key=lambda r: r.source == r.focal):
        yield _on_estimate(row, matrix.attrs["units"])


def _on_modifications(tests: pd.DataFrame, units: str) -> Iterator[str]:
    tested = tests.dropna(subset="p")
    # Of two mirrored readings, that of a harmful source is the likelier to be about feeding.
    clear = tested[tested["p_holm"] < ALPHA]
    effect = clear["index_low"] * (clear["high"] - clear["low"])
    clear = clear.assign(
        helps=effect > 0, order=np.log(clear["p"] + 1e-300).round(6), effect=effect
    )
    clear = clear.sort_values(["helps", "order", "effect"], kind="stable")
    told = clear.drop_duplicates("contrast").drop_duplicates(["focal", "source", "modifier"])
    for row in rows_of(told.head(_MOST_TOLD)):
        yield _on_change(row, units)
    distinct = tested.drop_duplicates("contrast")
    if len(told) > _MOST_TOLD:
        yield f"The table has {count(len(told) - _MOST_TOLD, 'more clear modification')}."
    elif len(distinct) and clear.empty:
        yield _on_unclear_changes(distinct, units)
    elif len(tests) and tested.empty:
        yield "There are too few differing cages to test for modification."


def _on_unclear_changes(tests: pd.DataFrame, units: str) -> str:
    p, p_holm = tests["p"].to_numpy(), tests["p_holm"].to_numpy()
    row = next(rows_of(tests.nsmallest(1, "p")))
    nearest = (
        f"{describe_effect(row.focal, row.source, row.modifier)}, the 95% interval for the change "
        f"in the index reaches {_span(row.ci_low, row.ci_high)} {units}."
    )
    if len(tests) == 1:
        return f"The modification is unclear. For {nearest}{holm_caveat(row.p, row.p_holm, None)}"
    return (
        f"None of the {len(tests)} tests shows a clear modification, {_AFTER_HOLM}."
        f"{_lost_to_holm(p, p_holm)} For the nearest, {nearest}"
    )


def _on_change(row: Row, units: str) -> str:
    verb = "weakens" if abs(row.index_high) < abs(row.index_low) else "strengthens"
    if np.isnan(row.estimate):
        verb = "changes"
    elif row.index_low * row.index_high < 0:  # The change is clear, but each sign may not be.
        sure = min(abs(row.index_low), abs(row.index_high)) > 2 * row.se
        verb = "reverses" if sure else "changes"
    cause = f"More {row.modifier}"
    if row.kind == FACTOR:
        cause = f"Having {comparison(row.modifier, row.modifier_low, row.modifier_high)}"
    others = describe_background({k: v for k, v in row.background.items() if k != row.focal})
    where = f" in cages with {others}" if others else ""
    corrected = f", even {_AFTER_HOLM}" if row.p_holm > row.p else ""
    effect = describe_effect(row.focal, row.source)
    sentences = [f"{cause} clearly {verb} {effect}{where}{corrected}."]
    if np.isnan(row.estimate):
        sentences.append(
            "Everything died in one treatment, so the change in the index has only a 95% bound: "
            f"it may be {_span(row.ci_low, row.ci_high)} {units}."
        )
    else:
        sentences.append(
            f"The index goes from {row.index_low:.3g} to {row.index_high:.3g} {units} (95% "
            f"interval for the change, {row.ci_low:.3g} to {row.ci_high:.3g})."
        )
    if row.kind in (FOCAL_DENSITY, SOURCE_DENSITY):
        sentences.append("That suggests a curved response to density.")
    if row.mirrored:
        sentences.append(
            f"It could equally be {row.source} changing the effect of {row.modifier}, since one "
            "test covers both."
        )
    return " ".join(sentences)
