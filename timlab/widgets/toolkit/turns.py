"""Doing what the page asks, in order, while the kernel stays free to hear Cancel.

A kernel deals with one message at a time. So an action runs in another thread, and the kernel waits
for it only briefly. Those that arrive during a slow one wait their turn.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from typing import Any

import ipywidgets as ipw
from IPython.core.getipython import get_ipython

from timlab.locks import SCREEN
from timlab.tasks.displays import PATIENCE

_NAME = "timlab action"
_WORKER = ThreadPoolExecutor(1, _NAME)
_overdue: dict[Future[None], ipw.DOMWidget] = {}
_lock = threading.RLock()


def in_turn(action: Callable[[], None], busy: ipw.DOMWidget) -> None:
    """`busy` is marked as out of date from when the kernel stops waiting until all is done."""
    if not _is_from_the_page():
        action()
        return
    turn = _WORKER.submit(copy_context().run, action)
    if wait([turn], 0 if _overdue else PATIENCE).done:
        turn.result()
        return
    with _lock:
        _overdue[turn] = busy
        busy.add_class("timlab-stale")
    turn.add_done_callback(partial(_end, busy))


def _end(busy: ipw.DOMWidget, turn: Future[None]) -> None:
    with _lock:
        del _overdue[turn]
        if busy not in _overdue.values():
            busy.remove_class("timlab-stale")


def _is_from_the_page() -> bool:
    """A cell's code, or another action, needs what it does to be done before it goes on."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    if not hasattr(kernel, "get_parent") or SCREEN._is_owned():  # type: ignore[attr-defined]
        return False
    if threading.current_thread().name.startswith(_NAME):
        return False
    return bool(kernel.get_parent().get("header", {}).get("msg_type") == "comm_msg")
