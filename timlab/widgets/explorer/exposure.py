"""The view in which the user ticks who is exposed to stressors, and sees each species' scores."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import attempt
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots import responses
from timlab.plots.colours import GREY
from timlab.plots.dots import largest
from timlab.studies.exposure import PROCESSES, describe_exposure
from timlab.studies.profiles import species_profiles
from timlab.widgets.explorer.view import Outcome, View
from timlab.widgets.toolkit.controls import button
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, column, format_number, row
from timlab.widgets.toolkit.table import Cell, Edit, Table

_HEADER = ["Species", *(name.capitalize() for name in PROCESSES), "Sensitivity", "Amplification"]
_MOST_DRAWN, _PAGE = 12, 25
_PURPOSE = "Tick who is under stress, to see who may decline or gain. This needs only the links."
_TICKS = (
    "Tick mortality if more of a species die, or a plant grows less, as under fishing. Tick "
    "behaviour if it meets its prey and predators less often, as under noise. Tick physiology if "
    "less of what it eats, or of what is eaten of it, turns into growth, as under warming."
)
_SCORES = (
    "Sensitivity adds up how a species changes under 1% stresses, in every group of three species "
    "that it belongs to; below 0 is a decline. Amplification is the part that comes from stresses "
    "acting together; below 0 is worse than their sum. Both come from simulated three-species webs "
    "and your links alone (Beauchesne and others, 2021), and are larger for species with many "
    "links. Use them to rank species. For the size of a change, use the Stressors view."
)


class ExposureView(View):
    name, shows_assumed = "exposure", False

    def build(self) -> list[ipw.Widget]:
        self._names: list[str] = []
        self._scores: dict[str, list[str]] = {}
        self._table = Table("exposure", self.banner, self._tick, page_size=_PAGE, cards=True)
        self._frame = Frame()
        ticks = column(Text(_TICKS, "hint"), self._table, style="wide")
        panes = row(ticks, self._frame, style="panes").add_class("timlab-fluid")
        self._parts = [panes, Fold("What the scores mean", self.banner, Text(_SCORES))]
        self._clear = button("Clear the ticks", self.banner, lambda: self._save(set()))
        return [Text(_PURPOSE), self._clear]

    def can_run(self) -> bool:
        return bool(self.lab.web.species)

    def refresh(self) -> None:
        if self.watch.changed(self.lab.web, self.lab.plan.exposure):
            self._names = sorted(self.lab.web.species, key=str.casefold)
            self._clear.disabled = not self.lab.plan.exposure
            self._list_species()  # The ticks must not wait for the scores.
            self.recompute()

    def computation(self, web: FoodWeb) -> Callable[[], Outcome]:
        exposure: dict[str, list[str]] = {}
        for name, process in self.lab.plan.exposure:
            if name in web.species:
                exposure.setdefault(name, []).append(process)
        call = Call(species_profiles, web, exposure=exposure)
        self.code.offer(result=call)
        return lambda: (attempt(call), None)

    def draw(self, result: xr.Dataset) -> None:
        self.reading.say(*describe_exposure(result))
        scores = result[["sensitivity", "amplification", "triples"]].to_dataframe()
        self._scores = {
            name: [format_number(sensitivity, 3), format_number(amplification, 2)]
            for name, sensitivity, amplification, triples in scores.itertuples()
            if triples and result["exposed"].any()
        }
        self._list_species()
        cut = f" The {_MOST_DRAWN} largest are drawn." if len(scores) > _MOST_DRAWN else ""
        if result["exposed"].any():
            figure = responses.exposure(result, most=_MOST_DRAWN)
            self._frame.put("Who declines and who gains", figure, responses.EXPOSURE_KEY + cut)
        else:
            grey = dict.fromkeys(map(str, scores.index), GREY)
            self._frame.put(
                "Who can be reached in the most ways",
                largest(result["triples"], "groups of three", most=_MOST_DRAWN, colours=grey),
                f"Stress reaches a species through each group of three that it belongs to.{cut}",
            )
        self.body.children = self._parts

    def table(self, result: xr.Dataset) -> Any:
        exposed = result["exposed"].astype(int).to_dataset("process")
        return exposed.merge(result.drop_dims("process")).to_dataframe().reset_index()

    def _list_species(self) -> None:
        ticked = set(self.lab.plan.exposure)

        def ticks(names: list[str]) -> list[Cell]:
            marked = (all((name, process) in ticked for name in names) for process in PROCESSES)
            return [{"text": "yes" if is_marked else "", "tick": True} for is_marked in marked]

        rows: list[list[Cell]] = [["All species", *ticks(self._names), "", ""]]
        rows += [[name, *ticks([name]), *self._scores.get(name, ["", ""])] for name in self._names]
        self._table.list_rows(_HEADER, rows)

    def _tick(self, edits: list[Edit]) -> None:
        ticked: set[tuple[str, str]] = set(self.lab.plan.exposure)
        for i, j, text in edits:
            names = self._names if i == 0 else [self._names[i - 1]]
            marks = {(name, PROCESSES[j - 1]) for name in names}
            ticked = ticked | marks if text else ticked - marks
        self._save(ticked)

    def _save(self, ticked: set[tuple[str, str]]) -> None:
        self.lab.edit(plan=self.lab.plan.updated(exposure=sorted(ticked)))
