"""What one TIM does: its curve, its present strength, and the dynamics with and without it."""

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.simulate import natural_duration, simulate
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb
from timlab.plots.curves import ModificationChart
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.parts.feedback import Banner, Job
from timlab.widgets.parts.markup import Text, column
from timlab.widgets.status import is_runnable

# From an equilibrium, a form that is 1 at its reference would show nothing.
_NUDGE = 1.5


class TimPreview(ipw.Box):
    def __init__(self, banner: Banner, settings: ipw.Widget) -> None:
        self._curve, self._chart = ModificationChart(), DynamicsChart(height=280, name_length=24)
        self._strength, self._caption = Text(style="hint"), Text(style="hint")
        self._left, self._right = column(style="narrow"), column(style="wide")
        self._headings = Text("Multiplier", "heading"), Text("Dynamics", "heading")
        super().__init__([settings, self._left, self._right])
        self.add_class("timlab-row").add_class("timlab-panes")
        self._job = Job(banner, self._right)

    def display(self, web: FoodWeb, tim: TIM) -> None:
        biomass = web.species[tim.modifier].biomass
        if biomass is None:
            self._left.children = []
        else:
            self._curve.show(web, tim)
            self._strength.say(
                f"The dot is the starting biomass, where μ = {tim.form(biomass):.3g}."
            )
            self._left.children = [self._headings[0], self._curve, self._strength]
        if biomass is None or not is_runnable(web):
            self._job.cancel()
            self._caption.say("Fill the rates to see the dynamics with and without this TIM.")
            self._right.children = [self._caption]
            return
        start, until = {tim.modifier: _NUDGE * biomass}, natural_duration(web)
        self._job.submit(
            lambda: [simulate(w, until, start=start, times=301) for w in (web, web.remove(tim))],
            lambda runs: self._show(tim, *runs),
        )

    def _show(self, tim: TIM, run: xr.Dataset, without: xr.Dataset) -> None:
        species = [tim.resource, tim.consumer, tim.modifier]
        present = bool((run["biomass"].isel(time=0).sel(species=species) > 0).all())
        self._chart.show(run, compare=without, species=species, relative=present)
        self._caption.say(
            f"Solid with this TIM and dashed without, after a 50% rise in {tim.modifier}.",
            run.attrs["notes"],
        )
        self._right.children = [self._headings[1], self._chart, self._caption]
