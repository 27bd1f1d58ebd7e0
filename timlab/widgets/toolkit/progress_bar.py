"""A progress bar with Cancel, for one piece of long work at a time."""

import threading
import time
from collections.abc import Callable

import ipywidgets as ipw

from timlab.locks import SCREEN
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import show


class ProgressBar(ipw.Box):
    def __init__(self, banner: Banner) -> None:
        self._bar, self._cancel = ipw.FloatProgress(max=1), threading.Event()
        super().__init__([self._bar, button("Cancel", banner, self.stop)])
        self.add_class("timlab-row")
        show(self, False)

    def start(self, after: float = 0) -> tuple[Callable[[float], None], threading.Event]:
        """Cancel any earlier work. Gives a function of the share done, and the event to obey.

        The bar appears with the first report that comes `after` so many seconds.
        """
        self.stop()
        self._cancel = cancel = threading.Event()
        self._bar.value = 0
        show(self, not after)
        due = time.monotonic() + after

        def report(share: float) -> None:
            with SCREEN:
                if not cancel.is_set():
                    self._bar.value = share
                    show(self, time.monotonic() >= due)

        return report, cancel

    def stop(self) -> None:
        self._cancel.set()
        show(self, False)
