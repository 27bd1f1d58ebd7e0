"""The page's notice of work that is taking a while, with Cancel."""

import threading
import time
from collections.abc import Callable

import ipywidgets as ipw

from timlab.tasks.displays import PATIENCE, Display
from timlab.watching import Wait
from timlab.widgets.toolkit.markup import Text, show


class Meter(ipw.Box):
    """A bar, what is being done, and Cancel.

    It never takes the screen's lock, which the work that it shows may be holding.
    """

    def __init__(self, cancel: Callable[[], None]) -> None:
        self.bar, self.text = ipw.FloatProgress(max=1), Text()
        self.button = ipw.Button(description="Cancel")
        self.button.on_click(lambda _: cancel())
        super().__init__([self.bar, self.button, self.text])
        self.add_class("timlab-row").add_class("timlab-meter")
        self.lock = threading.RLock()
        show(self, False)

    def describe(self, wait: Wait, share: float | None = None) -> None:
        if share is None and (stage := wait.counted()):
            share = stage.done / stage.total
        self.bar.value = 1 if share is None else share
        (self.add_class if share is None else self.remove_class)("timlab-uncounted")
        doing = "Stopping" if wait.is_cancelled() else "Working"
        stages = f": {wait.describe()}" if wait.describe() else ""
        self.text.say(f"{doing}{stages}, {time.monotonic() - wait.started:.0f} s so far.")


class Activity(Meter):
    """Shows the oldest of the page's slow waits. Cancel stops them all, and offers to run again."""

    def __init__(self) -> None:
        super().__init__(self._cancel)
        self._waits: list[Wait] = []
        self._retries: dict[object, Callable[[], None]] = {}
        self._again = ipw.Button(description="Run again")
        self._again.on_click(lambda _: self._retry())
        self._dismiss = ipw.Button(description="Leave it")
        self._dismiss.on_click(lambda _: self._forget())
        self.children += (self._again, self._dismiss)
        self.add_class("timlab-activity")

    def add(self, wait: Wait) -> None:
        with self.lock:
            if wait not in self._waits:
                self._waits.append(wait)
            self._refresh()

    def remove(self, wait: Wait) -> None:
        with self.lock:
            if wait in self._waits:
                self._waits.remove(wait)
                self._refresh()

    def offer_again(self, job: object, retry: Callable[[], None]) -> None:
        with self.lock:
            self._retries[job] = retry
            self._refresh()

    def withdraw_offer(self, job: object) -> None:
        with self.lock:
            if self._retries.pop(job, None):
                self._refresh()

    def _cancel(self) -> None:
        with self.lock:
            for wait in self._waits:
                wait.is_dropped = True
            self._refresh()

    def _retry(self) -> None:
        with self.lock:
            retries = list(self._retries.values())
        for retry in retries:
            retry()

    def _forget(self) -> None:
        with self.lock:
            self._retries.clear()
            self._refresh()

    def _refresh(self) -> None:
        if self._waits:
            self.describe(self._waits[0])
        elif self._retries:
            self.text.say("Cancelled. Some results are missing until you run it again.")
        show(self.bar, bool(self._waits))
        show(self.button, bool(self._waits))
        show(self._again, not self._waits)
        show(self._dismiss, not self._waits)
        show(self, bool(self._waits or self._retries))


class Notice(Display):
    """Puts a wait in the page's notice once it is slow, unless `elsewhere` has shown it."""

    def __init__(
        self, wait: Wait, activity: Activity, elsewhere: Callable[[Wait], bool] | None = None
    ) -> None:
        self._activity, self._elsewhere = activity, elsewhere
        super().__init__(wait, PATIENCE)

    def draw(self) -> None:
        if self._elsewhere and self._elsewhere(self.wait):
            self._activity.remove(self.wait)
        else:
            self._activity.add(self.wait)

    def close(self, is_done: bool = True) -> None:
        super().close(is_done)
        self._activity.remove(self.wait)
