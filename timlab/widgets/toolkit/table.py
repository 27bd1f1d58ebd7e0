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
        self._title, self._edit, self._page_size = title, edit, page_size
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
            "title": self._title,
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
        accepted, self.editing = False, True
        try:
            for i, j, _text in edits:
                if i >= self._size or j >= len(self._header) or isinstance(self._row(i)[j], str):
                    raise TimlabError(
                        "The pasted block reaches beyond the cells that can be edited. "
                        "Paste a smaller block, or start higher up or further left."
                    )
            if self._edit:
                self._edit(edits)
            accepted = True
        finally:
            self.editing = False
            self.send({"accepted": accepted, "row": message["row"], "column": message["column"]})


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
