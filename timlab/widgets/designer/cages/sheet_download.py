"""The buttons that give a design's data sheet, its printout and its form."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.sheets.printout import printout_file
from timlab.experiment.cages.sheets.writing import sheet_of
from timlab.experiment.cages.sheets.xlsform import form_file
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.transfer import Download

_FORMATS = {
    "Excel": ("xlsx", ","),
    "CSV, with commas": ("csv", ","),
    "CSV, with semicolons": ("csv", ";"),
}


class SheetDownload(ipw.Box):
    def __init__(self, banner: Banner, design: Callable[[], Design]) -> None:
        self._design = design
        self._format = Choice("as", banner, options=_FORMATS.items())
        self.button = Download("Download the data sheet", banner, self.file)
        printout = Download("Sheet to print", banner, self.printout)
        form = Download("Form for Kobo or ODK", banner, self.form)
        super().__init__([self.button.add_class("timlab-primary"), self._format, printout, form])
        self.add_class("timlab-row")

    def printout(self) -> File:
        return printout_file("sheet-to-print.html", self._design().blank_cages())

    def form(self) -> File:
        return form_file("form.xlsx", self._design().blank_cages())

    def file(self) -> File:
        suffix, separator = self._format.value
        return table_file(f"data-sheet.{suffix}", sheet_of(self._design().blank_cages()), separator)
