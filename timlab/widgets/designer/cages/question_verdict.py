"""Can the lab's design answer the question, and if not, what would mend it?"""

from collections.abc import Callable

import ipywidgets as ipw

from timlab.errors import TimlabError, count
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.plan_text import describe_effect, describe_power
from timlab.experiment.cages.planning.question import MissingControlError, QuestionPower
from timlab.experiment.cages.planning.question import Question as Supposition
from timlab.experiment.common.units import describe_duration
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
_BASIS = (
    "This comes from simulated experiments. It holds only if your animals feed about as fast, and "
    "your cages vary about as much, as was supposed."
)


def _verdict(answer: QuestionPower, question: Question, design: Design, target: float) -> str:
    asked = question.resource, question.consumer, question.modifier or None, question.change
    length = describe_duration(design.duration, design.time_unit)
    chance = (
        f"With {count(design.cages, 'cage')} for {length}, the chance of detecting "
        f"{describe_effect(Supposition(*asked))} (the power) is {describe_power(answer.power)}"
    )
    if answer.is_enough(target):
        return f"This design can answer the question. {chance}."
    if answer.power >= target:
        return f"This design would misjudge the size of the effect. {chance}."
    return f"This design is too weak for the question. {chance}, where {target:.0%} is wanted."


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
        self.better = button("Propose a better design", banner, redesign)
        self._code = ShowCode(lab, banner, "Power for the question")
        parts = [self.verdict, row(self.fix, self.better), self._notes]
        self._area = column(*parts, *([] if field else [self._code]), style="proposal")
        self._job = LongJob(banner, self._area, self._show)
        super().__init__([self._job, self._area])
        self.add_class("timlab-column").add_class("timlab-question-power")
        self.stop()

    def judge(self, question: Question, design: Design) -> None:
        self._question, self._design = question, design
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
            target = self._lab.plan.target
            self._clear(_verdict(answer, self._question, self._design, target))
            self.answer = answer
            self._notes.say(*answer.notes, _BASIS)
            if answer.is_enough(target):
                self.verdict.add_class("timlab-good")
            show(self.better, not answer.is_enough(target))
            self._code.offer(answer=self.call)
            numbers = {"power": answer.power, "its error": answer.power_se, "bias": answer.bias}
            self._code.keep.offer(self._area, numbers)
        self._arrived()

    def _add_control(self) -> None:
        if self._fixed:
            self._lab.edit(design=self._fixed)
