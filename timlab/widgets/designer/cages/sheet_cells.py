"""A data sheet's cells, to type counts into or to correct."""

from collections.abc import Callable, Collection

from timlab.experiment.common import headers
from timlab.io import table as tables
from timlab.io.numbers import parse_number
from timlab.widgets.toolkit.controls import Tick
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import row, show
from timlab.widgets.toolkit.mistakes import NextMistake
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.waypoint import Waypoint

_EVERY_COLUMN, _BY_CAGE, _BY_ROW = "every column", "by cage", "by row"
_STAGES = {"initial": "start", "final": "end"}


class SheetCells(Waypoint):
    """Calls `correct` with a list of [row, column, text]."""

    def __init__(self, banner: Banner, correct: Callable[[list[list[object]]], None]) -> None:
        self._correct = correct
        self._grid = Table("data sheet", banner, self._edited, page_size=12)
        self._all = Tick("Show every column", banner, lambda _: self._draw())
        self._mistakes = NextMistake(self._grid.add_class("timlab-pinned"), banner)
        super().__init__(self._lay_out, [self._grid, row(self._mistakes, self._all)])

    def display(
        self, table: tables.Table, original: tables.Table, wrong: Collection[tuple[int, str]]
    ) -> None:
        self._table, self._wrong = table, set(wrong)
        few = [column for column in table.header if _is_to_fill(column, original)]
        few += [column for _, column in wrong if column in table.header]
        if not self._grid.editing:  # Columns mustn't move under someone who is typing.
            self._few, self._by_row = few, bool(wrong)
        self._few += [column for column in few if column not in self._few]
        self._draw()
        bad = {number for number, _ in wrong}
        self._mistakes.mark(i for i, (number, _) in enumerate(table.rows) if number in bad)

    def _lay_out(self, layout: str) -> bool:
        if layout not in (_EVERY_COLUMN, _BY_CAGE, _BY_ROW) or not hasattr(self, "_table"):
            return False
        self._all.put(layout == _EVERY_COLUMN)
        self._by_row = layout == _BY_ROW
        self._draw()
        return True

    def _draw(self) -> None:
        table = self._table
        own = bool(self._few) and table.header[0] == "cage"
        few = bool(self._few) and not self._all.value
        show(self._all, bool(self._few))
        self._columns = [j for j, n in enumerate(table.header) if not few or n in self._few]
        self._by_cage = own and few and not self._by_row
        names = [_short_heading(table.header[j]) if few else table.header[j] for j in self._columns]
        if self._by_cage:
            self.now_shows(_BY_CAGE)
        else:
            self.now_shows(_BY_ROW if few else _EVERY_COLUMN)
        self._grid.fill(["Cage" if self._by_cage else "Row", *names], len(table.rows), self._row)

    def _row(self, index: int) -> list[Cell]:
        table, (number, cells) = self._table, self._table.rows[index]
        line: list[Cell] = [tables.as_text(cells[0]) if self._by_cage else str(number)]
        for j in self._columns:
            column, text = table.header[j], tables.as_text(cells[j])
            own = headers.parse(column)
            level = own and table.find(str(headers.Header("level", own.name)))
            if not column or table.header.count(column) > 1:
                line.append(text)
            elif own and own.role in _STAGES:
                absent = level and parse_number(cells[level]) == 0
                line.append(
                    {"text": text, "numeric": True, "placeholder": "none" if absent else ""}
                )
            else:
                line.append({"text": text})
            cell = line[-1]
            if (number, column) in self._wrong and not isinstance(cell, str):
                cell["wrong"] = True
        return line

    def _edited(self, edits: list[Edit]) -> None:
        table = self._table
        self._correct(
            [[table.rows[i][0], table.header[self._columns[j - 1]], x] for i, j, x in edits]
        )


def _is_to_fill(column: str, original: tables.Table) -> bool:
    """On timlab's own sheet, the cells to fill in are the ends and any starts to be weighed."""
    own = headers.parse(column)
    if not own or original.header.count(column) != 1:
        return False
    return own.role == "final" or (own.role == "initial" and "" in original.cells(column))


def _short_heading(column: str) -> str:
    own = headers.parse(column)
    if not own or own.role not in _STAGES:
        return column
    heading = f"{own.name} {_STAGES[own.role]}"
    return heading if own.unit == headers.COUNT else f"{heading} ({own.unit})"
