"""What a filled web's rates were worked out from, read back from the web itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.generate.assuming import estimate_body_masses, guessed_biomasses, part_values
from timlab.generate.balanced import LIMITATION_SHARES, diet_preferences, relative_pace
from timlab.generate.mass_balance import Turnover, turnover
from timlab.model.topology import starving, trophic_levels
from timlab.model.web import FoodWeb

Mask = NDArray[np.bool_]
_LEAST_OF_USUAL = 0.25
# The notes of the recipes that set attack rates from body masses, with no regard to need.
_UNBALANCED_RECIPES = {
    "filled-random-not-equilibrium",
    "filled-random-equilibrium",
    "filled-from-masses",
}


@dataclass(frozen=True)
class Freedoms:
    """What a balance may change. `attack` is by link, and the rest are by species."""

    attack: Mask
    growth: Mask
    limitation: Mask
    fed: Mask  # Its intake is solved for.
    balanced: Mask  # Something can be changed so that its gains equal its losses.
    biomass: Mask  # Its biomass is a guess.


def freedoms(system: System) -> Freedoms:
    web, links = system.web, system.packed.links
    # A species with nothing to eat is left to starve, as the recipe left it.
    living = system.free & ~np.isin(system.names, starving(web))
    attack = _assumed(web.links, "attack") & (links.resource != links.consumer)
    attack &= (living | ~system.free)[links.consumer]
    growth = _assumed(web.species, "growth") & living
    limitation = _assumed(web.species, "self_limitation") & living
    fed = np.bincount(links.consumer[attack], minlength=living.size) > 0
    balanced = (growth | limitation | fed) & living
    guessed = np.isin(system.names, guessed_biomasses(web, web.species)) | np.isnan(system.start)
    # Where all a species' rates are given, they set its biomass.
    guessed &= (balanced | ~system.free) & (system.start != 0)
    return Freedoms(attack, growth, limitation, fed, balanced, guessed)


def _assumed(parts: Any, number: str) -> Mask:
    return np.array([number in part.assumed for part in parts.values()], dtype=bool)


def consumers(web: FoodWeb) -> Mask:
    return np.array([one.kind == "consumer" for one in web.species.values()], dtype=bool)


def loss_rates(system: System, biomass: Floats, free: Freedoms) -> Floats:
    """Each species' per-capita loss to all but its consumers. Every one is above 0.

    It is read from growth and self-limitation, which an edit of a link leaves as they were.
    """
    web, species, now = system.web, system.packed.species, turnover(system, biomass)
    crowding, consumer = species.self_limitation * biomass, consumers(web)
    stated = crowding - species.growth - now.effects
    surplus = now.income - now.grazing
    loss = np.where(system.free & (stated > 0), stated, surplus)
    if _ignores_need(web):
        loss = np.where(surplus > 0, surplus, loss)
    known = (loss > 1e-9 * now.grazing) & (now.income > 0)
    pace = relative_pace(estimate_body_masses(web, trophic_levels(web)))
    if known.any():
        typical = pace * np.median((loss / pace)[known])
    else:
        typical = np.maximum(crowding, np.abs(species.growth))
    share = _limitation_share(crowding, loss, known & consumer)
    # Where given attack rates bring in more than the assumed loss, only self-limitation shows it.
    links = system.packed.links
    sated = free.fed & (np.bincount(links.consumer, links.attack * free.attack, loss.size) == 0)
    loss = np.where(sated & consumer & free.limitation & (crowding > 0), crowding / share, loss)
    loss = np.where(
        known, loss, np.where(consumer, typical, _basal(crowding / share, now, typical))
    )
    return np.where(loss > 0, loss, max(loss.max(), 0.0) or 1.0)


def _ignores_need(web: FoodWeb) -> bool:
    return any(note.code in _UNBALANCED_RECIPES for note in web.notes)


def coverages(system: System, biomass: Floats, loss: Floats, free: Freedoms) -> Floats:
    """The share of each consumer's need that its assumed links meet.

    It is 1, except where a recipe lets a consumer be eaten faster than it feeds. Feeding that one
    in full would raise the flows tenfold at each level below it, and give quite another web.
    """
    now, links = turnover(system, biomass), system.packed.links
    gain = np.where(free.attack, system.fluxes(biomass)[1], 0.0)
    met = np.bincount(links.consumer, gain, biomass.size) / biomass
    short = free.growth & consumers(system.web) & (met > 0) & (now.income <= now.grazing)
    short &= _ignores_need(system.web) | (system.packed.species.growth > 0)
    need = loss + now.grazing - now.income + met
    return np.asarray(np.divide(met, need, out=np.ones(biomass.size), where=short))


def _limitation_share(crowding: Floats, loss: Floats, chosen: Mask) -> float:
    """The share that the balanced recipe settled on, or else its usual one."""
    found = np.median(crowding[chosen] / loss[chosen]) if chosen.any() else 0.0
    return next((x for x in LIMITATION_SHARES if np.isclose(x, found)), LIMITATION_SHARES[0])


def _basal(limitation_scale: Floats, now: Turnover, typical: Floats) -> Floats:
    """A producer's loss shows in its self-limitation only where it is more than the grazing."""
    shown = limitation_scale / 2
    return np.where(shown > now.grazing * (1 + 1e-6), shown, np.minimum(typical, shown))


def diets(system: System, biomass: Floats, unknown: Mask) -> Floats:
    """The weight of each link whose attack rate is to be found, in its consumer's diet."""
    web, links = system.web, system.packed.links
    flux = np.where(unknown, system.fluxes(biomass)[0], 0.0)
    stated = np.nan_to_num(part_values(web.links, "diet_share"))
    eats, has_shares = (np.bincount(links.consumer, x, biomass.size) > 0 for x in (flux, stated))
    recipe = diet_preferences(web, biomass[links.resource], links.consumer)
    return np.where((eats & ~has_shares)[links.consumer], flux, recipe * unknown)


def least_shares(system: System, biomass: Floats, free: Freedoms) -> Floats:
    """The least share of each consumer's outgoings that its assumed links meet.

    A measured link may feed it in full. Its other links were seen all the same, so it is its
    assumed loss rate that gives way.
    """
    links, size = system.packed.links, biomass.size
    usual = diet_preferences(system.web, biomass[links.resource], links.consumer)
    usual = usual * links.efficiency * (links.resource != links.consumer)
    assumed, whole = (np.bincount(links.consumer, x, size) for x in (usual * free.attack, usual))
    mixed = free.growth & (assumed < whole)
    return np.asarray(np.divide(_LEAST_OF_USUAL * assumed, whole, out=np.zeros(size), where=mixed))


def guessed_diets(system: System, unknown: Mask, weight: Floats) -> Mask:
    """The links whose share of a diet is a guess. A consumer's only food has no share to guess."""
    web, consumer = system.web, system.packed.links.consumer
    eaten = unknown & (weight > 0)
    choices = np.bincount(consumer[eaten], minlength=len(web.species))
    unstated = np.isnan(part_values(web.links, "diet_share")) | _assumed(web.links, "diet_share")
    return np.asarray(eaten & unstated & (choices[consumer] > 1))
