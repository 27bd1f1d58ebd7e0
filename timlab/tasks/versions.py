"""Refusing workers with another version of timlab, whose results could differ unseen."""

from typing import Any

from timlab import version
from timlab.errors import TimlabError


class WorkerVersionError(TimlabError):
    """A worker has another version of timlab, or none."""


def _compare(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        installed = "no timlab" if theirs is None else f"timlab {theirs}"
        raise WorkerVersionError(
            f"{worker} has {installed}, and this run was started with {ours}. "
            f"Install timlab {ours} on every machine, and restart the workers."
        )


def check_cluster(client: Any) -> None:
    """Ask each worker of a Dask cluster, before any work is sent."""

    # Being nested, it is sent as code, and so runs even where timlab is missing.
    def installed_version() -> str | None:
        try:
            from timlab.version import __version__
        except ImportError:
            return None
        return __version__

    # A worker that is lost just now is no reason to stop, and `check_worker` comes later.
    for address, theirs in client.run(installed_version, on_error="ignore").items():
        _compare(f"The Dask worker at {address}", theirs, version.__version__)


def check_worker(wanted: str) -> None:
    """Run on a worker with each batch, since workers can join a cluster at any time."""
    _compare("A worker", version.__version__, wanted)
