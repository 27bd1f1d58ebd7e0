"""Estimates in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from timlab.errors import count
from timlab.experiment.cages.dataset import describe_background, describe_level
from timlab.experiment.cages.estimates.effect_findings import effect_findings
from timlab.experiment.cages.estimates.modifications import FACTOR, FOCAL_DENSITY, SOURCE_DENSITY
from timlab.experiment.cages.rows import Row, rows_of
from timlab.experiment.inference.welch import ALPHA, holm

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
        The result of `dynamic_index`, `modification_test` or `interaction_matrix`, or part of it.

    Returns
    -------
    list of str
        The sentences. "Clearly" means p < 0.05 after Holm's correction.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> cages = tl.read_cages(invented, duration=2)
    >>> tl.findings(tl.dynamic_index(cages))
    ['More lacewing clearly lowers the growth of aphid in 1 of 1 comparison.']
    """
    if isinstance(estimates, xr.Dataset):
        return list(_on_matrix(estimates))
    if "term" in estimates:
        return effect_findings(estimates)
    if "modifier" in estimates:
        return list(_on_modifications(estimates))
    return [_on_index(i, j, rows) for (i, j), rows in _by(estimates, "focal", "source")]


def _by(table: pd.DataFrame, *columns: str) -> Any:
    return table.groupby(list(columns), sort=False)


def _whose(focal: str, source: str) -> str:
    return "its own growth" if source == focal else f"the growth of {focal}"


def _on_index(focal: str, source: str, rows: pd.DataFrame) -> str:
    whose, tested = _whose(focal, source), rows.dropna(subset="p")
    if tested.empty:
        return f"There are too few differing cages to judge the effect of {source} on {whose}."
    clear = tested["estimate"].to_numpy()[holm(tested["p"].to_numpy()) < ALPHA]
    numbers = {"lowers": (clear < 0).sum(), "raises": (clear > 0).sum()}
    found = [f"{verb} {whose} in {number}" for verb, number in numbers.items() if number]
    total = count(len(tested), "comparison")
    if not found:
        return f"More {source} has no clear effect on {whose} in {total}."
    return f"More {source} clearly {' and '.join(found)} of {total}."


def coefficient_rows(matrix: xr.Dataset) -> pd.DataFrame:
    """A row for each coefficient that was estimated."""
    rows = matrix.to_dataframe(["focal", "source"]).reset_index().dropna(subset="estimate")
    rows.attrs = dict(matrix.attrs)
    return rows


def _on_matrix(matrix: xr.Dataset) -> Iterator[str]:
    for row in sorted(rows_of(coefficient_rows(matrix)), key=lambda r: r.source == r.focal):
        whose, units = _whose(row.focal, row.source), matrix.attrs["units"]
        ends = sorted(np.array([row.ci_low, row.ci_high]) * np.sign(row.estimate))
        verb = "lowers" if row.estimate < 0 else "raises"
        change = f"More {row.source} {verb} {whose} by {abs(row.estimate):.3g} {units}"
        if row.estimate == 0:
            yield f"The amount of {row.source} made no difference to {whose}."
        elif np.isnan(row.p):
            yield f"{change}, with no measure of how sure that is."
        elif row.p < ALPHA:
            yield f"{change} (95% interval {ends[0]:.3g} to {ends[1]:.3g})."
        else:
            yield (
                f"The effect of {row.source} on {whose} could be either way: from "
                f"{row.ci_low:.3g} to {row.ci_high:.3g} {units}."
            )


def _on_modifications(tests: pd.DataFrame) -> Iterator[str]:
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
        yield _on_change(row)
    total = tested["contrast"].nunique()
    if len(told) > _MOST_TOLD:
        yield f"The table has {len(told) - _MOST_TOLD} more clear modifications."
    elif total and clear.empty:
        yield f"No effect clearly changes with anything else, in {count(total, 'test')}."
    elif len(tests) and not total:
        yield "There are too few differing cages to test for modification."


def _on_change(row: Row) -> str:
    weaker = abs(row.index_high) < abs(row.index_low)
    verb = "weakens" if weaker else "strengthens"
    if row.index_low * row.index_high < 0:  # The change is clear, but each sign may not be.
        sure = min(abs(row.index_low), abs(row.index_high)) > 2 * row.se
        verb = "reverses" if sure else "changes"
    low, high = map(describe_level, (row.modifier_low, row.modifier_high))
    cause = f"{row.modifier} {high} (not {low})" if row.kind == FACTOR else f"More {row.modifier}"
    others = describe_background({k: v for k, v in row.background.items() if k != row.focal})
    remarks = []
    if others:
        remarks.append(f"with {others}")
    if row.kind in (FOCAL_DENSITY, SOURCE_DENSITY):
        remarks.append("a curved response")
    if row.mirrored:
        remarks.append(f"or else {row.source} modifies {row.modifier}, as one test covers both")
    aside = f" ({'; '.join(remarks)})" if remarks else ""
    return (
        f"{cause} clearly {verb} {describe_effect(row.focal, row.source)}, from "
        f"{row.index_low:.3g} to {row.index_high:.3g}{aside}."
    )
