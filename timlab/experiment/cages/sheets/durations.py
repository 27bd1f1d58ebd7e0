"""How long the cages of a sheet ran."""

from typing import NamedTuple

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import ChoiceNeededError, TimlabError
from timlab.experiment.cages.sheets.given import Role
from timlab.experiment.common import guessing, headers
from timlab.experiment.common.tables import column_of
from timlab.experiment.common.units import EXPERIMENT
from timlab.io.table import Table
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


def read_durations(table: Table, role: Role | None, unit: str | None) -> Durations:
    """Durations whose header gives another unit are converted."""
    if role is None:
        table.notes.append(
            Note(
                "no-duration",
                "No `duration` was given, so the estimates are for the whole experiment.",
            )
        )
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
