"""Going through the bad cells of a table."""

from collections.abc import Iterable

import ipywidgets as ipw

from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import show
from timlab.widgets.toolkit.table import Table


class NextMistake(ipw.Button):
    """Turns a table to its next page with a bad cell, which an edit never does by itself."""

    def __init__(self, table: Table, banner: Banner) -> None:
        super().__init__(description="Go to the next bad cell")
        self._table, self._rows = table, list[int]()
        self.on_click(banner.handler(self._turn))
        table.observe(lambda _: self._offer(), "view")
        self._offer()

    def mark(self, rows: Iterable[int]) -> None:
        self._rows = sorted(rows)
        if self._rows and not self._table.editing:
            self._table.turn_to(self._rows[0])
        self._offer()

    def _elsewhere(self) -> list[int]:
        first, size = self._table.view["first"], self._table.view["pageSize"]
        later = [row for row in self._rows if row >= first + size]
        return later + [row for row in self._rows if row < first]

    def _offer(self) -> None:
        show(self, bool(self._elsewhere()))

    def _turn(self) -> None:
        if rows := self._elsewhere():
            self._table.turn_to(rows[0])
