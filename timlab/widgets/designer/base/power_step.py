"""What the power steps of fits have in common."""

from typing import ClassVar

import ipywidgets as ipw
import pandas as pd

from timlab.errors import TimlabError
from timlab.lab.calls import Call
from timlab.widgets.designer.base.step import DATA, DESIGN, Step
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table


class FitPowerStep(Step):
    title: ClassVar[str]

    def expectations(self) -> list[ipw.Widget]:
        """Make the controls."""
        raise NotImplementedError

    def present(self, table: pd.DataFrame) -> bool:
        """Fill in the verdict, the frame and the scores, and say whether the design is enough."""
        raise NotImplementedError

    def build(self) -> list[ipw.Widget]:
        self.verdict, self.frame = Text(style="status"), Frame(fluid=True)
        self.scores = Table("power", self.banner, cards=True)
        self._precision = Fold("How precise each estimate would be", self.banner, self.scores)
        self._code, self._area = ShowCode(self.lab, self.banner, self.title), column(self.verdict)
        self._job = LongJob(self.banner, self._area, self._show)
        expected = column(Text("What I expect to happen", "heading"), *self.expectations())
        onward = self.link("Next: enter the data", DATA)
        expected.children += (row(self.link("Back to the design", DESIGN), onward),)
        return [
            row(expected, column(self._job, self._area), style="panes"),
            *([] if self.field else [self._code]),
        ]

    def run(self, call: Call[pd.DataFrame]) -> None:
        self.call = call
        self._job.run(call)

    def refuse(self, reason: str) -> None:
        self._job.stop()
        self._show(TimlabError(reason))

    def _show(self, table: pd.DataFrame | TimlabError) -> None:
        self.verdict.remove_class("timlab-good")
        if isinstance(table, TimlabError):
            self.verdict.say(str(table))
            self._area.children = [self.verdict]
            self._code.offer()
            return
        self._code.offer(result=self.call)
        self._code.keep.offer(self._area, table)
        show(self.frame, True)
        if self.present(table):
            self.verdict.add_class("timlab-good")
        self._area.children = [self.verdict, self.frame, self._precision]
