"""A data sheet and the choices about it, as an edit of the lab."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import xarray as xr

from timlab.errors import TimlabError, attempt, quiet
from timlab.experiment.cages.dataset import cage_names, exclude_cages
from timlab.experiment.cages.sheets.reading import read_cages
from timlab.experiment.common import headers
from timlab.io.files import File
from timlab.io.table import Table
from timlab.lab.cage_guesses import FILE_OPTIONS, cells_of, spelt_out
from timlab.lab.cage_roles import has_timed_censuses, kept_labels
from timlab.lab.sheet import Sheet
from timlab.lab.state import Changes
from timlab.model.catalogue import Frozen
from timlab.widgets.designer.cages.sheet_words import next_question


def is_own(table: Table) -> bool:
    """Whether timlab wrote its headers."""
    return bool(headers.columns_for("final", table.header))


def new_sheet(file: File, options: Mapping[str, str] = Frozen()) -> Sheet:
    bare = Sheet(file, options)
    return Sheet(file, spelt_out(bare), {"zeros": "keep"}, confirmed=is_own(cells_of(bare)))


def successor(old: Sheet | None, file: File, options: Mapping[str, str]) -> Sheet:
    """A sheet with the same header keeps the choices about its columns. Only a corrected copy of
    the same cages keeps their exclusions, and the corrections that it still needs."""
    new = new_sheet(file, options)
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
    return Sheet(file, {**kept, **options}, old.analysis, confirmed=old.confirmed)


def _is_copy(old: Table, new: Table) -> bool:
    """Whether most rows are as they were, in any order, but for blanks since filled in."""
    filled = [j for j in range(len(old.header)) if any(cells[j] != "" for _, cells in old.rows)]
    before, now = (Counter(tuple(row[j] for j in filled) for _, row in t.rows) for t in (old, new))
    return (before & now).total() > 0.7 * len(old.rows)


def outcome(sheet: Sheet) -> tuple[Sheet, xr.Dataset | TimlabError]:
    """The cages, or what stands in their way. Exclusions of cages that are gone are dropped."""

    def read() -> xr.Dataset:
        reading, table = sheet.reading, cells_of(sheet)
        question = next_question(spelt_out(sheet), table)
        if question:
            raise TimlabError(question)
        options: dict[str, Any] = {**reading, "exclude": None}
        if reading.stocking and reading.treatment:
            labels = kept_labels(reading, table, reading.treatment)
            options["stocking"] = dict.fromkeys(labels) | options["stocking"]
        if reading.duration == "" and has_timed_censuses(reading, table):
            options["duration"] = None  # No column has it, but the censuses' times do.
        with quiet():
            return read_cages(sheet.file, **options)

    cages = attempt(read)
    if isinstance(cages, TimlabError) or not sheet.reading.exclude:
        return sheet, cages
    names = cage_names(cages)
    reasons = {name: why for name, why in sheet.reading.exclude.items() if name in names}
    sheet = sheet.with_reading({**sheet.reading, "exclude": reasons})
    return sheet, exclude_cages(cages, reasons)


def settled(sheet: Sheet) -> Changes:
    """The lab keeps the sheet and the choices, and has cages only once those are confirmed."""
    sheet, cages = outcome(sheet)
    if isinstance(cages, TimlabError) or not sheet.confirmed:
        return {"sheet": sheet, "cages": None}
    return {"sheet": sheet, "cages": cages}
