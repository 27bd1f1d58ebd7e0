"""What "Fill rates" asks of a web with body masses: which recipe, and at what temperature."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.generate.body_masses import grams_per_mass_unit, has_body_masses, suits_metabolism
from timlab.generate.ecopath import suits_ecopath, was_filled_from_ecopath
from timlab.generate.real_time import TEMPERATURE
from timlab.generate.recipes import fill_rates
from timlab.model.web import FoodWeb
from timlab.widgets.toolkit.controls import Choice, Entry, required_number
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import show
from timlab.widgets.toolkit.watch import Watch


class FillingOptions(ipw.Box):
    def __init__(self, banner: Banner) -> None:
        self._recipe = Choice("Rates", banner, lambda _: self._show_temperature())
        self._temperature = Entry("Temperature (°C)", banner, value=f"{TEMPERATURE:g}")
        self._recipe.add_class("timlab-kind")
        self._temperature.add_class("timlab-short")
        self._suggestion, self._stated_temperature = Watch(), Watch()
        super().__init__([self._recipe, self._temperature])
        self.add_class("timlab-row")

    def offer(self, web: FoodWeb) -> None:
        """The user's choices stay, until the web suggests others."""
        suggested = "allometric" if suits_metabolism(web) else "balanced"
        simple = "from a simple rule" + ("" if web.time_unit else ", in relative time")
        recipes = [("from metabolism, in days", "allometric"), (simple, "balanced")]
        if not has_body_masses(web) and suits_ecopath(web):
            del recipes[0]
        if suits_ecopath(web):
            suggested = "ecopath"
            recipes.insert(0, ("from the Ecopath model, in years", "ecopath"))
        is_new = self._suggestion.changed(suggested, web.temperature)
        self._recipe.offer(recipes, suggested if is_new else self._recipe.value)
        if self._stated_temperature.changed(web.temperature) and web.temperature is not None:
            self._temperature.put(f"{web.temperature:g}")
        show(self._recipe, web.temperature is None and not was_filled_from_ecopath(web))
        self._show_temperature()

    def filling(self, web: FoodWeb, **answers: Any) -> Callable[[], FoodWeb]:
        """The work that was chosen. `answers` are those given to the recipe's questions."""
        # Once filled, a refill keeps to this recipe by itself, and copes with added species.
        if self._recipe.value == "ecopath" and not was_filled_from_ecopath(web):
            return partial(fill_rates, web, "ecopath")
        if self._recipe.value != "allometric" or not has_body_masses(web):
            return partial(fill_rates, web, refill=True)
        temperature = required_number("The temperature", self._temperature.value)
        if web.temperature is not None and grams_per_mass_unit(web):
            return partial(fill_rates, web.replace(temperature=temperature), refill=True)
        return lambda: fill_rates(
            web, "allometric", refill=True, seed=None, temperature=temperature, **answers
        )

    def _show_temperature(self) -> None:
        show(self._temperature, self._recipe.value == "allometric")
