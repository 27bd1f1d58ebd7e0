"""The data step of a fit: a table in, its columns confirmed, and its cells corrected."""

from collections.abc import Callable, Container, Mapping, Sequence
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
from timlab.lab.kept_rows import FILTER, keeping, ticks
from timlab.lab.required import required_table
from timlab.lab.state import Changes, TableKind
from timlab.lab.table_columns import columns_of
from timlab.lab.table_roles import texts_of
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.step import CHECK_COLUMNS, ESTIMATES, Step, make_primary
from timlab.widgets.opening import edit_asking, open_asking
from timlab.widgets.toolkit.column_chooser import ColumnChooser
from timlab.widgets.toolkit.controls import button, typed_number
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.mistakes import NextMistake
from timlab.widgets.toolkit.paste import Paste
from timlab.widgets.toolkit.role_grid import NOT_USED, Answers, Column
from timlab.widgets.toolkit.table import Cell, Edit, Table
from timlab.widgets.toolkit.transfer import Download, Upload


class TableStep(Step):
    kind: ClassVar[TableKind]
    welcome: ClassVar[str]
    ticked: ClassVar[str]  # The role whose values can be ticked, beside those that only pick rows.

    def sources(self) -> dict[str, Callable[[], None]]:
        """Ways to make a table from the design, by their labels."""
        raise NotImplementedError

    def details(self) -> list[ipw.Widget]:
        """The controls for what no column says."""
        raise NotImplementedError

    def folds(self) -> list[ipw.Widget]:
        """What few tables need. It goes at the foot of the step."""
        return []

    def show_choices(self, frame: pd.DataFrame) -> None:
        raise NotImplementedError

    def assign(self, column: str, role: str) -> None:
        raise NotImplementedError

    def set_rows(self, kind: str) -> None:
        """For a table that can be laid out in more than one way."""

    def is_warning(self, note: str) -> bool:
        """Whether one of the notes from `describe` should stand out."""
        return False

    def describe(self) -> tuple[str, Sequence[str]]:
        """What the table holds, and any notes. It raises if it can't be read as it is."""
        raise NotImplementedError

    def columns(self, roles: Mapping[str, str], said: Container[str]) -> list[Column]:
        """`said` has the roles that the user gave. The others are guesses, until confirmed."""
        frame = required_table(self.lab, self.kind)
        where, columns = columns_of(self.lab, self.kind).get("where", {}), []
        for name in frame.columns:
            role, cells = roles.get(name, NOT_USED), texts_of(frame, name)
            is_guess = not self.confirmed and role not in (NOT_USED, FILTER) and role not in said
            kept = ticks(where, name, cells) if role == self.ticked or name in where else []
            columns.append(Column(name, cells, role, is_guess, kept=kept))
        return columns

    @property
    def confirmed(self) -> bool:
        return self.kind not in self.lab.fits.unconfirmed

    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._welcome, self._remedies = Text(), row()
        show(self._remedies, False)
        self._cells = Table("data", banner, self._edited, page_size=12)
        self._mistakes = NextMistake(self._cells.add_class("timlab-pinned"), banner)
        self._fold = Fold("Type or correct cells", banner, self._cells, row(self._mistakes))
        self.chooser = ColumnChooser(
            banner,
            Answers(self.assign, self._keep, self.set_rows),
            self._confirm,
            "see the fit",
            how=CHECK_COLUMNS,
            details=self.details(),
            below=[self._remedies],
            verdict_first=True,
            beside=[Download("Download the table", banner, self._file)],
        )
        self._body = column(self.chooser, self._fold, *self.folds())
        upload = Upload("Upload a data sheet…", banner, lambda _, files: self.receive(files[0]))
        paste = Paste(banner, self.receive)
        self._clear = button("Clear", banner, self._clear_table)
        self._made: pd.DataFrame | None = None
        makers = [button(x, banner, partial(self._make, how)) for x, how in self.sources().items()]
        self._upload = row(upload)  # An anywidget's own classes are fixed once it is drawn.
        sources = row(self._upload, paste.opener, *makers, self._clear, self._welcome)
        return [sources, paste, self._body]

    def refresh(self) -> None:
        lab, frame = self.lab, getattr(self.lab, self.kind)
        if not self.watch.changed(frame, lab.fits, lab.web):
            return
        make_primary(self._upload, frame is None)
        show(self._body, frame is not None)
        show(self._clear, frame is not None)
        if frame is None:
            self._welcome.say(self.welcome)
            return
        name = frame.attrs["name"]
        simulated = " They are simulated." if frame.attrs["simulated"] else ""
        self._welcome.say(f"Read {count(len(frame), 'row')} from {name}.{simulated}")
        self.show_choices(frame)
        outcome = attempt(self.describe)
        if isinstance(outcome, TimlabError):
            self.chooser.ask(outcome, self._reply, confirmed=self.confirmed)
        else:
            understood, notes = outcome
            self.chooser.read_back(
                understood,
                confirmed=self.confirmed,
                warnings=[note for note in notes if self.is_warning(note)],
                notes=[note for note in notes if not self.is_warning(note)],
            )
        if not self.confirmed:
            self.chooser.fold.unfold()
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

    def _reply(self, option: str, value: str) -> None:
        self.change(**{option: value})

    def _keep(self, column: str, values: list[str]) -> None:
        self.change(where=keeping(columns_of(self.lab, self.kind).get("where"), column, values))

    def _confirm(self) -> None:
        if not self.confirmed:
            self.lab.edit(fits=choices.with_confirmed(self.lab.fits, self.kind, True))
        self._go_to(ESTIMATES)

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
