"""The design step of time series."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.simulate import simulate
from timlab.errors import count
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, describe_duration
from timlab.experiment.series.design import SeriesDesign, describe_start, web_times
from timlab.io.files import File
from timlab.io.writers import table_file
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.designer.base import choices
from timlab.widgets.designer.base.step import DATA, POWER, Step, offer_time_units
from timlab.widgets.toolkit.controls import (
    Choice,
    Entry,
    button,
    required_number,
    typed_levels,
    whole_number,
)
from timlab.widgets.toolkit.feedback import Job
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Cell, Edit, Table, named_rows
from timlab.widgets.toolkit.transfer import Download

_NUMBERS: dict[str, Callable[[str, str], float]] = {
    "duration": required_number,
    "censuses": whole_number,
    "replicates": whole_number,
}
_HINT = (
    "Type one or more starting amounts for each species, with commas. Every combination of them "
    "is one treatment, and 0 leaves a species out. Start far from the amounts at which the species "
    "would settle, because counts that never change say little about the rates."
)


class SeriesDesignStep(Step):
    def build(self) -> list[ipw.Widget]:
        banner = self.banner
        self._species = Table("species to count", banner, self._edited, cards=True)
        self._numbers = {
            name: Entry(name.capitalize(), banner, partial(self._typed, name)).add_class(
                "timlab-short"
            )
            for name in _NUMBERS
        }
        self._unit = Choice("", banner, self._set_unit).named("Unit of time")
        self._summary = Text(style="status").add_class("timlab-good")
        self._afresh = button("Start again from the web", banner, self._forget)
        self._sheet = Download("Download the data sheet", banner, self._file)
        self._treatment = Choice("Starting from", banner, lambda _: self._foresee())
        self._chart, self._frame = DynamicsChart(height=280), Frame(fluid=True)
        self._course = column()
        self._job = Job(banner, self._course, withdraw=self._withdraw)
        duration, *others = self._numbers.values()
        own = button("Use species of my own", banner, partial(self._adopt, choices.BLANK_SERIES))
        form = column(
            Text("Which species will you count, and how often?", "heading"),
            self._species,
            Text(_HINT, "hint"),
            row(row(duration, self._unit), *others),
            self._summary,
            row(self._sheet.add_class("timlab-primary"), self.link("Next: is it enough?", POWER)),
            row(self.link("I already have data", DATA), own, self._afresh),
        )
        return [row(form, self._course, style="panes")]

    def refresh(self) -> None:
        web = self.lab.web
        self._design = design = choices.planned_series(self.lab)
        if not self.watch.changed(web, repr(design)):
            return
        others = sorted(set(web.species) - set(design.levels), key=str.casefold)
        rows: list[list[Cell]] = [
            [{"text": name}, {"text": _listed(levels)}] for name, levels in design.levels.items()
        ]
        rows.append([{"text": "", "placeholder": "add a species", "hints": others}, {"text": ""}])
        known = set(design.levels) <= set(web.species)
        has_unit = known and web.biomass_unit not in (None, INDIVIDUALS)
        unit = f" ({web.biomass_unit})" if has_unit else ""
        self._species.list_rows(["Species to count", f"Levels to start at{unit}"], rows)
        for name, entry in self._numbers.items():
            entry.put(format_number(getattr(design, name), 12))
        clock, starts = design.time_unit or web.time_unit or RELATIVE, design.treatments
        offer_time_units(self._unit, clock)
        gap = describe_duration(float(f"{design.times[1]:.3g}"), clock)
        self._summary.say(
            f"This makes {count(len(starts), 'treatment')} × "
            f"{count(design.replicates, 'replicate')} = "
            f"{len(starts) * design.replicates} series, with {gap} between censuses.",
            f"The web's other {count(len(others), 'species')} will be there, but not counted."
            if others and known
            else "",
        )
        show(self._afresh, bool(self.lab.fits.censuses) and not self.field)
        self._treatment.offer([(describe_start(start), i) for i, start in enumerate(starts)])
        self._foresee()

    def _foresee(self) -> None:
        web, design = self.lab.web, self._design
        if choices.why_no_series(web, design):
            self._job.cancel()
            self._withdraw()
            return
        start = design.treatments[self._treatment.value]
        run = partial(simulate, web, web_times(web, design)[-1], start=start, times="auto")
        self._job.submit(run, self._show)

    def _withdraw(self, _: object = None) -> None:
        self._course.children = []

    def _show(self, run: xr.Dataset) -> None:
        self._chart.show(run, species=list(self._design.levels)[:8], log=True)
        caption = "Count often enough to catch each rise and fall."
        self._frame.put("What the web expects", self._chart, f"{caption}\n{run.attrs['notes']}")
        self._course.children = [row(self._treatment.add_class("timlab-full")), self._frame]

    def _edited(self, edits: list[Edit]) -> None:
        rows = [[name, _listed(levels)] for name, levels in self._design.levels.items()]
        levels, known = dict[str, list[float]](), self.lab.web.species
        for name, text in named_rows([*rows, ["", ""]], edits):
            usual = (known[name].biomass if name in known else None) or 10
            levels[name] = typed_levels(f"A level of '{name}'", text or format_number(usual, 2))
        self._adopt(self._design.replace(levels=levels))

    def _typed(self, name: str, text: str) -> None:
        self._adopt(self._design.replace(**{name: _NUMBERS[name](name.capitalize(), text)}))

    def _set_unit(self, unit: str) -> None:
        self._adopt(self._design.replace(time_unit=None if unit == RELATIVE else unit))

    def _adopt(self, design: SeriesDesign) -> None:
        choices.plan_series(self.lab, design)

    def _forget(self) -> None:
        self.lab.edit(fits=self.lab.fits.updated(censuses={}))

    def _file(self) -> File:
        return table_file("time-series.xlsx", self._design.layout())


def _listed(levels: Any) -> str:
    return ", ".join(format_number(level, 12) for level in levels)
