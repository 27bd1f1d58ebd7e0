"""Answering Ctrl+C and `cancel` at once, while LAPACK or the compiler can't be interrupted."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from timlab.errors import caution, held_back
from timlab.notes import Note
from timlab.watching import Stop, Wait

T = TypeVar("T")
WORK = "timlab work"  # The name of each thread that may be abandoned.
_POLL = 0.05
_GRACE = 0.25  # Seconds in which cancelled work may end by itself, and say how far it got.


def run_aside(compute: Callable[[], T], wait: Wait) -> T:
    """Compute in another thread. If cancelled, leave that to end when it next checks in."""
    outcome: Future[T] = Future()
    ended = threading.Event()
    cautions: list[Note] = []

    def work() -> None:
        try:
            with held_back(cautions):
                outcome.set_result(compute())
        except BaseException as error:
            outcome.set_exception(error)
        ended.set()

    threading.Thread(target=copy_context().run, args=(work,), name=WORK, daemon=True).start()
    try:
        while not ended.wait(_POLL):
            if wait.is_cancelled() and not ended.wait(_GRACE):
                raise Stop
    except KeyboardInterrupt:
        wait.is_dropped = True
        ended.wait(_GRACE)
        raise
    for note in cautions:
        caution(note)
    return outcome.result()


def is_aside() -> bool:
    return threading.current_thread().name == WORK
