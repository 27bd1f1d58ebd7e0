"""The attack rates at which each consumer's gain covers its losses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from timlab.engine.packing import Floats
from timlab.engine.system import System
from timlab.errors import TimlabError, quoted
from timlab.watching import check_in

_LARGEST_DENSE = 200  # Species. Up to here, setting up sparse matrices costs more than it saves.
_MOST_PASSES = 12
_SATURATED = 1e40  # A response with this denominator has nothing more to give.


@dataclass
class Budget:
    """What a balance has to meet, by species and by link."""

    biomass: Floats
    loss_rate: Floats
    levels: Floats
    preference: Floats  # Diet shares, before they are scaled to sum to 1.
    unknown: NDArray[np.bool_]  # The links whose attack rate is to be found.
    coverage: Floats | float = 1.0  # The share of a consumer's need that those links must meet.
    least: Floats | float = 0.0  # The share of its outgoings that they meet in any case.


@dataclass
class Balance:
    attack: Floats
    sated: NDArray[np.bool_]  # Consumers that gain more than enough by their given attack rates.
    rerouted: bool  # Whether diets had to be shifted away from feeding loops.


class Turnover(NamedTuple):
    """Per-capita rates, by species."""

    income: Floats
    grazing: Floats
    effects: Floats


def turnover(system: System, biomass: Floats) -> Turnover:
    links, species, size = system.packed.links, system.packed.species, biomass.size
    flux, gain = system.fluxes(biomass)
    pushes = species.effect_strength * biomass[species.effect_source]
    return Turnover(
        income=np.bincount(links.consumer, gain, minlength=size) / biomass,
        grazing=np.bincount(links.resource, flux, minlength=size) / biomass,
        effects=np.bincount(species.effect_target, pushes, minlength=size).astype(float),
    )


def limitation_scale(
    consumer: NDArray[np.bool_],
    free: NDArray[np.bool_],
    loss_rate: Floats,
    grazing: Floats,
    interactions: Floats,
) -> Floats:
    """The per-capita rate of which an assumed self-limitation is a share."""
    scale = np.where(consumer, loss_rate, 2 * np.maximum(grazing, loss_rate))
    # A consumer whose given attack rates feed it poorly has less to lose.
    lean = consumer & free & (interactions > 0)
    return np.where(lean, np.minimum(scale, interactions), scale)


def balance(system: System, budget: Budget) -> Balance:
    """Solve for the unknown attack rates, which are also written into `system`.

    Linear links take one pass. Saturation makes a link's flux depend on its consumer's other
    attack rates, so the passes repeat until the fluxes are those that the balance asks for.
    """
    links, unknown = system.packed.links, budget.unknown
    attack = links.attack
    flux, gain = _unit_fluxes(system, budget)
    # A link that a TIM has shut, or that yields nothing, can't feed its consumer.
    preference = np.where(unknown & (gain > 0), budget.preference, 0.0)
    efficiency = np.divide(gain, flux, out=links.efficiency.copy(), where=flux > 0)
    yield_per_attack = flux / np.where(attack > 0, attack, 1)
    loops = budget.levels[links.resource] >= budget.levels[links.consumer] - 0.5
    saturates = bool(system.packed.responses.handling[unknown].any())
    is_linear = not system.packed.responses.curved.size
    rerouted = 0
    for _ in range(3000):
        check_in()
        wanted, sated = _wanted_fluxes(system, budget, preference, efficiency, flux)
        if (wanted < 0).any() and rerouted < 12:
            preference, rerouted = np.where(loops, preference / 4, preference), rerouted + 1
            continue
        wrong = unknown & ~(np.abs(flux - wanted) <= 1e-13 * wanted)
        if not wrong.any():
            return Balance(attack, sated, rerouted > 0)
        new = np.divide(wanted, yield_per_attack, out=np.zeros_like(wanted), where=wanted > 0)
        if (wanted < 0).any() or not np.all(new < 1e150):
            break
        if saturates:
            extra, denominator = _extra_saturation(system, budget, flux, wanted)
            if denominator[wrong].max() > _SATURATED:
                break
            new *= 1 + extra / denominator
        attack[unknown] = new[unknown]
        if is_linear:
            return Balance(attack, sated, rerouted > 0)
        flux, gain = system.fluxes(budget.biomass)
        np.divide(gain, flux, out=efficiency, where=flux > 0)
        np.divide(flux, attack, out=yield_per_attack, where=(attack > 0) & (flux > 0))
    stuck = (wanted < 0) | (unknown & ~np.isclose(flux, wanted, rtol=1e-6, atol=0))
    if not stuck.any():
        return Balance(attack, sated, rerouted > 0)
    names = quoted(system.names[j] for j in np.unique(links.consumer[stuck]))
    raise TimlabError(
        f"{names} can't be balanced: they can't eat enough to cover their losses. Shorten their "
        "handling times, raise their efficiencies, or lower the biomass of what eats them."
    )


def _extra_saturation(
    system: System, budget: Budget, flux: Floats, wanted: Floats
) -> tuple[Floats, Floats]:
    """By link: how much its denominator will grow once the fluxes are those wanted, and its size.

    If handling those fluxes takes a share u of a consumer's time, plain passes would approach that
    as the series 1 + u + u² + …, so it is summed at once.
    """
    consumer, size = system.packed.links.consumer, budget.biomass.size
    time, denominator = system.saturation(budget.biomass)
    time = np.where(budget.unknown, time, 0.0)
    idle = 1 - np.bincount(consumer, wanted * time, size)
    first = np.bincount(consumer, (wanted - flux) * time * denominator, size)
    extra = (first / np.where(idle > 0, idle, 1e-4))[consumer]
    return np.maximum(extra, -0.999 * denominator), denominator


def _unit_fluxes(system: System, budget: Budget) -> tuple[Floats, Floats]:
    """The fluxes at trial attack rates that are too low to saturate anyone."""
    links, hill = system.packed.links, system.packed.responses.hill
    trial = 1e-9 * np.abs(budget.loss_rate[links.consumer]) / budget.biomass[links.resource] ** hill
    links.attack[budget.unknown] = trial[budget.unknown]
    return system.fluxes(budget.biomass)


def _wanted_fluxes(
    system: System, budget: Budget, preference: Floats, efficiency: Floats, flux: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Solve: each consumer's gain = loss rate × biomass + what is eaten of it."""
    links, size = system.packed.links, budget.biomass.size
    resource, consumer = links.resource.astype(np.int32), links.consumer.astype(np.int32)

    def total(by: NDArray[np.int32], values: Floats) -> Floats:
        return np.bincount(by, values, minlength=size).astype(float)

    fixed = np.where(budget.unknown, 0.0, flux)
    outgoings = budget.loss_rate * budget.biomass + total(resource, fixed)
    need = outgoings - total(consumer, efficiency * fixed)
    appetite = total(consumer, preference)
    share = preference / np.where(appetite > 0, appetite, 1)[consumer]
    conversion = total(consumer, share * efficiency) / budget.coverage
    nibbling = (conversion > 0) & (budget.least > 0)
    # Each consumer starts at its least intake. Those in need are fed, which may put others in need.
    intake, hungry = np.zeros(size), np.zeros(size, dtype=bool)
    while True:
        check_in()
        eating = hungry | nibbling
        if eating.any():
            among, place = eating[resource] & eating[consumer], np.cumsum(eating) - 1
            ends = place[resource[among]], place[consumer[among]]
            worth = conversion[eating] / np.where(hungry, 1.0, budget.least)[eating]
            due = np.where(hungry, need, outgoings)[eating]
            try:
                intake[eating] = _intakes(worth, share[among], ends, due)
            except (RuntimeError, np.linalg.LinAlgError):  # A loop exactly eats up its own gains.
                intake[eating] = -1.0
        eaten = total(resource, share * intake[consumer])
        more = (conversion > 0) & ~hungry & (need + eaten > budget.least * (outgoings + eaten))
        if (intake < 0).any() or not more.any():
            return share * intake[consumer], (conversion > 0) & ~hungry
        hungry |= more


def _intakes(
    conversion: Floats, share: Floats, ends: tuple[NDArray[np.intp], NDArray[np.intp]], need: Floats
) -> Floats:
    """Solve: conversion × intake − what the others' intakes take = need.

    Needs may span twenty orders of magnitude, and swapping rows would lose the smallest.
    """
    size = need.size
    if size <= _LARGEST_DENSE:
        eaten = np.zeros((size, size))
        eaten[ends] = share
        intake: Floats = np.asarray(np.linalg.solve(np.diag(conversion) - eaten, need), float)
        # Each pass mends the rounding of one more trophic level.
        for _ in range(_MOST_PASSES):
            check_in()
            previous, intake = intake, (need + eaten @ intake) / conversion
            if (np.abs(intake - previous) <= 2e-15 * np.abs(intake)).all():
                return intake
    taken = sparse.csc_array((share, ends), shape=(size, size))
    factors = splu((sparse.diags_array(conversion) - taken).tocsc(), diag_pivot_thresh=0)
    return np.asarray(factors.solve(need))
