"""The assembly of timlab's first release, in which producers never compete."""

import numpy as np
from numpy.typing import NDArray

from timlab.engine.stability import classify
from timlab.errors import TimlabError
from timlab.generate.assembly_thesis import FOUNDERS, Community
from timlab.generate.assuming import Floats
from timlab.generate.metabolic import EFFICIENCY, attack_rates, growth_rates
from timlab.watching import check_in

_PATIENCE = 2000
# By group, in log10 kg.
_MASS_RANGES = ((-13.0, -10.0), (-4.0, -1.0), (-2.0, 2.0))
_BEST_RATIOS = np.array([np.nan, 9.0, 2.1])
_WIDTH, _REACH = 0.5, 2.0
_PRODUCER_LIMITATION, _CONSUMER_LIMITATION = 1.0, 0.1


def simplified_community(species: int, draws: np.random.Generator) -> Community:
    founders = 10 ** draws.uniform(*_MASS_RANGES[0], FOUNDERS)
    web, refused = _community(np.zeros(FOUNDERS, dtype=np.intp), founders), 0
    while web and web.mass.size < species and refused < _PATIENCE:
        check_in()
        group = draws.integers(len(_MASS_RANGES))
        mass = 10 ** draws.uniform(*_MASS_RANGES[group])
        larger = _community(np.append(web.group, group), np.append(web.mass, mass))
        web, refused = (larger, 0) if larger else (web, refused + 1)
    if not web or web.mass.size < species:
        raise TimlabError(
            f"{_PATIENCE:,} newcomers in a row failed. Try another seed, or fewer species."
        )
    return web


def _community(group: NDArray[np.intp], mass: Floats) -> Community | None:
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
    return Community(group, mass, growth, limitation, (i, j, attack), biomass)
