"""A view whose work shows its progress, and can be cancelled."""

import threading
from collections.abc import Callable
from typing import Any, ClassVar

import ipywidgets as ipw

from timlab.errors import attempt
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.tasks.progress import CancelledError
from timlab.widgets.explorer.view import Outcome, View
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.markup import show
from timlab.widgets.toolkit.progress_bar import ProgressBar

# Given a function of (done, total) and the event that cancels, it returns the outcome.
Work = Callable[[Callable[[float, float], None], threading.Event], tuple[Any, Any]]


class LongView(View):
    patience: ClassVar[float] = 0  # Seconds without a bar, for work that is usually over at once.

    def controls(self) -> list[ipw.Widget]:
        raise NotImplementedError

    def work(self, web: FoodWeb) -> Work:
        raise NotImplementedError

    def run(self, call: Call[Any], beside: Any = None) -> Work:
        """The work of one call, which "Show code" shows."""
        self.code.offer(result=call)
        return lambda tell, stop: (call(progress=tell, cancel=stop), beside)

    def build(self) -> list[ipw.Widget]:
        self._progress = ProgressBar(self._job)
        self._again = button("Run", self.banner, self.recompute)
        show(self._again, False)
        return [*self.controls(), self._progress, self._again]

    def computation(self, web: FoodWeb) -> Callable[[], Outcome]:
        work = self.work(web)
        report, cancel = self._progress.start(self.patience)
        show(self._again, False)

        def compute() -> Outcome:
            outcome = attempt(lambda: work(lambda done, total: report(done / total), cancel))
            return outcome if isinstance(outcome, tuple) else (outcome, None)

        return compute

    def receive(self, outcome: Outcome) -> None:
        self._progress.stop()
        show(self._again, isinstance(outcome[0], CancelledError))
        super().receive(outcome)
