"""Undo and redo, in little memory."""

import operator
import time
import weakref
from collections import deque
from collections.abc import Hashable
from itertools import chain
from typing import Any

from timlab.lab.state import State
from timlab.model.web import FoodWeb

_MOST_UNDONE = 200
_MERGE_SECONDS = 2.0
_GROUPS = ("species", "links", "effects", "tims")
_RUN = 256
_NO_WEB = FoodWeb()

_Runs = list[tuple[Any, ...]]


class _Shelved:
    """A state whose web is kept as runs of its parts, which it shares with its neighbour's.

    An edit changes few parts, but each web has its own look-up tables, which are the bulk of it.
    """

    def __init__(self, state: State, neighbour: "_Shelved | None") -> None:
        web = state.web
        self._rest, self._original = state._replace(web=_NO_WEB), weakref.ref(web)
        self._settings = {name: x for name, x in vars(web).items() if name not in _GROUPS}
        self._groups = {group: weakref.ref(getattr(web, group)) for group in _GROUPS}
        self._parts: dict[str, _Runs] = {}
        for group in _GROUPS:
            parts, known = getattr(web, group), neighbour._parts[group] if neighbour else []
            is_shared = neighbour is not None and neighbour._groups[group]() is parts
            self._parts[group] = known if is_shared else _runs(tuple(parts.values()), known)

    def state(self) -> State:
        web = self._original()
        if web is None:
            parts: dict[str, Any] = {group: chain(*runs) for group, runs in self._parts.items()}
            web = FoodWeb(**parts, **self._settings)
        return self._rest._replace(web=web)


def _runs(parts: tuple[Any, ...], known: _Runs) -> _Runs:
    runs = [parts[start : start + _RUN] for start in range(0, len(parts), _RUN)]
    for i, (run, old) in enumerate(zip(runs, known, strict=False)):
        if len(run) == len(old) and all(map(operator.is_, run, old)):
            runs[i] = old
    return runs


class History:
    def __init__(self) -> None:
        self.past: deque[_Shelved] = deque(maxlen=_MOST_UNDONE)
        self.future: deque[_Shelved] = deque()
        self._last_merge: Hashable = None
        self._last_time = 0.0

    def record(self, before: State, merge: Hashable) -> None:
        now = time.monotonic()
        if merge is None or merge != self._last_merge or now - self._last_time > _MERGE_SECONDS:
            _shelve(before, self.past)
        self.future.clear()
        self._last_merge, self._last_time = merge, now

    def undo(self, present: State) -> State:
        return self._step(present, self.past, self.future)

    def redo(self, present: State) -> State:
        return self._step(present, self.future, self.past)

    def _step(self, present: State, source: deque[_Shelved], target: deque[_Shelved]) -> State:
        if not source:
            return present
        _shelve(present, target)
        self._last_merge = None
        return source.pop().state()


def _shelve(state: State, shelf: deque[_Shelved]) -> None:
    shelf.append(_Shelved(state, shelf[-1] if shelf else None))
