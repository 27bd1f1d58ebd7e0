"""A first design for a link or TIM of a web, and a first web for a design."""

from collections.abc import Sequence

import numpy as np

from timlab.errors import TimlabError, quiet
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.virtual import set_up
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, SOME_MASS
from timlab.generate.recipes import fill_rates
from timlab.model.parts import TIM, Link, Species
from timlab.model.units import GRAMS
from timlab.model.web import FoodWeb, check_web

_RATES = frozenset({"growth", "self_limitation"})


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def propose_design(web: FoodWeb, item: Link | TIM | Sequence[str]) -> Design:
    """A design for (resource, consumer), or for (resource, consumer, modifier), in the web's units.

    The TIM need not be in the web. The consumer and any modifier are absent or at their biomass;
    without a modifier the resource has two levels. The resource's main food is added, and a
    modifier that would eat either species is a cue. In the proposed duration, the fastest-changing
    species changes by about a third.
    """
    check_web(web)
    key = item.key if isinstance(item, Link | TIM) else item
    if not isinstance(key, tuple | list) or not 2 <= len(key) <= 4:
        raise TimlabError(f"{item!r} is no link or TIM. Give (resource, consumer[, modifier]).")
    resource, consumer = web.links[tuple(key[:2])].key
    modifier = web.species[key[2]].name if len(key) > 2 else None
    shares: dict[str, tuple[float, ...]] = {resource: (1,) if modifier else (0.5, 1.5)}
    requires: dict[str, str] = {}
    eater = resource
    while foods := [i for i, j in web.links if j == eater and i not in (*shares, consumer)]:
        requires[eater] = food = max(foods, key=lambda name: web.species[name].biomass or 0)
        shares[food], eater = (1,), food
    shares.setdefault(consumer, (0, 1))
    if consumer != resource:
        requires[consumer] = resource
    cues = []
    if modifier in shares:
        shares[modifier] = (0, 0.5, 1.5) if modifier == consumer else (0.5, 1.5)
    elif modifier:
        shares[modifier] = (0, 1)
        cues = [modifier] * any((prey, modifier) in web.links for prey in (resource, consumer))

    biomass, mass = {}, {}
    for name in shares:
        if not (amount := web.species[name].biomass):
            raise TimlabError(f"'{name}' has no biomass to stock by. Set it, or fill the rates.")
        biomass[name], mass[name] = amount, web.species[name].body_mass or np.inf
    counted = web.biomass_unit in GRAMS and all(biomass[n] >= 2 * mass[n] for n in shares)
    levels = {
        name: [
            round(level) if counted else level
            for level in (_rounded(x * biomass[name] / (mass[name] if counted else 1)) for x in own)
        ]
        for name, own in shares.items()
    }
    design = Design(
        {name: levels[name] for name in web.species if name in levels},
        replicates=5,
        requires=requires,
        cues=cues,
        unit_mass=mass if counted else {},
        time_unit=web.time_unit or RELATIVE,
        biomass_unit=web.biomass_unit or RELATIVE,
    )
    fastest = np.nanmax(np.abs(set_up(web, design, None).instant_rates()))
    return design.replace(duration=_rounded(0.3 / fastest, 1) if fastest else 1.0)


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


def guess_web(design: Design, known: FoodWeb | None = None) -> FoodWeb:
    """A web of a design's species, in its units, in which each eats what it requires.

    Its rates are placeholders, all marked as assumed. They balance the mean stocking, and over the
    design's duration each consumer eats about 30% of its food and turns over 10% of itself.
    What a `known` web in the same units says about these species is kept.
    """
    check_design(design)
    species = []
    for name, levels in design.levels.items():
        one = design.unit_mass.get(name, 1.0)
        biomass = float(np.mean([level for level in levels if level])) * one
        species.append(Species(name, biomass=biomass, body_mass=one, held=name in design.cues))
    unit = design.biomass_unit or (SOME_MASS if design.unit_mass else INDIVIDUALS)
    stock, links = {one.name: one.biomass or 0.0 for one in species}, []
    for eater, foods in design.requires.items():
        for food in (food for food in foods if not {food, eater} & set(design.cues)):
            attack = 0.3 / (design.duration * stock[eater])
            efficiency = 0.1 / (design.duration * attack * stock[food] * len(foods))
            assumed = frozenset({"attack", "efficiency"})
            links.append(Link(food, eater, attack=attack, efficiency=efficiency, assumed=assumed))
    web = FoodWeb(
        species,
        links,
        time_unit=None if design.time_unit == RELATIVE else design.time_unit or "day",
        biomass_unit=None if unit == RELATIVE else unit,
        title="What the design expects",
    )
    if known and (known.time_unit, known.biomass_unit) == (web.time_unit, web.biomass_unit):
        web = _with_known(web, known)
    with quiet():
        return fill_rates(web, loss_rate=0.1 / design.duration)
