"""Choosing estimates, putting them into the web, and seeing what that changes."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.analysis.simulate import natural_duration, simulate
from timlab.errors import TimlabError, attempt, count, quoted
from timlab.experiment.applying import Applied, apply
from timlab.experiment.cages import RELATIVE
from timlab.experiment.estimates.findings import coefficient_rows, describe_effect
from timlab.experiment.estimates.overview import Overview
from timlab.experiment.readings import ROLES, suggestions
from timlab.model.topology import trophic_levels
from timlab.model.units import split_mass
from timlab.model.web import FoodWeb
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.lab import Lab
from timlab.widgets.parts.controls import Choice, Entry, Ticks, button, required_number
from timlab.widgets.parts.feedback import Banner, Job
from timlab.widgets.parts.markup import Text, column, row, show
from timlab.widgets.parts.table import Cell, Edit, Table
from timlab.widgets.parts.watch import Watch
from timlab.widgets.status import is_runnable

_LEAVE_OUT = "(leave out)"


class UseInWeb(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._watch = lab, Watch()
        self._found: Overview | None = None
        self._generation = object()
        self._names: dict[str, str] = {}
        self._ticked: dict[Any, bool] = {}
        self._applied: FoodWeb | None = None
        self._matching = Table("names in the web", banner, self._match)
        self._ticks = Ticks("", banner, self._tick)
        self._ticks.remove_class("timlab-row").add_class("timlab-column")
        self._hint, self._why_anchor = Text(style="hint"), Text()
        self._anchors = {
            number: (Choice(f"The {number} of", banner), Entry("is", banner), Text())
            for number in ("growth", "biomass")
        }
        self._anchor_rows = {number: row(*parts) for number, parts in self._anchors.items()}
        self._size = Entry("Size of a cage", banner)
        self._button = button("Put these in the web", banner, self._apply, button_style="primary")
        self._report, self._caption = Text(), Text(style="hint")
        self._chart, self._heading = DynamicsChart(height=280), Text("The prediction", "heading")
        self._losses = Text(style="status")
        self._prediction = column(style="prediction")
        self._job = Job(banner, self._prediction)
        choosing = column(
            *(self._matching, self._ticks, self._hint, self._why_anchor),
            *(*self._anchor_rows.values(), self._size, row(self._button), self._report),
        )
        super().__init__([choosing, self._prediction])
        self.add_class("timlab-row").add_class("timlab-panes")

    def display(self, found: Overview) -> None:
        self._found, self._ticked, self._generation = found, {}, object()
        self._applied = None
        self.refresh()

    def _tables(self) -> list[pd.DataFrame]:
        indices, matrix, tests, *_ = self._found or (None,) * 3
        first = indices if matrix is None else coefficient_rows(matrix)
        return [table for table in (first, tests) if table is not None]

    def refresh(self) -> None:
        web, tables = self._lab.web, self._tables()
        if not tables or not self._watch.changed(web, self._generation, repr(self._names)):
            return
        if web is not self._applied:
            self._job.cancel()
            self._report.say("")
            self._prediction.children = []
        species = dict.fromkeys(n for t in tables for n in (*t["focal"], *t["source"]))
        self._strangers = [name for name in species if name not in web.species]
        self._matched = {
            name: match if (match := self._names.get(name)) in web.species else None
            for name in self._strangers
        }
        options = [_LEAVE_OUT, *sorted(web.species, key=str.casefold)]
        rows: list[list[Cell]] = [
            [name, {"text": match or _LEAVE_OUT, "choices": options}]
            for name, match in self._matched.items()
        ]
        self._matching.list_rows(["In the cages", "Is called in the web"], rows)
        show(self._matching, bool(rows))
        self._offered = suggestions(web, tables, self._matched)
        self._ticks.offer(
            {key: f"{describe_effect(*key)}: {use}" for key, (use, _) in self._offered.items()},
            [key for key, (_, clear) in self._offered.items() if self._ticked.get(key, clear)],
        )
        self._hint.say(
            "Clear effects along the web's links are ticked. Assumed rates will be filled afresh."
            if self._offered
            else "Match the species to the web's, or add them and their links in the Web tab."
        )
        self._button.disabled = not self._offered
        self._ask_units(web, tables[0].attrs)

    def _ask_units(self, web: FoodWeb, units: dict[str, str]) -> None:
        self._needed = [
            number
            for number, unit in (("growth", "time_unit"), ("biomass", "biomass_unit"))
            if getattr(web, unit) is None and units[unit] != RELATIVE and self._offered
        ]
        labels = {"growth": f"per {units['time_unit']}", "biomass": units["biomass_unit"]}
        for number, (choice, _, unit) in self._anchors.items():
            choice.offer(name for name in web.species if web.get((number, name)))
            unit.say(labels[number])
            show(self._anchor_rows[number], number in self._needed)
        self._why_anchor.say(
            "The web is in relative units. Give what you know, to put it on the cages' scale. "
            "Growth is the rate when alone and rare, so a consumer's is negative."
            * bool(self._needed)
        )
        space = split_mass(web.biomass_unit or "")[1]
        self._sized = bool(space) and not split_mass(units["biomass_unit"])[1]
        self._size.description = f"Size of a cage, in the area or volume of '{space}'"
        show(self._size, self._sized)

    def _match(self, edits: list[Edit]) -> None:
        self._names |= {self._strangers[i]: text for i, _, text in edits}
        self.refresh()

    def _tick(self, chosen: list[Any]) -> None:
        self._ticked = {key: key in chosen for key in self._offered}

    def _apply(self) -> None:
        chosen, web = set(self._ticks.chosen), self._lab.web
        if any(len(key) == 3 and (key[0], key[2], key[1]) in chosen for key in chosen):
            raise TimlabError("Two ticked TIMs are mirrors, shown by one test. Untick one of them.")
        if not chosen:
            raise TimlabError("No estimate is ticked. Tick those to put in the web.")
        tims: list[Any] = [
            tuple(self._matched.get(n, n) for n in key) for key in chosen if len(key) == 3
        ]
        wanted = chosen | {(key[0], key[2], key[1]) for key in chosen if len(key) == 3}
        tables = [
            table[[tuple(key) in wanted for key in table.filter(ROLES).to_numpy()]]
            for table in self._tables()
            if len(table)
        ]
        anchor: dict[Any, float] = {
            (number, choice.value): required_number(f"{choice.description} {choice.value}", x.value)
            for number, (choice, x, _) in self._anchors.items()
            if number in self._needed
        }
        size = required_number("The size of a cage", self._size.value) if self._sized else None
        applied = apply(web, tables, names=self._matched, tims=tims, anchor=anchor, cage_size=size)
        self._ticked = {key: key in chosen for key in self._offered}
        if applied.changes:
            self._applied = applied.web
            self._lab.edit(web=applied.web)
        self._report.say(
            f"{count(len(applied.changes), 'change')} made. Undo takes the web back.",
            "• The whole web is now in the cages' units." * bool(anchor),
            *(f"• T{change[1:]}" for change in applied.changes),
            *applied.problems,
        )
        if applied.changes and is_runnable(applied.web):
            self._job.submit(partial(attempt, partial(_predict, applied)), self._show)

    def _show(self, outcome: tuple[str, xr.Dataset, xr.Dataset | None] | TimlabError) -> None:
        if isinstance(outcome, TimlabError):
            self._caption.say(str(outcome))
            self._prediction.children = [self._caption]
            return
        pushed, now, before = outcome
        present = bool((now["biomass"].isel(time=0) > 0).all())
        self._chart.show(now, compare=before, relative=present)
        dashed = " and dashed before them" * (before is not None)
        lost = now["species"].to_numpy()[(now["extinction_time"] > 0).to_numpy()]
        self._losses.say(f"With these estimates, {quoted(lost)} would die out." * bool(lost.size))
        self._caption.say(
            f"After a 50% rise in {pushed}: solid with the estimates{dashed}.", now.attrs["notes"]
        )
        self._prediction.children = [self._heading, self._losses, self._chart, self._caption]


def _predict(applied: Applied) -> tuple[str, xr.Dataset, xr.Dataset | None]:
    """Both webs from one disturbed start, since a balanced web left alone would show nothing."""
    web = applied.web
    top = list(web.species)[int(trophic_levels(web).argmax())]
    start = {
        name: (one.biomass or 0) * (1.5 if name == top else 1) for name, one in web.species.items()
    }
    run = partial(simulate, until=natural_duration(web), start=start, times=301)
    return top, run(web), run(applied.before) if is_runnable(applied.before) else None
