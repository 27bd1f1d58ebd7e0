"""The view of multiple stressors."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.analysis.stress import describe_stress, stress
from timlab.experiment.cages.rows import rows_of
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots import responses
from timlab.widgets.explorer.long_view import LongView, Work
from timlab.widgets.explorer.stressor_table import StressorTable
from timlab.widgets.toolkit.controls import Choice, Entry, required_number
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, format_number, row, show
from timlab.widgets.toolkit.table import Table

_FEWEST_DRAWN, _MOST_DRAWN = 8, 60
_NULLS = [("add up", "additive"), ("multiply", "multiplicative")]
_HINT = "Rows with the same name are one stressor. Clear a name to take its row out."


class StressorsView(LongView):
    name = "stressors"

    def controls(self) -> list[ipw.Widget]:
        self._stressors = StressorTable(self.lab, self.banner)
        self._combination = Choice("Show", self.banner, self._choose)
        self._null = Choice("Expect their effects to", self.banner, self.recompute, _NULLS)
        self._frame, self._chosen = Frame(), None
        self._table = Table("responses", self.banner, page_size=_FEWEST_DRAWN, cards=True)
        self._panes = row(self._frame, self._table, style="panes")
        self._whole = Frame()
        self._more = Fold("Every species that changes", self.banner, self._whole)
        hint = Text(_HINT, "hint").add_class("timlab-narrow")
        editor = row(self._stressors, hint, style="full")
        self._tolerance = Entry(
            "Ignore differences of up to (%)", self.banner, self.recompute, value="1"
        )
        return [editor, self._combination, self._null, self._tolerance.add_class("timlab-short")]

    def refresh(self) -> None:
        if self.watch.changed(self.lab.web, self.lab.plan.stressors):
            self.recompute()

    def work(self, web: FoodWeb) -> Work:
        stressors = self._stressors.stressors()
        options = {
            "null": self._null.value,
            "tolerance": required_number("The difference", self._tolerance.value),
        }
        return self.run(Call(stress, web, stressors, **options))

    def _choose(self, combination: Any) -> None:
        self._chosen = combination
        self.redraw()

    def draw(self, result: xr.Dataset) -> None:
        labels = result["combination"].to_numpy().tolist()
        self._combination.offer(labels, self._chosen, labels[-1])
        label = self._combination.value
        own = result.sel(combination=label)
        self.reading.say(describe_stress(result, label), result.attrs["notes"])
        changed = int((abs(own["change"]) > result.attrs["tolerance"]).sum())
        most = min(max(changed, _FEWEST_DRAWN), _MOST_DRAWN)
        several = bool(own["active"].sum() > 1)
        caption = ""
        if several:
            caption = (
                f"Rings are what the stressors alone would lead you to expect. {responses.KEY}"
            )
        self._frame.put(
            f"Response to {label}", responses.stress(result, label, most=_FEWEST_DRAWN), caption
        )
        show(self._more, most > _FEWEST_DRAWN)
        if most > _FEWEST_DRAWN:
            figure = responses.stress(result, label, most=most)
            self._whole.put(f"The {most} species that change most", figure, caption)
        frame = own[["change", "expected", "interaction"]].to_dataframe()
        frame = frame.sort_values("change", key=abs, ascending=False, kind="stable")
        header = ["Species", "Change (%)"]
        if several:
            header += ["Expected (%)", "Together"]
        rows = [
            [
                r.Index,
                "lost" if r.change == -100 else format_number(r.change),
                format_number(r.expected),
                r.interaction,
            ]
            for r in rows_of(frame)
        ]
        self._table.list_rows(header, [cells[: len(header)] for cells in rows])
        self.body.children = [self._panes, self._more]

    def table(self, result: xr.Dataset) -> Any:
        columns = ["change", "expected", "excess", "interaction", "variance"]
        return result[columns].to_dataframe().reset_index()
