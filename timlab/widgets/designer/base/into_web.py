"""Putting any estimates in the web: the units that it needs, and the prediction that follows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.simulate import simulate
from timlab.errors import TimlabError, attempt, count, quoted
from timlab.experiment.common.applied import Applied
from timlab.experiment.common.disturbance import RISE, disturbance
from timlab.experiment.common.spaces import size_in_web
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.model.units import split_mass
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.designer.base.prediction_update import PredictionUpdate
from timlab.widgets.status import is_runnable
from timlab.widgets.toolkit.controls import Choice, Entry, required_number
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Listing, Text, column, format_number, row, show

_AFTER = "# After the code of the estimates, and with the web as it was before.\n"


class Anchors(ipw.Box):
    """Asks for whatever the web's units need, to agree with an experiment's."""

    def __init__(self, banner: Banner) -> None:
        self._why, self._size = Text(), Entry("Size of a cage", banner)
        self._anchors = {
            number: (Choice(f"The {number} of", banner), Entry("is", banner), Text())
            for number in ("growth", "biomass")
        }
        self._rows = {number: row(*parts) for number, parts in self._anchors.items()}
        super().__init__([self._why, *self._rows.values(), self._size])
        self.add_class("timlab-column")

    def ask(self, web: FoodWeb, units: Mapping[Any, str]) -> None:
        self._needed = [
            number
            for number, unit in (("growth", "time_unit"), ("biomass", "biomass_unit"))
            if getattr(web, unit) is None and units[unit] != RELATIVE
        ]
        labels = {"growth": f"per {units['time_unit']}", "biomass": units["biomass_unit"]}
        for number, (choice, _, unit) in self._anchors.items():
            choice.offer(name for name in web.species if web.get((number, name)))
            unit.say(labels[number])
            show(self._rows[number], number in self._needed)
        self._why.say(
            "The web is in relative units. Give what you know, to put it on the experiment's "
            "scale. Growth is the rate when alone and rare, so a consumer's is negative."
            if self._needed
            else ""
        )
        space = split_mass(web.biomass_unit or "")[1]
        self._sized = bool(space) and not split_mass(units["biomass_unit"])[1]
        self._size.description = f"Size of a cage, in the area or volume of '{space}'"
        show(self._size, self._sized)

    def suggest_size(self, web: FoodWeb, cages: xr.Dataset | None) -> None:
        """Fill in the size that the cages' sheet gives, if it gives one."""
        if cages is None or not self._sized:
            return
        stated = cages.attrs.get("cage_size"), cages.attrs.get("size_unit")
        size = attempt(lambda: size_in_web(*stated, INDIVIDUALS, web))
        if isinstance(size, float):
            self._size.put(format_number(size, 12))

    def options(self) -> dict[str, Any]:
        anchor = {
            (number, choice.value): required_number(f"{choice.description} {choice.value}", x.value)
            for number, (choice, x, _) in self._anchors.items()
            if number in self._needed
        }
        size = required_number("The size of a cage", self._size.value) if self._sized else None
        return {"anchor": anchor, "cage_size": size}


class Outcome(ipw.Box):
    """Predictions before and after. `report` lists the changes, and is placed by the caller."""

    def __init__(self, lab: Lab, banner: Banner) -> None:
        super().__init__()
        self._lab, self.report = lab, Text()
        self._chart, self._frame = DynamicsChart(height=280), Frame(fluid=True)
        self._losses = Text(style="status")
        self.what_if = PredictionUpdate(lab, banner)
        self._dynamics = column(style="prediction")
        self.children = [self.what_if, self._dynamics]
        self._job = Job(banner, self._dynamics, withdraw=partial(self._show, ""))
        self._listing = Listing()
        self._code = Fold("Show code", banner, self._listing)
        self._web: FoodWeb | None = None
        self.add_class("timlab-column")

    def refresh(self) -> None:
        if self._lab.web is not self._web:
            self.clear()

    def clear(self) -> None:
        self._job.cancel()
        self.report.say("")
        self._web = None
        self.what_if.clear()
        self._dynamics.children = []

    def adopt(self, applied: Applied, code: str, *, rescaled: bool = False) -> None:
        """`code` is how a program would make the same web."""
        if applied.changes:
            self._web = applied.web
            self._lab.edit(web=applied.web)
        made = [change for change in applied.changes if not isinstance(change, Note)]
        self.report.say(
            f"{count(len(made), 'change')} made. Undo takes the web back.",
            "• The whole web is now in the experiment's units." if rescaled else "",
            *(f"• {change[0].upper()}{change[1:]}" for change in applied.changes),
            f"• Filling afresh also moved {count(applied.refills, 'assumed number')}, which the "
            "prediction includes."
            if applied.refills
            else "",
            *applied.problems,
        )
        if applied.changes and is_runnable(applied.web):
            pushed, options = disturbance(applied.web)
            push = {pushed: options["start"][pushed]}  # The rest start at the new web's biomass.
            shown: dict[str, Any] = options | {"start": push}
            run = Call(simulate, applied.web, **shown)
            self._listing.put(f"{_AFTER}web = {code}\nrun = {run}")
            self._lab._results["The prediction"] = {"run": run}
            self._job.submit(
                partial(attempt, partial(_predict, applied, options)), partial(self._show, pushed)
            )
            self.what_if.start(applied)

    def _show(
        self, pushed: str, outcome: tuple[xr.Dataset, xr.Dataset | None] | TimlabError
    ) -> None:
        if isinstance(outcome, TimlabError):
            self._losses.say(str(outcome))
            self._dynamics.children = [self._losses]
            return
        now, before = outcome
        present = bool((now["biomass"].isel(time=0) > 0).all())
        self._chart.show(now, compare=before, relative=present)
        dashed = " and dashed before them" if before is not None else ""
        lost = now["species"].to_numpy()[(now["extinction_time"] > 0).to_numpy()]
        self._losses.say(
            f"With these estimates, {quoted(lost)} would die out." if lost.size else ""
        )
        caption = f"After a {RISE:.0%} rise in {pushed}: solid with the estimates{dashed}."
        self._frame.put("The prediction", self._chart, f"{caption}\n{now.attrs['notes']}")
        self._dynamics.children = [self._losses, self._frame, self._code]


def _predict(applied: Applied, options: dict[str, Any]) -> tuple[xr.Dataset, xr.Dataset | None]:
    before = simulate(applied.before, **options) if is_runnable(applied.before) else None
    return simulate(applied.web, **options), before
