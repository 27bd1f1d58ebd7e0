"""A sheet's first rows, with a role above each column and ticks under those that pick rows."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import anywidget
import traitlets

from timlab.errors import check_choice
from timlab.widgets.toolkit.feedback import Banner

NOT_USED = ""
_ROWS_SHOWN = 5


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    role: str = NOT_USED  # One that isn't on offer is shown as it is, for this column alone.
    is_guess: bool = False
    warning: str = ""
    kept: Sequence[tuple[str, bool]] = ()  # Each value that has a tick, and whether it is ticked.


class Answers(NamedTuple):
    """What to call with a column and its role, a column and its ticked values, or a row's kind."""

    assign: Callable[[str, str], None]
    keep: Callable[[str, list[str]], None]
    set_rows: Callable[[str], None]


class RoleGrid(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("role_grid.js")
    _css = Path(__file__).with_name("role_grid.css")
    view = traitlets.Dict().tag(sync=True)

    def __init__(self, banner: Banner, answers: Answers) -> None:
        super().__init__()
        self._answers = answers
        self.display([], {}, {}, "")
        self.on_msg(banner.guard(self._on_message))

    def display(
        self,
        columns: Sequence[Column],
        roles: Mapping[str, str],
        row_kinds: Mapping[str, str],
        row_kind: str,
        *,
        is_kind_guessed: bool = False,
    ) -> None:
        """`roles` and `row_kinds` have the label of each."""
        self.columns = {column.name: column for column in columns}
        self._roles, self._row_kinds = {NOT_USED: "not used", **roles}, row_kinds
        self.view = {
            "columns": [x._replace(cells=x.cells[:_ROWS_SHOWN])._asdict() for x in columns],
            "size": len(columns[0].cells) if columns else 0,
            "roles": list(self._roles.items()),
            "rowKinds": list(row_kinds.items()),
            "rowKind": row_kind,
            "isKindGuessed": is_kind_guessed,
        }

    def assign(self, column: str, role: str) -> None:
        check_choice("column", column, list(self.columns))
        check_choice("role", role, list(self._roles))
        self._answers.assign(column, role)

    def keep(self, column: str, values: list[str]) -> None:
        check_choice("column", column, list(self.columns))
        self._answers.keep(column, values)

    def set_rows(self, kind: str) -> None:
        check_choice("kind of row", kind, list(self._row_kinds))
        self._answers.set_rows(kind)

    def _on_message(self, _: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        try:
            if message["type"] == "role":
                self.assign(message["column"], message["role"])
            elif message["type"] == "keep":
                self.keep(message["column"], message["values"])
            else:
                self.set_rows(message["kind"])
        finally:
            self.send({"type": message["type"], "column": message.get("column")})
