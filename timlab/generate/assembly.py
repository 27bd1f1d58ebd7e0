"""Building a feasible, stable web one species at a time (after Palmer 2014, chapter 3)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.stability import classify
from timlab.errors import TimlabError
from timlab.generate.assuming import Floats
from timlab.generate.metabolic import EFFICIENCY, attack_rates, growth_rates
from timlab.generate.random_webs import Seed, random_generator
from timlab.model.parts import Link, Species
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb

_GROUPS = ("producer", "herbivore", "carnivore")
_FOUNDERS, _MOST_SPECIES, _PATIENCE = 7, 300, 2000
# By group, in log10 kg. The thesis gives the ratios; docs/structure.md says how the rest were set.
_MASS_RANGES = ((-13.0, -10.0), (-4.0, -1.0), (-2.0, 2.0))
_BEST_RATIOS = np.array([np.nan, 9.0, 2.1])
_WIDTH, _REACH = 0.5, 2.0
_PRODUCER_LIMITATION, _CONSUMER_LIMITATION = 1.0, 0.1


class _Community(NamedTuple):
    group: NDArray[np.intp]
    mass: Floats
    growth: Floats
    limitation: Floats
    links: tuple[NDArray[np.intp], NDArray[np.intp], Floats]
    biomass: Floats


def assemble_web(species: int = 50, seed: Seed = None) -> FoodWeb:
    """Build a feasible, stable web by adding random species one at a time.

    It starts from 7 producers, and is offered a random producer, herbivore or carnivore again and
    again. Diets and rates follow from body masses. A newcomer stays if the equilibrium with it is
    feasible and stable.

    Parameters
    ----------
    species : int, default 50
        How many species the web ends with, from 7 to 300.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same web. By default, each call differs.

    Returns
    -------
    FoodWeb
        A Lotka–Volterra web at its equilibrium, in kg and days.

    Notes
    -----
    Preference is Gaussian in the log10 mass ratio, about 9 for herbivores and 2.1 for carnivores,
    and the other rates are those of the "metabolic" recipe of `fill_rates`. The thesis omits most
    other constants, so they are timlab's own, and docs/structure.md lists them.

    References
    ----------
    .. [1] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork. Chapter 3.

    Examples
    --------
    >>> web = tl.assemble_web(12, seed=1)
    >>> len(web.species), tl.equilibrium(web).stability.item()
    (12, 'stable')
    """
    species, draws = (
        check_count("The number of species", species, at_least=_FOUNDERS),
        random_generator(seed),
    )
    if species > _MOST_SPECIES:
        raise TimlabError(
            f"Assembly stops at {_MOST_SPECIES} species, not {species}. Ask for fewer."
        )
    founders = 10 ** draws.uniform(*_MASS_RANGES[0], _FOUNDERS)
    web, refused = _community(np.zeros(_FOUNDERS, dtype=np.intp), founders), 0
    while web and web.mass.size < species and refused < _PATIENCE:
        group = draws.integers(len(_GROUPS))
        mass = 10 ** draws.uniform(*_MASS_RANGES[group])
        larger = _community(np.append(web.group, group), np.append(web.mass, mass))
        web, refused = (larger, 0) if larger else (web, refused + 1)
    if not web or web.mass.size < species:
        raise TimlabError(
            f"{_PATIENCE:,} newcomers in a row failed. Try another seed, or fewer species."
        )
    names = [f"{_GROUPS[g]} {(web.group[: n + 1] == g).sum()}" for n, g in enumerate(web.group)]
    members = zip(names, web.mass, web.growth, web.limitation, web.biomass, strict=True)
    return FoodWeb(
        [
            Species(n, body_mass=m, growth=r, self_limitation=s, biomass=b)
            for n, m, r, s, b in members
        ],
        [
            Link(names[i], names[j], attack=a, efficiency=EFFICIENCY)
            for i, j, a in zip(*web.links, strict=True)
        ],
        time_unit="day",
        biomass_unit="kg",
        title="Assembled web",
    )


def _community(group: NDArray[np.intp], mass: Floats) -> _Community | None:
    """None unless it is feasible and stable. Most newcomers fail, so no FoodWeb is made of them."""
    log_ratio = np.log10(mass / mass[:, None])  # By (resource, consumer).
    misfit = (log_ratio - _BEST_RATIOS[group]) / _WIDTH
    edible = np.where(group == 1, group[:, None] == 0, group[:, None] > 0) & (log_ratio > 0)
    i, j = np.nonzero(edible & (np.abs(misfit) <= _REACH))
    attack = attack_rates(mass, i, j, np.exp(-0.5 * misfit[i, j] ** 2))
    growth = growth_rates(mass, group > 0)
    limitation = np.where(
        group > 0, _CONSUMER_LIMITATION * mass**-0.25, _PRODUCER_LIMITATION * mass**-0.5
    )
    matrix = -np.diag(limitation)
    matrix[i, j], matrix[j, i] = -attack, EFFICIENCY * attack
    # Dividing by the scale that mass gives each row and column leaves a well-conditioned system.
    scale = mass**0.25
    biomass = scale * np.linalg.solve(scale[:, None] * matrix * scale, -growth * scale)
    if biomass.min() <= 0 or classify(matrix * biomass)[1] != "stable":
        return None
    return _Community(group, mass, growth, limitation, (i, j, attack), biomass)
