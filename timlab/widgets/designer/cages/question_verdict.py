"""Can the lab's design answer the question, and if not, what would mend it?"""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.errors import TimlabError
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.question import MissingControlError, QuestionPower
from timlab.lab.lab import Lab
from timlab.lab.question_calls import judging_call
from timlab.lab.settings import Question
from timlab.tasks.progress import CancelledError
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, row, show

_WORKING = "Working it out. The first time on a computer takes up to half a minute."


class QuestionVerdict(ipw.Box):
    """`arrived` is told of each `answer`. `redesign` takes the user to a proposal."""

    def __init__(
        self,
        lab: Lab,
        banner: Banner,
        arrived: Callable[[], None],
        redesign: Callable[[], None],
        field: bool,
    ) -> None:
        self._lab, self._arrived = lab, arrived
        self.answer: QuestionPower | None = None
        self._fixed: Design | None = None
        self.verdict, self._notes = Text(_WORKING, "status"), Text()
        self.fix = button("Add the control", banner, self._add_control, button_style="primary")
        self.better = button("Propose a design that can", banner, redesign)
        self._code = ShowCode(lab, banner, "Power for the question")
        parts = [self.verdict, row(self.fix, self.better), self._notes]
        self._area = column(*parts, *([] if field else [self._code]), style="proposal")
        self._job = LongJob(banner, self._area, self._show)
        super().__init__([self._job, self._area])
        self.add_class("timlab-column").add_class("timlab-question-power")
        self.stop()

    def judge(self, question: Question, design: Design) -> None:
        self.answer, self.call = None, judging_call(self._lab, question, design)
        self.verdict.remove_class("timlab-good")
        self._job.run(self.call)

    def stop(self) -> None:
        self._job.stop()
        self._clear(_WORKING)

    def _clear(self, reason: str) -> None:
        self.answer = self._fixed = None
        self.verdict.say(reason)
        self.verdict.remove_class("timlab-good")
        self._notes.say("")
        show(self.fix, False)
        show(self.better, False)
        self._code.offer()

    def _show(self, answer: QuestionPower | TimlabError) -> None:
        if isinstance(answer, CancelledError):
            self._clear("Cancelled.")
        elif isinstance(answer, TimlabError):
            self._clear(str(answer))
            self._fixed = answer.fixed if isinstance(answer, MissingControlError) else None
            show(self.fix, self._fixed is not None)
            show(self.better, True)
        else:
            first, *rest = answer.text.splitlines()
            self._clear(first)
            self.answer = answer
            self._notes.say(*rest)
            if answer.is_enough:
                self.verdict.add_class("timlab-good")
            show(self.better, not answer.is_enough)
            self._code.offer(answer=self.call)
        self._arrived()

    def _add_control(self) -> None:
        if self._fixed:
            self._lab.edit(design=self._fixed)
