"""A first web for a planned experiment, with rates to be edited."""

from collections.abc import Mapping, Sequence

import numpy as np

from timlab.errors import TimlabError, quiet, suggest
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.generate.recipes import fill_rates
from timlab.model.parts import Link, Species
from timlab.model.web import FoodWeb

_SHARE_EATEN, _TURNOVER = 0.3, 0.1
_RATES = frozenset({"growth", "self_limitation"})


def placeholder_web(
    levels: Mapping[str, Sequence[float]],
    foods: Mapping[str, str | Sequence[str]],
    *,
    duration: float,
    time_unit: str,
    biomass_unit: str = INDIVIDUALS,
    unit_mass: Mapping[str, float] | None = None,
    cues: Sequence[str] = (),
    maintained: Sequence[str] = (),
    known: FoodWeb | None = None,
) -> FoodWeb:
    """Assumed rates that balance the mean stocking.

    Over the `duration`, each consumer eats about 30% of its `foods` and turns over 10% of itself.
    What a `known` web in the same units says about these species is kept.
    """
    species, stock = [], {}
    for name, amounts in levels.items():
        one = (unit_mass or {}).get(name, 1.0)
        stock[name] = float(np.mean([amount for amount in amounts if amount])) * one
        held = name in cues or name in maintained
        species.append(Species(name, biomass=stock[name], body_mass=one, held=held))
    links, assumed = [], frozenset({"attack", "efficiency"})
    for eater, diet in _diets(foods, list(levels)).items():
        for food in diet:
            if food not in cues and eater not in cues:
                attack = _SHARE_EATEN / (duration * stock[eater])
                efficiency = _TURNOVER / (duration * attack * stock[food] * len(diet))
                links.append(
                    Link(food, eater, attack=attack, efficiency=efficiency, assumed=assumed)
                )
    web = FoodWeb(
        species,
        links,
        time_unit=None if time_unit == RELATIVE else time_unit,
        biomass_unit=None if biomass_unit == RELATIVE else biomass_unit,
        title="What the design expects",
    )
    if known and (known.time_unit, known.biomass_unit) == (web.time_unit, web.biomass_unit):
        web = _with_known(web, known)
    with quiet():
        return fill_rates(web, loss_rate=_TURNOVER / duration)


def _diets(foods: Mapping[str, str | Sequence[str]], stocked: list[str]) -> dict[str, list[str]]:
    diets = {
        eater: [diet] if isinstance(diet, str) else list(diet)
        for eater, diet in foods.items()
        if diet
    }
    for eater, diet in diets.items():
        for name in (eater, *diet):
            if name not in stocked:
                raise TimlabError(
                    f"'{name}' eats or is eaten, but is not in the design. {suggest(name, stocked)}"
                )
    return diets


def _with_known(web: FoodWeb, known: FoodWeb) -> FoodWeb:
    shared = known.remove(*(name for name in known.species if name not in web.species))
    members = [
        web.species[name].replace(**{rate: getattr(one, rate) for rate in _RATES - one.assumed})
        for name, one in shared.species.items()
    ]
    links = {key: link for key, link in shared.links.items() if "attack" not in link.assumed}
    return web.update(*members).replace(
        links={**web.links, **links}, tims=shared.tims, effects=shared.effects
    )
