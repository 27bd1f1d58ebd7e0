"""The view of one TIM's strength, and how that changes with a parameter."""

from functools import partial
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.sweep import sweep
from timlab.analysis.tims.metrics import STRENGTHS
from timlab.analysis.tims.position import POSITIONS, tim_position
from timlab.analysis.tims.strength import describe_strength, tim_strength
from timlab.errors import TimlabError
from timlab.lab.calls import Call
from timlab.model.forms import RelativeForm
from timlab.model.web import FoodWeb
from timlab.plots import sweeps
from timlab.plots.curves import describe_doubling
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.parameter import Parameter
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import format_number
from timlab.widgets.toolkit.table import Table

NO_TIMS = (
    "The web has no TIMs, in which one species changes how much a second eats of a third. Add "
    "some in the TIM editor."
)
_POINTS = 41


def refuse_without_tims(*_: object) -> Any:
    raise TimlabError(NO_TIMS)


class StrengthView(LongView):
    name = "tim-strength"

    def controls(self) -> list[ipw.Widget]:
        self._tim = Choice("TIM", self.banner, self._choose)
        metrics = [(name.replace("_", " "), name) for name in STRENGTHS]
        self._metric = Choice("Show", self.banner, self.recompute, metrics)
        self._metric.put("flux_ratio")
        self._parameter = Parameter("against", self.banner, self.recompute)
        self._frame, self._table = (
            Frame(fluid=True),
            Table("TIM strength", self.banner, page_size=40),
        )
        self._every_measure = Fold("Every measure of its strength", self.banner, self._table)
        self._followed, self._doubling = None, ""
        self._tim.add_class("timlab-names")
        return [self._tim, self._metric, self._parameter]

    def _choose(self, key: Any) -> None:
        self.lab.edit(selection=key)
        self.recompute()

    def work(self, web: FoodWeb) -> Work:
        self._tim.offer(
            [(tim.short_label, key) for key, tim in web.tims.items()], self.lab.selection
        )
        key = self._tim.value
        if key is None:
            return refuse_without_tims
        if key != self._followed:
            self._followed = key
            self._parameter.read(web, 2)
            self._parameter.prefer(key)
            if isinstance(web.tims[key].form, RelativeForm) and self._metric.value == "flux_ratio":
                self._metric.put("direct_effect")  # Such a form leaves the flux as it is.
        metric, self._doubling = self._metric.value, describe_doubling(web, web.tims[key])
        address, values = self._parameter.read(web, _POINTS) or ((), ())
        one = partial(tim_strength, tims=[key], metrics=[metric])
        swept, present = Call(sweep, web, address, values, one), Call(tim_strength, web, tims=[key])
        self.code.offer(result=swept, now=present, position=Call(tim_position, web))

        def compute(tell: Any, stop: Any) -> tuple[xr.Dataset, Any]:
            place = tim_position(web.replace(tims=[web.tims[key]]))
            now = present().merge(place, compat="override")
            along = swept(progress=tell, cancel=stop)
            return along, (now, metric, web.get(address))

        return compute

    def draw(self, result: xr.Dataset) -> None:
        extra: Any = self.without
        now, metric, here = extra
        self.reading.say(self._doubling, " ".join(describe_strength(now)), now.attrs["notes"])
        drawn = metric in result and bool(result[metric].notnull().any())
        self._frame.put(
            STRENGTHS[metric][0].upper().replace("Μ", "μ") + STRENGTHS[metric][1:],
            sweeps.sweep(result, metric, dot=(here, now[metric].item())) if drawn else None,
            "The dot is the web as it is. The line is dashed where the equilibrium isn't stable, "
            "and missing where the metric doesn't exist."
            if drawn
            else "It doesn't exist anywhere in this range.",
        )
        self._table.list_rows(
            ["Metric", "Value", "Meaning"],
            [
                [name.replace("_", " "), format_number(now[name].item()) or "none", meaning]
                for name, meaning in (STRENGTHS | POSITIONS).items()
            ],
        )
        self.body.children = [self._frame, self._every_measure]

    def table(self, result: xr.Dataset) -> Any:
        return result.drop_dims("boundary").to_dataframe().reset_index()
