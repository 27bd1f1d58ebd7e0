"""Cells typed over, and rows left out, with the file itself untouched."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from timlab.errors import TimlabError, count, join
from timlab.io.grids import as_cell
from timlab.io.table import Table, as_text
from timlab.notes import Note

Correction = Sequence[Any]  # A row's number, a column's name, and what the cell should hold.
Exclusions = Mapping[Any, str | None] | Sequence[int | str]


def correct(table: Table, corrections: Sequence[Correction], unit: str) -> None:
    """`unit` is what a row holds, such as a cage."""
    rows, replaced = dict(table.rows), []
    for correction in corrections:
        if not isinstance(correction, list | tuple) or len(correction) != 3:
            raise TimlabError(f"{correction!r} is no correction. Write (row, column, content).")
        row, column, content = correction
        if not isinstance(row, Hashable) or row not in rows:
            raise TimlabError(
                f"'{table.name}' has no {unit} in row {row} to correct. Check the row."
            )
        position, new = table.position(column), as_cell("" if content is None else content)
        old, rows[row][position] = as_text(rows[row][position]), new
        if old and old != as_text(new):
            replaced.append(f"row {row}, '{column}', from '{old}' to '{as_text(new)}'")
    if replaced:
        table.notes.append(
            Note(
                "cells-corrected",
                f"'{table.name}': {count(len(replaced), 'cell')} corrected: "
                f"{join(replaced, most=50)}.",
            )
        )


def excluded_rows(table: Table, exclude: Exclusions | None, names: str | None) -> dict[int, str]:
    """The reason, by row. A key is a row, as 3 or "row 3", or a label in the column `names`."""
    if isinstance(exclude, list | tuple):
        reasons = [(key, "no reason given") for key in exclude]
    elif isinstance(exclude, Mapping | None):
        reasons = [(key, str(why).strip()) for key, why in (exclude or {}).items() if why]
    else:
        raise TimlabError(f"`exclude` is {exclude!r:.40}. Give rows a reason: {{3: 'miscount'}}.")
    numbers = [number for number, _ in table.rows]
    labels = table.texts(names) if names else [None] * len(numbers)
    found: dict[int, str] = {}
    for key, why in reasons:
        text = str(key).strip()
        named = [n for n, label in zip(numbers, labels, strict=True) if label == text]
        row = re.fullmatch(r"(?:row ?)?(\d{1,9})", text, re.IGNORECASE)
        if named and isinstance(key, str):
            found |= dict.fromkeys(named, why)
        elif row and int(row[1]) in numbers:
            found[int(row[1])] = why
        else:
            raise TimlabError(
                f"'{table.name}' has no row {key!r:.40} to exclude. Give a row's number, from "
                f"{min(numbers)} to {max(numbers)}"
                + (f", or a label in '{names}'." if names else ".")
            )
    return found


def drop_rows(table: Table, reasons: Mapping[int, str], unit: str) -> None:
    listed = [f"row {number} ({reasons[number]})" for number, _ in table.rows if number in reasons]
    table.rows = [row for row in table.rows if row[0] not in reasons]
    if not table.rows:
        raise TimlabError(f"Every {unit} of '{table.name}' is excluded. Put some back.")
    if listed:
        text = f"Excluded {count(len(listed), unit)}: {join(listed, most=20)}."
        table.notes.append(Note(f"{unit}s-excluded", text))
