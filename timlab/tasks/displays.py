"""Showing a wait while its own thread is busy: one timer for the process, and what it draws."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Any

from timlab.watching import Wait

PATIENCE = 1.0  # Seconds for which a call goes without a bar that nobody asked for.
_BEAT = 0.5  # Seconds between reports, when the work itself makes none.
_TICK = 0.1
_IDLE_TICKS = 50  # The timer ends after so many with nothing to show.
_COUNTED = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{unit}<{remaining}]"
_UNCOUNTED = "{desc}: working [{unit}]"


class Display:
    """While it is open, the timer has it `draw` twice a second, beginning `after` so long."""

    def __init__(self, wait: Wait, after: float) -> None:
        self.wait, self._due = wait, wait.started + after
        self._lock, self._is_open = threading.RLock(), True
        self._context = copy_context()  # It tells Jupyter which cell the output belongs to.
        _TIMER.add(self)

    def draw(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        with self._lock:
            if self._is_open and time.monotonic() >= self._due:
                self._due = time.monotonic() + _BEAT
                self._context.run(self.draw)

    def close(self, is_done: bool) -> None:
        _TIMER.displays.discard(self)
        with self._lock:
            self._is_open = False


class Bar(Display):
    """A bar in a terminal or a notebook. One that wasn't asked for is wiped at the end."""

    def __init__(self, wait: Wait, *, is_asked_for: bool) -> None:
        self._bar: Any = None
        self._stage: Any = None
        self._stays = is_asked_for
        super().__init__(wait, _TICK if is_asked_for else PATIENCE)

    def draw(self) -> None:
        if not self._stays and (sys.stderr is None or os.environ.get("TIMLAB_PROGRESS") == "0"):
            return
        from tqdm.auto import tqdm

        stage, bar = self.wait.counted(), self._bar
        if bar is None:
            bar = self._bar = tqdm(total=1, leave=self._stays, bar_format="{desc}", smoothing=0)
        if stage is not None and stage is not self._stage:
            self._stage, bar.initial = stage, stage.done
            bar.reset(stage.total)
        bar.n = stage.done if stage else bar.n
        bar.bar_format = _COUNTED if stage else _UNCOUNTED
        # tqdm's own clock starts with the stage, and the user's with the call.
        bar.unit = tqdm.format_interval(time.monotonic() - self.wait.started)
        bar.set_description_str(self.wait.describe())

    def finish(self, label: str) -> None:
        """Have a bar that was asked for end full, however quick the work was."""
        with self._lock:
            self.draw()
            self._bar.n = self._bar.total
            self._bar.bar_format = _COUNTED
            self._bar.set_description_str(label)

    def close(self, is_done: bool) -> None:
        super().close(is_done)
        if self._bar is not None:
            if not self._stays:  # In a notebook, tqdm leaves a bar that isn't full on the page.
                self._bar.n = self._bar.total
            self._bar.close()


class Callback(Display):
    """The user's function of (done, total). It hears from the work, or else from the timer."""

    def __init__(self, wait: Wait, tell: Callable[[int, int], None]) -> None:
        self._tell, self._last, self._is_fed = tell, (0, 1), False
        self.error: BaseException | None = None
        super().__init__(wait, _BEAT)

    def __call__(self, done: int, total: int) -> None:
        with self._lock:
            if self._is_open:  # Abandoned work may go on for a while.
                self._last, self._is_fed = (done, total), True
                self._due = time.monotonic() + _BEAT
                self._tell(done, total)

    def draw(self) -> None:
        if not self._is_fed and (stage := self.wait.counted()):
            self._last = stage.done, stage.total
        try:
            self._tell(*self._last)
        except BaseException as error:  # It belongs to the caller, and not to the timer.
            self.error, self.wait.is_dropped = error, True

    def close(self, is_done: bool) -> None:
        super().close(is_done)
        if is_done and not self._is_fed:
            self._tell(self._last[1], self._last[1])


class _Timer:
    """One thread for all calls, so that a quick call pays only for joining a set."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.displays: set[Display] = set()
        self._lock, self._is_running = threading.Lock(), False

    def add(self, display: Display) -> None:
        with self._lock:
            self.displays.add(display)
            if not self._is_running:
                self._is_running = True
                with suppress(RuntimeError):  # Python is exiting, or has no threads.
                    threading.Thread(target=self._run, name="timlab timer", daemon=True).start()

    def _run(self) -> None:
        idle = 0
        while True:
            time.sleep(_TICK)
            with self._lock:
                displays = self.displays.copy()
                idle = 0 if displays else idle + 1
                if idle > _IDLE_TICKS:
                    self._is_running = False
                    return
            while displays:
                with suppress(Exception):  # A closed stream must not end the other bars.
                    displays.pop().tick()


_TIMER = _Timer()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_TIMER.reset)
