"""The numbers that an Ecopath model leaves to be estimated, from its mass balance.

For each living group i (Christensen & Walters 2004, Ecological Modelling 172: 109)::

    B_i PB_i EE_i = Σ_j B_j QB_j diet_ij + catch_i + accumulation_i + net emigration_i
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
_OLDEST_MONTH = 2400


@dataclass
class Budgets:
    """By group, with NaN for what is unknown. `diet` has a row for each prey.

    `removed` is catch, accumulation and net emigration. `removal_rate` is what is given of those
    per unit of biomass.
    """

    biomass: Floats
    pb: Floats
    qb: Floats
    ee: Floats
    pq: Floats
    removed: Floats
    removal_rate: Floats
    diet: Floats
    living: Mask
    eats: Mask

    def eaten(self) -> Floats:
        """What is eaten of each group. It is unknown if any of its consumers' intakes is."""
        intake = np.where(self.eats, self.biomass * self.qb, 0.0)
        known = self.diet @ np.nan_to_num(intake)
        return np.where(self.diet @ np.isnan(intake) > 0, np.nan, known)

    def used(self) -> Floats:
        return self.eaten() + self.removed + self.removal_rate * self.biomass

    def solve(self) -> None:
        with np.errstate(all="ignore"):
            unknown = None
            while unknown != (unknown := np.isnan([self.biomass, self.pb, self.qb]).sum()):
                _fill(self.qb, self.pb / self.pq, self.eats)
                _fill(self.pb, self.qb * self.pq, self.eats)
                _fill(self.pb, self.used() / (self.biomass * self.ee), self.living)
                self._solve_biomasses()
            found = self.used() / (self.biomass * self.pb)
            self.ee = np.where(np.isnan(self.ee) & np.isfinite(found), found, self.ee)

    def _solve_biomasses(self) -> None:
        intake = np.where(self.eats, self.qb, 0.0)
        sought = self.living & np.isnan(self.biomass) & (self.pb * self.ee > 0)
        while sought.any():
            unknown = self.eats & (np.isnan(intake) | (np.isnan(self.biomass) & ~sought))
            blocked = sought & (self.diet @ unknown > 0)
            if not blocked.any():
                break
            sought &= ~blocked
        if not sought.any():
            return
        demand = self.diet[sought] * np.nan_to_num(intake)
        supply = np.diag((self.pb * self.ee - self.removal_rate)[sought])
        needed = demand @ np.nan_to_num(self.biomass) + self.removed[sought]
        try:
            found = np.linalg.solve(supply - demand[:, sought], needed)
        except np.linalg.LinAlgError:
            return
        if (found > -1e-12).all():  # One negative biomass spoils those of all its prey.
            self.biomass[sought] = np.where(found > 1e-12, found, np.nan)


def _fill(values: Floats, found: Floats, chosen: Mask) -> None:
    usable = chosen & np.isnan(values) & np.isfinite(found) & (found > 0)
    values[usable] = found[usable]


def stage_shares(
    first_months: Sequence[float], mortality: Floats, growth_k: float, accumulation: float
) -> tuple[Floats, Floats]:
    """The relative biomass and consumption of a population's stages, at its stable ages.

    Mass follows von Bertalanffy's curve, and consumption goes as mass to the power 2/3.
    """
    months = np.arange(_OLDEST_MONTH)
    stage = np.maximum(np.searchsorted(first_months, months, side="right") - 1, 0)
    dying = (mortality[stage] + accumulation) / 12
    alive = np.exp(dying - np.cumsum(dying))
    length = 1 - np.exp(-growth_k * months / 12)
    biomass, intake = (np.bincount(stage, alive * length**n, len(mortality)) for n in (3, 2))
    return biomass.astype(float), intake.astype(float)
