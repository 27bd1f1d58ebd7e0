"""Processes share the compiling. A small kernel stands for the engine."""

import gc
import os
import re
import runpy
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest
from filelock import FileLock

from tests.engine.test_cache import KERNEL
from timlab.cli.first_calls import compile_engine
from timlab.engine import background, compiling


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "kernel.py").write_text(KERNEL)
    return lambda: runpy.run_path(str(source), run_name=__name__)["triple"]


@pytest.fixture
def started(monkeypatch):
    """The background processes that would have been started."""
    locks = []
    monkeypatch.delenv(background.SWITCH)
    monkeypatch.setattr(background, "_detached", lambda lock: locks.append(lock) or FinishedProcess)
    background._start_once.cache_clear()
    return locks


class FinishedProcess:
    wait = int


def test_only_the_first_compilation_starts_the_background_process(new_kernel, started):
    assert new_kernel()(2.0) == new_kernel()(2) == 6
    assert started == [background.lock_path()]
    background._start_once.cache_clear()
    assert new_kernel()(2.0) == 6  # From the cache.
    assert len(started) == 1


@pytest.mark.parametrize("reason", ["switched off", "one is running", "no cache"])
def test_no_background_process_is_started(new_kernel, started, monkeypatch, reason):
    def refuse(*_):
        raise RuntimeError("no locator available")

    other = FileLock(background.lock_path())
    if reason == "switched off":
        monkeypatch.setenv(background.SWITCH, "1")
    elif reason == "one is running":
        other.acquire()
    else:
        monkeypatch.setattr(compiling.CheckedCache, "__init__", refuse)
    assert new_kernel()(2.0) == 6
    assert started == []


def test_a_kernel_that_is_under_way_is_waited_for_and_loaded(new_kernel, monkeypatch):
    other, waiting = new_kernel(), new_kernel()
    compiled = numba.core.registry.CPUDispatcher.compile  # Without the lock.
    monkeypatch.setattr(other._cache, "save_overload", lambda *_: None)
    compiled(other, (numba.float64,))
    with ThreadPoolExecutor(1) as pool, FileLock(other._cache.lock_path):
        with background.giving_way(), pytest.raises(background.UnderWayError):
            waiting(2.0)
        answer = pool.submit(waiting, 2.0)
        time.sleep(0.2)
        assert not answer.done()
        waiting._cache.save_overload((numba.float64,), *other.overloads.values())
    assert answer.result() == 6 and waiting.stats.cache_hits and not waiting.stats.cache_misses


def test_a_suspended_process_is_not_waited_for_for_ever(new_kernel, monkeypatch):
    monkeypatch.setattr(background, "_PATIENCE_SECONDS", 0.1)
    triple = new_kernel()
    with FileLock(triple._cache.lock_path):
        assert triple(2.0) == 6


@pytest.mark.slow
def test_the_first_calls_reach_every_kernel():
    compile_engine()
    entries = [x for x in gc.get_objects() if type(x) is compiling._Entry]
    loaded = {(x.py_func.__module__, x.py_func.__name__) for x in entries if x.signatures}
    package = Path(compiling.__file__).parents[1]
    written = {
        (".".join(file.relative_to(package.parent).with_suffix("").parts), name)
        for file in package.rglob("*.py")
        for name in re.findall(r"^@entry\ndef (\w+)", file.read_text("utf-8"), re.MULTILINE)
    }
    assert len(written) > 10 and written - loaded == set()


@pytest.mark.slow
@pytest.mark.release
def test_a_script_ends_at_once_and_quietly_while_the_rest_is_compiled(new_kernel, tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), background.SWITCH: ""}
    (script := tmp_path / "script.py").write_text(KERNEL + "print(triple(2))")
    command = [sys.executable, "-W", "error", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr) == ("6\n", "")
    assert not list(tmp_path.rglob("*correlate*.nbi"))
    time.sleep(10)
    with FileLock(background.lock_path(), timeout=900):
        assert list(tmp_path.rglob("*.advance*.nbi")) and list(tmp_path.rglob("*correlate*.nbi"))
