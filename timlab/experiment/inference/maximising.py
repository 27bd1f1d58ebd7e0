"""A likelihood's maximum, whether it is a clean one, and profile intervals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Scales, Unknown
from timlab.experiment.inference.stepping import learn, propose, summed_scores
from timlab.watching import check_in

_FLAT = 30.0**2  # A variance on the search scale, which is about a logarithm: no information.
_WORST_LOSS = 1e30


class Peak(NamedTuple):
    z: Floats
    log_likelihood: float
    covariance: Floats  # Of z. A parameter on its boundary is taken as known.
    boundary: NDArray[np.bool_]
    loose: NDArray[np.bool_]  # It runs off without end, or the likelihood doesn't depend on it.
    settled: bool


class _Point(NamedTuple):
    key: bytes
    loss: float
    gradient: Floats
    scores: Floats  # On the search scale, by (unknown, observation).


class Likelihood(ABC):
    """A log-likelihood over the search scale z. A subclass gives its `scores` and `starts`.

    The first `size` unknowns are of interest and get intervals. The rest are nuisance parameters.
    """

    def __init__(self, unknowns: Sequence[Unknown], nuisance: Sequence[Unknown] = ()) -> None:
        self.size, self.scales = len(unknowns), Scales([*unknowns, *nuisance])
        self._last: _Point | None = None

    @abstractmethod
    def starts(self) -> list[Floats]:
        """Values of z from which to search."""

    @abstractmethod
    def scores(self, values: Floats) -> tuple[float, Floats]:
        """The log-likelihood of these values, and its derivatives by (unknown, observation)."""

    def _point(self, z: Floats) -> _Point:
        key, last = z.tobytes(), self._last
        if last is not None and last.key == key:  # A search's end is often asked for again.
            return last
        gradient = np.empty(z.size)
        with np.errstate(all="ignore"):
            total, scores = self.scores(self.scales.values(z))
        scores = np.array(scores, dtype=float, order="C")
        if not math.isfinite(total + summed_scores(scores, self.scales.slopes(z), gradient)):
            total, gradient, scores = -_WORST_LOSS, np.zeros(z.size), np.zeros_like(scores)
        self._last = point = _Point(key, -total, gradient, scores)
        return point

    def loss(self, z: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        point = self._point(z)
        return point.loss, point.gradient

    def _first_curvature(self, z: Floats) -> Floats:
        scores = np.minimum(np.maximum(self._point(z).scores, -1e6), 1e6)
        return np.asarray(np.einsum("it,jt->ij", scores, scores) + np.eye(z.size))

    def climb(self, z: Floats, hold: int | None = None, *, tolerance: float = 1e-5) -> Floats:
        """The nearest maximum, with one unknown held if asked."""
        z, bounds = self.scales.inside(z), np.array([self.scales.low, self.scales.high], float)
        if hold is not None:
            bounds[:, hold] = z[hold]
        (value, gradient), curvature = self.loss(z), self._first_curvature(z)
        step, work, is_reset = np.empty(z.size), np.empty((z.size + 1, z.size + 1)), True
        for _ in range(150):
            check_in()
            slope = propose(z, gradient, curvature, bounds, work, step)
            moved = self._descend(z, step, value, slope) if slope < -tolerance else None
            if moved is not None:
                lower, new = self.loss(moved)
                learn(curvature, moved - z, new - gradient, work)
                z, gain, value, gradient = moved, value - lower, lower, new
            if moved is not None and gain > tolerance / 10:
                is_reset = False
            elif is_reset:
                break
            else:  # A curvature learnt far away can make a slope look like the top.
                curvature, is_reset = self._first_curvature(z), True
        return z

    def _descend(self, z: Floats, step: Floats, value: float, slope: float) -> Floats | None:
        """A point along the step at which the loss has fallen enough, if there is one."""
        for _ in range(10):
            check_in()
            tried = self.scales.inside(z + step)
            rise = self._point(tried).loss - value
            if rise <= 1e-3 * slope:
                return tried
            shorter = max(-slope / (2 * (rise - slope)), 0.1)  # The least of a parabola.
            step, slope = step * shorter, slope * shorter
        return None

    def maximum(self, starts: list[Floats] | None = None) -> Peak:
        ends = (self.climb(z) for z in starts or self.starts())
        z = self.climb(min(ends, key=lambda z: self.loss(z)[0]), tolerance=1e-9)
        value, gradient = self.loss(z)
        for _ in range(30):  # Newton's method gives the last digits, and follows a runaway out.
            check_in()
            boundary = self.scales.floored & (z <= 1e-9) & (gradient >= -1e-6)
            far = ~boundary & (np.abs(z) >= self.scales.high - 1e-6)
            covariance = self._covariance(z, ~boundary & ~far)
            step = -covariance @ gradient
            step /= max(1.0, np.abs(step).max() / 2)
            gain = 0.0
            for length in (1, 0.3, 0.03) if -gradient @ step > 1e-13 else ():
                tried = self.scales.inside(z + length * step)
                lower, slope = self.loss(tried)
                if lower < value:
                    z, gain, value, gradient = tried, value - lower, lower, slope
                    break
            if gain < 1e-8:
                break
        loose = far | (np.diag(covariance) > _FLAT)
        settled = gain < 1e-4 and -gradient @ step < 0.01 and value < _WORST_LOSS
        return Peak(np.where(boundary, 0.0, z), -value, covariance, boundary, loose, bool(settled))

    def _covariance(self, z: Floats, free: NDArray[np.bool_]) -> Floats:
        """The inverse of the observed information."""
        rows = []
        for step in 1e-5 * np.eye(z.size)[free]:
            above, below = self.scales.inside(z + step), self.scales.inside(z - step)
            rows.append((self.loss(above)[1] - self.loss(below)[1])[free] / (above - below).sum())
        information, covariance = np.reshape(rows, (len(rows),) * 2), np.zeros((z.size,) * 2)
        sizes, axes = np.linalg.eigh((information + information.T) / 2)
        covariance[np.ix_(free, free)] = axes / np.maximum(np.abs(sizes), 1e-7) @ axes.T
        return covariance

    def critical(self, tested: int = 1) -> float:
        """The fall in log-likelihood that is significant at 5%, for so many parameters."""
        return float(special.chdtri(tested, 0.05)) / 2

    def profile(self, peak: Peak, i: int, at: float, near: Floats | None = None) -> Floats:
        """The best z whose entry i is `at`."""
        return self.climb(self.profile_start(peak, i, at, near), i)

    def profile_start(self, peak: Peak, i: int, at: float, near: Floats | None = None) -> Floats:
        """A guess at the `profile`."""
        start = (peak.z if near is None else near).copy()
        guesses = [start]
        if peak.covariance[i, i] > 0 and not peak.loose.any():
            guesses.append(start + peak.covariance[i] / peak.covariance[i, i] * (at - start[i]))
        start[i] = at
        return min(map(self.scales.inside, guesses), key=lambda z: self.loss(z)[0])

    def limit(self, peak: Peak, i: int, side: int, fall: float) -> tuple[float, Floats]:
        """An end of parameter i's interval, and a higher point than the peak if one turned up.

        The end is finite only if the profile falls by `fall` there.
        """
        edge = float((self.scales.high if side > 0 else self.scales.low)[i])
        endless = edge if side < 0 and self.scales.floored[i] else side * math.inf
        inner, outer, near, goal = float(peak.z[i]), None, peak.z, math.sqrt(fall)
        stride = min(math.sqrt(2 * fall * peak.covariance[i, i]) or 0.3, 1.0)
        at, checked = inner + side * stride, False
        for _ in range(120):
            check_in()
            at = min(at, edge) if side > 0 else max(at, edge)
            closed = False
            if outer is not None and abs(outer - inner) < 1e-4:
                at, closed = outer, True
            z = self.profile(peak, i, at, near)
            value, gradient = self.loss(z)
            if closed or abs(math.sqrt(max(value + peak.log_likelihood, 0)) - goal) < 0.01:
                # A search that stalled on a ridge, or on a lesser hill, looks like a crossing.
                thorough = self._thorough_profile(z, i, [] if checked else self.starts())
                checked = self.loss(thorough)[0] > value - 0.005
                if not checked:
                    outer, closed = None, False
                z, (value, gradient) = thorough, self.loss(thorough)
            drop = value + peak.log_likelihood
            if drop < -1e-3:
                return math.nan, z
            root = math.sqrt(max(drop, 0.0))
            if root < goal and at == edge:
                return endless, peak.z
            if root < goal:
                inner, near, stride = at, z, 2 * stride
                if closed:
                    outer, closed = None, False
            else:
                outer = at
            # The root of the drop is nearly linear, and at a profile its slope is the gradient's.
            slope = side * float(gradient[i]) / (2 * root) if root else 0.0
            ahead = (goal - root) / slope if slope > 0 else stride
            if closed or (abs(goal - root) < 0.01 and abs(ahead) < min(0.02, stride)):
                end = at if closed else float(np.clip(at + side * ahead, *self._range(i)))
                return (endless if self._is_held_back(z, gradient, i) else end), peak.z
            at += side * min(ahead, stride)
            if outer is not None and not side * inner < side * at < side * outer:
                at = (inner + outer) / 2
        return endless, peak.z

    def _range(self, i: int) -> tuple[float, float]:
        return float(self.scales.low[i]), float(self.scales.high[i])

    def _thorough_profile(self, z: Floats, i: int, starts: list[Floats]) -> Floats:
        held = np.arange(z.size) == i
        ends = [self.climb(np.where(held, z, start), i) for start in starts]
        return self.climb(min([z, *ends], key=lambda end: self.loss(end)[0]), i, tolerance=1e-9)

    def _is_held_back(self, z: Floats, gradient: Floats, i: int) -> bool:
        """Whether the profile fell only because another unknown met the end of its search."""
        stopped = (np.abs(z) >= self.scales.high - 1e-3) & (gradient * np.sign(z) < -0.01)
        return bool(np.delete(stopped, i).any())

    def furthest(self, peak: Peak, goal: Callable[[Floats], float], edge: list[Floats]) -> float:
        """The largest `goal` in the 95% region, from the best of some points on its `edge`.

        That is the profile limit of a function of the unknowns.
        """
        floor = peak.log_likelihood - self.critical()

        def is_inside(z: Floats) -> bool:
            return bool(np.isfinite(z).all()) and -self.loss(z)[0] > floor - 0.05

        start = max(filter(is_inside, [peak.z, *edge]), key=goal)
        unit = 1 / np.sqrt(np.diag(self._first_curvature(start)))

        def moved(x: Floats) -> Floats:
            return self.scales.inside(x * unit)

        found = optimize.minimize(
            lambda x: -goal(moved(x)),
            start / unit,
            method="SLSQP",
            bounds=np.column_stack([self.scales.low, self.scales.high]) / unit[:, None],
            constraints={
                "type": "ineq",
                "fun": lambda x: -self.loss(moved(x))[0] - floor,
                "jac": lambda x: -self.loss(moved(x))[1] * unit,
            },
            options={"ftol": 1e-6, "maxiter": 60},
        )
        best = max(filter(is_inside, [start, moved(found.x)]), key=goal)
        endless = (np.abs(best) > self.scales.high - 1e-3)[: self.size].any()
        return math.inf if endless else goal(best)

    def intervals(self, peak: Peak) -> tuple[Peak, Floats]:
        """95% limits of z, by (side, unknown), with the peak, which profiling may have bettered."""
        fall, limits = self.critical(), np.tile(peak.z, (2, 1))
        for _ in range(4):
            higher = None
            for i, side in np.ndindex(self.size, 2):
                limits[side, i], z = self.limit(peak, i, 2 * side - 1, fall)
                if z is not peak.z:
                    higher = z
                    break
            if higher is None:
                return self._with_followers(peak, limits), limits
            peak = self.maximum([higher])
        return peak._replace(settled=False), limits * np.nan

    def _with_followers(self, peak: Peak, limits: Floats) -> Peak:
        """An unknown that runs off along with another is loose too, wherever the search stopped."""
        loose = peak.loose.copy()
        for i in np.flatnonzero(peak.loose).tolist():
            back = self.profile(peak, i, peak.z[i] - np.sign(peak.z[i]))
            loose |= (np.abs(back - peak.z) > 0.5) & np.isinf(limits).any(axis=0)
        return peak._replace(loose=loose)
