"""Fits in which everything died in some treatment, whose effect then has only a bound."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

from timlab.experiment.cages.estimates.loglinear import Sample, column_space, fit_loglinear, newton
from timlab.experiment.inference.robust import robust_covariance
from timlab.experiment.inference.welch import ALPHA, Contrast, Floats, critical_t
from timlab.watching import check_in

_FARTHEST = 64.0  # A change in a logarithm beyond which a bound says nothing.


class BoundedFit:
    """A log-linear fit of the cages that aren't `wiped_out`, with bounds from those that are."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample = sample.rescaled()
        self._design = robust_covariance(sample.x, np.zeros(len(sample.x)))
        self._basis, self._to_parameters = column_space(sample.x)
        self._alive = sample.amount > 0
        # The directions in which the model can move without changing any cage that has survivors.
        information = self._basis[self._alive].T @ self._basis[self._alive]
        sizes, directions = np.linalg.eigh(information)
        self._free = directions[:, sizes < 1e-12]
        self.wiped_out = self._find_wiped_out()
        self.fit = fit_loglinear(sample.select(~self.wiped_out)) if self._alive.any() else None
        self.failed = self.fit is None and bool(self._alive.any())

    def in_design(self, weights: Floats) -> NDArray[np.bool_]:
        """Whether these cages could have estimated each contrast, had none ended at 0."""
        return self._design.estimable(weights)

    def contrast(self, weights: Floats) -> Contrast:
        if self.fit is None:
            return Contrast(*np.full((3, len(weights)), np.nan))
        return self.fit.contrast(weights)

    def covariance(self, weights: Floats) -> Floats:
        if self.fit is None:
            return np.full((len(weights), len(weights)), np.nan)
        return np.asarray(weights @ self.fit.robust.covariance @ weights.T)

    def columns(self, weights: Floats) -> dict[str, Floats]:
        """As `Contrast.columns`. A bound is an interval with one infinite end, and no estimate."""
        columns = self.contrast(weights).columns()
        if self.fit is not None and self.wiped_out.any():
            for k in np.flatnonzero(np.isnan(columns["estimate"]) & self.in_design(weights)):
                check_in()
                columns["ci_low"][k], columns["ci_high"][k], columns["p"][k] = self._bound(
                    weights[k] @ self._to_parameters
                )
        return columns

    def _find_wiped_out(self) -> NDArray[np.bool_]:
        """The most cages whose means some direction takes to 0, while raising none."""
        wiped_out = np.zeros_like(self._alive)
        if self._free.size:
            moves = self._basis[~self._alive] @ self._free
            moves, which = np.unique(moves.round(12), axis=0, return_inverse=True)
            cages, free = moves.shape
            best = optimize.linprog(
                np.r_[np.zeros(free), -np.ones(cages)],
                A_ub=np.hstack([moves, np.eye(cages)]),
                b_ub=np.zeros(cages),
                bounds=[(-1e5, 1e5)] * free + [(0, 1)] * cages,
            )
            if best.success:
                wiped_out[~self._alive] = best.x[free:][which.ravel()] > 0.5
        return wiped_out

    def _can_fall_forever(self, weights: Floats) -> bool:
        moves = self._basis[~self._alive] @ self._free
        best = optimize.linprog(
            weights @ self._free, A_ub=moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1)
        )
        return bool(best.success and best.fun < -1e-6)

    def _dispersion(self) -> tuple[float, float]:
        """Variance over mean, and its degrees of freedom.

        It is never taken as less than the finest step between amounts, which for counts is one
        individual.
        """
        assert self.fit is not None
        kept = self.sample.amount[~self.wiped_out]
        df = round(float((1 - self.fit.robust.leverage).sum()))
        pearson = (self.fit.residuals**2).sum() * kept.mean() / max(df, 1)
        steps = np.diff(np.unique(self.sample.amount))
        return max(pearson, steps[steps > 1e-9].min()), df

    def _bound(self, weights: Floats) -> tuple[float, float, float]:
        """The ends of the interval, and p, by profiling the quasi-Poisson deviance."""
        size = float(np.linalg.norm(weights))
        falls, rises = (self._can_fall_forever(sign * weights / size) for sign in (1, -1))
        dispersion, df = self._dispersion()
        if falls == rises or df < 1:
            return np.nan, np.nan, np.nan
        sign = 1 if falls else -1
        along = self._basis @ weights * sign / size**2
        reach = np.abs(along).max()
        others = self._basis @ linalg.null_space(weights[None])
        least = self._deviance(self._basis, 0)

        @cache
        def excess(value: float) -> float:
            return max(self._deviance(others, along * value / reach) - least, 0) / dispersion

        # A count of 0 has an exact limit, which the t distribution's must not undercut.
        critical = max(float(critical_t(np.asarray(df))) ** 2, -2 * np.log(ALPHA / 2))
        p = max(2 * special.stdtr(df, -np.sqrt(excess(0))), 2 * np.exp(-excess(0) / 2))
        near, far = 0.0, (-1.0 if excess(0) > critical else 1.0)
        while (excess(near) > critical) == (excess(far) > critical):
            near, far = far, 2 * far
            if abs(far) > _FARTHEST:
                return np.nan, np.nan, np.nan
        end = optimize.brentq(lambda value: excess(value) - critical, near, far, xtol=1e-8) / reach
        return (-np.inf, end, min(p, 1)) if falls else (-end, np.inf, min(p, 1))

    def _deviance(self, x: Floats, shift: Floats | float) -> float:
        amount = self.sample.amount
        mean = newton(x[None], (self.sample.offset + shift)[None], amount[None])[1][0]
        return float(2 * special.kl_div(amount, mean).sum())
