"""The columns of a cage sheet as roles, and each role as arguments of `read_cages`."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.sheets.accounting import NOT_USED
from timlab.experiment.cages.sheets.given import columns_in
from timlab.experiment.common import guessing
from timlab.experiment.common.census_times import Times, census_times
from timlab.io.table import Table
from timlab.lab import cage_species, kept_rows
from timlab.lab.cage_species import species_of, with_species
from timlab.lab.kept_rows import FILTER, FILTER_LABEL
from timlab.lab.sheet import Reading
from timlab.notes import notes_of

ROW_KINDS = {
    "cage": "a cage",
    "sample": "a sample within a cage",
    "species": "a species in a cage",
    "census": "a census",
}
LABELS = {
    "end": "amount at the end",
    "start": "amount at the start",
    "amount": "amount found",
    "species": "species’ name",
    "census": "census date or time",
    "treatment": "treatment or factor",
    "cage": "cage",
    "block": "block",
    "duration": "duration",
    FILTER: FILTER_LABEL,
}
_NOT_OFFERED: dict[str, tuple[str, ...]] = {
    "cage": ("amount", "species", "census"),
    "sample": ("amount", "species", "census"),
    "species": ("amount", "census"),
    "census": ("end",),
}
_ARGUMENTS = {"start": "initial", "end": "final"}


def named_columns(table: Table) -> list[str]:
    """Only these can be given a role."""
    return [name for name in table.header if name and table.header.count(name) == 1]


def row_kind(reading: Reading, cages: xr.Dataset | None = None) -> str:
    """The `cages` that were read show whether rows were taken for samples."""
    if reading.rows:
        return reading.rows
    if reading.census:
        return "census"
    if reading.species:
        return "species"
    notes = [] if cages is None else notes_of(cages)
    return "sample" if any(note.code == "samples-summed" for note in notes) else "cage"


def offered_roles(reading: Reading) -> dict[str, str]:
    left_out = _NOT_OFFERED[row_kind(reading)]
    if reading.species and row_kind(reading) == "census":
        left_out += ("start",)
    return {role: label for role, label in LABELS.items() if role not in left_out}


def treatment_columns(reading: Reading) -> list[str]:
    return list(dict.fromkeys([*columns_in(reading.treatment), *reading.factors]))


def roles_of(reading: Reading, cages: xr.Dataset | None = None) -> dict[str, str]:
    """The role of each column that has one. Those that can't be chosen are in plain words, as are
    any others that went into the `cages`, such as a column of remarks."""
    sums = [one.start for one in species_of(reading) if isinstance(one.start, list)]
    is_census = row_kind(reading) == "census"
    columns = {
        FILTER: list(reading.where or ()),
        "intended start": columns_in(reading.level),
        "mass of one": columns_in(reading.unit_mass),
        "cage": columns_in(reading.cage),
        "block": columns_in(reading.block),
        "treatment": treatment_columns(reading),
        "duration": columns_in(reading.duration),
        "species": columns_in(reading.species),
        "census": columns_in(reading.census),
        "start": columns_in(reading.initial),
        "adds to the start": columns_in(sums),
        "amount" if is_census else "end": [*columns_in(reading.final), *columns_in(reading.amount)],
    }
    chosen = {column: role for role, names in columns.items() for column in names}
    used = {} if cages is None else json.loads(cages.attrs.get("columns", "{}"))
    return {column: str(use) for column, use in used.items() if use != NOT_USED} | chosen


def with_role(reading: Reading, table: Table, column: str, role: str) -> Reading:
    where = kept_rows.after_role(reading.where, column, role, table.texts(column))
    reading = _without(reading, column).updated(where=where)
    if role in ("start", "end", "amount"):
        return _with_amounts(reading, column, role)
    if role == "treatment":
        return reading.updated(factors=[*reading.factors, column])
    if role in ("cage", "block"):
        return reading.updated(**{role: [*columns_in(reading.get(role)), column]})
    if role == "duration":
        return with_duration(reading, column, guessing.time_unit_in(column))
    if role == "census":
        return reading.updated(census=column, between=None, dates=None)
    if role == "species":
        return _with_species_column(reading, column)
    return reading


def _without(reading: Reading, column: str) -> Reading:
    if reading.species == column:
        reading = _with_species_column(reading, "")
    if species_of(reading):
        reading = with_species(reading, cage_species.without_column(species_of(reading), column))
    if reading.duration == column:
        reading = with_duration(reading, None, None)
    changes: dict[str, Any] = {"factors": [name for name in reading.factors if name != column]}
    for name in ("cage", "block"):
        if column in columns_in(reading.get(name)):
            changes[name] = [other for other in columns_in(reading[name]) if other != column]
    for name in ("initial", "final", "level"):
        if reading.get(name) == column:
            changes[name] = {}
    if reading.amount == column:
        changes["amount"] = None
    if reading.census == column:
        changes |= {"census": "", "between": None}
    if reading.treatment == column:
        changes |= {"treatment": None, "stocking": None}
    if column in columns_in(reading.unit_mass):
        changes["unit_mass"] = {n: x for n, x in reading["unit_mass"].items() if x != column}
    return reading.updated(**changes)


def _with_amounts(reading: Reading, column: str, role: str) -> Reading:
    if row_kind(reading) == "species":
        return reading.updated(**{_ARGUMENTS[role]: column})
    if reading.species:
        return reading.updated(amount=column)
    species = cage_species.with_column(species_of(reading), column, is_end=role != "start")
    return with_species(reading, species)


def _with_species_column(reading: Reading, column: str) -> Reading:
    """At a census, one column holds the amounts if another names the species."""
    if row_kind(reading) != "census":
        return reading.updated(species=column)
    amounts = [*columns_in(reading.amount), *columns_in(reading.final)]
    reading = reading.updated(species=column, amount=None, initial={}, final={})
    return _with_amounts(reading, amounts[0], "amount") if len(amounts) == 1 else reading


def with_duration(reading: Reading, duration: str | float | None, unit: str | None) -> Reading:
    if duration is None:
        return reading.updated(duration="", time_unit=None)
    return reading.updated(duration=duration, time_unit=unit or reading.time_unit or "day")


def with_measure(reading: Reading, table: Table, measure: guessing.Measure) -> Reading:
    columns = vars(guessing.guess_censuses(table.header)[measure])
    if reading.species:
        columns = {role: named.get(guessing.UNNAMED, {}) for role, named in columns.items()}
    return reading.updated(measure=measure, **columns)


def ticks_under(reading: Reading, table: Table, column: str) -> list[tuple[str, bool]]:
    if column not in (*treatment_columns(reading), *(reading.where or ())):
        return []
    return kept_rows.ticks(reading.where, column, table.texts(column))


def kept_labels(reading: Reading, table: Table, column: str) -> list[str]:
    return [label for label, kept in ticks_under(reading, table, column) if label and kept]


def with_stocking(
    reading: Reading, column: str, amounts: Mapping[str, Mapping[str, float | None]]
) -> Reading:
    """`amounts` are by species and label. A label with none at all is still to be explained."""
    others = [name for name in treatment_columns(reading) if name != column]
    if not amounts:
        return reading.updated(treatment=None, stocking=None, factors=treatment_columns(reading))
    stocking: dict[str, dict[str, float] | None] = {}
    for label in next(iter(amounts.values())):
        plan = {name: by_label[label] for name, by_label in amounts.items()}
        is_explained = any(amount is not None for amount in plan.values())
        stocking[label] = {name: x or 0.0 for name, x in plan.items()} if is_explained else None
    if not any(stocking.values()):  # A species that has only been named is kept with the first.
        stocking[next(iter(stocking))] = dict.fromkeys(amounts, 0.0)
    return reading.updated(treatment=column, stocking=stocking, factors=others)


def _times(reading: Reading, table: Table) -> Times | None:
    column = reading.census
    if not column:
        return None
    times = attempt(lambda: census_times(table, column, reading.dates))
    return None if isinstance(times, TimlabError) else times


def has_timed_censuses(reading: Reading, table: Table) -> bool:
    times = _times(reading, table)
    return times is not None and bool(times.unit)


def censuses_in(reading: Reading, table: Table) -> list[str]:
    """As the sheet writes them, the earliest first."""
    times = _times(reading, table)
    if times is None or not reading.census:
        return []
    order = dict(zip(table.texts(reading.census), times.values, strict=True))
    return sorted(filter(None, order), key=order.__getitem__)
