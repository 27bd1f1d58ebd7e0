"""A job's own progress bar with Cancel, beside its result, for work that is usually long."""

import threading
import time
from collections.abc import Callable

from timlab.watching import Wait
from timlab.widgets.toolkit.activity import Meter
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.markup import show


class ProgressBar(Meter):
    def __init__(self, job: Job) -> None:
        super().__init__(self._interrupt)
        self._job, self._cancel = job, threading.Event()
        self._share: float | None = None
        self._cancel.set()
        job.shown_elsewhere = self._follow

    def start(self, after: float = 0) -> tuple[Callable[[float], None], threading.Event]:
        """Cancel any earlier work. Gives a function of the share done, and the event to obey.

        The bar appears `after` so many seconds.
        """
        with self.lock:
            self.stop()
            self._cancel = cancel = threading.Event()
            self.bar.value, self._share = 0, None
            self.text.say("")
            self.remove_class("timlab-uncounted")
            show(self, not after)
        due = time.monotonic() + after

        def report(share: float) -> None:
            with self.lock:
                if not cancel.is_set():
                    if 0 < share < 1:  # At either end, the work's stages say more.
                        self.bar.value = self._share = share
                        self.remove_class("timlab-uncounted")
                    show(self, time.monotonic() >= due)

        return report, cancel

    def stop(self) -> None:
        with self.lock:
            self._cancel.set()
            show(self, False)

    def _interrupt(self) -> None:
        self._job.interrupt()
        self.stop()

    def _follow(self, wait: Wait) -> bool:
        with self.lock:
            if self._cancel.is_set():
                return False
            self.describe(wait, self._share)
            show(self, True)
            return True
