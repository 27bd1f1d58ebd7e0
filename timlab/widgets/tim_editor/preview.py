"""What one TIM does: its curve, its present strength, and the dynamics with and without it."""

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.assumed import describe_assumed, rounding
from timlab.analysis.output_times import natural_duration
from timlab.analysis.simulate import simulate
from timlab.analysis.tims.metrics import StrengthMetric
from timlab.analysis.tims.strength import describe_strength, tim_strength
from timlab.errors import TimlabError
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.model.parts import TIM
from timlab.model.tim_kinds import cue_biomass
from timlab.model.web import FoodWeb
from timlab.plots.curves import ModificationChart, describe_doubling, multiplier
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.show_code import ShowCode
from timlab.widgets.status import is_runnable
from timlab.widgets.toolkit.feedback import Banner, Job
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.markup import Text, column, format_number, row, show
from timlab.widgets.toolkit.table import Table

# From an equilibrium, a form that is 1 at its reference would show nothing.
_NUDGE = 1.5
_METRICS: dict[StrengthMetric, str] = {
    "direct_flux_ratio": "",
    "flux_ratio": "",
    "resource_ratio": "",
    "term": "μ",
    "direct_effect": "Direct effect on the resource",
    "impact_on_net_effect": "Impact on the consumer's net effect",
}


class TimPreview(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner, settings: ipw.Widget) -> None:
        self._curve = ModificationChart(height=230)
        self._chart = DynamicsChart(height=230, name_length=24)
        self._strength, self._caption = Text(style="hint"), Text(style="hint")
        self._left, self._right = column(style="narrow"), column(style="wide")
        self._headings = Text("Multiplier", "heading"), Text("Biomass through time", "heading")
        self._doubling, self._reading = Text(style="reading"), Text(style="reading")
        self._metrics = Table("strength", banner)
        self._numbers = Fold("Measures of its strength", banner, self._metrics)
        self._measures = column(self._reading, style="strength")
        charts = row(self._left, self._right, style="panes")
        self._found: dict[str, xr.Dataset] = {}
        self._code = ShowCode(lab, banner, "The selected TIM")
        results = column(charts, self._measures, self._numbers, self._code, style="widest")
        super().__init__([self._doubling, row(settings, results, style="panes")])
        self.add_class("timlab-column")
        self._job = Job(banner, self._right, withdraw=lambda reason: self._withdraw(str(reason)))
        self._measuring = Job(banner, self._measures, withdraw=self._withdraw_strength)

    def _withdraw(self, reason: str) -> None:
        self._code.offer()
        self._caption.say(reason)
        self._right.children = [self._caption]

    def _withdraw_strength(self, reason: TimlabError) -> None:
        self._reading.say(str(reason))
        show(self._numbers, False)

    def display(self, web: FoodWeb, tim: TIM) -> None:
        biomass, amount = web.species[tim.modifier].biomass, cue_biomass(tim, web.species)
        self._doubling.say(describe_doubling(web, tim))
        if amount is None:
            self._left.children = []
        else:
            self._curve.show(web, tim)
            self._strength.say(
                f"The dot is the starting {'cue' if tim.cue else 'biomass'}, where μ = "
                f"{multiplier(web, tim, amount).item():.3g}.",
                f"The curve allows for {tim.modulator}, at its start." if tim.modulator else "",
            )
            self._left.children = [self._headings[0], self._curve, self._strength]
        show(self._measures, biomass is not None and is_runnable(web))
        if biomass is None or not is_runnable(web):
            self._job.cancel()
            self._measuring.cancel()
            show(self._numbers, False)
            self._withdraw("Fill the rates to see the dynamics with and without this TIM.")
            return
        self._found = {}
        self._code.keep.offer(self, self._found)
        start, until = {tim.modifier: _NUDGE * biomass}, natural_duration(web)
        run = Call(simulate, web, until, start=start, times="auto")
        self._job.submit(
            lambda: [run(), simulate(web.remove(tim), until, start=start, times="auto")],
            lambda runs: self._show(tim, *runs),
        )
        measure = Call(tim_strength, web, tims=[tim.key], metrics=list(_METRICS), restarts=0)
        self._measuring.submit(measure, lambda found: self._show_strength(found, web))
        self._code.offer(strength=measure, run=run)

    def _show_strength(self, strength: xr.Dataset, web: FoodWeb) -> None:
        self._found["strength"] = strength
        assumed = describe_assumed(web)
        with rounding(bool(assumed)):
            self._reading.say(
                " ".join([*describe_strength(strength), assumed]), strength.attrs["notes"]
            )
            rows = [
                [label, format_number(strength[name].item())]
                for name, label in _METRICS.items()
                if label
            ]
        self._metrics.list_rows(["At equilibrium", ""], [cells for cells in rows if cells[1]])
        show(self._numbers, any(value for _, value in rows))

    def _show(self, tim: TIM, run: xr.Dataset, without: xr.Dataset) -> None:
        self._found |= {"with the TIM": run, "without it": without}
        species = list(tim.species)
        present = bool((run["biomass"].isel(time=0).sel(species=species) > 0).all())
        self._chart.show(run, compare=without, species=species, relative=present)
        self._caption.say(
            f"Solid with this TIM and dashed without. The run starts with 50% more {tim.modifier} "
            "than the web has, so 1 is that raised amount.",
            run.attrs["notes"],
        )
        self._right.children = [self._headings[1], self._chart, self._caption]
