"""The estimates step: findings in sentences, forest plots, tables and the report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import TimlabError, attempt
from timlab.experiment.cages.dataset import levels_of
from timlab.experiment.cages.estimates import tables
from timlab.experiment.cages.estimates.findings import (
    CLEARLY,
    DOTS,
    POOLED,
    describe_effect,
    findings,
)
from timlab.experiment.cages.estimates.flags import POSSIBLE_TYPO
from timlab.experiment.cages.estimates.overview import Overview, overview
from timlab.experiment.cages.report.page import experiment_report
from timlab.experiment.cages.species_notes import species_of
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.lab.required import required_cages
from timlab.lab.sheet import Sheet
from timlab.plots.forest import indices
from timlab.widgets.designer.base.step import DATA, Step
from timlab.widgets.designer.cages.use_in_web import UseInWeb
from timlab.widgets.show_code import ShowCode
from timlab.widgets.toolkit.controls import Choice, Ticks
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, row, show
from timlab.widgets.toolkit.table import Table
from timlab.widgets.toolkit.transfer import Download

_ZEROS = (("keep them", "keep"), ("leave them out", "drop"), ("add one to every count", "plus_one"))
_BLOCKS = (("fixed terms", "fixed"), ("random (REML)", "random"), ("ignored", "none"))
_TABLES: dict[str, tuple[str, Callable[[Any], tuple[list[str], list[list[str]]]]]] = {
    "indices": ("Each comparison", tables.index_table),
    "matrix": ("All cages pooled", tables.matrix_table),
    "tests": ("Tests for modification", tables.modification_table),
}
_MOST_PLOTS, _MOST_ROWS = 6, 12


def analysis_of(lab: Lab) -> dict[str, Any]:
    """The options of the analyses. They go with the sheet, where the cages came from one."""
    chosen = lab.sheet.analysis if lab.sheet else lab.plan.analysis
    known = () if lab.cages is None else levels_of(lab.cages)
    pool = [name for name in chosen.pool if name in known]
    return {"zeros": chosen.zeros, "blocks": chosen.blocks, "pool": pool}


class EstimatesStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self.found: Overview | None = None
        self._chosen: str | None = None
        self._shown_for: object = None
        self._prompt, self._back = Text(style="reading"), self.link("Go to the data", DATA)
        self._focal = Choice("Effects on", banner, self._choose)
        self._zeros = Choice(
            "Cages that ended at 0", banner, partial(self._change, "zeros"), _ZEROS
        )
        self._blocks = Choice("Blocks are", banner, partial(self._change, "blocks"), _BLOCKS)
        self._pool = Ticks("Pool the levels of", banner, partial(self._change, "pool"))
        self._options = Fold("Options", banner, row(self._zeros, self._blocks), self._pool)
        self._warning = Text(style="status")
        self._reading, self._changes = Text(style="reading"), Text(style="reading")
        self._pooled = Text(POOLED, "hint")
        self._notes, self._key = Text(), Text(f"{DOTS} {CLEARLY}", "hint")
        self._frames = [Frame(fluid=True) for _ in range(_MOST_PLOTS)]
        self._plots = row(style="panes")
        self._tables = {name: Table(name, banner, page_size=12, cards=True) for name in _TABLES}
        self._folds = {
            name: Fold(
                title,
                banner,
                self._tables[name],
                row(Download("Download CSV", banner, partial(self._csv, name))),
                shown=name == "indices" and not self.field,
            )
            for name, (title, _) in _TABLES.items()
        }
        self._use = UseInWeb(self.lab, banner)
        report = Download("Download the report", banner, self._report).add_class("timlab-primary")
        self._code = ShowCode(self.lab, banner, "Estimates")
        self._results = [
            self._warning,
            row(self._focal, report),
            self._reading,
            self._pooled,
            self._changes,
            self._notes,
            self._plots,
            self._key,
            *self._folds.values(),
            *([] if self.field else [Fold("Use in the web", banner, self._use), self._code]),
        ]
        self._body = column(style="estimates")
        self._job = Job(banner, self._body, withdraw=partial(self._show, None))
        return [self._prompt, row(self._back), self._options, self._body]

    def refresh(self) -> None:
        cages, options = self.lab.cages, analysis_of(self.lab)
        self._use.refresh()
        if not self.watch.changed(cages, repr(options)):
            return
        show(self._options, cages is not None)
        if cages is None:
            self._job.cancel()
            waiting = (
                "The data sheet needs attention." if self.lab.sheet else "There are no data yet."
            )
            self._show(cages, TimlabError(waiting))
            return
        self._zeros.put(options["zeros"])
        self._blocks.put(options["blocks"])
        self._pool.offer(list(levels_of(cages)), options["pool"])
        analyse = partial(attempt, partial(overview, cages, **options))
        self._job.submit(analyse, partial(self._show, cages))

    def _change(self, name: str, value: Any) -> None:
        lab = self.lab
        if lab.sheet:
            lab.edit(
                sheet=Sheet(lab.sheet.file, lab.sheet.reading, lab.sheet.analysis | {name: value})
            )
        else:
            lab.edit(plan=lab.plan.updated(analysis=analysis_of(lab) | {name: value}))

    def _show(self, cages: xr.Dataset | None, found: Overview | TimlabError) -> None:
        failed = isinstance(found, TimlabError)
        self._prompt.say(str(found) if failed else "")
        show(self._back, failed)
        if isinstance(found, TimlabError):
            self.found, self._body.children = None, []
            self._code.offer()
            return
        self.found, self._cages = found, cages
        made = zip(found._fields, found, found.calls, strict=False)
        self._code.offer(
            **{n: Call(c.func, *c.args, **c.keywords) for n, x, c in made if x is not None}
        )
        simulated = "These data are simulated." if cages and cages.attrs.get("simulated") else ""
        typos = [note for note in found.notes if note.code == POSSIBLE_TYPO]
        self._warning.say(simulated, *typos[:3])
        focals = [x["focal"].to_numpy().tolist() for x in found[:2] if x is not None]
        if cages is not self._shown_for and found.indices is not None:
            # The species most clearly eaten is the likeliest to be the one of interest.
            eaten = found.indices.query("kind == 'interspecific' and estimate < 0").sort_values("p")
            preferred = [self._chosen, *eaten["focal"][:1]]
        else:
            preferred = [self._chosen]
        self._shown_for = cages
        self._focal.offer(dict.fromkeys(name for names in focals for name in names), *preferred)
        self._use.display(found)
        self._draw()
        self._body.children = self._results

    def _choose(self, focal: str) -> None:
        self._chosen = focal
        self._draw()

    def _draw(self) -> None:
        if self.found is None:
            return
        focal, matrix = self._focal.value, self.found.matrix
        mine: dict[str, Any] = {
            name: table[table["focal"] == focal]
            for name, table in (("indices", self.found.indices), ("tests", self.found.tests))
            if table is not None
        }
        if matrix is not None:
            mine["matrix"] = matrix.sel(focal=[focal])
        pooled = findings(mine["matrix"]) if matrix is not None else []
        self._reading.say(*(f"• {sentence}" for sentence in pooled))
        show(self._pooled, bool(pooled))
        changes = findings(mine["tests"]) if "tests" in mine else []
        self._changes.say(*(f"• {sentence}" for sentence in changes))
        notes = [note for note in self.found.notes if species_of(note) in (None, focal)]
        self._notes.say(*(note for note in notes if note.code != POSSIBLE_TYPO))
        by_source = list(mine["indices"].groupby("source", sort=False)) if "indices" in mine else []
        by_source.sort(key=lambda pair: pair[0] == focal)
        for frame, (source, rows) in zip(self._frames, by_source, strict=False):
            cut = f" The first {_MOST_ROWS} are drawn." if len(rows) > _MOST_ROWS else ""
            figure = indices(rows.head(_MOST_ROWS), self._cages)
            frame.put(describe_effect(focal, source, capital=True), figure, findings(rows)[0] + cut)
        self._plots.children = self._frames[: len(by_source)]
        show(self._key, bool(by_source))
        for name, (_, as_text) in _TABLES.items():
            header, rows = as_text(mine[name]) if name in mine else ([], [])
            self._tables[name].list_rows(header, rows)
            show(self._folds[name], bool(rows))

    def _csv(self, name: str) -> File:
        return table_file(f"{name}.csv", tables.spreadsheet_rows(getattr(self.found, name)))

    def _report(self) -> File:
        page = experiment_report(required_cages(self.lab), **analysis_of(self.lab))
        return File("report.html", page.encode())
