"""Where tasks run: threads, a given executor, or a Dask cluster."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from queue import SimpleQueue
from typing import Any, Literal, Protocol, TypeVar

from timlab.errors import TimlabError
from timlab.model.quantities import check_count
from timlab.tasks.abandoning import WORK
from timlab.tasks.versions import check_cluster

T = TypeVar("T")


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Any: ...

    def nthreads(self) -> Any: ...


# None for threads. Any text but "processes" is a Dask scheduler's address.
ExecutorChoice = Literal["processes"] | str | Executor | DaskClient | None


class _InlineExecutor(Executor):
    """Runs each call at once, in the caller's thread."""

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(function(*args, **kwargs))
        return future


class _Threads(Executor):
    """Unlike a `ThreadPoolExecutor`'s, these threads don't hold up Python's exit after Ctrl+C."""

    def __init__(self, size: int) -> None:
        self._size, self._started = size, 0
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put((future, partial(function, *args, **kwargs)))
        if self._started < self._size:
            self._started += 1
            threading.Thread(target=self._serve, name=WORK, daemon=True).start()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Never waits. A cancelled task ends when it next checks in."""
        for _ in range(self._started):
            self._calls.put(None)

    def _serve(self) -> None:
        for future, call in iter(self._calls.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)


def is_in_this_process(pool: Executor) -> bool:
    return isinstance(pool, _InlineExecutor | _Threads | ThreadPoolExecutor)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _start_worker() -> None:
    """Ctrl+C is for the parent to handle. Each core has a worker, so BLAS needs no threads."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@contextmanager
def open_executor(executor: ExecutorChoice, workers: int | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many batches to keep in it. Only what is opened here is closed.

    `executor` is None for threads, "processes", an `Executor`, or a Dask `Client` or address.
    """
    size = _cores() if workers is None else check_count("workers", workers, at_least=1)
    if executor in (None, "processes") and size == 1:
        yield _InlineExecutor(), 1
    elif executor is None:
        with _Threads(size) as pool:
            yield pool, 2 * size
    elif executor == "processes":
        with ProcessPoolExecutor(size, get_context("spawn"), _start_worker) as processes:
            try:
                yield processes, 2 * size
            finally:
                # After a cancel, the batches under way aren't wanted, and can take a long time.
                for process in list(processes._processes.values()):
                    process.terminate()
    elif isinstance(executor, Executor):
        yield executor, 2 * max(size, getattr(executor, "_max_workers", 0))
    elif isinstance(executor, str):
        with _connect(executor) as client, open_executor(client, workers) as opened:
            yield opened
    elif hasattr(executor, "get_executor"):
        check_cluster(executor)
        # A cluster may grow, so it is given plenty to do.
        yield executor.get_executor(pure=False), max(256, 4 * sum(executor.nthreads().values()))
    else:
        raise TimlabError(
            f"Can't run tasks on {executor!r}. Give a concurrent.futures executor, a Dask Client "
            "or a Dask scheduler's address."
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise TimlabError(
            "A scheduler needs Dask, which isn't installed. Install timlab's 'cluster' extra."
        ) from None
    try:
        # A client that fails on a malformed address holds up Python's exit for a minute.
        get_address_host_port(address)
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TimlabError(
            f"No Dask scheduler answers at '{address}' ({error}). Check the address, and that "
            "`dask scheduler` is running there."
        ) from None
