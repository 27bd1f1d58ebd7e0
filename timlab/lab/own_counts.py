"""Which of the user's counts an edit would take away, so that they can be asked first."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from timlab.errors import count, join
from timlab.lab.lab import Lab
from timlab.lab.sheet import Sheet

_TABLES = {"trials": "feeding trials", "series": "time series"}


def counts_replaced(lab: Lab, changes: Mapping[str, Any]) -> str | None:
    """In words, or None. A cage sheet that was only uploaded is safe in its own file."""
    lost = []
    if "sheet" in changes and lab.sheet:
        cells = _typed_cells(lab.sheet, changes["sheet"])
        if cells:
            lost.append(f"the {count(cells, 'value')} typed into {lab.sheet.file.name}")
    for kind, title in _TABLES.items():
        old = getattr(lab, kind)
        if kind in changes and _is_replaced(old, changes[kind]):
            lost.append(f"the {count(len(old), 'row')} of {title}")
    return join(lost) or None


def _typed_cells(old: Sheet, new: Sheet | None) -> int:
    """Corrections that go to another file may be covering its cells, but they are kept."""
    kept = new.reading.corrections if new else ()
    return len(set(old.reading.corrections) - set(kept))


def _is_replaced(old: pd.DataFrame | None, new: pd.DataFrame | None) -> bool:
    """A table doesn't record what was typed in it, so any that isn't simulated counts."""
    if old is None or old.attrs["simulated"]:
        return False
    return new is None or not old.equals(new)
