"""How long the cages of a sheet ran."""

from typing import NamedTuple

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import ChoiceNeededError, TimlabError, quoted
from timlab.experiment.cages.sheets import patterns
from timlab.experiment.cages.sheets.given import Role
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.tables import column_of
from timlab.experiment.common.units import EXPERIMENT
from timlab.io.table import Table, words
from timlab.model import units
from timlab.notes import Note


class Durations(NamedTuple):
    values: Floats
    unit: str


def duration_role(table: Table, given: Role | None) -> Role | None:
    """None if the sheet doesn't say, or if `given` is ""."""
    if given is not None:
        return None if given == "" else given
    # Times of day, such as 10:30, are no durations.
    columns = [
        column
        for column in filter(None, table.header)
        if guessing.guess_column([headers.shared_header(column) or column], "duration")
        and not all(":" in text for text in table.texts(column))
    ]
    guess = guessing.guess_column(columns, "duration")
    if columns and not guess:
        raise ChoiceNeededError(
            f"Which column of '{table.name}' says how long the cages ran?",
            "duration",
            {column: column for column in columns} | {"": "none does"},
        )
    return guess


def _may_be_duration(table: Table, column: str) -> bool:
    named = guessing.time_unit_in(column) or {"time", "duration"} & set(words(column))
    return bool(named) and table.is_numeric(column) and not patterns.is_outcome(column)


def read_durations(table: Table, role: Role | None, unit: str | None) -> Durations:
    """Durations whose header gives another unit are converted."""
    if role is None:
        text = "No `duration` was given, so the estimates are for the whole experiment."
        times = [c for c in patterns.free_columns(table, ()) if _may_be_duration(table, c)]
        if times:
            text += f" If {quoted(times, last='or')} says how long the cages ran, give that column."
        table.notes.append(Note("no-duration", text))
        return Durations(np.ones(len(table.rows)), EXPERIMENT)
    values = column_of(table, role, "duration", positive=True)
    stated = guessing.time_unit_in(str(role))
    if stated and unit and stated != unit:
        try:
            factor = units.conversion("time", stated, unit, None)[0]
        except TimlabError:
            raise TimlabError(
                f"Column '{role}' is in '{stated}', which doesn't convert to '{unit}'. "
                "Choose another `time_unit`, or rename the column."
            ) from None
        values *= factor
        if factor != 1:
            table.notes.append(
                Note(
                    "duration-converted",
                    f"Column '{role}' was converted from {stated}s to {unit}s.",
                )
            )
    return Durations(values, unit or stated or "day")
