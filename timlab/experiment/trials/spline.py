"""A smooth surface over prey and modifier, with no mechanism: a check on a response's shape."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.covariates import CovariateEffects
from timlab.experiment.trials.data import Conditions, Trials


class Spline:
    """ln(feeding per consumer and time) is a natural cubic spline of ln(prey) and the modifier.

    `knots` counts those along each. Unless `crossed`, the two effects add up.
    """

    def __init__(self, trials: Trials, knots: tuple[int, int], crossed: bool) -> None:
        self.trials, self._crossed, at = trials, crossed, trials.conditions
        self.covariates = CovariateEffects(replace(trials, terms=()), ())  # It has no rates.
        self._knots = [
            np.quantile(np.unique(x), np.linspace(0, 1, number))
            for x, number in zip((np.log(at.offered), at.modifier), knots, strict=True)
        ]
        # Orthonormal columns, less any that empty corners of the design leave undetermined.
        _, sizes, axes = np.linalg.svd(self._columns(at), full_matrices=False)
        kept = sizes > 1e-7 * sizes[0]
        self._rotation = axes[kept].T / sizes[kept] * np.sqrt(at.offered.size)
        self._trials_basis = (self._columns(at) @ self._rotation).T
        share = (trials.eaten.sum() + 0.5) / (at.offered.sum() + 1)
        self._mean_feeding = share / (at.consumers * at.duration).mean()
        self.unknowns = [Unknown(f"spline {i + 1}", 1.0, reach=4) for i in range(kept.sum())]

    def _columns(self, at: Conditions) -> Floats:
        prey, modifier = (
            CubicSpline(knots, np.eye(knots.size), bc_type="natural")(x)
            if knots.size > 1
            else np.ones((x.size, 1))
            for knots, x in zip(self._knots, (np.log(at.offered), at.modifier), strict=True)
        )
        if self._crossed:
            return np.reshape(prey[:, :, None] * modifier[:, None, :], (len(prey), -1))
        return np.hstack([prey, modifier])

    def feeding(self, values: Floats, at: Conditions) -> tuple[Floats, Floats]:
        own = at is self.trials.conditions
        basis = self._trials_basis if own else (self._columns(at) @ self._rotation).T
        found = (
            self._mean_feeding * at.consumers * at.duration * np.exp(np.minimum(values @ basis, 50))
        )
        return found, basis * found

    def starts(self) -> list[list[float]]:
        return [[0.0] * len(self.unknowns)]


def splines(trials: Trials) -> list[Spline]:
    """From a plane to as bent a surface as the levels allow."""
    densities, amounts = trials.distinct("offered"), trials.distinct("modifier")
    along = range(min(densities, 2), min(densities, 5) + 1)
    across = [amounts] if trials.levels else range(min(amounts, 2), min(amounts, 4) + 1)
    crossings = (False, True) if min(densities, amounts) > 1 else (False,)
    every = itertools.product(along, across, crossings)
    found = [Spline(trials, (i, j), crossed) for i, j, crossed in every]
    return [one for one in found if 3 * len(one.unknowns) <= trials.eaten.size] or found[:1]
