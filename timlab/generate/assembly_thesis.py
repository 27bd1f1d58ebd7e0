"""Palmer's (2014, chapter 3) assembly, in which producers compete until the web is complete.

Most offers fail, so each costs one small solve. Biomass is in units of mass^¼ and each species'
rates in units of mass^−¼, so every attack is a bare preference and the solve is well scaled.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.stability import classify
from timlab.errors import TimlabError
from timlab.generate.assuming import Floats
from timlab.generate.metabolic import EFFICIENCY, attack_rates, growth_rates
from timlab.watching import check_in

FOUNDERS = 7
PRODUCER = 0  # Herbivores are group 1, and carnivores group 2.
_HER_SPECIES, _OFFERS, _STARTS = 50, 3000, 200
# Calibrated to the thesis's figures, as it prints none of them. By group, in log10 kg.
_LIGHTEST, _HEAVIEST = np.array([-14.5, -5.0, -3.5]), np.array([-8.5, 0.0, 0.0])
_BEST_RATIO, _WIDTH, _REACH = np.array([0.0, 9.0, 2.1]), np.array([1.0, 0.6, 0.3]), 6.0
_PRODUCER_LIMITATION, _CONSUMER_LIMITATION, _MOST_COMPETITION = 10**0.7, 10**-3.5, 0.9
_EDIBLE = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 1]], dtype=bool)  # By (resource, consumer).
_SCALED_GROWTH = growth_rates(np.ones(3), np.arange(3) != PRODUCER)


class Community(NamedTuple):
    group: NDArray[np.intp]
    mass: Floats
    growth: Floats
    limitation: Floats
    links: tuple[NDArray[np.intp], NDArray[np.intp], Floats]
    biomass: Floats


def thesis_community(species: int, draws: np.random.Generator) -> Community:
    for _ in range(_STARTS):
        assembly, offers = _Assembly(species, draws), 0
        while assembly.size < species and offers < _OFFERS:
            check_in()
            offers += 1
            # A web larger than hers gets as many offers again for each further species.
            if assembly.offer() and assembly.size >= _HER_SPECIES:
                offers = 0
        if assembly.size == species and assembly.is_stable_without_competition():
            return assembly.without_competition()
    raise TimlabError(
        f"None of {_STARTS} starts reached a stable web of {species} species. Ask for fewer, or "
        "use assembly='simplified'."
    )


class _Assembly:
    """The first `size` places hold the residents, and the next one the newcomer on offer."""

    def __init__(self, species: int, draws: np.random.Generator) -> None:
        self.size, self._draws = 0, draws
        self._group = np.zeros(species, dtype=np.intp)
        self._log_mass, self._growth, self._limitation, self._biomass = np.zeros((4, species))
        self._weight = np.zeros((species, species))  # By (resource, consumer).
        self._competition = np.zeros((species, species))  # By (target, source).

    def offer(self) -> bool:
        """Draw a newcomer, and keep it if the equilibrium with it is feasible and stable."""
        n = self.size + 1
        if not self._draw_newcomer():
            return False
        matrix = self._trophic_matrix(n) - self._competition[:n, :n]
        biomass = np.asarray(np.linalg.solve(matrix, -self._growth[:n]), float)
        if biomass.min() > 0 and self._is_stable(matrix, biomass):
            self.size, self._biomass = n, biomass
        return self.size == n

    def _draw_newcomer(self) -> bool:
        """False for a consumer with nothing to eat."""
        new, draws = self.size, self._draws
        group = PRODUCER if new < FOUNDERS else int(3 * draws.random())
        log_mass = _LIGHTEST[group] + (_HEAVIEST[group] - _LIGHTEST[group]) * draws.random()
        residents, heavier_by = self._group[:new], log_mass - self._log_mass[:new]
        if group == PRODUCER:
            self._weight[:new, new] = 0
            rivals = _PRODUCER_LIMITATION * _MOST_COMPETITION * (residents == PRODUCER)
            competition = rivals * draws.random((2, new))
            self._limitation[new] = _PRODUCER_LIMITATION
        else:
            self._weight[:new, new] = _weights(residents, group, heavier_by)
            if not self._weight[:new, new].any():
                return False
            competition = np.zeros((2, new))
            self._limitation[new] = _CONSUMER_LIMITATION * 10 ** (log_mass / 4)
        self._weight[new, :new] = _weights(group, residents, -heavier_by)
        self._competition[new, :new], self._competition[:new, new] = competition
        self._group[new], self._log_mass[new] = group, log_mass
        self._growth[new] = _SCALED_GROWTH[group]
        return True

    def _trophic_matrix(self, n: int) -> Floats:
        weight = self._weight[:n, :n]
        preference = weight / np.maximum(weight.sum(axis=0), 1e-300)
        matrix: Floats = EFFICIENCY * preference.T - preference
        matrix.flat[:: n + 1] = -self._limitation[:n]
        return matrix

    def _is_stable(self, matrix: Floats, biomass: Floats) -> bool:
        pace = 10 ** (-self._log_mass[: biomass.size] / 4)
        return classify(matrix * (pace * biomass))[1] == "stable"

    def is_stable_without_competition(self) -> bool:
        return self._is_stable(self._trophic_matrix(self.size), self._biomass)

    def without_competition(self) -> Community:
        """Each producer's growth falls by what competition took, so the equilibrium stays."""
        mass, (i, j) = 10**self._log_mass, np.nonzero(self._weight)
        scale = mass**0.25
        return Community(
            self._group,
            mass,
            (self._growth - self._competition @ self._biomass) / scale,
            self._limitation / scale**2,
            (i, j, attack_rates(mass, i, j, self._weight[i, j])),
            self._biomass * scale,
        )


def _weights(
    resource: int | NDArray[np.intp], consumer: int | NDArray[np.intp], log_ratio: Floats
) -> Floats:
    """A cut Gaussian in the log10 ratio of the consumer's mass to the resource's."""
    misfit = ((log_ratio - _BEST_RATIO[consumer]) / _WIDTH[consumer]) ** 2
    eaten = _EDIBLE[resource, consumer] & (log_ratio > 0) & (misfit <= _REACH**2)
    return np.asarray(np.exp(-0.5 * misfit) * eaten)
