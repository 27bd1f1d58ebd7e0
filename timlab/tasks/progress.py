"""Saying how far long work has got, and stopping it.

A public function that can be slow is marked `@long_running`. All that it calls, in any layer, can
then use `check_in`, `Stage` and `watched` from `timlab.watching`, with nothing passed down.
"""

import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from timlab.errors import TimlabError
from timlab.model.web import FoodWeb
from timlab.tasks.abandoning import is_aside, run_aside
from timlab.tasks.displays import Bar, Callback, Display
from timlab.watching import CURRENT, Stage, Stop, Wait, check_in

# True for a bar, or a function of the number of tasks done and their total.
Progress = bool | Callable[[int, int], None]
P = ParamSpec("P")
T = TypeVar("T")
_INTERVAL = 0.1  # A faster stream of updates hits Jupyter's rate limit, and loses the last.
_LARGE = 500  # Species or TIMs, from which one call of LAPACK can keep Ctrl+C waiting.


class CancelledError(TimlabError):
    """The work was stopped before its end, because its `cancel` event was set.

    Examples
    --------
    >>> import threading
    >>> stop = threading.Event()
    >>> stop.set()
    >>> try:
    ...     tl.studies.stressors(2, cancel=stop, progress=False)
    ... except tl.CancelledError as error:
    ...     print(error)
    Cancelled after 0 of 2 tasks.
    """


def long_running(label: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Give a function a bar if it turns out slow, and honour its `progress` and `cancel`.

    The function needn't use those two itself. Called by another such function, it is a stage of
    that one, with no bar of its own.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        parameter = inspect.signature(function).parameters.get("progress")
        unasked = True if parameter and parameter.default is True else None

        @wraps(function)
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            progress, cancel = options.get("progress", unasked), options.get("cancel")
            outer = CURRENT.get()
            is_moved = _must_answer(cancel, arguments or tuple(options.values()))
            if outer is not None and cancel is None and not callable(progress) and not is_moved:
                with Stage(label):
                    return function(*arguments, **options)
            wait = Wait(_check_cancel(cancel), outer)
            display = _display(wait, progress)
            if isinstance(display, Callback):
                options["progress"] = display
            compute = partial(function, *arguments, **options)
            if is_moved:
                compute = partial(run_aside, compute, wait)
            return _wait_for(compute, label, wait, display, is_asked_for=progress is True)

        return call

    return decorate


def _check_cancel(cancel: Any) -> Any:
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise TimlabError(f"cancel is {cancel!r:.40}. Give a threading.Event, and set it to stop.")
    return cancel


def _display(wait: Wait, progress: object) -> Display | None:
    if callable(progress):
        return Callback(wait, progress)
    if wait.outer is None and (progress is None or progress is True):
        return Bar(wait, is_asked_for=progress is True)
    return None


def _must_answer(cancel: object, arguments: Sequence[object]) -> bool:
    """Whether the caller's thread must be kept free. A profiler would see nothing of another."""
    if cancel is None:
        web: Any = arguments[0] if arguments else None
        if not isinstance(web, FoodWeb) or max(len(web.species), len(web.tims)) < _LARGE:
            return False
    return not is_aside() and sys.getprofile() is None


def _wait_for(
    compute: Callable[[], T], label: str, wait: Wait, display: Display | None, *, is_asked_for: bool
) -> T:
    token, stage, is_done = CURRENT.set(wait), Stage(label), False
    stage.open()
    try:
        result = compute()
        check_in()
        is_done = True
        if is_asked_for and isinstance(display, Bar):
            display.finish(label)
    except Stop:
        if wait.outer is not None and wait.outer.is_cancelled():
            raise
        raise getattr(display, "error", None) or CancelledError("Cancelled.") from None
    finally:
        wait.is_dropped = True  # Whatever is still running for this call is no longer wanted.
        stage.close()
        CURRENT.reset(token)
        if display:
            display.close(is_done)
    return result


class Reporter:
    """Counts a stage for the bar, and tells a `progress` function as it goes."""

    def __init__(self, progress: Progress, total: int, label: str, done: int = 0) -> None:
        self._stage, self._last = Stage(label, total, done), -_INTERVAL
        self._tell = progress if callable(progress) else None
        self.advance(0)
        self._stage.open()

    def advance(self, tasks: int) -> None:
        stage = self._stage
        stage.done += tasks
        if self._tell and (stage.done == stage.total or time.monotonic() - self._last > _INTERVAL):
            self._last = time.monotonic()
            self._tell(stage.done, stage.total)

    def reach(self, done: int) -> None:
        self.advance(done - self._stage.done)

    def close(self) -> None:
        self._stage.close()


def is_cancelled(cancel: threading.Event | None) -> bool:
    wait = CURRENT.get()
    return (cancel is not None and cancel.is_set()) or (wait is not None and wait.is_cancelled())


def raise_if_cancelled(cancel: threading.Event | None) -> None:
    check_in()
    if cancel is not None and cancel.is_set():
        raise CancelledError("Cancelled.")


def tracked(
    items: Sequence[T], label: str, progress: Progress, cancel: threading.Event | None
) -> Iterator[T]:
    """The items, for a loop that reports how far it has got and can be cancelled."""
    reporter = Reporter(progress, len(items), label)
    try:
        for item in items:
            raise_if_cancelled(cancel)
            yield item
            reporter.advance(1)
    finally:
        reporter.close()
