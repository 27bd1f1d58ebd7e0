"""What every study says about its tasks that failed."""

from typing import Any

import xarray as xr

from timlab.analysis.results import text_array, variable
from timlab.errors import TimlabError, caution, count
from timlab.notes import Note, note_attributes
from timlab.tasks.runner import Outcome
from timlab.version import __version__


def failure_report(outcome: Outcome, noun: str, dim: str) -> tuple[xr.Variable, dict[str, Any]]:
    """The variable `failure`, and the attrs. A study in which every task failed is refused."""
    notes = []
    if outcome.failures:
        first, reason = next(iter(outcome.failures.items()))
        message = f"{count(len(outcome.failures), 'task')} failed. {noun} {first}: {reason}"
        if not outcome.results:
            raise TimlabError(message)
        notes.append(Note("tasks-failed", message))
        caution(notes[0])
    return variable(dim, text_array(outcome.failures.values()), "why the task failed"), {
        "failed": len(outcome.failures),
        **note_attributes(notes),
        "timlab_version": __version__,
    }
