"""Running numbered tasks, so that the result doesn't depend on where or in what order."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import numpy as np

from timlab.errors import TimlabError, count, quiet
from timlab.model.quantities import check_count
from timlab.tasks.checkpoint import Arrays, Checkpoint, Finished
from timlab.tasks.executors import ExecutorChoice, is_in_this_process, open_executor
from timlab.tasks.progress import CancelledError, Progress, Reporter, is_cancelled
from timlab.tasks.versions import WorkerVersionError, check_worker
from timlab.version import __version__
from timlab.watching import CURRENT, Stop, Wait, watched

# Takes its number and its seed. For other processes, it must be importable or a partial of such.
Task = Callable[[int, np.random.SeedSequence], Arrays]


@dataclass(frozen=True)
class Outcome:
    """Every task is in one of the two, in order of number."""

    results: dict[int, Arrays]
    failures: dict[int, str]


def _run_on_worker(
    task: Task, seed: int, indices: Sequence[int], version: str, run: Wait | None = None
) -> Finished:
    check_worker(version)
    finished: Finished = {}
    wait = Wait(outer=run)  # In a wait, a task shows no bar of its own.
    wait.stages = []
    token = CURRENT.set(wait)
    try:
        for index in watched(indices):
            try:
                with quiet():
                    finished[index] = task(index, np.random.SeedSequence(seed, spawn_key=(index,)))
            except Exception as error:
                finished[index] = _failure_reason(error)
    except Stop:
        pass  # Those that were finished are kept.
    finally:
        CURRENT.reset(token)
    return finished


def _failure_reason(error: BaseException) -> str:
    return str(error) if isinstance(error, TimlabError) else f"{type(error).__name__}: {error}"


def run_tasks(
    name: str,
    task: Task,
    tasks: int,
    *,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    batch_size: int = 1,
    executor: ExecutorChoice = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    receive: Callable[[int, Arrays], Arrays] | None = None,
) -> Outcome:
    """Run tasks 0 to `tasks` − 1. `settings` has all else that decides their results.

    `receive` is handed each result as it comes, and returns what the outcome need keep of it.
    """
    seed = check_count("The seed", seed, at_least=0)
    identity = {"study": name, "tasks": tasks, "seed": seed, "timlab_version": __version__}
    store = None if checkpoint is None else Checkpoint(checkpoint, {**identity, **(settings or {})})
    finished: Finished = {}

    def keep(batch: Finished) -> None:
        while batch:
            index, found = batch.popitem()
            finished[index] = (
                receive(index, found) if receive and not isinstance(found, str) else found
            )

    keep(store.load() if store else {})
    waiting = [index for index in range(tasks) if index not in finished]
    batches = [waiting[i : i + batch_size] for i in range(0, len(waiting), batch_size)][::-1]
    running: dict[futures.Future[Finished], Sequence[int]] = {}

    def collect(future: futures.Future[Finished]) -> None:
        indices = running.pop(future)
        try:
            batch = future.result()
        except WorkerVersionError:
            raise
        except (Exception, futures.CancelledError) as error:
            # The worker was lost, through no fault of the task, so a resumed run tries it again.
            finished.update(dict.fromkeys(indices, _failure_reason(error)))
        else:
            if store and batch:
                store.save(batch)
            keep(batch)
        reporter.reach(len(finished))

    run = Wait(cancel, CURRENT.get())
    with open_executor(executor, workers) as (pool, depth):
        reporter = Reporter(progress, tasks, name, len(finished))
        try:
            while (batches or running) and not is_cancelled(cancel):
                while batches and len(running) < depth:
                    indices = batches.pop()
                    running[_submit(pool, task, seed, indices, run)] = indices
                for future in futures.wait(running, 0.1, futures.FIRST_COMPLETED).done:
                    collect(future)
        finally:
            run.is_dropped = True
            for future in list(running):
                if not future.cancel() and future.done():
                    collect(future)
            reporter.close()
    if len(finished) < tasks:
        if run.outer and run.outer.is_cancelled() and not (cancel and cancel.is_set()):
            raise Stop  # It was a caller further out that cancelled.
        kept = f" Run it again to resume from '{checkpoint}'." if store else ""
        raise CancelledError(f"Cancelled after {len(finished):,} of {count(tasks, 'task')}.{kept}")
    ordered = sorted(finished.items())
    return Outcome(
        {index: outcome for index, outcome in ordered if not isinstance(outcome, str)},
        {index: outcome for index, outcome in ordered if isinstance(outcome, str)},
    )


def _submit(
    pool: futures.Executor, task: Task, seed: int, indices: Sequence[int], run: Wait
) -> futures.Future[Finished]:
    shared = run if is_in_this_process(pool) else None
    try:
        return pool.submit(_run_on_worker, task, seed, indices, __version__, shared)
    except RuntimeError as error:  # Broken or shut down.
        raise TimlabError(
            f"The executor takes no more work ({error}). Start another, and run this again."
        ) from None
