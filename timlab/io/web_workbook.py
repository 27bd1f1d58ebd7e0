"""timlab's own workbook: a sheet each for species, links, effects and TIMs."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from timlab.errors import TimlabError, check_choice
from timlab.io.decoding import tidy
from timlab.io.files import File
from timlab.io.grids import RawRow, sheet_cells
from timlab.io.migrations import code_of_old_note
from timlab.io.networks import check_size
from timlab.io.numbers import is_ambiguous, is_missing, parse_number
from timlab.io.writers import workbook
from timlab.model.error_records import CORRELATION_HEADINGS, correlation_rows, read_correlations
from timlab.model.parts import NAME_FIELDS
from timlab.model.records import (
    GROUPS,
    NUMERIC_SETTINGS,
    SETTINGS,
    Record,
    as_name,
    error_headings,
    field_of,
    numeric_headings,
    settings_of,
    web_arguments,
)
from timlab.model.web import FoodWeb
from timlab.notes import Note

_SHEETS = {"species": "species", "links": "links", "effects": "effects", "tims": "TIMs"}
_ABOUT = "web"
_CORRELATIONS = "error correlations"
# An empty cell means unknown, so empty text is written as two quotation marks.
_QUOTES = re.compile('"*')


def is_web_workbook(sheets: list[str]) -> bool:
    return {"species", "links"} <= {name.strip().casefold() for name in sheets}


def web_workbook(web: FoodWeb) -> bytes:
    def written(cell: Any) -> Any:
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        return f'{cell}""' if isinstance(cell, str) and _QUOTES.fullmatch(cell) else cell

    about = [[name, value, None] for name, value in settings_of(web).items()]
    about += [["note", str(note), note.code] for note in web.notes]
    frames = {_SHEETS[group]: frame for group, frame in web.to_frames().items()}
    frames[_ABOUT] = pd.DataFrame(about, columns=["setting", "value", "code"])
    if web.correlations:
        frames[_CORRELATIONS] = pd.DataFrame(correlation_rows(web), columns=CORRELATION_HEADINGS)
    return workbook({name: x.astype(object).map(written) for name, x in frames.items()}, exact=True)


def _cell(cell: Any, numeric: bool) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else str(cell)
    if not cell or (numeric and is_missing(cell.strip())):
        return None
    if numeric and not is_ambiguous(cell) and (number := parse_number(cell.strip())) is not None:
        return number
    return cell[2:] if _QUOTES.fullmatch(cell) and len(cell) > 1 else cell


def _records(group: str, rows: list[RawRow]) -> Iterator[tuple[str, Record]]:
    kind = GROUPS[group]
    numeric = {*numeric_headings(kind), *error_headings(kind)}
    headers = ([field_of(kind, str(as_name(cell))) for cell in cells] for _, cells in rows[:100])
    found = ((n, h) for n, h in enumerate(headers) if set(NAME_FIELDS[kind]) <= set(h))
    top, header = next(found, (0, None))
    if rows and header is None:
        needed = " and ".join(NAME_FIELDS[kind])
        raise TimlabError(f"the sheet '{_SHEETS[group]}' has no header with {needed}. Add one.")
    named = [name for name in header or () if name]
    if len(set(named)) < len(named):
        twice = max(named, key=named.count)
        raise TimlabError(f"the sheet '{_SHEETS[group]}' has two columns '{twice}'. Keep one.")
    for number, cells in rows[top + 1 :]:
        pairs = zip(header or (), cells, strict=True)
        record = {name: _cell(cell, name in numeric) for name, cell in pairs if name}
        yield f"row {number} of the {_SHEETS[group]}", record


def _match_names(rows: dict[str, list[tuple[str, Record]]]) -> None:
    """A name typed with a stray space means the species that is spelled so without it."""
    names = {record["name"] for _, record in rows["species"] if isinstance(record["name"], str)}
    meant = {tidy(name): name for name in names}
    for group in ("links", "effects", "tims"):
        for (_, record), role in product(rows[group], (*NAME_FIELDS[GROUPS[group]], "modulator")):
            if isinstance(name := record.get(role), str) and name not in names:
                record[role] = meant.get(tidy(name), tidy(name))


def read_web_workbook(file: File) -> FoodWeb:
    sheets = {name.strip().casefold(): rows for name, rows in sheet_cells(file).items()}
    check_size(file.name, len(sheets["species"]) - 100, len(sheets["links"]) - 100)
    settings: dict[str, Any] = {"notes": []}
    try:
        for _, row in sheets.get(_ABOUT, [])[1:]:
            setting, value, code, *_ = *row, "", ""
            check_choice(f"In the sheet '{_ABOUT}', the setting", setting, (*SETTINGS, "note"))
            text = as_name(_cell(value, False))
            if text is not None and setting == "note":
                settings["notes"].append(Note(str(code or code_of_old_note(text)), text))
            elif setting in NUMERIC_SETTINGS:
                settings[str(setting)] = _cell(value, True)
            elif text is not None:
                settings[str(setting)] = text
        rows = {group: list(_records(group, sheets.get(group, []))) for group in GROUPS}
        _match_names(rows)
        entries = [
            dict(zip(CORRELATION_HEADINGS, (_cell(cell, True) for cell in cells), strict=False))
            for _, cells in sheets.get(_CORRELATIONS, [])[1:]
        ]
        settings["correlations"] = read_correlations(entries)
        return FoodWeb(**web_arguments(rows, **settings))
    except TimlabError as error:
        raise TimlabError(f"'{file.name}': {error}") from None
