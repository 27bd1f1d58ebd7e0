"""The "bioenergetic" recipe: the random allometric rates of Terry, Morris & Bonsall (2019)."""

import numpy as np
from numpy.typing import NDArray

from timlab.generate.assuming import FilledWeb, Floats, assume, part_values, with_linear_defaults
from timlab.model.topology import diets, trophic_levels
from timlab.model.web import FoodWeb
from timlab.notes import Note


def drawn_masses(web: FoodWeb, draws: np.random.Generator) -> Floats:
    """Known body masses, and the rest drawn by trophic level."""
    size, levels = len(web.species), np.floor(trophic_levels(web) + 0.5)
    rank = name_ranks(web)
    herbivore = draws.normal(0.65, 0.5, size)
    while (herbivore <= 0).any():
        light = herbivore <= 0
        herbivore[light] = draws.normal(0.65, 0.5, light.sum())
    carnivore = 0.65 + 2.73 * (levels - 2) + draws.normal(0, 0.5, size)[rank]
    drawn = 10 ** np.select([levels == 1, levels == 2], [0.0, herbivore[rank]], carnivore)
    given = part_values(web.species, "body_mass")
    return np.where(np.isnan(given), drawn, given)


def name_ranks(web: FoodWeb) -> NDArray[np.intp]:
    """Drawing in the order of the names makes the order of the web's parts irrelevant."""
    return np.argsort(np.argsort(list(web.species)))


def bioenergetic(web: FoodWeb, draws: np.random.Generator) -> FilledWeb:
    size, rank, mass = len(web.species), name_ranks(web), drawn_masses(web, draws)
    consumer = np.array([one.kind == "consumer" for one in web.species.values()])
    # Producers' K follows the authors' archive; their text has 1 to 10.
    capacity = np.where(
        consumer, 10 ** draws.uniform(2, 3, size)[rank], draws.uniform(2, 20, size)[rank]
    )
    growth = np.where(consumer, -0.1 * mass**-0.25, 1.0)
    counted = part_values(web.species, "body_mass") * part_values(web.species, "density")
    biomass = np.where(np.isnan(counted), 10.0, counted)
    attack = dict(
        zip(web.species, mass**-0.25 / np.maximum(diets(web).sum(axis=1), 1), strict=True)
    )
    efficiency = dict(
        zip(sorted(web.links), draws.uniform(0.05, 0.15, len(web.links)), strict=True)
    )
    species = [
        assume(
            one,
            body_mass=mass[i],
            growth=growth[i],
            self_limitation=1 / capacity[i],
            biomass=biomass[i],
        )
        for i, one in enumerate(web.species.values())
    ]
    links = [
        assume(link, attack=attack[j] if i != j else 0, efficiency=efficiency[i, j])
        for (i, j), link in web.links.items()
    ]
    note = Note(
        "filled-random-not-equilibrium",
        "the rates are random draws, in time relative to a producer's growth. The biomasses are "
        "not an equilibrium, and species may be lost on the way to one.",
    )
    return FilledWeb(with_linear_defaults(web.replace(species=species, links=links)), [note])
