"""The choices about a data sheet: the first guess, and what is still to be said."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import xarray as xr

from timlab.errors import TimlabError, attempt, quoted
from timlab.experiment.cages.dataset import cage_names, exclude_cages
from timlab.experiment.cages.sheets.long import Layout, guess_layout
from timlab.experiment.cages.sheets.opening import open_sheet
from timlab.experiment.cages.sheets.reading import one_row_per_cage, read_cages
from timlab.experiment.common import guessing, headers
from timlab.io.files import File
from timlab.io.table import Table
from timlab.lab.sheet import Reading, Sheet
from timlab.lab.state import Changes

FILE_OPTIONS = ("sheet", "encoding", "decimal")


def cells_of(sheet: Sheet, *, corrected: bool = True) -> Table:
    names = (*FILE_OPTIONS, "corrections") if corrected else FILE_OPTIONS
    return open_sheet(sheet.file, **{n: sheet.reading[n] for n in names if n in sheet.reading})


def by_cage(sheet: Sheet) -> Table:
    reading = sheet.reading
    layout = Layout(reading.species, reading.census, reading.dates)
    block, factors = reading.get("block"), reading.get("factors", [])
    return one_row_per_cage(
        cells_of(sheet), layout, {}, None, block, factors, reading.get("measure")
    )


def census_of(table: Table, measure: str) -> dict[str, Any]:
    return vars(guessing.guess_censuses(table.header)[measure])


def guessed(sheet: Sheet) -> Sheet:
    """With the arguments for `read_cages` that the headers suggest, where there are none yet."""
    table = cells_of(sheet)
    sheet = sheet.with_reading({**vars(guess_layout(table)), **sheet.reading})
    wide = attempt(lambda: by_cage(sheet))
    if isinstance(wide, TimlabError) or "time_unit" in sheet.reading:
        return sheet
    censuses = guessing.guess_censuses(wide.header)
    duration = guessing.guess_column(wide.header, "duration")
    reading = {
        "duration": duration,
        "time_unit": guessing.time_unit_in(duration or "") or "day",
        "factors": list(headers.columns_for("factor", wide.header).values()),
    }
    if len(censuses) == 1:
        reading |= census_of(wide, next(iter(censuses)))
    return sheet.with_reading({**reading, **sheet.reading})


def successor(old: Sheet | None, file: File, options: Mapping[str, str]) -> Sheet:
    """A sheet with the same header keeps the choices about its columns. Only a corrected copy of
    the same cages keeps their exclusions, and the corrections that it still needs."""
    new = Sheet(file, options)
    now = cells_of(new)
    if not old:
        return new
    before = cells_of(old, corrected=False)
    if before.header != now.header:
        return new
    kept = {name: x for name, x in old.reading.items() if name not in FILE_OPTIONS}
    was, rows = dict(before.rows), dict(now.rows)
    if not _is_copy(before, now):
        kept |= {"exclude": {}, "corrections": []}
    kept["corrections"] = [
        [row, column, text]
        for row, column, text in kept.get("corrections", ())
        if row in rows and all(rows[row][j] == was[row][j] for j in (0, now.position(column)))
    ]
    return Sheet(file, {**kept, **options}, old.analysis)


def _is_copy(old: Table, new: Table) -> bool:
    """Whether most rows are as they were, in any order, but for blanks since filled in."""
    filled = [j for j in range(len(old.header)) if any(cells[j] != "" for _, cells in old.rows)]
    before, now = (Counter(tuple(row[j] for j in filled) for _, row in t.rows) for t in (old, new))
    return (before & now).total() > 0.7 * len(old.rows)


def outcome(sheet: Sheet) -> tuple[Sheet, xr.Dataset | TimlabError]:
    """The cages, or what stands in their way. Exclusions of cages that are gone are dropped."""

    def read() -> xr.Dataset:
        if step := _next_step(by_cage(sheet), sheet.reading):
            raise TimlabError(step)
        options: dict[str, Any] = {**sheet.reading, "exclude": None}
        return read_cages(sheet.file, **options)

    cages = attempt(read)
    if isinstance(cages, TimlabError) or not sheet.reading.exclude:
        return sheet, cages
    names = cage_names(cages)
    reasons = {name: why for name, why in sheet.reading.exclude.items() if name in names}
    sheet = sheet.with_reading({**sheet.reading, "exclude": reasons})
    return sheet, exclude_cages(cages, reasons)


def _next_step(table: Table, reading: Reading) -> str:
    if "measure" not in reading and len(guessing.guess_censuses(table.header)) > 1:
        return "This sheet has both counts and biomass. Choose which to use."
    if not reading.final:
        return "Name a species in the table, and choose the columns for its start and end."
    if unstocked := [name for name, start in reading.initial.items() if start is None]:
        return f"Give the start of '{unstocked[0]}', as a column or a number."
    stocking = reading.stocking or {}
    blank = [label for label, plan in stocking.items() if plan is None]
    if len(blank) > 1:  # One may be the control, but two would be merged unasked.
        return f"Type how many were added in {quoted(blank)}, with 0 for a control."
    if reading.duration is None:
        return "Type how long the cages ran, and press Enter."
    masses = reading.unit_mass or {}
    lacking = [name for name in species_in(reading) if name not in masses]
    if masses and lacking:
        return f"Type the mass of one {quoted(lacking)}, with 1 for a species that was weighed."
    return ""


def species_in(reading: Reading) -> list[str]:
    added = (name for plan in (reading.stocking or {}).values() for name in plan or ())
    return list(dict.fromkeys([*reading.initial, *added]))


def settled(sheet: Sheet) -> Changes:
    """The lab's sheet and cages. The sheet and the choices are kept even if they give no cages."""
    sheet, cages = outcome(guessed(sheet))
    return {"sheet": sheet, "cages": None if isinstance(cages, TimlabError) else cages}
