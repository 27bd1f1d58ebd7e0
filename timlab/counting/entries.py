"""Typed values, and what they come to when several devices have typed them.

An entry stands until a later one names it in `replaces`. A correction replaces only its own
device's entries, and a person's choice in a conflict replaces all that they were shown. No clock
decides anything. page/ledger.js has the same rule, for phones that are offline.
"""

import re
import secrets
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import pandas as pd
from pydantic import BaseModel, Field

from timlab.counting.cards import Cards
from timlab.errors import TimlabError, join
from timlab.io.files import File
from timlab.io.writers import table_file

Id = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Index = Annotated[int, Field(ge=0)]
_ONE_LINE = r"^\P{Cc}*$"
_NUMBER = re.compile(r"(0|[1-9][0-9]{0,11})(\.[0-9]{0,11}[1-9])?")  # One spelling for each.


class Entry(BaseModel, frozen=True, strict=True, extra="forbid"):
    id: Id
    device: Id
    who: Annotated[str, Field(max_length=40, pattern=_ONE_LINE)]
    time: Annotated[int, Field(ge=0, lt=2**53)]  # Milliseconds, by the device's clock.
    row: Index
    column: Index
    value: Annotated[str, Field(max_length=500, pattern=_ONE_LINE)]  # "" takes a value back.
    replaces: Annotated[list[Id], Field(max_length=200)]
    is_confirmed: bool  # It was queried as unlikely, and kept.


class Conflict(NamedTuple):
    cage: str
    label: str
    entries: list[Entry]

    @property
    def choices(self) -> dict[str, str]:
        """Each value, and the same with who typed it."""
        names = defaultdict[str, list[str]](list)
        for entry in self.entries:
            names[entry.value].append(entry.who)
        return {value: f"{value} ({', '.join(who)})" for value, who in names.items()}

    def settled_as(self, value: str) -> Entry:
        return Entry(
            id=new_id(),
            device=new_id(),
            who="the lab",
            time=int(time.time() * 1000),
            row=self.entries[0].row,
            column=self.entries[0].column,
            value=value,
            replaces=[entry.id for entry in self.entries],
            is_confirmed=True,
        )


class Tally(NamedTuple):
    rows: list[list[str | float]]  # The sheet, in which a conflict is a blank and a note.
    conflicts: list[Conflict]
    finished: int  # Cages with every needed cell filled.


def new_id() -> str:
    return secrets.token_hex(8)


def check_entry(cards: Cards, entry: Entry) -> None:
    cell = cards.cell(entry.row, entry.column)
    if cell is None:
        raise TimlabError("A value is for a cell that no card has. Open the link again.")
    if cell.kind != "note" and entry.value and not _NUMBER.fullmatch(entry.value):
        cage = cards.cards[entry.row].cage
        raise TimlabError(f"In cage {cage}, {cell.label} is not a number. Type one such as 12.")


def tally(cards: Cards, entries: Sequence[Entry]) -> Tally:
    replaced = {(entry.row, entry.column, old) for entry in entries for old in entry.replaces}
    standing = defaultdict[tuple[int, int], list[Entry]](list)
    for entry in entries:
        if entry.value and (entry.row, entry.column, entry.id) not in replaced:
            standing[entry.row, entry.column].append(entry)
    rows, conflicts, finished = [], [], 0
    for index, card in enumerate(cards.cards):
        row: list[str | float] = [*cards.rows[index]]
        remarks: list[str] = []
        for cell in card.cells:
            own = standing[index, cell.column]
            values = list(dict.fromkeys(entry.value for entry in own))
            if cell.kind == "note":  # It is a card's last cell.
                row[cell.column] = "; ".join([*values, *remarks])
            elif len(values) == 1:
                row[cell.column] = float(values[0])
            elif values:
                conflicts.append(Conflict(card.cage, cell.label, own))
                either = join(conflicts[-1].choices.values(), last="or")
                remarks.append(f"{cell.label} is left blank, since it is {either}")
        rows.append(row)
        if all(row[cell.column] != "" for cell in card.cells if cell.is_needed):
            finished += 1
    return Tally(rows, conflicts, finished)


def sheet_file(name: str, cards: Cards, counted: Tally) -> File:
    return table_file(name, pd.DataFrame(counted.rows, columns=cards.header, dtype=object))
