"""Zeros, outliers and gaps, and leaving a cage out with a reason."""

from collections.abc import Callable
from functools import partial

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, count, join
from timlab.experiment.cages.dataset import cage_names, exclusions
from timlab.experiment.cages.estimates.flags import flag_cages
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.rows import rows_of
from timlab.widgets.toolkit.controls import Choice, Entry, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table

_NOUNS = {
    "odd": "possible typo",
    "zero": "zero",
    "outlier": "outlier",
    "missing": "gap",
    "remark": "note",
}


class CageChecks(ipw.Box):
    """Calls `exclude` with a cage's name, and a reason or None."""

    def __init__(self, banner: Banner, exclude: Callable[[str, str | None], None]) -> None:
        self._banner, self._exclude = banner, exclude
        self._summary, self._table = Text(), Table("cages to check", banner, page_size=8)
        self._cage = Choice("Cage", banner)
        self._reason = Entry("because", banner, placeholder="such as: flooded")
        self._excluded, self.warning = column(), ""
        self._reason.add_class("timlab-long")
        excluding = row(self._cage, self._reason, button("Exclude", banner, self._add))
        parts = [self._summary, self._table, Text("Leave a cage out", "label"), excluding]
        super().__init__([Text("Cages to check", "heading"), *parts, self._excluded])
        self.add_class("timlab-column")

    def display(self, cages: xr.Dataset, zeros: Zeros) -> None:
        flags = flag_cages(cages, zeros=zeros)
        flags = flags[flags["flag"] != "excluded"]
        self._summary.say(_summary(flags))
        self.warning = _warning(flags)
        self._table.list_rows(
            ["Cage", "Flag", "What happened"],
            [[r.cage, _NOUNS[r.flag], f"{r.species or 'it'} {r.detail}"] for r in rows_of(flags)],
        )
        show(self._table, len(flags) > 0)
        reasons = dict(zip(cage_names(cages), exclusions(cages).tolist(), strict=True))
        self._cage.offer([("choose…", ""), *(name for name, why in reasons.items() if not why)])
        old = self._excluded.children
        self._excluded.children = [
            row(
                Text(f"Cage {name} is excluded: {why}"),
                button("Put back", self._banner, partial(self._exclude, name, None)),
            )
            for name, why in reasons.items()
            if why
        ]
        for line in old:
            for part in (*line.children, line):
                part.close()

    def _add(self) -> None:
        if not self._cage.value:
            raise TimlabError("No cage is chosen. Choose the one to leave out.")
        self._exclude(self._cage.value, self._reason.value)
        self._reason.put("")


def _warning(flags: pd.DataFrame) -> str:
    """For the top of the step, from where the list is out of sight."""
    doubtful = flags["cage"][flags["flag"].isin(["odd", "outlier"])].nunique()
    if not doubtful:
        return ""
    return (
        f"The numbers look unusual in {count(doubtful, 'cage')}. Before you go on, see the list "
        "at the foot of this page."
    )


def _summary(flags: pd.DataFrame) -> str:
    if flags.empty:
        return "There are no zeros, outliers or gaps."
    numbers = {noun: int((flags["flag"] == flag).sum()) for flag, noun in _NOUNS.items()}
    summary = f"The cages have {join(count(n, noun) for noun, n in numbers.items() if n)}."
    if (flags["flag"] == "outlier").any():
        summary += " An outlier stays in unless you exclude it: do so only for a known cause."
    return summary
