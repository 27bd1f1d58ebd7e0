"""The rates that bring a model closest to the cages, and their errors by cage."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.experiment.cages.model import CageModel
from timlab.experiment.inference.least_squares import (
    Descent,
    descend,
    distinct_columns,
    precision_of,
    refine,
)
from timlab.experiment.inference.robust import RobustCovariance, robust_covariance
from timlab.experiment.inference.welch import Contrast
from timlab.tasks.progress import raise_if_cancelled

_LARGEST_MISS = 30.0  # In ln amount. A run that failed is given this.
# One more residual for each species, so that one that is fitted exactly has a finite weight.
_LEAST_SCATTER = 0.02
_ON_BOUNDARY = 1e-3
_VANISHED = 1e-3  # Of a species' least amount above 0.


class Misses(NamedTuple):
    """For each row, before the species are weighed."""

    deviance: Floats  # The signed root of the deviance.
    pearson: Floats
    weight: Floats  # What turns a change in ln amount into one in the Pearson residual.


class PseudoLikelihood:
    """A species' variance is a constant times its mean squared, or its mean if it has zeros.

    Those constants are profiled out, which leaves Σ n ln(deviance) to be minimised. Weighing each
    species by the geometric mean scatter over its own makes that a sum of squares.
    """

    def __init__(self, model: CageModel) -> None:
        self.model, amounts = model, model.observed
        self._group = np.unique(model.species, return_inverse=True)[1]
        self._sizes = np.bincount(self._group)
        self.has_zeros = (np.bincount(self._group, amounts == 0) > 0)[self._group]
        starts = model.stock.starts[model.cage, model.species]
        totals = np.bincount(self._group, amounts)
        totals = np.where(totals > 0, totals, np.bincount(self._group, starts))
        self._mean = (totals / self._sizes)[self._group]
        self._ln_amounts = np.log(np.where(amounts > 0, amounts, self._mean))
        self._last: tuple[Floats, Floats] | None = None

    def ln_expected(self, z: Floats) -> Floats:
        if self._last is None or not np.array_equal(z, self._last[0]):
            self._last = z.copy(), self.model.ln_expected(z)
        return self._last[1]

    def misses(self, z: Floats) -> Misses:
        miss = np.nan_to_num(self._ln_amounts - self.ln_expected(z), nan=-_LARGEST_MISS)
        miss = miss.clip(-_LARGEST_MISS, _LARGEST_MISS)
        amounts = self.model.observed / self._mean
        means = np.exp(self._ln_amounts - miss) / self._mean
        poisson = np.where(amounts > 0, amounts * (miss + np.expm1(-miss)), means)
        half = np.where(self.has_zeros, poisson, np.expm1(miss) - miss)
        weight = np.where(self.has_zeros, np.sqrt(means), 1.0)
        pearson = (amounts / means - 1) * weight
        return Misses(np.sign(pearson) * np.sqrt(2 * half.clip(0)), pearson, weight)

    def _scatter(self, misses: Misses) -> Floats:
        squares = np.bincount(self._group, misses.deviance**2) + _LEAST_SCATTER**2
        return np.sqrt(squares / self._sizes)

    def scatter(self, misses: Misses) -> Floats:
        """For each row, that of its species."""
        return np.asarray(self._scatter(misses)[self._group])

    def _weights(self, misses: Misses) -> Floats:
        scatter = self._scatter(misses)
        return np.asarray(np.exp(np.average(np.log(scatter), weights=self._sizes)) / scatter)

    def residuals(self, z: Floats) -> Floats:
        misses = self.misses(z)
        weights = self._weights(misses)
        return np.append(misses.deviance * weights[self._group], _LEAST_SCATTER * weights)

    def jacobian(self, z: Floats, slopes: Floats) -> Floats:
        misses = self.misses(z)
        near = np.abs(misses.deviance) < 1e-5
        stretch = np.where(near, 1.0, misses.pearson / np.where(near, 1.0, misses.deviance))
        by_row = -misses.weight * stretch * self._weights(misses)[self._group]
        return np.vstack([by_row[:, None] * slopes, np.zeros((self._sizes.size, z.size))])

    def log_likelihood(self, z: Floats) -> float:
        """Of the deviance residuals, taken for normal."""
        variances = self._scatter(self.misses(z)) ** 2
        return float(-self._sizes @ (np.log(2 * math.pi * variances) + 1) / 2)

    def vanished(self, z: Floats) -> NDArray[np.bool_]:
        """The zeros that the model matches by leaving next to nothing."""
        least = np.full(self._sizes.size, np.inf)
        np.minimum.at(least, self._group, self._ln_amounts)
        floor = least[self._group] + math.log(_VANISHED)
        return np.asarray((self.model.observed == 0) & (self.ln_expected(z) < floor))


@dataclass(frozen=True, eq=False)
class Solution:
    model: CageModel
    z: Floats
    log_likelihood: float
    settled: bool
    ln_expected: Floats
    vanished: NDArray[np.bool_]
    jacobian: Floats  # Weighted, as the Pearson `residuals` are.
    residuals: Floats

    @property
    def values(self) -> Floats:
        return self.model.scales.values(self.z)

    @property
    def by_label(self) -> dict[str, float]:
        return dict(zip(self.model.scales.names, self.values.tolist(), strict=True))

    @property
    def boundary(self) -> NDArray[np.bool_]:
        return np.asarray(self.model.scales.floored & (self.z == 0))

    @cached_property
    def _varying(self) -> NDArray[np.bool_]:
        """Without a handling time the response is type I, so one of 0 is taken as known."""
        handling = [address[0] == "handling" for address in self.model.fitted]
        is_handling = np.array(handling + [False] * len(self.model.shifts), dtype=bool)
        return np.asarray(~(self.boundary & is_handling))

    @cached_property
    def loose(self) -> NDArray[np.bool_]:
        """What runs off without end, or the cages can't tell from something else."""
        far = np.abs(self.z) > self.model.scales.high - 0.01
        return np.asarray(far | (self._varying & precision_of(self.jacobian, self._varying).loose))

    @cached_property
    def distinct(self) -> NDArray[np.bool_]:
        felt = self._varying & (np.linalg.norm(self.jacobian, axis=0) > 1e-4)
        return distinct_columns(self.jacobian * felt, 3e-5)

    @property
    def size(self) -> int:
        """All that was estimated, with each species' scatter."""
        return int((self.distinct | self.boundary).sum()) + np.unique(self.model.species).size

    @cached_property
    def _robust(self) -> RobustCovariance:
        jacobian = self.jacobian[:, self.distinct]
        return robust_covariance(jacobian, self.residuals, self.model.cage, "CR3")

    def errors(self, estimates: Floats, gradients: Floats) -> Contrast:
        """Of functions of z, from their `gradients` by (function, unknown)."""
        unknown = (gradients[:, self.loose] != 0).any(axis=1)
        se = df = np.full(len(gradients), np.nan)
        if self.distinct.any():
            _, se, df = self._robust.contrast(self.z[self.distinct], gradients[:, self.distinct])
        lacking = unknown | ~(se > 0)
        return Contrast(
            np.where(unknown, np.nan, estimates),
            np.where(lacking, np.nan, se),
            np.where(lacking, np.nan, df),
        )

    @cached_property
    def estimates(self) -> Contrast:
        return self.errors(self.values, np.diag(self.model.scales.slopes(self.z)))

    @property
    def p(self) -> Floats:
        """For each unknown, against the value at which it does nothing."""
        return self.estimates._replace(estimate=self.values - self.model.nothing).p()

    def covariance(self) -> Floats:
        """Of the values, with NaN for those that have no error."""
        found = np.zeros((self.z.size, self.z.size))
        if self.distinct.any():
            found[np.ix_(self.distinct, self.distinct)] = self._robust.covariance
        slopes = np.where(np.isnan(self.estimates.se), np.nan, self.model.scales.slopes(self.z))
        return np.asarray(found * np.outer(slopes, slopes))

    def reaches(self) -> Floats:
        """The errors that the values would have if none were held at its bound."""
        found = precision_of(self.jacobian, self.distinct | self.boundary)
        errors = np.sqrt(np.diag(found.covariance)) * self.model.scales.slopes(self.z)
        return np.where(found.loose, np.nan, errors)


def solve(
    model: CageModel,
    starts: Sequence[Floats],
    cancel: threading.Event | None = None,
    *,
    precision: float = 1e-3,
) -> Solution:
    """Descend roughly from each start, if there are several, and closely from the best end.

    It stops once a step gains less than `precision` in twice the log-likelihood.
    """
    likelihood, rows = PseudoLikelihood(model), model.observed.size
    slopes = np.empty(0)  # The latest, which are from within a step of the end.

    def jacobian(z: Floats) -> Floats:
        nonlocal slopes
        raise_if_cancelled(cancel)
        slopes = model.slopes(z)
        return likelihood.jacobian(z, slopes)

    def search(method: Callable[..., Descent], z: Floats, gain: float, steps: int) -> Descent:
        problem = likelihood.residuals, jacobian, model.scales.inside(z), model.scales
        return method(*problem, cost_tolerance=gain / rows, most_steps=steps)

    z = starts[0]
    if len(starts) > 1:
        z = min((search(descend, z, 1.0, 25) for z in starts), key=lambda end: end.cost).z
    end = search(refine, z, precision, 15)
    if not end.settled:
        end = search(descend, end.z, precision, 200)
    z, settled = end.z, end.settled
    z = np.where(model.scales.floored & (z < _ON_BOUNDARY), 0.0, z)
    misses, vanished = likelihood.misses(z), likelihood.vanished(z)
    weights = np.where(vanished, 0.0, 1 / likelihood.scatter(misses))
    ln_expected = likelihood.ln_expected(z)
    return Solution(
        model,
        z,
        likelihood.log_likelihood(z),
        settled and not np.isnan(ln_expected).any(),
        ln_expected,
        vanished,
        (misses.weight * weights)[:, None] * slopes,
        misses.pearson * weights,
    )
