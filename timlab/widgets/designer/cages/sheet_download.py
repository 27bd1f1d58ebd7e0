"""The button that gives a design's data sheet."""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.sheets.writing import sheet_of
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
        super().__init__([self.button.add_class("timlab-primary"), self._format])
        self.add_class("timlab-row")

    def file(self) -> File:
        suffix, separator = self._format.value
        return table_file(f"data-sheet.{suffix}", sheet_of(self._design().blank_cages()), separator)
