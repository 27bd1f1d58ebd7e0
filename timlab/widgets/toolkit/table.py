"""A paged table whose cells can be typed in, or pasted over as a block."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import anywidget
import traitlets

from timlab.errors import TimlabError
from timlab.widgets.toolkit.feedback import Banner


class Input(TypedDict):
    """A cell that can be edited. A plain string is one that can't."""

    text: str
    assumed: NotRequired[bool]
    choices: NotRequired[Sequence[str]]
    hints: NotRequired[Sequence[str]]
    placeholder: NotRequired[str]
    numeric: NotRequired[bool]  # Narrow, and with a number pad on a phone.
    wrong: NotRequired[bool]
    button: NotRequired[bool]  # Pressing it is an edit with its own text.
    tick: NotRequired[bool]  # A box, whose text is "yes" or blank.


Cell = str | Input
Edit = tuple[int, int, str]  # Row, column and text.


class Table(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("table.js")
    view = traitlets.Dict().tag(sync=True)

    def __init__(
        self,
        title: str,
        banner: Banner,
        edit: Callable[[list[Edit]], None] | None = None,
        *,
        page_size: int = 15,
        cards: bool = False,
    ) -> None:
        """With `cards`, a narrow screen shows each row as a block of labelled cells."""
        super().__init__()
        if cards:
            self.add_class("timlab-cards")
        self.title, self._edit, self._page_size = title, edit, page_size
        self._first, self.editing = 0, False
        self.fill([], 0, lambda _: [])
        self.on_msg(banner.guard(self._on_message))

    def fill(self, header: Sequence[str], size: int, row: Callable[[int], Sequence[Cell]]) -> None:
        """Show `size` rows. Only those on the page are asked for."""
        self._header, self._size, self._row = list(header), size, row
        self.turn_to(self._first)

    def list_rows(self, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        self.fill(header, len(rows), rows.__getitem__)

    def turn_to(self, index: int) -> None:
        index = max(0, min(index, self._size - 1))
        self._first = index - index % self._page_size
        last = min(self._first + self._page_size, self._size)
        self.view = {
            "title": self.title,
            "header": self._header,
            "rows": [list(self._row(i)) for i in range(self._first, last)],
            "first": self._first,
            "size": self._size,
            "pageSize": self._page_size,
        }

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["type"] == "page":
            self.turn_to(message["row"])
            return
        edits = [
            (i, j, text.strip())
            for i, texts in enumerate(message["block"], message["row"])
            for j, text in enumerate(texts, message["column"])
        ]
        accepted = False
        try:
            self.apply(edits)
            accepted = True
        finally:
            self.send({"accepted": accepted, "row": message["row"], "column": message["column"]})

    def apply(self, edits: list[Edit]) -> None:
        for i, j, _text in edits:
            if i >= self._size or j >= len(self._header) or isinstance(self._row(i)[j], str):
                raise TimlabError(
                    "The pasted block reaches beyond the cells that can be edited. "
                    "Paste a smaller block, or start higher up or further left."
                )
        self.editing = True
        try:
            if self._edit:
                self._edit(edits)
        finally:
            self.editing = False

    def find_row(self, names: Sequence[Sequence[str]], index: int) -> int:
        """The row that starts with these (heading, text) pairs. Of several, that at `index`."""
        headings, wanted = [x[0] for x in names], [x[1] for x in names]

        def is_named(i: int) -> bool:
            cells = self._row(i)[: len(wanted)]
            return [cell if isinstance(cell, str) else cell["text"] for cell in cells] == wanted

        if self._header[: len(names)] == headings:
            if 0 <= index < self._size and is_named(index):
                return index
            found = [i for i in range(self._size) if is_named(i)]
            if len(found) == 1:
                return found[0]
        raise TimlabError("The table has no one row of that name.")

    def find_column(self, heading: str) -> int:
        if self._header.count(heading) != 1:
            raise TimlabError(f"The table has no one column '{heading}'.")
        return self._header.index(heading)


def named_rows(rows: list[list[str]], edits: list[Edit]) -> list[list[str]]:
    """After the edits. The last row is for adding one, and a row whose name is cleared goes."""
    for i, j, text in edits:
        rows[i][j] = text
    if not rows[-1][0] and any(i == len(rows) - 1 and text for i, _, text in edits):
        raise TimlabError("The new row has no name. Type that first.")
    names = [row[0] for row in rows if row[0]]
    if len(set(names)) < len(names):
        raise TimlabError(f"'{max(names, key=names.count)}' is listed twice. Rename one.")
    return [row for row in rows if row[0]]
