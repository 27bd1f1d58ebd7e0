"""Sharing the compiling between processes, through the cache on disk.

The first compilation starts one quiet process that helps with it, and compiles the other kernels.
Each kernel has a lock, so a process which needs one that is under way waits, and then loads it.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import Thread

import numba

from timlab.engine.cache import CheckedCache

SWITCH = "TIMLAB_NO_BACKGROUND_COMPILING"
_LEAST_FREE_BYTES = 50_000_000
# The lock comes before the slow imports, so that a process which is one too many ends at once.
_PROGRAM = """
import os, sys, filelock
with filelock.FileLock(sys.argv[1], timeout=1):
    from timlab.engine.warmup import lend_a_hand
    lend_a_hand()  # Someone is waiting for this, so it comes before pandas, and at full priority.
    if hasattr(os, "nice"):
        os.nice(10)
    from timlab.cli.first_calls import compile_engine
    compile_engine()
"""
# How long to wait for another process, which may have been suspended, before compiling anyway.
_PATIENCE_SECONDS = 60.0
_gives_way = False


class UnderWayError(Exception):
    """Another process is compiling the kernel."""


@contextmanager
def giving_way(does: bool = True) -> Iterator[None]:
    """Raise `UnderWayError` where a call would wait for another process."""
    global _gives_way
    did, _gives_way = _gives_way, does
    try:
        yield
    finally:
        _gives_way = did


@contextmanager
def turn_to_compile(lock_path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(lock_path, timeout=0 if _gives_way else _PATIENCE_SECONDS))
        except Timeout:
            if _gives_way:
                raise UnderWayError from None
        except (OSError, NotImplementedError):
            pass  # The folder can't be written, or its file system has no locks.
        else:
            _start_once()
        yield


def lock_path() -> Path:
    """The lock that the background process holds."""
    return Path(CheckedCache(lock_path).cache_path, "background.lock")


@cache
def _start_once() -> None:
    from filelock import FileLock

    # Where Python is embedded, as in QGIS, `sys.executable` is the application.
    is_python = Path(sys.executable or "").name.casefold().startswith("python")
    if os.environ.get(SWITCH) or not is_python:
        return
    with suppress(OSError, RuntimeError):  # One is running already, or nothing can be kept.
        lock = lock_path().absolute()
        with FileLock(lock, timeout=0):
            has_room = shutil.disk_usage(lock.parent).free > _LEAST_FREE_BYTES
        if has_room:
            Thread(target=_detached(lock).wait, daemon=True).start()


def _detached(lock: Path) -> "subprocess.Popen[bytes]":
    """It has no terminal, pipe or folder in common with this process, which it may outlive."""
    folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]
    environment = {
        **os.environ,
        SWITCH: "1",
        "PYTHONPATH": os.pathsep.join(str(Path(folder).absolute()) for folder in folders),
        "OPENBLAS_NUM_THREADS": "1",
    }
    if numba.config.CACHE_DIR:
        environment["NUMBA_CACHE_DIR"] = str(Path(numba.config.CACHE_DIR).absolute())
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        flags |= subprocess.BELOW_NORMAL_PRIORITY_CLASS
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, str(lock)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).anchor or None,
        env=environment,
        start_new_session=True,
        creationflags=flags,
    )
