"""Asking who eats whom in the cages, and which third species might change that."""

from typing import Any

import ipywidgets as ipw
import xarray as xr

from timlab.errors import TimlabError
from timlab.experiment.cages.dataset import species_names
from timlab.experiment.cages.estimates.amounts import counted_species
from timlab.experiment.cages.estimates.overview import varied_names
from timlab.experiment.cages.model import web_for_cages
from timlab.lab.calls import Call
from timlab.lab.lab import Lab
from timlab.model.web import FoodWeb
from timlab.widgets.designer.cages.analysis_options import change_analysis, chosen_analysis
from timlab.widgets.toolkit.controls import Ticks
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import show


class Diets(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab = lab
        self._links = Ticks("Who eats whom?", banner, lambda x: change_analysis(lab, links=x))
        self._tims = Ticks(
            "Which third species might change that feeding?",
            banner,
            lambda x: change_analysis(lab, tims=x),
        )
        self._tims.remove_class("timlab-row").add_class("timlab-column")
        super().__init__([self._links, self._tims])
        self.add_class("timlab-column")

    def ask(self, cages: xr.Dataset) -> None:
        """Only feeding on a species that was counted at the end can be fitted."""
        chosen, species = chosen_analysis(self._lab), species_names(cages)
        # Until something is ticked, the ticks are those of the question.
        asked = self._lab.plan.question.item
        links = {
            (food, eater): f"{eater} eats {food}"
            for food in counted_species(cages)
            for eater in species
            if eater != food
        }
        self._links.offer(links, chosen.links or [asked[:2]])
        varied = [name for name in varied_names(cages) if name in species]
        tims = {
            (food, eater, third): f"{third} might change how {eater} feeds on {food}"
            for food, eater in self._links.chosen
            for third in varied
            if third not in (food, eater)
        }
        self._tims.offer(tims, chosen.tims if "tims" in chosen else [asked])
        show(self._tims, bool(tims))

    @property
    def chosen(self) -> list[Any]:
        return [*self._links.chosen, *self._tims.chosen]

    def making(self, cages: xr.Dataset) -> Call[FoodWeb]:
        """The call that makes a web of what is ticked."""
        foods: dict[str, list[str]] = {}
        for food, eater in self._links.chosen:
            foods.setdefault(eater, []).append(food)
        if not foods:
            raise TimlabError("The fit needs to know who eats whom. Tick at least one pair.")
        return Call(web_for_cages, cages, foods, self._tims.chosen)
