"""What a web lacks for a plan in days and whole animals, with the ways to supply it."""

from functools import partial
from typing import Any

import ipywidgets as ipw

from timlab.errors import ChoiceNeededError, quoted
from timlab.experiment.common.units import INDIVIDUALS
from timlab.generate.body_masses import has_body_masses
from timlab.generate.recipes import fill_rates
from timlab.lab.lab import Lab
from timlab.lab.question import plan_asking, uses_web
from timlab.model.units import grams_in, split_mass
from timlab.widgets.designer.cages.typed_answers import positive_number
from timlab.widgets.toolkit.controls import Entry, button
from timlab.widgets.toolkit.feedback import Banner
from timlab.widgets.toolkit.markup import Text, row, show


class MissingUnits(ipw.Box):
    def __init__(self, lab: Lab, banner: Banner) -> None:
        self._lab, self._banner, self._text = lab, banner, Text()
        self._massless: list[str] = []
        self._mass = Entry("", banner, self._set_mass)
        self._fill = button("Work the rates out from body masses, at 20 °C", banner, self._refill)
        typed = button(
            "Say how many one animal eats",
            banner,
            lambda: lab.edit(plan=plan_asking(lab, rates="typed")),
        )
        super().__init__([self._text, row(self._mass, self._fill, typed)])
        self.add_class("timlab-column").add_class("timlab-status")

    def refresh(self) -> None:
        web, question = self._lab.web, self._lab.plan.question
        if not (question.is_complete and uses_web(web, question)):
            show(self, False)
            return
        asked = [web.species[name] for name in question.item if name in web.species]
        self._massless = [
            one.name
            for one in asked
            if grams_in(web.biomass_unit)
            and one.kind != "nonliving"
            and (one.body_mass is None or "body_mass" in one.assumed)
        ]
        lines = []
        if web.time_unit is None:
            lines.append("The web has no unit of time, so this plan isn't in real days or hours.")
        if web.biomass_unit != INDIVIDUALS and not grams_in(web.biomass_unit):
            lines.append(
                "The web's biomass has no known unit, so this plan isn't in numbers of animals. "
                'Name the unit in the Web tab, under "Units and export".'
            )
        if self._massless:
            lines.append(
                f"The web has no measured body mass for {quoted(self._massless)}, which it takes "
                "to turn biomass into numbers."
            )
            unit = split_mass(web.biomass_unit or "")[0]
            self._mass.put("", description=f"Mass of one ({unit})")
            lines.append(f"Type that of {self._massless[0]} here.")
        self._text.say(*lines)
        show(self, bool(lines))
        show(self._mass, bool(self._massless))
        show(self._fill, web.time_unit is None and has_body_masses(web))

    def _set_mass(self, text: str) -> None:
        name = self._massless[0]
        mass = positive_number(f"The mass of one {name}", text)
        self._lab.edit(web=self._lab.web.set(("body_mass", name), mass))

    def _refill(self, **answers: Any) -> None:
        try:
            self._lab.edit(web=fill_rates(self._lab.web, "allometric", **answers))
        except ChoiceNeededError as question:
            self._banner.ask(question, partial(self._answer, answers, question.option))

    def _answer(self, answers: dict[str, Any], option: str, choice: str) -> None:
        self._refill(**answers | {option: choice})
