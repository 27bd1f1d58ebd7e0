"""The call that someone is waiting for, which any loop in any layer can check in with.

`timlab.tasks.progress` opens a `Wait` for each public call, and shows it. Outside one, all that is
here does nothing.
"""

import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Self, TypeVar

T = TypeVar("T")


class Stop(BaseException):
    """Unwinds cancelled work, up to the call whose `cancel` was set, which raises `CancelledError`.

    It is no `Exception`, so that code which goes on after a refusal can't take it for one.
    """


class Wait:
    """One call's stages, outermost first, and whether it is still wanted."""

    __slots__ = ("cancel", "is_dropped", "outer", "stages", "started")

    def __init__(self, cancel: threading.Event | None = None, outer: "Wait | None" = None) -> None:
        self.cancel, self.outer, self.is_dropped = cancel, outer, False
        self.stages: list[Stage] = outer.stages if outer else []
        self.started = time.monotonic()

    def is_cancelled(self) -> bool:
        if self.is_dropped or (self.cancel is not None and self.cancel.is_set()):
            return True
        return self.outer is not None and self.outer.is_cancelled()

    def counted(self) -> "Stage | None":
        """The outermost stage that knows its length, which is what a bar shows."""
        return next((stage for stage in self.stages[:] if stage.total), None)

    def describe(self) -> str:
        """The outermost stage and the innermost, such as "sweep (finding eigenvalues)"."""
        labels = [stage.label for stage in self.stages[:] if stage.label] or [""]
        return labels[0] if labels[0] == labels[-1] else f"{labels[0]} ({labels[-1]})"


CURRENT: ContextVar[Wait | None] = ContextVar("wait", default=None)


@contextmanager
def within(wait: Wait) -> Iterator[None]:
    token = CURRENT.set(wait)
    try:
        yield
    finally:
        CURRENT.reset(token)


def uninterrupted() -> AbstractContextManager[None]:
    """For what mustn't be left half done. Its stages still show on the bar."""
    wait, outer = Wait(), CURRENT.get()
    if outer:
        wait.stages = outer.stages
    return within(wait)


def check_in() -> None:
    """Stop here if the call was cancelled. It costs a fraction of a microsecond."""
    wait = CURRENT.get()
    if wait is not None and wait.is_cancelled():
        raise Stop


class Stage:
    """`with Stage("finding eigenvalues"):` checks in, and names the work on the bar.

    Given a `total`, keep its `done` up to date.
    """

    __slots__ = ("_stages", "done", "label", "total")

    def __init__(self, label: str, total: int = 0, done: int = 0) -> None:
        self.label, self.total, self.done = label, total, done
        self._stages: list[Stage] = []

    def open(self) -> None:
        if wait := CURRENT.get():
            self._stages = wait.stages
            self._stages.append(self)

    def close(self) -> None:
        if self in self._stages:
            self._stages.remove(self)

    def __enter__(self) -> Self:
        check_in()
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def watched(items: Iterable[T], label: str = "") -> Iterator[T]:
    """The items, checking in before each. With a label and a length, the bar counts them."""
    total = len(items) if label and isinstance(items, Sized) else 0
    with Stage(label, total) as stage:
        for item in items:
            check_in()
            yield item
            stage.done += 1
