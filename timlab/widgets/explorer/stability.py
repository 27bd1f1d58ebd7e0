"""The view of stability along one parameter, or over two."""

from typing import Any

import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.equilibrium import equilibrium
from timlab.analysis.sweep import describe_sweep, stability_map, sweep
from timlab.errors import attempt
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots import sweeps
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.parameter import Parameter
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import row

_POINTS, _SIDE = 61, 31


class StabilityView(LongView):
    name = "stability"

    def controls(self) -> list[ipw.Widget]:
        self._first = Parameter("Vary", self.banner, self.recompute)
        self._second = Parameter("against", self.banner, self.recompute, optional=True)
        self._frames = Frame(fluid=True), Frame(fluid=True)
        self._panes = row(style="panes")
        return [self._first, self._second]

    def work(self, web: FoodWeb) -> Work:
        up = self._second.read(web, _SIDE)
        across: Any = self._first.read(web, _SIDE if up else _POINTS)
        here = tuple(web.get(axis[0]) for axis in (across, up) if axis)
        call = Call(stability_map, web, across, up) if up else Call(sweep, web, *across)
        self.code.offer(result=call)
        calls = {"result": call, "now": Call(equilibrium, web)}

        def compute(tell: Any, stop: Any) -> tuple[xr.Dataset, Any]:
            result = call(progress=tell, cancel=stop)
            return result, (here, None if up else attempt(calls["now"]), calls)

        return compute

    def draw(self, result: xr.Dataset) -> None:
        extra: Any = self.without
        (here, now, calls), leading = extra, np.nan
        if isinstance(now, xr.Dataset):
            leading = now["leading_eigenvalue"].item()
            self.code.offer(**calls)
        self.reading.say(*describe_sweep(result))
        self._panes.children = []
        if "up" in result.dims:
            self._frames[0].put(
                "Stability diagram",
                sweeps.stability_map(result, dot=here),
                "Where it is blank, no equilibrium has all the species. The dot is the web as it "
                "is.",
            )
            self._panes.children = self._frames[:1]
        elif result["feasible"].any():
            biomass = result["biomass"]
            still = np.allclose(biomass.min("value"), biomass.max("value"), rtol=1e-6, atol=0)
            caption = "Dashed where it isn't stable."
            if still:
                caption = f"The equilibrium doesn't move over this range. {caption}"
            elif result.sizes["species"] > sweeps.MOST_LINES:
                caption += " The species that change most are drawn."
            self._frames[0].put(
                "Where the biomasses settle", sweeps.sweep(result, "biomass"), caption
            )
            dot = " The dot is the web as it is." if isinstance(now, xr.Dataset) else ""
            self._frames[1].put(
                "Does a disturbance fade or grow?",
                sweeps.sweep(result, dot=(here[0], leading)),
                f"Below 0, a disturbance dies away. Dotted lines are the boundaries.{dot}",
            )
            self._panes.children = self._frames
        self.body.children = [self._panes]

    def table(self, result: xr.Dataset) -> Any:
        names = [name for name in ("stability", "leading_eigenvalue", "biomass") if name in result]
        return result[names].to_dataframe().reset_index()
