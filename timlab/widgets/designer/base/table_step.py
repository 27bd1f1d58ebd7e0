"""The data step of a fit: a table in, its columns confirmed, and its cells corrected."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import ipywidgets as ipw
import pandas as pd

from timlab.errors import ChoiceNeededError, TimlabError, attempt, count
from timlab.io.document import is_document
from timlab.io.files import File
from timlab.io.grids import as_cell
from timlab.io.table import BadCellsError, as_text
from timlab.io.writers import table_file
from timlab.lab.required import required_table
from timlab.lab.state import Changes, TableKind
from timlab.lab.table_columns import columns_of
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.step import ESTIMATES, Step
from timlab.widgets.opening import edit_asking, open_asking
from timlab.widgets.toolkit.controls import Choice, button, typed_number
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.mistakes import NextMistake
from timlab.widgets.toolkit.paste import Paste
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.transfer import Download, Upload

_MOST_VALUES = 30


class TableStep(Step):
    kind: ClassVar[TableKind]
    welcome: ClassVar[str]

    def sources(self) -> dict[str, Callable[[], None]]:
        """Ways to make a table from the design, by their labels."""
        raise NotImplementedError

    def roles(self) -> list[ipw.Widget]:
        raise NotImplementedError

    def show_roles(self, frame: pd.DataFrame, options: dict[str, Any]) -> None:
        raise NotImplementedError

    def describe(self) -> str:
        """What the table holds. It raises if it can't be read as it is."""
        raise NotImplementedError

    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._welcome, self._verdict = Text(), Text(style="status")
        self._filter = Choice("Rows", banner, self._keep)
        self._cells = Table("data", banner, self._edited, page_size=12)
        self._mistakes = NextMistake(self._cells.add_class("timlab-pinned"), banner)
        self._fold = Fold("Type or correct cells", banner, self._cells, row(self._mistakes))
        self._onward = self.link("Next: see the fit", ESTIMATES, button_style="primary")
        download = Download("Download the table", banner, self._file)
        self._body = column(
            *self.roles(), row(self._filter), self._verdict, row(self._onward, download), self._fold
        )
        upload = Upload("Upload a data sheet…", banner, lambda _, files: self.receive(files[0]))
        paste = Paste(banner, self.receive)
        self._clear = button("Clear", banner, self._clear_table)
        self._made: pd.DataFrame | None = None
        makers = [button(x, banner, partial(self._make, how)) for x, how in self.sources().items()]
        sources = row(upload, paste.opener, *makers, self._clear)
        return [sources, paste, self._welcome, self._body]

    def refresh(self) -> None:
        lab, frame = self.lab, getattr(self.lab, self.kind)
        if not self.watch.changed(frame, lab.fits, lab.web):
            return
        show(self._body, frame is not None)
        show(self._clear, frame is not None)
        if frame is None:
            self._welcome.say(self.welcome)
            return
        name = frame.attrs["name"]
        simulated = " They are simulated." if frame.attrs["simulated"] else ""
        self._welcome.say(f"Read {count(len(frame), 'row')} from {name}.{simulated}")
        options = columns_of(lab, self.kind)
        self.show_roles(frame, options)
        kept = [
            (f"only {name}: {text}", (name, text))
            for name in sorted(frame, key=lambda name: frame[name].dtype == float)
            if 1 < frame[name].nunique() <= _MOST_VALUES and name not in options.values()
            for text in sorted({_text(cell) for cell in frame[name]} - {""})
        ]
        present = next(iter((options.get("where") or {}).items()), ())
        self._filter.offer([("all", ()), *kept], present)
        outcome = attempt(self.describe)
        failed = isinstance(outcome, TimlabError)
        self._verdict.say(getattr(outcome, "problem", str(outcome)))
        (self._verdict.remove_class if failed else self._verdict.add_class)("timlab-good")
        self._onward.disabled = failed
        self._wrong = set(outcome.cells if isinstance(outcome, BadCellsError) else ())
        self._cells.fill(["Row", *frame], len(frame), self._row)
        if self._wrong:
            self._fold.unfold()
        self._mistakes.mark(frame.index.get_loc(number) for number, _ in self._wrong)

    def receive(self, file: File, **reading: Any) -> None:
        if is_document(file):
            open_asking(self.lab, self.banner, file.name, [file])
            return
        try:
            changes = choices.arriving(self.lab, self.kind, file, **reading)
        except ChoiceNeededError as question:
            option = question.option
            self.banner.ask(question, lambda x: self.receive(file, **reading, **{option: x}))
            return
        edit_asking(self.lab, self.banner, changes, lambda: self._cells.turn_to(0))

    def adopt(self, table: pd.DataFrame) -> None:
        self._cells.turn_to(0)
        self.lab.edit(**choices.arriving(self.lab, self.kind, table))

    def _clear_table(self) -> None:
        cleared = Changes(trials=None) if self.kind == "trials" else Changes(series=None)
        self.lab.edit(**cleared)

    def _make(self, how: Callable[[], None]) -> None:
        def make() -> None:
            how()
            self._made = getattr(self.lab, self.kind)

        frame = getattr(self.lab, self.kind)
        own = frame is not None and frame is not self._made
        self.banner.replace(f"the table's {count(len(frame), 'row')}" if own else None, make)

    def change(self, **changes: Any) -> None:
        choices.choose(self.lab, self.kind, **changes)

    def _keep(self, rows: tuple[str, str]) -> None:
        self.change(where=dict([rows]) if rows else None)

    def _row(self, index: int) -> list[Cell]:
        frame = getattr(self.lab, self.kind)
        number = frame.index[index]
        return [str(number)] + [
            {
                "text": _text(frame[name].iloc[index]),
                "numeric": bool(frame[name].dtype == float),
                "wrong": (number, name) in self._wrong,
            }
            for name in frame
        ]

    def _edited(self, edits: list[Edit]) -> None:
        old = getattr(self.lab, self.kind)
        frame = old.astype(object)
        for i, j, text in edits:
            name = frame.columns[j - 1]
            number = attempt(lambda: typed_number(f"Row {frame.index[i]}, '{name}'", text))  # noqa: B023
            if isinstance(number, TimlabError) and old[name].dtype == float:
                raise number
            frame.iat[i, j - 1] = text if isinstance(number, TimlabError) else number
        self.lab.edit(**{self.kind: frame})

    def _file(self) -> File:
        return table_file(f"{self.kind}.xlsx", required_table(self.lab, self.kind))


def _text(cell: Any) -> str:
    return as_text(as_cell(cell))
