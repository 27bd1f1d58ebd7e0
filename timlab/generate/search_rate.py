"""The "search_rate" recipe: random allometric webs after Terry, Bonsall & Morris (2020)."""

from typing import Literal, get_args

import numpy as np

from timlab.engine.packing import Floats
from timlab.engine.sensitivities import whole_jacobian
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice
from timlab.generate.assuming import FilledWeb, assume, part_values, with_linear_defaults
from timlab.generate.bioenergetic import drawn_masses, name_ranks
from timlab.model.quantities import check_number
from timlab.model.topology import diets
from timlab.model.web import FoodWeb
from timlab.notes import Note

Regulation = Literal["mean", "producers"]
REGULATIONS = get_args(Regulation)
# Inferred: of the values tried, only this passes the four checks that the paper's text allows.
MASS_EXPONENT = -0.15


def search_rate(
    web: FoodWeb,
    draws: np.random.Generator,
    *,
    g: float = 0.1,
    regulation: Regulation = "producers",
    mass_exponent: float = MASS_EXPONENT,
) -> FilledWeb:
    g = check_number("g", g)
    check_choice("regulation", regulation, REGULATIONS)
    sized = _with_sizes(web, draws, g, check_mass_exponent(mass_exponent))
    system = System(
        sized.replace(
            species=[one.replace(growth=0, self_limitation=0) for one in sized.species.values()]
        )
    )
    biomass = np.where(system.start > 0, system.start, 1.0)
    limitation = part_values(web.species, "self_limitation")
    ruled = -_self_regulation(system, whole_jacobian(system, biomass), regulation) / biomass
    limitation = np.where(np.isnan(limitation), ruled, limitation)
    growth = limitation * biomass - system.per_capita(biomass)
    members = zip(sized.species.values(), growth, limitation, strict=True)
    note = Note(
        "filled-random-equilibrium",
        "the rates are random draws, in relative units. Growth makes the biomasses an "
        "equilibrium, which may be unstable.",
    )
    species = [assume(one, growth=r, self_limitation=s) for one, r, s in members]
    return FilledWeb(sized.replace(species=species), [note])


def check_mass_exponent(value: float) -> float:
    exponent = check_number("mass_exponent", value)
    if abs(exponent) > 3:
        raise TimlabError(f"mass_exponent is {exponent:g}. Give a number from -3 to 3.")
    return exponent


def _with_sizes(
    web: FoodWeb, draws: np.random.Generator, g: float, mass_exponent: float
) -> FoodWeb:
    """The web with all but its growth and self-limitation."""
    mass, rank = drawn_masses(web, draws), name_ranks(web)
    # The paper's factor of 10^(−2.36 + g) cancels when the mean is set to 1.
    biomass = 10 ** draws.normal(0, 0.2, mass.size)[rank] * mass**g
    given = part_values(web.species, "biomass")
    given = np.where(
        np.isnan(given),
        part_values(web.species, "body_mass") * part_values(web.species, "density"),
        given,
    )
    known = given > 0
    biomass *= (
        np.exp(np.log(given[known] / biomass[known]).mean()) if known.any() else 1 / biomass.mean()
    )
    biomass = np.where(np.isnan(given), biomass, given)
    m = dict(zip(web.species, mass.tolist(), strict=True))
    foods = dict(zip(web.species, np.maximum(diets(web).sum(axis=1), 1).tolist(), strict=True))
    efficiency = dict(zip(sorted(web.links), draws.uniform(0.1, 0.2, len(web.links)), strict=True))

    def attack(i: str, j: str) -> float:
        ratio = m[i] / m[j]
        search = m[j] ** mass_exponent * ratio**0.46 / (1 + ratio**2)
        return 0.0 if i == j else float(search / foods[j])

    web = with_linear_defaults(web)
    members = zip(web.species.values(), mass, biomass, strict=True)
    return web.replace(
        species=[assume(one, body_mass=own, biomass=amount) for one, own, amount in members],
        links=[
            assume(link, attack=attack(*key), efficiency=efficiency[key])
            for key, link in web.links.items()
        ],
    )


def _self_regulation(system: System, jacobian: Floats, regulation: Regulation) -> Floats:
    """The self-regulation that a rule gives each species, from the Jacobian's other entries."""
    sizes = np.abs(jacobian) * (1 - np.eye(len(jacobian)))
    if regulation == "mean":
        return np.asarray(-2 * sizes.sum(axis=1) / np.maximum((sizes > 0).sum(axis=1), 1))
    links, biomass = system.packed.links, np.where(system.start > 0, system.start, 1.0)
    loss, gain = system.fluxes(biomass)
    trophic = np.append(loss / biomass[links.consumer], gain / biomass[links.resource])
    consumer = np.array([one.kind == "consumer" for one in system.web.species.values()])
    return np.asarray(-2 * trophic.max(initial=0) * np.where(consumer, 0.01, 1))
