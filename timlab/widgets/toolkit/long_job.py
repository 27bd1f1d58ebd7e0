"""One public call in the background, with its progress, Cancel, and a way to start again."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw

from timlab.errors import attempt
from timlab.tasks.progress import CancelledError
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.markup import show
from timlab.widgets.toolkit.progress_bar import ProgressBar


class LongJob(ipw.Box):
    """`display` gets the result, or the refusal."""

    def __init__(self, banner: Banner, area: ipw.DOMWidget, display: Callable[[Any], None]) -> None:
        self._job = Job(banner, area, withdraw=self._receive)
        self._bar, self._display = ProgressBar(self._job), display
        self._again = button("Run", banner, lambda: self.run(self._call))
        super().__init__([self._bar, self._again])
        self.add_class("timlab-row")
        show(self._again, False)

    def run(self, call: Callable[..., Any]) -> None:
        self._call, (report, cancel) = call, self._bar.start()
        show(self._again, False)
        self._job.submit(
            lambda: attempt(lambda: call(progress=lambda n, of: report(n / of), cancel=cancel)),
            self._receive,
        )

    def stop(self) -> None:
        self._job.cancel()
        self._bar.stop()

    def _receive(self, outcome: Any) -> None:
        self._bar.stop()
        show(self._again, isinstance(outcome, CancelledError))
        self._display(outcome)
