"""Putting values that the browser kept back where they were typed."""

from collections.abc import Mapping
from typing import NotRequired, TypedDict

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.widgets.toolkit.controls import Entry
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.waypoint import contents, follow


class Place(TypedDict):
    """An entry box by its label, or a table's cell by the names of its row and column."""

    widget: str
    route: list[str]
    entry: NotRequired[str]
    table: NotRequired[str]
    row: NotRequired[list[list[str]]]  # The heading and text of each cell that names it.
    index: NotRequired[int]  # Only to tell apart rows of one name.
    columns: NotRequired[list[str]]


class TypedValue(TypedDict):
    place: Place
    block: list[list[str | None]]  # Rows of text, from the place downwards. None skips a cell.
    problem: NotRequired[str]


class Replay:
    """Types values again, in order. `widgets` has each widget and its banner, by name."""

    def __init__(self, widgets: Mapping[str, tuple[ipw.Widget, Banner]]) -> None:
        self._widgets = widgets
        # A page with no kernel goes on calling a renamed row by its old name.
        self._renamed: dict[tuple[Table, str], str] = {}

    def put_back(self, value: TypedValue) -> str:
        """Why the value couldn't be put back, or "" if it was."""
        if "problem" in value:
            return value["problem"]
        place = value["place"]
        if place["widget"] not in self._widgets:
            return "The widget that it was typed in isn't open."
        root, banner = self._widgets[place["widget"]]
        with banner.catching():
            banner.clear()
            area = follow(root, place["route"])
            shown = [] if area is None else list(contents(area))
            if "table" in place:
                self._into_table(shown, value)
                return ""
            _into_entry(shown, value)
        problem = banner.message
        banner.clear()
        return problem

    def _into_table(self, shown: list[ipw.Widget], value: TypedValue) -> None:
        place, block = value["place"], value["block"]
        tables = [x for x in shown if isinstance(x, Table) and x.title == place["table"]]
        if len(tables) != 1:
            raise TimlabError("Its table is no longer there.")
        table, row = tables[0], list(place["row"])
        heading, name = row[0]
        is_naming = place["columns"][0] == heading
        if name or not is_naming:  # The row with no name adds another each time.
            row[0] = [heading, self._renamed.get((table, name), name)]
        first = table.find_row(row, place["index"])
        columns = [table.find_column(column) for column in place["columns"]]
        if any(len(texts) > len(columns) for texts in block):
            raise TimlabError("The pasted block is wider than the table.")
        edits = [
            (i, j, text.strip())
            for i, texts in enumerate(block, first)
            for j, text in zip(columns, texts, strict=False)
            if text is not None
        ]
        if edits:
            table.turn_to(edits[0][0])
            table.apply(edits)
        if is_naming and block[0][0]:
            self._renamed[table, name] = block[0][0].strip()


def _into_entry(shown: list[ipw.Widget], value: TypedValue) -> None:
    label = value["place"]["entry"]
    entries = [x for x in shown if isinstance(x, Entry) and x.description == label]
    if not label or len(entries) != 1:
        raise TimlabError("It isn't certain which box this belongs in.")
    entries[0].value = value["block"][0][0]
