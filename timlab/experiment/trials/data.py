"""Feeding trials as arrays, read from a table and checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, attempt, count, join, suggest
from timlab.experiment.common.guessing import time_unit_in
from timlab.experiment.common.tables import (
    Data,
    column_for,
    column_of,
    guess_column,
    labels_of,
    open_table,
)
from timlab.io.grids import as_cell
from timlab.io.numbers import parse_number
from timlab.io.table import Table, TableOptions, as_text
from timlab.model.units import conversion
from timlab.notes import Note

# Names for the level without the modifier, the surest first.
_CONTROLS = (r"(controls?|ctrl)\b.*", r"(none|absent|no(?!\W*\d)|without|false|zero)\b.*", r"[-−0]")


class Conditions(NamedTuple):
    offered: Floats
    modifier: Floats  # For a factor, the number of its level.
    consumers: Floats
    duration: Floats


@dataclass(frozen=True, eq=False)
class Trials:
    conditions: Conditions
    eaten: Floats
    rows: NDArray[np.int64]
    modifier: str | None = None  # The name of its column.
    levels: tuple[str, ...] = ()  # Of a factor, with the baseline first.
    notes: tuple[Note, ...] = ()
    time_unit: str = "day"
    sure_of_baseline: bool = True

    def distinct(self, role: str) -> int:
        return int(np.unique(getattr(self.conditions, role)).size)

    def frame(self) -> pd.DataFrame:
        columns: dict[str, Any] = self.conditions._asdict() | {"eaten": self.eaten}
        if self.levels:
            columns["modifier"] = np.array(self.levels)[self.conditions.modifier.astype(int)]
        return pd.DataFrame(columns, index=pd.Index(self.rows, name="row"))


def read_trials(
    source: Data,
    *,
    replaced: bool,
    offered: str | None = None,
    eaten: str | None = None,
    left: str | None = None,
    modifier: str | None = None,
    consumers: str | float | None = None,
    duration: str | float | None = None,
    time_unit: str | None = None,
    baseline: str | None = None,
    where: Mapping[str, object] | None = None,
    **reading: Unpack[TableOptions],
) -> Trials:
    table = open_table(source, where, **reading)
    if left is not None and (eaten is not None or replaced):
        raise TimlabError("`left` is for prey that aren't replaced, in place of `eaten`. Drop it.")
    offered = column_for(table, "offered", offered)
    if eaten is None and left is None and not replaced and not guess_column(table.header, "eaten"):
        left = guess_column(table.header, "left")
    counted = left or column_for(table, "eaten", eaten)
    if table.position(counted) == table.position(offered):
        raise TimlabError(f"'{offered}' can't be both offered and eaten. Choose another column.")
    prey, found = table.numbers(offered, at_least=0), table.numbers(counted, at_least=0)
    hunters = column_of(
        table, _column_or_number(table, "consumers", consumers), "number of consumers"
    )
    clock = _column_or_number(table, "duration", duration)
    times = column_of(table, clock, "duration", positive=True)
    time_unit = _time_unit(clock, time_unit)
    unused = guess_column(table.header, "time") if duration is None and clock == 1 else None
    if unused and table.is_numeric(unused):
        text = (
            f"Each trial is taken to last 1 {time_unit}. If '{unused}' is its length, name that as "
            "the `duration`."
        )
        table.notes.append(Note("duration-assumed", text))
    amounts, levels = _modifier(table, modifier, baseline)
    _check_counts(table, (offered, prey), (counted, found), replaced)
    table.check()

    columns = np.array([prey, amounts, hunters, times, prey - found if left else found])
    rows, notes = np.array([number for number, _ in table.rows]), list(table.notes)
    blank = np.isnan(columns).any(axis=0)
    idle = ~blank & ((prey == 0) | (hunters == 0))
    if blank.any():
        notes.append(
            Note("blank-trials", f"Left out, for a blank cell: {_describe_rows(rows[blank])}.")
        )
    if idle.any():
        text = f"Left out, with no prey or no consumer: {_describe_rows(rows[idle])}."
        notes.append(Note("empty-trials", text))
    lost = columns[-1, idle].sum()
    if lost:
        text = f"{lost:g} prey were lost in those. The fit puts all losses down to feeding."
        notes.append(Note("losses-without-consumer", text))
    kept = ~blank & ~idle
    if not kept.any():
        raise TimlabError(
            f"'{table.name}' has no trial with prey, a consumer and a count in '{counted}'. "
            "Fill in the counts, or choose other columns."
        )
    *conditions, consumed = columns[:, kept]
    if levels:
        used, conditions[1] = np.unique(conditions[1], return_inverse=True)
        levels, conditions[1] = tuple(levels[int(i)] for i in used), conditions[1] * 1.0
    sure = not levels or baseline is not None or _is_surely_control(levels)
    at = Conditions(*conditions)
    return Trials(at, consumed, rows[kept], modifier, levels, tuple(notes), time_unit, sure)


def _control_rank(name: str) -> int:
    """0 for a level that is surely the control, and more the less its name suggests one."""
    text = name.casefold().replace("_", " ")
    matches = (i for i, pattern in enumerate(_CONTROLS) if re.fullmatch(pattern, text))
    return next(matches, len(_CONTROLS))


def _is_surely_control(levels: tuple[str, ...]) -> bool:
    if [name.casefold() for name in levels] == ["n", "y"]:
        return True
    return all(_control_rank(levels[0]) < _control_rank(name) for name in levels[1:])


def _column_or_number(table: Table, role: str, given: str | float | None) -> str | float:
    return (guess_column(table.header, role) or 1.0) if given is None else given


def _time_unit(duration: str | float, given: str | None) -> str:
    in_header = time_unit_in(duration) if isinstance(duration, str) else None
    if given and in_header and attempt(lambda: conversion("time", given, in_header, None)[0]) != 1:
        raise TimlabError(
            f"'{duration}' is in the unit '{in_header}', and the `time_unit` is '{given}'. "
            "Make them agree."
        )
    return given or in_header or "day"


def _describe_rows(numbers: NDArray[np.int64]) -> str:
    return f"{count(numbers.size, 'trial')} (row {join(map(str, numbers), most=5)})"


def _modifier(
    table: Table, column: str | None, baseline: str | None
) -> tuple[Floats, tuple[str, ...]]:
    if column is None:
        return np.zeros(len(table.rows)), ()
    numbers = [parse_number(cell) for cell in table.cells(column)]
    known = [x for x in numbers if x is not None and not np.isnan(x)]
    # A stray word among numbers is a slip, and not a level.
    if baseline is None and 4 * numbers.count(None) <= len(known):
        lowest = min(known, default=0)
        if lowest < 0:
            row = table.rows[numbers.index(lowest)][0]
            raise TimlabError(
                f"'{column}' is {lowest:g} in row {row}, and a modifier is an amount, of 0 or "
                f"more. Correct it or, if its 0 is arbitrary, add {-lowest:g} to the whole column."
            )
        return table.numbers(column, at_least=0), ()
    texts = [
        "" if x is not None and x != x and _control_rank(text) == len(_CONTROLS) else text
        for text, x in zip(labels_of(table, column), numbers, strict=True)
    ]
    names = sorted({*texts} - {""}, key=lambda name: (_control_rank(name), name.casefold(), name))
    if baseline is not None:
        first = as_text(as_cell(baseline))
        if first not in names:
            raise TimlabError(f"'{column}' has no level '{first}'. {suggest(first, names)}")
        names.sort(key=lambda name: name != first)
    if len(names) > 12:
        raise TimlabError(
            f"'{column}' is text, so it is a factor, and it has {len(names)} levels. "
            "Use a column of amounts, or one with at most 12 levels."
        )
    return np.array([names.index(text) if text else np.nan for text in texts], float), tuple(names)


def _check_counts(
    table: Table, offered: tuple[str, Floats], counted: tuple[str, Floats], replaced: bool
) -> None:
    for column, values in (counted,) if replaced else (counted, offered):
        for i in np.flatnonzero(np.abs(values - np.round(values)) > 1e-9):
            table.complain(int(i), column, "is not a whole number; the fit needs counts of prey")
        values.round(out=values)
    if not replaced:
        for i in np.flatnonzero(counted[1] > offered[1]):
            problem = f"is more than the {offered[1][i]:g} offered"
            table.complain(int(i), counted[0], f"{problem}; correct it, or say prey were replaced")
