"""Feeding trials as arrays, read from a table and checked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, attempt, count, join, quoted, suggest
from timlab.experiment.common.corrections import (
    Correction,
    Exclusions,
    correct,
    drop_rows,
    excluded_rows,
)
from timlab.experiment.common.guessing import time_unit_in
from timlab.experiment.common.tables import (
    Data,
    column_of,
    guess_column,
    is_mostly_numbers,
    keep_rows,
    labels_of,
    open_table,
)
from timlab.experiment.trials.accounting import columns_note, ignored_column_notes
from timlab.experiment.trials.prey_columns import Columns, read_prey
from timlab.io.grids import as_cell
from timlab.io.numbers import parse_number
from timlab.io.table import Table, TableOptions, as_text, words
from timlab.model.units import conversion
from timlab.notes import Note

# Names for the level without the modifier, the surest first.
_CONTROLS = (r"(controls?|ctrl)\b.*", r"(none|absent|no(?!\W*\d)|without|false|zero)\b.*", r"[-−0]")
_TIMED = {"time", "duration", "hours", "minutes"}
_LONG_IN_DAYS = 12
_MISSING = ("", "NA", "N/A", "NaN", "nan", "#N/A")
# By rate, its columns. ("log", column) is the logarithm of one.
Covariates = Mapping[str, str | Sequence[str | Sequence[str]]]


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
    # By column, as the user spelt it: floats, or an array of str for a factor.
    covariates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    terms: tuple[tuple[str, str, bool], ...] = ()  # Each rate, column, and whether it is logged.
    individual: NDArray[np.int64] | None = None  # Codes from 0.
    whole: bool = True  # Whether the amounts are counts.
    replaced: bool = False
    mortality: bool = False  # With this or `growth`, trials that have no consumer are kept.
    growth: bool = False
    # Only for several prey, of which `conditions.offered` and `eaten` are then the totals.
    prey: tuple[str, ...] = ()
    offered_by_prey: Floats | None = None  # By trial and prey.
    eaten_by_prey: Floats | None = None
    columns: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)  # By role.
    account: tuple[Note, ...] = ()  # How the table was read. Unlike `notes`, these aren't warnings.

    def distinct(self, role: str) -> int:
        return int(np.unique(getattr(self.conditions, role)).size)

    def frame(self) -> pd.DataFrame:
        columns: dict[str, Any] = self.conditions._asdict() | {"eaten": self.eaten}
        if self.levels:
            columns["modifier"] = np.array(self.levels)[self.conditions.modifier.astype(int)]
        columns |= {name: x for name, x in self.covariates.items() if name not in columns}
        return pd.DataFrame(columns, index=pd.Index(self.rows, name="row"))


def read_trials(
    source: Data,
    *,
    replaced: bool,
    offered: Columns | None = None,
    eaten: Columns | None = None,
    left: Columns | None = None,
    modifier: str | None = None,
    consumers: str | float | None = None,
    duration: str | float | None = None,
    time_unit: str | None = None,
    baseline: str | None = None,
    where: Mapping[str, object] | None = None,
    covariates: Covariates | None = None,
    individual: str | None = None,
    mortality: bool = False,
    growth: bool = False,
    likelihood: str | None = None,
    exclude: Exclusions | None = None,
    corrections: Sequence[Correction] = (),
    **reading: Unpack[TableOptions],
) -> Trials:
    table = open_table(source, **reading)
    correct(table, corrections, "trial")
    excluded = excluded_rows(table, exclude, individual)
    keep_rows(table, where)
    drop_rows(table, excluded, "trial")

    prey = read_prey(table, offered, eaten, left, replaced, growth, likelihood)
    consumers = _guess_consumers(table) if consumers is None else consumers
    hunters = column_of(table, consumers, "number of consumers")
    clock, times, time_unit = _durations(table, duration, time_unit)
    amounts, levels = _modifier(table, modifier, baseline)
    tried = amounts[(hunters > 0) & ~np.isnan(amounts)]
    if (mortality or growth) and tried.size:  # A control has no feeding to modify, so needs none.
        unset = ~np.isin(amounts, tried) if levels else np.isnan(amounts)
        amounts = np.where((hunters == 0) & unset, tried.min(), amounts)
    terms = covariate_terms(covariates)
    measured = {name: _covariate(table, name) for name in covariate_columns(covariates)}
    animals = np.array(labels_of(table, individual)) if individual else None
    table.check()

    columns = np.array([prey.offered.sum(1), amounts, hunters, times, prey.eaten.sum(1)])
    rows, notes = np.array([number for number, _ in table.rows]), list(table.notes)
    blank = np.isnan(columns).any(axis=0)
    for values in [*measured.values(), *([] if animals is None else [animals])]:
        blank |= (hunters != 0) & _is_blank(values)  # A control has no consumer to describe.
    for rate, name, _ in terms:
        if rate in ("mortality", "growth"):
            blank |= _is_blank(measured[name])
    idle = ~blank & ((columns[0] == 0) | ((hunters == 0) & (not (mortality or growth))))
    notes += _left_out_notes(rows, np.asarray(blank), idle, columns[-1])
    kept = ~blank & ~idle
    if not hunters[kept].any():
        raise TimlabError(
            f"'{table.name}' has no trial with prey, a consumer and a count in "
            f"{quoted(prey.counted)}. Fill in the counts, or choose other columns."
        )
    *conditions, consumed = columns[:, kept]
    if levels:
        used, conditions[1] = np.unique(conditions[1], return_inverse=True)
        levels, conditions[1] = tuple(levels[int(i)] for i in used), conditions[1] * 1.0
    roles = prey.roles | {
        "consumers": consumers if isinstance(consumers, str) else float(hunters[0]),
        "duration": clock if isinstance(clock, str) else float(times[0]),
        "modifier": modifier,
        "covariates": tuple(measured),
        "individual": individual,
    }
    notes += ignored_column_notes(table, roles, kept, consumed / conditions[0])
    several = len(prey.names) > 1
    return Trials(
        Conditions(*conditions),
        consumed,
        rows[kept],
        modifier,
        levels,
        tuple(notes),
        time_unit,
        sure_of_baseline=not levels or baseline is not None or _is_surely_control(levels),
        covariates={name: _kept_values(values, kept) for name, values in measured.items()},
        terms=terms,
        individual=None if animals is None else _codes(animals[kept]),
        whole=prey.whole,
        replaced=replaced,
        mortality=bool(mortality),
        growth=bool(growth),
        prey=prey.names if several else (),
        offered_by_prey=prey.offered[kept] if several else None,
        eaten_by_prey=prey.eaten[kept] if several else None,
        columns={role: c for role, c in roles.items() if c and isinstance(c, str | tuple)},
        account=(columns_note(table, roles, time_unit, tuple(where or ())),),
    )


def covariate_columns(covariates: Covariates | None) -> list[str]:
    """The columns that are named, each once."""
    return list(dict.fromkeys(column for _, column, _ in covariate_terms(covariates)))


def covariate_terms(covariates: Covariates | None) -> tuple[tuple[str, str, bool], ...]:
    example = "as {'attack': ['temperature'], 'handling': [('log', 'size')]}"
    if not isinstance(covariates, Mapping | None):
        raise TimlabError(f"`covariates` is {covariates!r:.40}. Give columns by rate, {example}.")
    found = []
    for rate, terms in (covariates or {}).items():
        for term in terms if isinstance(terms, list | tuple) and not _is_log(terms) else [terms]:
            name = term[1] if _is_log(term) else term
            if not isinstance(name, str):
                raise TimlabError(f"{term!r:.40} is no covariate. Name columns, {example}.")
            found.append((rate, name, _is_log(term)))
    return tuple(dict.fromkeys(found))


def _is_log(term: object) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and term[0] == "log"


def _covariate(table: Table, column: str) -> NDArray[Any]:
    if is_mostly_numbers(table, column):
        return table.numbers(column)
    return np.array(["" if text in _MISSING else text for text in labels_of(table, column)])


def _is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.isnan(values) if values.dtype == float else np.isin(values, _MISSING)


def _kept_values(values: NDArray[Any], kept: NDArray[np.bool_]) -> NDArray[Any]:
    """Controls with a blank take another trial's value, which can't affect their feeding of 0."""
    values = values[kept]
    blank = _is_blank(values)
    return np.where(blank, values[~blank][0], values)


def _codes(labels: NDArray[np.str_]) -> NDArray[np.int64]:
    """Each control with no label is an individual of its own."""
    blank, codes = _is_blank(labels), np.zeros(labels.size, np.int64)
    names, codes[~blank] = np.unique(labels[~blank], return_inverse=True)
    codes[blank] = names.size + np.arange(blank.sum())
    return codes


def _left_out_notes(
    rows: NDArray[np.int64], blank: NDArray[np.bool_], idle: NDArray[np.bool_], eaten: Floats
) -> list[Note]:
    notes = []
    if blank.any():
        text = f"Left out, for a blank cell: {_describe_rows(rows[blank])}."
        notes.append(Note("blank-trials", text))
    if idle.any():
        text = f"Left out, with no prey or no consumer: {_describe_rows(rows[idle])}."
        notes.append(Note("empty-trials", text))
    lost = eaten[idle].sum()
    if lost > 0:
        text = (
            f"{lost:g} prey were lost in those. The fit puts all losses down to feeding; to allow "
            "for other deaths, set `mortality`."
        )
        notes.append(Note("losses-without-consumer", text))
    elif lost < 0:
        text = "The prey increased in those. To allow for that, set `growth`."
        notes.append(Note("growth-without-consumer", text))
    return notes


def control_rank(name: str) -> int:
    """0 for a level that is surely the control, and more the less its name suggests one."""
    text = name.casefold().replace("_", " ")
    matches = (i for i, pattern in enumerate(_CONTROLS) if re.fullmatch(pattern, text))
    return next(matches, len(_CONTROLS))


def _is_surely_control(levels: tuple[str, ...]) -> bool:
    if [name.casefold() for name in levels] == ["n", "y"]:
        return True
    return all(control_rank(levels[0]) < control_rank(name) for name in levels[1:])


def _guess_consumers(table: Table) -> str | float:
    column = guess_column(table.header, "consumers")
    if column and words(column)[0] in ("p", "p0"):
        text = (
            f"'{column}' was taken for the number of consumers in each trial. Give it as "
            "`consumers` to confirm that, or else give their number."
        )
        table.notes.append(Note("consumers-guessed", text))
    return column or 1.0


def _durations(
    table: Table, given: str | float | None, unit: str | None
) -> tuple[str | float, Floats, str]:
    """The column or number, each trial's duration, and the unit."""
    clock = (guess_column(table.header, "duration") or 1.0) if given is None else given
    times = column_of(table, clock, "duration", positive=True)
    is_stated = unit or (isinstance(clock, str) and time_unit_in(clock))
    unit = _time_unit(clock, unit)
    timed = [guess_column(table.header, "time"), *(c for c in table.header if _TIMED & {*words(c)})]
    unused = next((column for column in timed if column and table.is_numeric(column)), None)
    if given is None and clock == 1 and unused:
        text = (
            f"Each trial is taken to last 1 {unit}. If '{unused}' is its length, name that as "
            "the `duration`."
        )
        table.notes.append(Note("duration-assumed", text))
    if not is_stated and (times >= _LONG_IN_DAYS).any():
        text = (
            f"The duration has no unit, so a trial is taken to last up to {np.nanmax(times):g} "
            "days. If that is hours or minutes, give the `time_unit`."
        )
        table.notes.append(Note("time-unit-assumed", text))
    return clock, times, unit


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
        "" if x is not None and x != x and control_rank(text) == len(_CONTROLS) else text
        for text, x in zip(labels_of(table, column), numbers, strict=True)
    ]
    names = sorted({*texts} - {""}, key=lambda name: (control_rank(name), name.casefold(), name))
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
