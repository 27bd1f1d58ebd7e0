"""The experiment designer: a data sheet in, interaction strengths out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, TimlabError, count, quoted
from timlab.experiment.guessing import guess_censuses
from timlab.experiment.reading import open_sheet, read_cages
from timlab.experiment.sheet import Sheet
from timlab.io import table as tables
from timlab.io.files import File
from timlab.widgets.base import LabWidget
from timlab.widgets.estimates import Estimates
from timlab.widgets.parts.controls import button
from timlab.widgets.parts.feedback import attempt
from timlab.widgets.parts.markup import Text, column, row, show
from timlab.widgets.parts.table import Table
from timlab.widgets.parts.transfer import Upload
from timlab.widgets.parts.watch import Watch
from timlab.widgets.sheet_columns import SheetColumns, first_reading

_FILE_OPTIONS = ("sheet", "encoding", "decimal")
_WELCOME = (
    "Bring a sheet with a row for each cage, and columns for how many of each species there were "
    "at the start and the end, such as aphid_initial and aphid_final. Excel, CSV and text all work."
)


class ExperimentDesigner(LabWidget):
    """Read a data sheet and see its dynamic indices. Takes a `Lab`, or works alone."""

    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._watch, self._file_watch = Watch(), Watch()
        self._analysis: dict[str, Any] = {}  # For cages that came from a cell and not a sheet.
        self._summary, self._prompt = Text(), Text(style="status")
        self._pasted = ipw.Textarea(placeholder="Paste the cells here, with their header", rows=6)
        self._paste = column(
            self._pasted, row(button("Read these cells", banner, self._read_pasted))
        )
        self._cells = Table("data sheet", banner, page_size=8)
        self._peek = button("Show the sheet", banner, self._toggle_cells)
        self._columns = SheetColumns(banner, self._change_reading)
        self._estimates = Estimates(banner, self._change_analysis)
        self._second = column(Text("2. Columns", "heading"), self._columns, self._prompt)
        self._third = column(Text("3. Estimates", "heading"), self._estimates)
        for hidden in (self._paste, self._cells):
            show(hidden, False)
        ways = row(
            Upload("Upload a data sheet…", banner, lambda _, files: self._receive(files[0])),
            button("Paste…", banner, lambda: show(self._paste, bool(self._paste.layout.display))),
            self._peek,
            self._summary,
        )
        return [
            Text("1. Data", "heading"),
            ways,
            self._paste,
            self._cells,
            self._second,
            self._third,
        ]

    def refresh(self) -> None:
        sheet, cages = self.lab.sheet, self.lab.cages
        if not self._watch.changed(sheet, cages):
            return
        show(self._second, sheet is not None)
        show(self._peek, sheet is not None)
        show(self._third, cages is not None)
        if sheet is None:
            show(self._cells, False)
            self._summary.say(_WELCOME if cages is None else count(cages.sizes["cage"], "cage"))
        else:
            table = self._table(sheet)
            notes = table.notes if cages is None else [cages.attrs["notes"]]
            self._summary.say(f"{table.name}: {count(len(table.rows), 'cage')}.", *notes)
            self._cells.fill(
                ["Row", *table.header],
                len(table.rows),
                lambda i: [str(table.rows[i][0]), *map(tables.as_text, table.rows[i][1])],
            )
            self._columns.display(table, sheet.reading)
            waiting = (
                _next_step(table, sheet.reading) or "Correct the sheet or the columns to go on."
            )
            self._prompt.say(waiting if cages is None else "")
        if cages is not None:
            self._estimates.display(cages, sheet.analysis if sheet else self._analysis)

    def _table(self, sheet: Sheet) -> tables.Table:
        options: dict[str, Any] = {name: sheet.reading.get(name) for name in _FILE_OPTIONS}
        if self._file_watch.changed(sheet.file, *options.values()):
            self._opened = open_sheet(sheet.file, **options)
        return self._opened

    def _toggle_cells(self) -> None:
        hidden = bool(self._cells.layout.display)
        show(self._cells, hidden)
        self._peek.description = "Hide the sheet" if hidden else "Show the sheet"

    def _read_pasted(self) -> None:
        self._receive(File("pasted cells", self._pasted.value.encode()))
        show(self._paste, False)

    def _receive(self, file: File, **options: str) -> None:
        try:
            table = open_sheet(file, **options)
        except ChoiceNeededError as question:
            option = question.option
            self.banner.ask(question, lambda x: self._receive(file, **options, **{option: x}))
            return
        old = self.lab.sheet
        # A corrected copy of the same sheet keeps the choices made about it.
        if old and self._table(old).header == table.header:
            kept = {name: x for name, x in old.reading.items() if name not in _FILE_OPTIONS}
            self._adopt(replace(old, file=file, reading=kept | options))
        else:
            self._adopt(Sheet(file, first_reading(table) | options))

    def _change_reading(self, **changes: Any) -> None:
        sheet = self.lab.sheet
        self._adopt(replace(sheet, reading={**sheet.reading, **changes}))

    def _change_analysis(self, **changes: Any) -> None:
        if sheet := self.lab.sheet:
            self.lab.edit(sheet=replace(sheet, analysis={**sheet.analysis, **changes}))
        else:
            self._analysis |= changes
            self._estimates.display(self.lab.cages, self._analysis)

    def _adopt(self, sheet: Sheet) -> None:
        """Keep the sheet and the choices, even if they give no cages yet."""
        outcome = None
        if not _next_step(self._table(sheet), sheet.reading):
            outcome = attempt(lambda: read_cages(sheet.file, **sheet.reading))
        self.lab.edit(sheet=sheet, cages=None if isinstance(outcome, TimlabError) else outcome)
        if isinstance(outcome, ChoiceNeededError):
            option = outcome.option
            self.banner.ask(outcome, lambda value: self._change_reading(**{option: value}))
        elif isinstance(outcome, TimlabError):
            self.banner.say(str(outcome))


def _next_step(table: tables.Table, reading: Mapping[str, Any]) -> str:
    """What the user has yet to say, if anything."""
    if "measure" not in reading and len(guess_censuses(table.header)) > 1:
        return "This sheet has both counts and biomass. Choose which to use."
    if not reading.get("final"):
        return "Name a species in the table, and choose the columns for its start and end."
    if unstocked := [name for name, start in reading.get("initial", {}).items() if start is None]:
        return f"Give the start of '{unstocked[0]}', as a column or a number."
    blank = [label for label, plan in (reading.get("stocking") or {}).items() if plan is None]
    if len(blank) > 1:  # One may be the control, but two would be merged unasked.
        return f"Type how many were added in {quoted(blank)}, with 0 for a control."
    if reading.get("duration") is None:
        return "Type how long the cages ran, and press Enter."
    return ""
