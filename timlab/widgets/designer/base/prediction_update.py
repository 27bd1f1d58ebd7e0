"""What new estimates do to the answer to the lab's "What if?" question."""

import threading
from collections.abc import Callable

import ipywidgets as ipw
import xarray as xr

from timlab.errors import TimlabError, attempt
from timlab.experiment.common.applied import Applied
from timlab.lab.lab import Lab
from timlab.lab.what_if import Scenario, at_its_height, in_order_of_reach
from timlab.lab.what_if_words import describe_answer, describe_learning, is_narrower, same_moment
from timlab.plots.predictions import predicted_changes
from timlab.tasks.progress import CancelledError
from timlab.widgets.status import is_runnable
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.long_job import LongJob
from timlab.widgets.toolkit.markup import Text, column, show

_MOST_DRAWN = 5
_WORKING = "Asking your “What if?” question again, with and without these estimates…"
_CAPTION = "The 90% ranges are in colour with the estimates, and grey before them."


class PredictionUpdate(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self.verdict, self._answer = Text(style="status"), Text()
        self._frame = Frame(fluid=True)
        self._area = column(self.verdict, self._answer, self._frame)
        self._job = LongJob(banner, self._area, self._show)
        super().__init__([self._job, self._area])
        self.add_class("timlab-column").add_class("timlab-learnt")
        self.clear()

    def clear(self) -> None:
        self._job.stop()
        self._say("")
        show(self, False)

    def start(self, applied: Applied) -> None:
        self.clear()
        question = self._lab.plan.what_if
        if question is None or not (is_runnable(applied.before) and is_runnable(applied.web)):
            return
        self._scenario = Scenario(question, applied.web)
        if question.species != self._scenario.species and question.action != "warm":
            return  # It was asked of another web.
        scenarios = Scenario(question, applied.before), self._scenario

        def both(
            progress: Callable[[int, int], None], cancel: threading.Event
        ) -> list[xr.Dataset | TimlabError]:
            def answer(turn: int) -> xr.Dataset:
                call = scenarios[turn].answer_call()
                return call(progress=lambda n, of: progress(turn * of + n, 2 * of), cancel=cancel)

            return [attempt(lambda: answer(0)), answer(1)]

        self._say(_WORKING)
        show(self, True)
        self._job.run(both)

    def _say(self, verdict: str) -> None:
        self.verdict.say(verdict)
        self.verdict.remove_class("timlab-good")
        self._answer.say("")
        self._frame.put("", None)

    def _show(self, outcome: tuple[xr.Dataset | TimlabError, xr.Dataset] | TimlabError) -> None:
        if isinstance(outcome, TimlabError):
            self._say("Cancelled." if isinstance(outcome, CancelledError) else str(outcome))
            return
        earlier, result = outcome
        focal = self._scenario.focal(result)
        after, before = at_its_height(result, focal), None
        if isinstance(earlier, TimlabError):
            self.verdict.say(f"There was no prediction before these estimates. {earlier}")
        else:
            before = same_moment(earlier, after)
            self.verdict.say(describe_learning(before, after, focal, "these estimates"))
            if is_narrower(before, after, focal):
                self.verdict.add_class("timlab-good")
        self._answer.say(describe_answer(self._scenario, result, focal), result.attrs["notes"])
        names = in_order_of_reach(after, focal)[:_MOST_DRAWN]
        figure = predicted_changes(after, species=names, compare=before)
        self._frame.put("What if?", figure, _CAPTION)
