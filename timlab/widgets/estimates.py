"""The indices of a set of cages, as sentences, forest plots and a table."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.errors import TimlabError, count
from timlab.experiment.indices import describe_background, dynamic_index
from timlab.experiment.reading import factor_names
from timlab.experiment.welch import holm
from timlab.io.files import File
from timlab.plots.dots import indices
from timlab.widgets.parts.controls import Choice, Tick
from timlab.widgets.parts.feedback import Banner, Job, attempt
from timlab.widgets.parts.frame import Frame
from timlab.widgets.parts.markup import Text, column, figures, row
from timlab.widgets.parts.table import Table
from timlab.widgets.parts.transfer import Download, csv_file

_ZEROS = (("leave them out", "drop"), ("add one to every count", "plus_one"))
_HEADER = (
    "Effect of",
    "Levels",
    "In cages with",
    "Cages",
    "Index",
    "SE",
    "df",
    "95% interval",
    "p",
    "Note",
)
_MOST_PLOTS, _MOST_ROWS = 6, 24


class Estimates(ipw.Box):
    """Calls `change` with new arguments for `dynamic_index`."""

    def __init__(self, banner: Banner, change: Callable[..., None]) -> None:
        self._banner, self._change = banner, change
        self.indices: pd.DataFrame | None = None
        self._focal = Choice("Effects on", banner, lambda _: self._draw())
        self._zeros = Choice("Cages that ended at 0", banner, lambda x: change(zeros=x), _ZEROS)
        self._pool, self._pool_label = row(), Text("Pool the levels of")
        self._reading, self._notes = Text(style="reading"), Text(style="hint")
        self._frames = [Frame() for _ in range(_MOST_PLOTS)]
        self._plots, self._table = row(style="panes"), Table("indices", banner, page_size=20)
        self._body = column(style="estimates")
        download = Download("Download CSV", banner, self._csv)
        super().__init__([row(self._focal, self._zeros, self._pool, download), self._body])
        self.add_class("timlab-column")
        self._job = Job(banner, self._body)

    def display(self, cages: xr.Dataset, analysis: Mapping[str, Any]) -> None:
        names = [*cages["species"].to_numpy().tolist(), *factor_names(cages)]
        self._pooled = [name for name in analysis.get("pool", []) if name in names]
        self._zeros.put(analysis.get("zeros", "drop"))
        old = self._pool.children[1:]
        ticks = [Tick(n, self._banner, partial(self._toggle, n), n in self._pooled) for n in names]
        self._pool.children = [self._pool_label, *ticks]
        for tick in old:
            tick.close()
        analyse = partial(dynamic_index, cages, zeros=self._zeros.value, pool=self._pooled)
        self._job.submit(partial(attempt, analyse), self._show)

    def _toggle(self, name: str, wanted: bool) -> None:
        others = [other for other in self._pooled if other != name]
        self._change(pool=[*others, name] if wanted else others)

    def _show(self, result: pd.DataFrame | TimlabError) -> None:
        if isinstance(result, TimlabError):
            self.indices = None
            self._reading.say(str(result))
            self._body.children = [self._reading]
            return
        self.indices = result
        self._focal.offer(dict.fromkeys(result["focal"]))
        self._draw()

    def _draw(self) -> None:
        if self.indices is None:
            return
        focal = self._focal.value
        mine = self.indices[self.indices["focal"] == focal]
        by_source = list(mine.groupby("source", sort=False))
        self._reading.say(*(_finding(focal, source, rows) for source, rows in by_source))
        for frame, (source, rows) in zip(self._frames, by_source, strict=False):
            cut = f"The first {_MOST_ROWS} of {len(rows)}." if len(rows) > _MOST_ROWS else ""
            frame.put(f"Effect of {source} on {focal}", indices(rows.head(_MOST_ROWS)), cut)
        self._plots.children = self._frames[: len(by_source)]
        cells = [_cells(estimate) for estimate in mine.itertuples()]
        self._table.fill(_HEADER, len(cells), cells.__getitem__)
        self._notes.say(
            f"An index is the change in the per-capita growth of {focal}, "
            f"{self.indices.attrs['units']}. Lines are 95% intervals, by Welch's method. "
            "'Clearly' means p < 0.05 after Holm's correction for the number of comparisons.",
            *(note for note in self.indices.attrs["notes"].splitlines() if _subject(note, focal)),
        )
        self._body.children = [self._reading, self._plots, self._notes, self._table]

    def _csv(self) -> File:
        if self.indices is None:
            raise TimlabError("There are no estimates to download yet.")
        described = self.indices["background"].map(describe_background)
        return csv_file("indices.csv", self.indices.assign(background=described))


def _subject(note: str, focal: str) -> bool:
    """A note is about the first species that it names."""
    return note[note.find("'") :].startswith(f"'{focal}'")


def _cells(row: Any) -> list[str]:
    interval = "" if pd.isna(row.ci_low) else f"{row.ci_low:.3g} to {row.ci_high:.3g}"
    return [
        row.source,
        f"{row.low:g} → {row.high:g}",
        describe_background(row.background),
        f"{row.n_low} + {row.n_high}",
        *(figures(row.estimate, 6), figures(row.se, 6), figures(row.df, 3)),
        *(interval, figures(row.p, 2), row.note),
    ]


def _finding(focal: str, source: str, rows: pd.DataFrame) -> str:
    whose = "its own growth" if source == focal else f"the growth of {focal}"
    tested = rows.dropna(subset="p")
    if tested.empty:
        return f"There are too few differing cages to judge the effect of {source} on {whose}."
    clear = tested["estimate"].to_numpy()[holm(tested["p"].to_numpy()) < 0.05]
    numbers = {"lowers": (clear < 0).sum(), "raises": (clear > 0).sum()}
    found = [f"{verb} {whose} in {number}" for verb, number in numbers.items() if number]
    total = count(len(tested), "comparison")
    if not found:
        return f"More {source} has no clear effect on {whose} in {total}."
    return f"More {source} clearly {' and '.join(found)} of {total}."
