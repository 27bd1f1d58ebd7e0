"""Many draws at once, for a web whose fluxes are all attack × resource × consumer.

This is `Redrawer.draw` by arrays, for the plain case. It leaves any other draw to that.
"""

from typing import NamedTuple

import numpy as np

from timlab.engine.packing import Floats, Indices
from timlab.generate.mass_balance import limitation_scale
from timlab.generate.recipe_inputs import Mask
from timlab.generate.sampling import Redrawer

MOST_SPECIES = 200


class LinearDraws(NamedTuple):
    """Each is by draw. Only those that are `done` mean anything."""

    done: Mask
    values: Floats
    biomass: Floats
    jacobian: Floats  # In ln B, among the species that aren't held.


def is_linear(redrawer: Redrawer) -> bool:
    web, packed = redrawer.web, redrawer.system.packed
    plain = not (web.tims or web.effects or packed.responses.curved.size)
    return plain and bool(redrawer.addresses) and len(web.species) <= MOST_SPECIES


def draw_linear(redrawer: Redrawer, z: Floats) -> LinearDraws:
    """The draws for variates by (draw, input). No draw depends on the others."""
    system, free, size = redrawer.system, redrawer.freedoms, redrawer.biomass.size
    drawn, biomass, diet, pace, shares = (
        np.array(arrays) for arrays in zip(*map(redrawer.inputs_at, z), strict=True)
    )
    values = np.hstack([drawn, np.tile(system.web_values[drawn.shape[1] :], (len(z), 1))])
    growth, limitation, attack, efficiency = _rates(redrawer, values)
    resource, consumer = system.packed.links.resource, system.packed.links.consumer
    meetings = biomass[:, resource] * biomass[:, consumer]
    done = np.ones(len(z), dtype=bool)
    if free.balanced.any() or free.fed.any():
        loss = redrawer.losses(growth, limitation * biomass, pace, shares, 0.0)
        if free.fed.any():
            flux, done = _fluxes(redrawer, loss * biomass, diet, efficiency, attack * meetings)
            attack = np.where(free.attack, flux / meetings, attack)
        income = _totals(consumer, efficiency * attack * meetings, size) / biomass
        grazing = _totals(resource, attack * meetings, size) / biomass
        surplus = income - grazing
        loss = np.where(redrawer.consumer & (surplus > 0), surplus, np.abs(loss))
        scale = limitation_scale(redrawer.consumer, system.free, loss, grazing, surplus)
        crowding = np.where(free.growth, shares * scale, growth + surplus)
        limitation = np.where(free.limitation, crowding / biomass, limitation)
        closing = limitation * biomass - surplus
        growth = np.where(free.growth, closing, growth)
        closed = np.abs(growth - closing) <= 1e-6 * (np.abs(growth) + income + grazing)
        refused = (limitation < 0) | (redrawer.must_feed & (growth > 0)) | (free.balanced & ~closed)
        done &= ~refused.any(axis=1)
    solved = growth[:, free.growth], limitation[:, free.limitation], attack[:, free.attack]
    values = np.hstack([drawn, *solved])
    jacobian = np.zeros((len(z), size, size))
    jacobian[:, np.arange(size), np.arange(size)] = -limitation * biomass
    jacobian[:, resource, consumer] -= attack * biomass[:, consumer]
    jacobian[:, consumer, resource] += efficiency * attack * biomass[:, resource]
    done &= (np.abs(values) < 1e150).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
    return LinearDraws(done, values, biomass, jacobian[:, system.free][:, :, system.free])


def _rates(redrawer: Redrawer, values: Floats) -> list[Floats]:
    """Growth, self-limitation, attack and efficiency, each by draw."""
    system = redrawer.system.copy()
    species, links = system.packed.species, system.packed.links
    views = species.growth, species.self_limitation, links.attack, links.efficiency
    rates = [np.empty((len(values), view.size)) for view in views]
    for row, numbers in enumerate(system.slots.encode(values)):
        system.numbers[system.slots.positions] = numbers
        for rate, view in zip(rates, views, strict=True):
            rate[row] = view
    return rates


def _totals(species: Indices, amounts: Floats, size: int) -> Floats:
    """From amounts by (draw, link) to their sums by (draw, species)."""
    places = species + size * np.arange(len(amounts))[:, np.newaxis]
    sums = np.bincount(places.ravel(), amounts.ravel(), size * len(amounts))
    return sums.reshape(-1, size).astype(float)


def _fluxes(
    redrawer: Redrawer, losses: Floats, diet: Floats, efficiency: Floats, given: Floats
) -> tuple[Floats, Mask]:
    """The fluxes that meet each consumer's need, and the draws in which every one has a need."""
    links, unknown, size = redrawer.system.packed.links, redrawer.freedoms.attack, losses.shape[1]
    resource, consumer = links.resource, links.consumer
    fixed, preference = np.where(unknown, 0.0, given), np.where(unknown & (efficiency > 0), diet, 0)
    outgoings = losses + _totals(resource, fixed, size)
    need = outgoings - _totals(consumer, efficiency * fixed, size)
    appetite = _totals(consumer, preference, size)
    share = preference / np.where(appetite > 0, appetite, 1)[:, consumer]
    conversion = _totals(consumer, share * efficiency, size) / redrawer.coverage
    eats = conversion > 0
    worth = np.where(eats, 1 / conversion, 0.0)
    matrix = np.tile(np.eye(size), (len(losses), 1, 1))
    matrix[:, resource, consumer] -= share * worth[:, resource]
    try:
        intake = np.linalg.solve(matrix, (need * worth)[..., np.newaxis])[..., 0]
    except np.linalg.LinAlgError:
        return given, np.zeros(len(losses), dtype=bool)
    # Needs may span twenty orders of magnitude, and passes down the web restore the smallest.
    for _ in range(8):
        eaten = _totals(resource, share * intake[:, consumer], size)
        previous, intake = intake, (need + eaten) * worth
    hungry = (need + eaten > redrawer.least * (outgoings + eaten)) & (intake > 0)
    exact = np.abs(intake - previous) <= 1e-13 * intake
    return share * intake[:, consumer], np.asarray((~eats | (hungry & exact)).all(axis=1))
