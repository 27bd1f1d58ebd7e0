"""The view of the study of which TIMs matter, over many simulated webs."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.model.web import FoodWeb
from timlab.plots import rankings
from timlab.studies.importance_study import describe_importance, importance
from timlab.widgets.code import Call
from timlab.widgets.parts.controls import Choice, Entry, button, whole_number
from timlab.widgets.parts.frame import Frame
from timlab.widgets.views.long_view import LongView, Work

_RULES = [("strong in producers", "producers"), ("twice the mean effect", "mean")]


class StudiesView(LongView):
    name = "studies"

    def controls(self) -> list[ipw.Widget]:
        banner = self.banner
        self._webs = Entry("Webs", banner, value="100").add_class("timlab-short")
        self._seed = Entry("Seed", banner, value="0").add_class("timlab-short")
        self._g = Choice("Biomass scales with mass to the", banner, options=[0.1, 0.25, -0.1])
        self._rule = Choice("Self-regulation", banner, options=_RULES)
        self._frame = Frame()
        start = button("Run the study", banner, self.recompute, button_style="primary")
        return [self._webs, self._seed, self._g, self._rule, start]

    def refresh(self) -> None:
        """The study has its own webs, and runs only when asked."""
        if self.watch.changed():
            self.receive((None, None))
            self.reading.say(
                "Which TIMs are worth measuring? This repeats the study of Terry, Bonsall & Morris "
                "(2020) on simulated webs. A hundred take a few seconds."
            )

    def can_run(self) -> bool:
        return True

    def work(self, web: FoodWeb) -> Work:
        webs, seed = (whole_number(x.description, x.value) for x in (self._webs, self._seed))
        options = {"seed": seed, "g": self._g.value, "regulation": self._rule.value, "workers": 1}
        return self.run(Call(importance, webs, **options))

    def draw(self, result: xr.Dataset) -> None:
        self.reading.say(describe_importance(result), result.attrs["notes"])
        self._frame.put(
            f"Keeping a fifth of the TIMs, in {result.attrs['webs']:,} simulated webs",
            rankings.importance(
                result, g=result["g"].item(), regulation=result["regulation"].item()
            ),
            "Medians: lower and further right is better. Green is chosen by strength, blue by "
            "position, pink by betweenness, and grey at random.",
        )
        self.body.children = [self._frame]

    def table(self, result: xr.Dataset) -> Any:
        names = [name for name in result if str(name).startswith(("median_", "p_"))]
        return result[names].to_dataframe().reset_index()
