"""The data step: a sheet in, its columns confirmed, and its doubtful cages in the open."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import ChoiceNeededError, TimlabError, count
from timlab.experiment.cages.dataset import are_measured, exclude_cages
from timlab.experiment.cages.sheets.accounting import doubtful_columns
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.common.tables import guess_column, is_mostly_numbers
from timlab.io.document import is_document
from timlab.io.files import File
from timlab.io.table import BadCellsError, Table, as_text
from timlab.io.writers import table_file
from timlab.lab import cage_roles
from timlab.lab.cage_guesses import cells_of, first_guess, spelt_out, with_rows
from timlab.lab.kept_rows import keeping
from timlab.lab.required import required_cages, required_design, required_sheet
from timlab.lab.sheet import Reading, Sheet
from timlab.widgets.designer.base.choices import arriving
from timlab.widgets.designer.base.step import CHECK_COLUMNS, ESTIMATES, Step, make_primary
from timlab.widgets.designer.cages import sheet_choices as choices
from timlab.widgets.designer.cages import sheet_words as words
from timlab.widgets.designer.cages.analysis_options import analysis_of
from timlab.widgets.designer.cages.cage_checks import CageChecks
from timlab.widgets.designer.cages.phones import Phones
from timlab.widgets.designer.cages.sheet_cells import SheetCells
from timlab.widgets.designer.cages.sheet_details import SheetDetails
from timlab.widgets.designer.cages.sheet_merging import SheetMerger
from timlab.widgets.designer.cages.supposed_truth import simulation_of, why_not_simulated
from timlab.widgets.opening import edit_asking, open_asking
from timlab.widgets.toolkit.column_chooser import ColumnChooser
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, row, show
from timlab.widgets.toolkit.paste import Paste
from timlab.widgets.toolkit.role_grid import NOT_USED, Answers, Column
from timlab.widgets.toolkit.transfer import Download, Upload
from timlab.widgets.toolkit.watch import Watch

_WELCOME = (
    "Bring the data sheet from step 1, or any sheet with the amounts that you found at the end. "
    "You will be asked what its columns hold. Excel, CSV and text all work. Choose several "
    "people's sheets at once to merge them by cage."
)
_UNCOUNTED = "No final amounts are filled in yet. Type them below."
_DOUBT = "part of the design?"
_FEWEST_DENSITIES = 4


def _holds_only_words(table: Table, number: int, column: str) -> bool:
    """'lost' has no count to rescue, but '1O' and '12?' have."""
    text = as_text(dict(table.rows)[number][table.position(column)])
    is_words = len(text) > 1 and not any(map(str.isdigit, text))
    return is_words and is_mostly_numbers(table, column)


def _looks_like_trials(sheet: Sheet, cages: xr.Dataset | None) -> bool:
    """It has a column of prey eaten, or one species that was set at many densities and fell."""
    table = cells_of(sheet)
    if guess_column(table.header, "eaten"):
        return True
    if cages is None or cages.sizes["species"] != 1 or choices.is_own(table):
        return False
    starts = cages["initial"].to_series().dropna()
    is_gradient = starts.nunique() >= _FEWEST_DENSITIES and not are_measured(starts)
    return is_gradient and not (cages["final"] > cages["initial"]).any()


class DataStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._seen: File | None = None
        self._cages: xr.Dataset | None = None
        self._guessed_for, self._guesses = Watch(), dict[str, str]()
        self._summary = Text()
        self._paste = Paste(banner, self.receive)
        self._phones = Phones(self.lab, banner, self._receive_from_phones)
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
        self._lost: list[tuple[int, str]] = []
        self._blank = button(
            "", banner, lambda: self._correct([[*cell, ""] for cell in self._lost])
        )
        self._checks = CageChecks(banner, self._exclude)
        self._cell_fold = Fold("Type or correct cells", banner, self._cells)
        self._download = Download("Download the cages as read", banner, self._file)
        self.details = SheetDetails(banner, self._read_as)
        self.chooser = ColumnChooser(
            banner,
            Answers(self._assign, self._keep, self._set_rows),
            self._confirm,
            "see the estimates",
            details=[self.details],
            below=[row(self._blank)],
            beside=[self._download],
            how=CHECK_COLUMNS,
            verdict_first=True,
        )
        merger = SheetMerger(banner, self.receive)
        upload = Upload(
            "Upload a data sheet…", banner, lambda _, files: merger.take(files), multiple=True
        )
        self._upload = row(upload)  # An anywidget's own classes are fixed once it is drawn.
        others = [self._paste.opener, self._phones.opener, self._type, self._simulate]
        return [
            row(self._upload, *others, self._summary),
            self._paste,
            self._phones,
            row(self._as_trials),
            self.chooser,
            self._cell_fold,
            self._checks,
        ]

    def refresh(self) -> None:
        lab, sheet, cages = self.lab, self.lab.sheet, self.lab.cages
        self._phones.refresh()
        if not self.watch.changed(sheet, cages, lab.design, lab.web, lab.plan.question):
            return
        make_primary(self._upload, sheet is None and cages is None)
        show(self._type, lab.design is not None)
        show(self._simulate, lab.design is not None and not why_not_simulated(lab, lab.design))

        show(self._blank, False)
        show(self._cell_fold, sheet is not None)
        show(self.chooser.fold, sheet is not None)
        show(self.chooser, sheet is not None or cages is not None)
        # Until they are confirmed, cages are shown here and kept from the rest of the lab.
        found = choices.outcome(sheet)[1] if sheet and cages is None else cages
        self._cages = None if isinstance(found, TimlabError) else found
        counted = self._cages is not None and bool(self._cages["final"].notnull().any())
        show(self._as_trials, sheet is not None and _looks_like_trials(sheet, self._cages))
        show(self._download, counted)
        show(self._checks, counted)
        if self._cages is not None and counted:
            self._checks.display(self._cages, analysis_of(lab)["zeros"])
        if found is None:
            self._summary.say(_WELCOME)
            return
        self._say(found, counted, confirmed=sheet is None or sheet.confirmed)
        if sheet is None:
            self._summary.say("")
        else:
            self._show_sheet(sheet, found, counted)

    def _say(self, found: xr.Dataset | TimlabError, counted: bool, *, confirmed: bool) -> None:
        if isinstance(found, TimlabError):
            self.chooser.ask(found, self._reply, confirmed=confirmed, reword=words.on_screen)
        elif not counted:
            self.chooser.ask(TimlabError(_UNCOUNTED), self._reply, confirmed=confirmed)
        else:
            self.chooser.read_back(
                words.understood(found),
                confirmed=confirmed,
                warnings=[*words.warnings_about(found), self._checks.warning],
                notes=words.notes_about(found),
            )

    def _show_sheet(self, sheet: Sheet, found: xr.Dataset | TimlabError, counted: bool) -> None:
        table = cells_of(sheet)
        failed = isinstance(found, TimlabError)
        wrong = found.cells if isinstance(found, BadCellsError) else ()
        self._lost = [cell for cell in wrong if _holds_only_words(table, *cell)]
        self._blank.description = (
            "Leave that cell blank"
            if len(wrong) == 1
            else f"Leave blank the {count(len(self._lost), 'cell')} with no number"
        )
        show(self._blank, bool(self._lost))
        size = f"{table.name} has {count(len(table.rows), 'row')}."
        self._summary.say(size, *(table.notes if failed else ()))
        self._cells.display(table, cells_of(sheet, corrected=False), wrong)
        self._table, self._reading = table, spelt_out(sheet)
        self._show_columns(sheet)
        self.details.display(table, self._reading)
        if sheet.file is not self._seen:
            self._seen = sheet.file
            self.chooser.fold.unfold(not choices.is_own(table))
            self._cell_fold.unfold(not failed and not counted)
        if wrong:
            self._cell_fold.unfold()
        if not sheet.confirmed or (failed and not wrong):
            self.chooser.fold.unfold()

    def _show_columns(self, sheet: Sheet) -> None:
        table, reading = self._table, self._reading
        roles = cage_roles.roles_of(reading, self._cages)
        kind = cage_roles.row_kind(reading, self._cages)
        is_kind_guessed = not sheet.confirmed and not reading.rows
        if not sheet.confirmed and self._guessed_for.changed(sheet.file, reading.rows):
            self._guesses = cage_roles.roles_of(first_guess(sheet))
        guesses = {} if sheet.confirmed else self._guesses
        doubtful = [] if self._cages is None else doubtful_columns(self._cages)
        columns = [
            Column(
                name,
                table.texts(name),
                roles.get(name, NOT_USED),
                is_guess=name in guesses and guesses[name] == roles.get(name),
                warning=_DOUBT if name in doubtful else "",
                kept=cage_roles.ticks_under(reading, table, name),
            )
            for name in cage_roles.named_columns(table)
        ]
        offered = cage_roles.offered_roles(reading)
        self.chooser.grid.display(
            columns, offered, cage_roles.ROW_KINDS, kind, is_kind_guessed=is_kind_guessed
        )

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

    def _receive_from_phones(self, file: File) -> None:
        """A later fetch of the same counting keeps the lab's exclusions and corrections."""
        old, new = self.lab.sheet, choices.new_sheet(file)
        if old is None or old.file.name != file.name:
            self.banner.replace(self._own_counts(), lambda: self._adopt(new))
        elif old.file != file:
            self._adopt(Sheet(file, old.reading, old.analysis, old.confirmed))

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
            self.banner.replace(self._own_counts(), lambda: self._adopt(choices.new_sheet(file)))

    def _try_simulated(self) -> None:
        self.banner.replace(self._own_counts(), self._read_simulated)

    def _read_simulated(self) -> None:
        simulate = simulation_of(self.lab)
        self._job.submit(
            lambda: sheet_of(simulate(), digits=4),
            lambda cells: self._adopt(choices.new_sheet(table_file("simulated.csv", cells))),
        )

    def _change(self, **changes: Any) -> None:
        sheet = required_sheet(self.lab)
        self._adopt(sheet.with_reading(sheet.reading | changes))

    def _read_as(self, reading: Reading) -> None:
        self._adopt(required_sheet(self.lab).with_reading(reading))

    def _assign(self, column: str, role: str) -> None:
        self._read_as(cage_roles.with_role(self._reading, self._table, column, role))

    def _keep(self, column: str, values: list[str]) -> None:
        self._change(where=keeping(self._reading.where, column, values))

    def _set_rows(self, kind: str) -> None:
        sheet = required_sheet(self.lab)
        self._adopt(sheet.with_reading(with_rows(sheet, kind)).with_confirmed(False))

    def _reply(self, option: str, value: str) -> None:
        if option == "rows":
            self._set_rows(value)
        else:
            self._change(**{option: value})

    def _confirm(self) -> None:
        if self.lab.sheet and not self.lab.sheet.confirmed:
            self._adopt(self.lab.sheet.with_confirmed(True))
        self._go_to(ESTIMATES)

    def _correct(self, new: list[list[Any]]) -> None:
        listed = [*required_sheet(self.lab).reading.corrections, *new]
        self._change(corrections=list({(x[0], x[1]): list(x) for x in listed}.values()))

    def _exclude(self, cage: str, reason: str | None) -> None:
        cages = exclude_cages(self._shown_cages(), {cage: reason})
        if self.lab.sheet:
            self._change(exclude={**(self.lab.sheet.reading.exclude or {}), cage: reason})
        else:
            self.lab.edit(cages=cages)

    def _adopt(self, sheet: Sheet) -> None:
        self.lab.edit(**choices.settled(sheet))

    def _shown_cages(self) -> xr.Dataset:
        return required_cages(self.lab) if self._cages is None else self._cages

    def _file(self) -> File:
        return table_file("cages.xlsx", sheet_of(self._shown_cages()))
