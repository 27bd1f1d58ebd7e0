"""The view of biomass through time."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.output_times import natural_duration
from timlab.analysis.run_reading import describe_run, has_moved
from timlab.analysis.simulate import simulate
from timlab.errors import attempt
from timlab.lab.calls import Call
from timlab.lab.what_if import Scenario
from timlab.model.event_words import time_units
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


# In brackets, so that no species can have the name.
_AUTOMATIC, _NOTHING, _QUESTION = ("automatic",), ("nothing",), ("question",)


class _Run(NamedTuple):
    call: Call[xr.Dataset]
    introduction: str = ""
    undisturbed: Any = None


class DynamicsView(LongView):
    name, patience = "dynamics", 0.5

    def controls(self) -> list[ipw.Widget]:
        self._until = Entry("Run for", self.banner, self.recompute)
        self._disturbed = Choice("Start with", self.banner, self.recompute)
        self._factor = Choice("", self.banner, self.recompute, _FACTORS).named("Size of the change")
        self._factor.put(0.5)
        self._scale = Choice("Axis", self.banner, self.redraw, _SCALES)
        self._chart, self._frame = DynamicsChart(height=350), Frame(fluid=True)
        self._run: _Run | None = None
        return [self._until, self._disturbed, self._factor, self._scale]

    def refresh(self) -> None:
        if self.watch.changed(self.lab.web, repr(self.lab.plan.what_if)):
            self.recompute()

    def work(self, web: FoodWeb) -> Work:
        starts = [("a disturbance if needed", _AUTOMATIC), ("no disturbance", _NOTHING)]
        if self.lab.plan.what_if:
            starts.append(("the “What if?” question", _QUESTION))
        self._disturbed.offer([*starts, *sorted(web.species, key=str.casefold)])
        chosen = self._disturbed.value
        show(self._factor, isinstance(chosen, str))
        runs = self._runs(web, chosen)
        withouts = {id(run): self.compare(run.call) for run in runs}

        def work(tell: Callable[[float, float], None], stop: threading.Event) -> Outcome:
            """The first run in which anything happens, or else the last."""
            for run in runs:
                result = run.call(progress=tell, cancel=stop)
                if has_moved(result):
                    break
            return result, (run, withouts[id(run)](cancel=stop))

        return work

    def _runs(self, web: FoodWeb, chosen: Any) -> list[_Run]:
        typed = typed_number("Run for", self._until.value)
        if typed is not None:
            typed = check_number("'Run for'", typed, above=0)
        until = typed or natural_duration(web)

        def disturbing(name: str, factor: float, introduction: str = "") -> _Run:
            start = {name: factor * (web.species[name].biomass or 0)}
            call = Call(simulate, web, until=until, start=start, times="auto")
            return _Run(call, introduction, np.array([x.biomass for x in web.species.values()]))

        if isinstance(chosen, str):
            return [disturbing(chosen, self._factor.value)]
        scenario = Scenario(self.lab.plan.what_if, web)

        def asking() -> _Run:
            end = typed or scenario.run_time
            call = Call(simulate, web, until=end, events=scenario.events(), times="auto")
            return _Run(call, f"{scenario.words()}:")

        if chosen == _QUESTION:
            return [asking()]
        runs = [_Run(Call(simulate, web, until=until, start=None, times="auto"))]
        if chosen == _AUTOMATIC:
            fits = typed is None or (scenario.ends or scenario.begins) < typed
            asked = attempt(asking) if self.lab.plan.what_if and fits else None
            if isinstance(asked, _Run):
                runs.append(asked)
            if top := Scenario(None, web).species:
                runs.append(disturbing(top, 0.5, _AT_REST.format(top)))
        return runs

    def receive(self, outcome: Outcome) -> None:
        result, beside = outcome
        self._run, without = beside or (None, None)
        if self._run:
            self.compare(self._run.call)
            self._until.placeholder = f"{self._run.call.options['until']:g}"
        super().receive((result, without))

    def draw(self, result: xr.Dataset) -> None:
        _, introduction, undisturbed = self._run or (None, "", None)
        scale, moved = self._scale.value, has_moved(result)
        many = result.sizes["species"] > 8
        self._chart.show(
            result,
            compare=self.without,
            relative=scale == "relative" or (scale == "auto" and many and moved),
            log={"linear": False, "log": True}.get(scale),
            undisturbed=undisturbed,
            colours=self.colours,
        )
        outcome = describe_run(result, undisturbed, time_units(self.lab.web))
        self.reading.say(f"{introduction} {outcome}".strip(), result.attrs["notes"])
        captions = (
            "Dashed lines are the same web without its TIMs." if self.without is not None else "",
            "The species that change most are named; point at any line for its name."
            if many and moved
            else "",
            _COARSE if result.attrs["steps"] > 4 * result.sizes["time"] else "",
        )
        self._frame.put("Biomass through time", self._chart, " ".join(filter(None, captions)))
        self.body.children = [self._frame]

    def table(self, result: xr.Dataset) -> Any:
        frame: Any = result["biomass"].to_pandas()
        return frame.reset_index(allow_duplicates=True)


_COARSE = "The web may cycle faster than these points can show. Run for less time to check."
_AT_REST = "Left alone, the web stays at its equilibrium. Here {} starts at half its biomass."
