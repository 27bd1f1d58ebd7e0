"""What the estimates steps of fits have in common."""

from typing import Any

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.inference.fit import Fit
from timlab.io.files import File
from timlab.io.writers import workbook
from timlab.lab.fit_tables import estimate_rows, fit_sheets
from timlab.notes import Note
from timlab.plots import fits
from timlab.widgets.designer.base.step import DATA, Step
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Download


class FitStep(Step):
    def lay_out(
        self, *, views: list[ipw.Widget], model: list[ipw.Widget], below: list[ipw.Widget]
    ) -> list[ipw.Widget]:
        """The answer is first, with `views` under its figure, and then the `model`'s controls.

        What is `below` is shown only with a fit.
        """
        self.fit: Any = None
        self.problem, self.reading = Text(style="status"), Text(style="reading")
        self.reading.add_class("timlab-findings")
        self.curves, self._residuals = Frame(fluid=True), Frame(fluid=True)
        self._notes, self._estimates = Text(), Table("estimates", self.banner, cards=True)
        self._back = self.link("Go to the data", DATA, button_style="primary")
        self._controls = column(Text("Change the model", "label"), *model)
        download = Download("Download the fit", self.banner, self._file).add_class("timlab-primary")
        answer = column(self.reading, row(download), self._estimates, self._notes)
        self._results = [row(answer, column(self.curves, row(*views)), style="panes")]
        self._below = [Fold("Does the model miss a pattern?", self.banner, self._residuals), *below]
        self.area, self._more = column(style="fit"), column()
        self.kept = column(self.area, self._residuals)  # The journal gets the folded figure too.
        return [self.problem, self.area, self._controls, row(self._back), self._more]

    def begin(self) -> None:
        if self.fit is None:
            self.problem.say("Fitting…")
            show(self._back, False)
            show(self._controls, True)

    def refuse(self, reason: str, *, has_data: bool = True) -> None:
        self.fit, self.area.children, self._more.children = None, [], []
        self.problem.say(reason)
        show(self._back, True)
        show(self._controls, has_data)

    def present(
        self, fit: Fit, answer: list[str], *, simulated: bool, units: dict[str, str]
    ) -> None:
        self.fit, self._answer = fit, answer
        self.reading.say(*answer)
        show(self._back, False)
        show(self._controls, True)
        doubts = [] if fit.converged else [f"Not a clean result. {fit.notes[0]}"]
        self.problem.say("These data are simulated." if simulated else "", *doubts)
        self._notes.say(*map(self.reworded, fit.notes[len(doubts) :]))
        self._estimates.list_rows(*estimate_rows(self.main_estimates(fit), units))
        self._residuals.put(
            "Residuals",
            fits.residuals(fit),
            "Each dot shows how far one count is from the fitted curve. If the model suits the "
            "data, the dots scatter evenly about 0, with no trend.",
        )
        self.area.children, self._more.children = self._results, self._below

    def reworded(self, note: Note) -> Note:
        return note

    def main_estimates(self, fit: Fit) -> pd.DataFrame:
        return fit.parameters

    def sheets(self) -> dict[str, Any]:
        if self.fit is None:
            raise TimlabError("There is no fit to download yet. Wait for it to appear.")
        return fit_sheets(self.fit, self._answer)

    def _file(self) -> File:
        return File("fit.xlsx", workbook(self.sheets()))
