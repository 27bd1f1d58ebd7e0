"""A data sheet's cells, to type counts into or to correct."""

from collections.abc import Callable, Collection

import ipywidgets as ipw

from timlab.experiment.sheets import headers
from timlab.io import table as tables
from timlab.io.numbers import parse_number
from timlab.widgets.parts.controls import Tick
from timlab.widgets.parts.feedback import Banner
from timlab.widgets.parts.markup import show
from timlab.widgets.parts.table import Cell, Edit, Table

_STAGES = {"initial": "start", "final": "end"}


class SheetCells(ipw.Box):
    """Calls `correct` with a list of [row, column, text]."""

    def __init__(self, banner: Banner, correct: Callable[[list[list[object]]], None]) -> None:
        self._correct = correct
        self._grid = Table("data sheet", banner, self._edited, page_size=12)
        self._all = Tick("Show every column", banner, lambda _: self._draw())
        super().__init__([self._grid, self._all])
        self.add_class("timlab-column")

    def display(
        self, table: tables.Table, original: tables.Table, wrong: Collection[tuple[int, str]]
    ) -> None:
        self._table, self._wrong = table, set(wrong)
        # On timlab's own sheet, the cells to fill in are the ends and any starts to be weighed.
        self._few = [
            column
            for column in table.header
            if (own := headers.parse(column))
            and table.header.count(column) == 1
            and (own.role == "final" or (own.role == "initial" and "" in original.cells(column)))
        ]
        self._few += [column for _, column in wrong if column in table.header]
        self._draw()
        numbers = [number for number, _ in table.rows]
        if wrong and min(wrong)[0] in numbers:
            self._grid.turn_to(numbers.index(min(wrong)[0]))

    def _draw(self) -> None:
        table = self._table
        own = bool(self._few) and table.header[0] == "cage"
        few = bool(self._few) and not self._all.value
        show(self._all, bool(self._few))
        self._columns = [j for j, n in enumerate(table.header) if not few or n in self._few]
        self._by_cage = own and few and not self._wrong
        names = [_short(table.header[j]) if few else table.header[j] for j in self._columns]
        self._grid.fill(["Cage" if self._by_cage else "Row", *names], len(table.rows), self._row)

    def _row(self, index: int) -> list[Cell]:
        table, (number, cells) = self._table, self._table.rows[index]
        row: list[Cell] = [tables.as_text(cells[0]) if self._by_cage else str(number)]
        for j in self._columns:
            column, text = table.header[j], tables.as_text(cells[j])
            own = headers.parse(column)
            level = own and table.find(str(headers.Header("level", own.name)))
            if not column or table.header.count(column) > 1:
                row.append(text)
            elif own and own.role in _STAGES:
                absent = level and parse_number(cells[level]) == 0
                row.append({"text": text, "numeric": True, "placeholder": "none" if absent else ""})
            else:
                row.append({"text": text})
            if (number, column) in self._wrong and not isinstance(cell := row[-1], str):
                cell["wrong"] = True
        return row

    def _edited(self, edits: list[Edit]) -> None:
        table = self._table
        self._correct(
            [[table.rows[i][0], table.header[self._columns[j - 1]], x] for i, j, x in edits]
        )


def _short(column: str) -> str:
    own = headers.parse(column)
    if not own or own.role not in _STAGES:
        return column
    return f"{own.name} {_STAGES[own.role]}" + f" ({own.unit})" * (own.unit != headers.COUNT)
