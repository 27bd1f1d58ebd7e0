"""Each species' name, and where its start and its end come from."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.io.numbers import parse_number
from timlab.io.table import Table as SheetTable
from timlab.lab import cage_species
from timlab.lab.cage_species import Counted
from timlab.lab.sheet import Reading
from timlab.widgets.toolkit.controls import typed_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, format_number, show
from timlab.widgets.toolkit.table import Cell, Edit, Table, named_rows

_NOT_COUNTED = "(not counted)"
_HINT = (
    "Rename a species as you like. Its start is one number for every row, or a column's name, "
    "or a sum such as live + dead. It can be left blank."
)


class SpeciesTable(ipw.Box):
    def __init__(self, banner: Banner, adopt: Callable[[Reading], None]) -> None:
        self._adopt = adopt
        self.table = Table("species columns", banner, self._edited, page_size=30, cards=True)
        super().__init__([self.table, Text(_HINT, "hint")])
        self.add_class("timlab-column")

    def display(self, table: SheetTable, reading: Reading) -> None:
        self._sheet, self._reading = table, reading
        self._species = cage_species.species_of(reading)
        show(self, bool(self._species))
        header = [name for name in table.header if name and table.header.count(name) == 1]
        no_start = "first census" if reading.census else "not counted"
        rows: list[list[Cell]] = [
            [
                {"text": name, "placeholder": "" if name else "add a species"},
                {"text": start, "hints": header, "placeholder": no_start if name else ""},
                {"text": end, "choices": [_NOT_COUNTED, *header]},
            ]
            for name, start, end in self._rows()
        ]
        self.table.list_rows(["Species", "Start", "End"], rows)

    def _rows(self) -> list[list[str]]:
        rows = [[x.name, shown(x.start), x.end or _NOT_COUNTED] for x in self._species]
        return [*rows, ["", "", _NOT_COUNTED]]

    def _edited(self, edits: list[Edit]) -> None:
        rows = self._rows()
        named_rows(rows, edits)
        edited = []
        for old, (name, start, end) in zip([*self._species, Counted("")], rows, strict=True):
            new = old._replace(
                name=name,
                start=self._start(name, start),
                end=None if end == _NOT_COUNTED else end,
            )
            if name:
                edited.append((old, new))
        self._adopt(cage_species.with_edits(self._reading, edited))

    def _start(self, name: str, text: str) -> str | float | list[str] | None:
        table = self._sheet
        if " + " in text and table.find(text) is None:
            return [table.header[table.position(part)] for part in text.split(" + ")]
        return column_or_number(table, f"The start of '{name}'", text)


def column_or_number(table: SheetTable, what: str, text: str) -> str | float | None:
    if not text or (table.find(text) is None and parse_number(text) is not None):
        return typed_number(what, text)
    return table.header[table.position(text)]


def shown(role: str | float | list[str] | None) -> str:
    if isinstance(role, list):
        return " + ".join(role)
    return role if isinstance(role, str) else format_number(role, 8)
