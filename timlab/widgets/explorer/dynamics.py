"""The view of biomass through time."""

from typing import Any

import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.output_times import natural_duration
from timlab.analysis.run_reading import describe_run, has_moved
from timlab.analysis.simulate import simulate
from timlab.lab.calls import Call
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.plots.time_series import DynamicsChart
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.view import Outcome
from timlab.widgets.toolkit.controls import Choice, Entry, typed_number
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import show

_FACTORS = (
    ("removed", 0.0),
    ("at a tenth", 0.1),
    ("halved", 0.5),
    ("doubled", 2.0),
    ("tenfold", 10.0),
)
_SCALES = (
    ("automatic", "auto"),
    ("biomass", "linear"),
    ("biomass, log scale", "log"),
    ("relative", "relative"),
)


class DynamicsView(LongView):
    name, patience = "dynamics", 0.5

    def controls(self) -> list[ipw.Widget]:
        self._until = Entry("Run for", self.banner, self.recompute)
        self._disturbed = Choice("Start with", self.banner, self.recompute)
        self._factor = Choice("", self.banner, self.recompute, _FACTORS)
        self._factor.put(0.5)
        self._scale = Choice("Axis", self.banner, self.redraw, _SCALES)
        self._chart, self._frame = DynamicsChart(height=440), Frame(fluid=True)
        self._asked_about: Any = None
        return [self._until, self._disturbed, self._factor, self._scale]

    def work(self, web: FoodWeb) -> Work:
        self._disturbed.offer([("no disturbance", ""), *sorted(web.species, key=str.casefold)])
        self._until.placeholder = f"{natural_duration(web):g}"
        typed = typed_number("Run for", self._until.value)
        until = (
            natural_duration(web) if typed is None else check_number("'Run for'", typed, above=0)
        )
        name = self._disturbed.value
        show(self._factor, bool(name))
        start = {name: self._factor.value * web.species[name].biomass} if name else None
        self._asked_about = (
            np.array([one.biomass for one in web.species.values()]) if name else None
        )
        call = Call(simulate, web, until=until, start=start, times="auto")
        without = self.compare(call)
        return lambda tell, stop: (call(progress=tell, cancel=stop), without(cancel=stop))

    def receive(self, outcome: Outcome) -> None:
        self._undisturbed = self._asked_about
        super().receive(outcome)

    def draw(self, result: xr.Dataset) -> None:
        scale, moved = self._scale.value, has_moved(result)
        many = result.sizes["species"] > 8
        self._chart.show(
            result,
            compare=self.without,
            relative=scale == "relative" or (scale == "auto" and many and moved),
            log={"linear": False, "log": True}.get(scale),
            undisturbed=self._undisturbed,
        )
        self.reading.say(describe_run(result, self._undisturbed), result.attrs["notes"])
        captions = (
            "Dashed lines are the same web without its TIMs." if self.without is not None else "",
            "The species that change most are named; point at any line for its name."
            if many and moved
            else "",
            _COARSE if result.attrs["steps"] > 4 * result.sizes["time"] else "",
        )
        self._frame.put("Biomass through time", self._chart, "\n".join(captions))
        self.body.children = [self._frame]

    def table(self, result: xr.Dataset) -> Any:
        frame: Any = result["biomass"].to_pandas()
        return frame.reset_index(allow_duplicates=True)


_COARSE = "The web may cycle faster than these points can show. Run for less time to check."
