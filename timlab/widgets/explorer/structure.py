"""The view of a web's structure and motifs."""

from typing import Any

import ipywidgets as ipw
import pandas as pd
import xarray as xr

from timlab.analysis.structure import describe_structure, structure
from timlab.errors import attempt
from timlab.lab.calls import Call
from timlab.model.web import FoodWeb
from timlab.plots.dots import largest
from timlab.plots.responses import motifs
from timlab.studies.profiles import species_profiles
from timlab.widgets.explorer.view import View
from timlab.widgets.toolkit.controls import Choice
from timlab.widgets.toolkit.fold import Fold
from timlab.widgets.toolkit.frame import Frame
from timlab.widgets.toolkit.markup import Text, format_number, row
from timlab.widgets.toolkit.table import Table

_MEASURES = {
    "betweenness": "Betweenness",
    "trophic_level": "Trophic level",
    "generality": "Resources",
    "vulnerability": "Consumers",
    "clustering": "Clustering",
    "sensitivity": "Sensitivity (%)",
    "excess": "Excess (%)",
}
_MEANINGS = {
    "betweenness": "Betweenness counts the shortest paths between others that pass through it.",
    "trophic_level": "Producers are at 1, and a consumer is one above the average of its food.",
    "generality": "This is the number of species that it eats.",
    "vulnerability": "This is the number of species that eat it.",
    "clustering": "Clustering is how often a species' neighbours are also linked to each other.",
    "sensitivity": "Sensitivity is how far stressors move a species that is placed as it is.",
    "excess": "Excess is how far stressors fail to add up, for a species that is placed as it is.",
}
_HINT = (
    "Sensitivity and excess are averages over the motif positions that a species holds, from "
    "simulated three-species webs: how far stressors move it, and how far they fail to add up."
)


class StructureView(View):
    name, shows_assumed = "structure", False

    def build(self) -> list[ipw.Widget]:
        options = [(label, name) for name, label in _MEASURES.items()]
        self._by = Choice("Order species by", self.banner, self.redraw, options)
        self._whole = Table("measures of the web", self.banner, page_size=20)
        self._species = Table("measures of the species", self.banner, page_size=20, cards=True)
        self._motifs, self._top = Frame(), Frame()
        self._parts = [
            row(self._top, self._motifs, style="panes"),
            row(
                Fold("The whole web in numbers", self.banner, self._whole),
                Fold("Every species", self.banner, self._species, Text(_HINT, "hint")),
                style="folds",
            ),
        ]
        return [self._by]

    def can_run(self) -> bool:
        return bool(self.lab.web.species)

    def computation(self, web: FoodWeb) -> Any:
        shape, profiles = Call(structure, web), Call(species_profiles, web, connected=True)
        self.code.offer(result=shape, profiles=profiles)

        def compute() -> Any:
            return shape().merge(profiles()[["sensitivity", "excess"]])

        return lambda: (attempt(compute), None)

    def draw(self, result: xr.Dataset) -> None:
        by = self._by.value
        self.reading.say(describe_structure(result))
        self._whole.list_rows(
            ["Measure", "Value"],
            [
                [
                    x.attrs["long_name"].capitalize(),
                    format_number(x.item(), 6 if x.dtype.kind == "i" else 3),
                ]
                for x in result.data_vars.values()
                if not x.dims
            ],
        )

        label = _MEASURES[by].lower()
        top = largest(result[by].fillna(0), label, most=10, colours=self.colours)
        self._top.put(f"Highest in {label}", top, _MEANINGS[by])
        found = bool(result["motif_count"].any())
        self._motifs.put(
            "Three-species motifs",
            motifs(result) if found else None,
            "Those that don't occur are left out." if found else "There are none.",
        )
        frame = result[["role", "omnivory", *_MEASURES]].to_dataframe()
        self._species.list_rows(
            ["Species", "Role", *_MEASURES.values()],
            [
                [name, f"{role}, omnivore" if omnivore else role, *map(format_number, values)]
                for name, role, omnivore, *values in frame.sort_values(
                    by, ascending=False
                ).itertuples()
            ],
        )
        self.body.children = self._parts

    def table(self, result: xr.Dataset) -> Any:
        frame = result[["role", "omnivory", *_MEASURES]].to_dataframe()
        positions = pd.DataFrame(result["position_count"].to_pandas())
        return frame.join(positions).reset_index()
