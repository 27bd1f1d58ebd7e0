"""The data step: a sheet in, its columns confirmed, and its doubtful cages in the open."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import ChoiceNeededError, TimlabError, attempt, count
from timlab.experiment.cages.dataset import exclude_cages
from timlab.experiment.cages.planning.virtual import virtual_experiment
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common import headers
from timlab.experiment.common.tables import guess_column
from timlab.io.document import is_document
from timlab.io.files import File
from timlab.io.table import BadCellsError
from timlab.io.writers import table_file
from timlab.lab.required import required_cages, required_design, required_sheet
from timlab.lab.sheet import Sheet
from timlab.widgets.designer.base.choices import arriving
from timlab.widgets.designer.base.step import ESTIMATES, Step
from timlab.widgets.designer.cages import sheet_choices as choices
from timlab.widgets.designer.cages.cage_checks import CageChecks
from timlab.widgets.designer.cages.estimates import analysis_of
from timlab.widgets.designer.cages.power import planned_noise, why_not_runnable
from timlab.widgets.designer.cages.sheet_cells import SheetCells
from timlab.widgets.designer.cages.sheet_columns import SheetColumns
from timlab.widgets.designer.cages.sheet_options import SheetOptions
from timlab.widgets.opening import edit_asking, open_asking
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.paste import Paste
from timlab.widgets.toolkit.transfer import Download, Upload

_WELCOME = (
    "Bring the data sheet from step 1, or any sheet with the amount of each species at the start "
    "and the end, such as aphid_initial and aphid_final. A row can be a cage, a species in a cage "
    "or a census. Excel, CSV and text all work."
)
_KEPT_IN_RESHAPING = (*choices.FILE_OPTIONS, "species", "census", "dates", "corrections", "block")


class DataStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._seen: File | None = None
        self._summary, self._prompt = Text(), Text(style="status")
        self._paste = Paste(banner, self.receive)
        self._type = button("Type the counts", banner, self._start_typing)
        self._simulate = button("Try simulated counts", banner, self._try_simulated)
        self._as_trials = button(
            "These look like feeding trials: fit their response",
            banner,
            lambda: edit_asking(
                self.lab, banner, arriving(self.lab, "trials", required_sheet(self.lab).file)
            ),
            button_style="primary",
        )
        self._job = Job(banner, self._summary, withdraw=None)
        self._cells = SheetCells(banner, self._correct)
        self._columns = SheetColumns(banner, self._change)
        self._options = SheetOptions(banner, self._change, self._reshape)
        self._checks = CageChecks(banner, self._exclude)
        self._cell_fold = Fold("Type or correct cells", banner, self._cells)
        self._column_fold = Fold(
            "Columns", banner, self._columns, Fold("More options", banner, self._options)
        )
        download = Download("Download the cages as read", banner, self._file)
        onward = self.link("Next: see the estimates", ESTIMATES, button_style="primary")
        self._with_cages = column(self._checks, row(onward, download))
        upload = Upload("Upload a data sheet…", banner, lambda _, files: self.receive(files[0]))
        return [
            row(upload, self._paste.opener, self._type, self._simulate),
            self._paste,
            self._summary,
            row(self._as_trials),
            self._prompt,
            self._column_fold,
            self._cell_fold,
            self._with_cages,
        ]

    def refresh(self) -> None:
        lab, sheet, cages = self.lab, self.lab.sheet, self.lab.cages
        if not self.watch.changed(sheet, cages, lab.design, lab.web):
            return
        show(self._type, lab.design is not None)
        show(self._simulate, lab.design is not None and not why_not_runnable(lab.web, lab.design))
        eaten = sheet and guess_column(choices.cells_of(sheet).header, "eaten")
        show(self._as_trials, bool(eaten))
        show(self._cell_fold, sheet is not None)
        show(self._column_fold, sheet is not None)
        counted = cages is not None and bool(cages["final"].notnull().any())
        show(self._with_cages, counted)
        if cages is not None and counted:
            self._checks.display(cages, analysis_of(lab)["zeros"])
        if sheet is None:
            self._prompt.say("")
            self._summary.say(_WELCOME if cages is None else _describe("The lab has", cages))
        else:
            self._show_sheet(sheet, cages, counted)

    def _show_sheet(self, sheet: Sheet, cages: xr.Dataset | None, counted: bool) -> None:
        table, wide = choices.cells_of(sheet), attempt(lambda: choices.by_cage(sheet))
        problem = choices.outcome(sheet)[1] if cages is None else None
        wrong = problem.cells if isinstance(problem, BadCellsError) else ()
        if cages is None:
            self._summary.say(f"{table.name} has {count(len(table.rows), 'row')}.", *table.notes)
        else:
            self._summary.say(_describe(f"{table.name} has", cages), cages.attrs["notes"])
        if isinstance(problem, ChoiceNeededError):
            self.banner.ask(problem, lambda value: self._change(**{problem.option: value}))
        waiting = "" if counted else "No final amounts are filled in yet. Type them below."
        self._prompt.say(getattr(problem, "problem", str(problem)) if problem else waiting)
        self._cells.display(table, choices.cells_of(sheet, corrected=False), wrong)
        self._options.display(table.header, sheet.reading)
        show(self._columns, not isinstance(wide, TimlabError))
        if not isinstance(wide, TimlabError):
            self._columns.display(wide, sheet.reading)
        if sheet.file is not self._seen:
            self._seen, own = sheet.file, any(map(headers.parse, table.header))
            self._column_fold.unfold(not own and not wrong)
            self._cell_fold.unfold(cages is not None and not counted)
        if wrong:
            self._cell_fold.unfold()
        elif problem:
            self._column_fold.unfold()

    def receive(self, file: File, **options: str) -> None:
        if is_document(file):
            open_asking(self.lab, self.banner, file.name, [file])
            return
        try:
            sheet = choices.successor(self.lab.sheet, file, options)
        except ChoiceNeededError as question:
            option = question.option
            self.banner.ask(question, lambda x: self.receive(file, **options, **{option: x}))
            return
        edit_asking(self.lab, self.banner, choices.settled(sheet))

    def _own_counts(self) -> str | None:
        """What the user has brought or typed, if anything."""
        sheet, cages = self.lab.sheet, self.lab.cages
        if sheet and (sheet.reading.corrections or cages is None):
            return f"the counts in {sheet.file.name}"
        if cages is None or cages.attrs.get("simulated") or cages["final"].isnull().all():
            return None
        return f"the counts of {count(cages.sizes['cage'], 'cage')}"

    def _start_typing(self) -> None:
        file = table_file("data-sheet.csv", sheet_of(required_design(self.lab).blank_cages()))
        if self.lab.sheet and self.lab.sheet.file == file:
            self._cell_fold.unfold()
        else:
            self.banner.replace(self._own_counts(), lambda: self._adopt(Sheet(file)))

    def _try_simulated(self) -> None:
        self.banner.replace(self._own_counts(), self._read_simulated)

    def _read_simulated(self) -> None:
        web, design, noise = self.lab.web, required_design(self.lab), planned_noise(self.lab)
        self._job.submit(
            lambda: sheet_of(virtual_experiment(web, design, noise, design.seed), digits=4),
            lambda cells: self._adopt(Sheet(table_file("simulated.csv", cells))),
        )

    def _change(self, **changes: Any) -> None:
        sheet = required_sheet(self.lab)
        self._adopt(sheet.with_reading(sheet.reading | changes))

    def _reshape(self, **layout: str) -> None:
        sheet = required_sheet(self.lab)
        kept = {name: x for name, x in sheet.reading.items() if name in _KEPT_IN_RESHAPING}
        self._adopt(sheet.with_reading(kept | layout))

    def _correct(self, new: list[list[Any]]) -> None:
        listed = [*required_sheet(self.lab).reading.corrections, *new]
        self._change(corrections=list({(x[0], x[1]): list(x) for x in listed}.values()))

    def _exclude(self, cage: str, reason: str | None) -> None:
        cages = exclude_cages(required_cages(self.lab), {cage: reason})
        if self.lab.sheet:
            self._change(exclude={**(self.lab.sheet.reading.exclude or {}), cage: reason})
        else:
            self.lab.edit(cages=cages)

    def _adopt(self, sheet: Sheet) -> None:
        self.lab.edit(**choices.settled(sheet))

    def _file(self) -> File:
        return table_file("cages.xlsx", sheet_of(required_cages(self.lab)))


def _describe(opening: str, cages: xr.Dataset) -> str:
    simulated = " They are simulated." if cages.attrs.get("simulated") else ""
    return f"{opening} {count(cages.sizes['cage'], 'cage')}.{simulated}"
