"""Which numbers of a web warming changes, and by what factors."""

import math
from collections.abc import Iterable, Iterator

from timlab.errors import TimlabError
from timlab.model import units
from timlab.model.addresses import Address
from timlab.model.event_kinds import Warming
from timlab.model.metabolism import (
    ACTIVATION_ENERGIES,
    BOLTZMANN,
    FREEZING,
    Metabolism,
    assumed_metabolism,
)
from timlab.model.web import FoodWeb

_USUAL_TEMPERATURE, _COLDEST, _HOTTEST = 20.0, -10, 50  # In °C.


def metabolic_classes(web: FoodWeb) -> dict[str, Metabolism]:
    """The given or assumed class of each living species."""
    unit_grams = units.grams_in(web.mass_unit or web.biomass_unit) or math.inf
    return {
        name: one.metabolism
        or assumed_metabolism(one.kind == "consumer", (one.body_mass or math.inf) * unit_grams)
        for name, one in web.species.items()
        if one.kind != "nonliving"
    }


def warming_factors(
    web: FoodWeb, warmings: Iterable[Warming]
) -> Iterator[tuple[Warming, dict[Address, float]]]:
    """Each warming goes on from the temperature that the earlier ones have reached."""
    risen, usual = 0.0, _USUAL_TEMPERATURE if web.temperature is None else web.temperature
    for warming in sorted(warmings, key=lambda one: one.start):
        if warming.temperature is not None:
            usual = warming.temperature
        before = usual + risen
        after, risen = before + warming.degrees, risen + warming.degrees
        if min(before, after) < _COLDEST or max(before, after) > _HOTTEST:
            raise TimlabError(
                f"{warming!r} takes the web from {before:g} to {after:g} °C. Keep it between "
                f"{_COLDEST} and {_HOTTEST} °C."
            )
        per_ev = (1 / (before + FREEZING) - 1 / (after + FREEZING)) / BOLTZMANN
        energies = _energies(web, warming).items()
        yield warming, {address: math.exp(ev * per_ev) for address, ev in energies if ev}


def _energies(web: FoodWeb, warming: Warming) -> dict[Address, float]:
    classes, found = metabolic_classes(web), dict[Address, float]()
    for name, metabolism in classes.items():
        if not web.species[name].held:
            energy = warming.energies.get(metabolism, ACTIVATION_ENERGIES[metabolism])
            found["growth", name] = found["self_limitation", name] = energy
    for key, link in web.links.items():
        if classes.get(link.consumer, "endotherm") != "endotherm":
            found[("attack", *key)] = warming.attack
            found[("handling", *key)] = warming.handling
    return found
