"""The "metabolic" recipe: rates from body masses alone (Palmer 2014, appendix C and chapter 5)."""

from typing import Any, Literal, get_args

import numpy as np

from timlab.errors import check_choice, quoted
from timlab.generate.assuming import (
    FilledWeb,
    Floats,
    assume,
    estimate_body_masses,
    part_values,
    with_linear_defaults,
)
from timlab.model.quantities import check_number
from timlab.model.topology import link_ends, trophic_levels
from timlab.model.web import FoodWeb
from timlab.notes import Note

Preference = Literal["equal", "gaussian"]

EFFICIENCY = 0.1
_PRODUCER_GROWTH, _CONSUMER_GROWTH = 0.0041, -1.1935e-5


def growth_rates(mass: Floats, consumer: Any) -> Floats:
    return np.asarray(np.where(consumer, _CONSUMER_GROWTH, _PRODUCER_GROWTH) * mass**-0.25)


def attack_rates(mass: Floats, resource: Any, consumer: Any, weight: Floats) -> Floats:
    """Each consumer's `weight`s become preferences that sum to 1."""
    sums = np.bincount(consumer, weight, mass.size)[consumer]
    shares = np.divide(weight, sums, out=np.zeros(weight.size), where=sums > 0)
    return np.asarray(shares * (mass[resource] * mass[consumer]) ** -0.25)


def metabolic(
    web: FoodWeb,
    draws: np.random.Generator | None,
    *,
    attack_scale: float = 1.0,
    producer_limitation: float = 1.0,
    consumer_limitation: float = 0.01,
    efficiency: float = EFFICIENCY,
    preference: Preference = "equal",
    mass_ratio: float | None = None,
    width: float = 1.0,
) -> FilledWeb:
    check_choice("preference", preference, get_args(Preference))
    mass, (i, j) = estimate_body_masses(web, trophic_levels(web)), link_ends(web)
    consumer = np.array([one.kind == "consumer" for one in web.species.values()])
    weight = (i != j).astype(float)
    if preference == "gaussian" and weight.any():
        ratios = np.log10(mass[j] / mass[i])
        best = np.median(ratios[i != j])
        if mass_ratio is not None:
            best = np.log10(check_number("mass_ratio", mass_ratio, above=0))
        misfit = np.where(
            i != j, ((ratios - best) / check_number("width", width, above=0)) ** 2, np.inf
        )
        least = np.full(mass.size, 1e300)
        np.minimum.at(least, j, misfit)  # So that a consumer far from its best ratio still eats.
        weight = np.exp(-0.5 * (misfit - least[j]))
    scale = check_number("attack_scale", attack_scale, above=0)
    given = part_values(web.links, "attack")
    attack = np.where(np.isnan(given), scale * attack_rates(mass, i, j, weight), given)
    on, by = (np.bincount(end, attack * (i != j), mass.size) for end in (i, j))
    lone = (on == 0) & (by == 0)
    limitation = np.select([on > 0, by > 0], [on, by], scale * mass**-0.5) * np.where(
        consumer,
        check_number("consumer_limitation", consumer_limitation, at_least=0),
        check_number("producer_limitation", producer_limitation, at_least=0),
    )
    growth = growth_rates(mass, consumer)
    counted = part_values(web.species, "body_mass") * part_values(web.species, "density")
    biomass = np.where(np.isnan(counted), _PRODUCER_GROWTH * mass**0.25, counted)
    members = zip(web.species.values(), mass, growth, limitation, biomass, strict=True)
    web, efficiency = with_linear_defaults(web), check_number("efficiency", efficiency, at_least=0)
    links = zip(web.links.values(), attack, strict=True)
    notes = [
        Note(
            "filled-from-masses",
            "the rates follow from body masses, taken to be in kg. They need not be feasible.",
        )
    ]
    if lone.any():
        names = quoted(np.array(list(web.species))[lone])
        notes.append(
            Note(
                "filled-unlinked-species",
                f"{names} have no links, and limit themselves as if eaten by their own kind.",
            )
        )
    if np.isnan(part_values(web.species, "body_mass")).any():
        notes.append(
            Note("filled-assumed-masses", "missing body masses were assumed from trophic levels.")
        )
    filled = web.replace(
        species=[
            assume(one, body_mass=m, growth=r, self_limitation=s, biomass=b)
            for one, m, r, s, b in members
        ],
        links=[assume(link, attack=a, efficiency=efficiency) for link, a in links],
    )
    return FilledWeb(filled, notes)
