"""The distributions of the number eaten.

`feeding` is −ln(share left) where prey are depleted, and the number eaten over the number offered
where they are replaced. `spread` is 1 / (α + β) of a beta-binomial, or 1 / size of a negative
binomial; at 0 they are the binomial and the Poisson.
"""

from typing import Literal

import numpy as np
from scipy.special import digamma, gammaln

from timlab.engine.packing import Floats

LikelihoodName = Literal["beta-binomial", "binomial", "negative-binomial", "poisson"]
DEPLETED: tuple[LikelihoodName, ...] = ("beta-binomial", "binomial")
REPLACED: tuple[LikelihoodName, ...] = ("negative-binomial", "poisson")
OVERDISPERSED = (DEPLETED[0], REPLACED[0])
_LEAST, _MOST = 1e-100, 200.0


class _Rising:
    """Σ ln(1 + j r) over j below each count, and its derivative, accurate down to r = 0."""

    def __init__(self, counts: Floats) -> None:
        self._y = y = counts
        first, second = y * (y - 1) / 2, y * (y - 1) * (2 * y - 1) / 6
        self._sums = first, second, first**2, second * (3 * y * y - 3 * y - 1) / 5

    def __call__(self, r: Floats) -> tuple[Floats, Floats]:
        y, (a, b, c, d) = self._y, self._sums
        small = r * y < 0.003
        x, r = 1 / np.where(small, 1.0, r), np.where(small & (y > 1), r, 0.0)
        value = np.where(
            small,
            r * (a - r * (b / 2 - r * (c / 3 - r * d / 4))),
            gammaln(x + y) - gammaln(x) - y * np.log(x),
        )
        exact = x * (y - x * (digamma(x + y) - digamma(x)))
        return value, np.where(small, a - r * (b - r * (c - r * d)), exact)


class Counts:
    def __init__(self, offered: Floats, eaten: Floats, likelihood: LikelihoodName) -> None:
        self.offered, self.eaten = offered, eaten
        self.replaced, self.overdispersed = likelihood in REPLACED, likelihood in OVERDISPERSED
        self._constant = -gammaln(eaten + 1)
        if self.replaced:
            self._rising = _Rising(eaten)
        else:
            self._left = offered - eaten
            self._constant += gammaln(offered + 1) - gammaln(self._left + 1)
            self._rising = _Rising(np.stack([eaten, self._left, offered]))

    def log_likelihood(self, feeding: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        """For each trial, with its derivatives with respect to the feeding and the spread."""
        feeding = np.maximum(feeding, _LEAST)
        value, slope, by_spread = (self._poisson if self.replaced else self._binomial)(
            feeding, spread
        )
        return value + self._constant, slope, by_spread

    def _binomial(self, u: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        if self.overdispersed:
            u = np.minimum(u, _MOST)
        taken, left = -np.expm1(-u), np.exp(-u)
        value = self.eaten * np.log(taken) - self._left * u
        slope = self.eaten * left / taken - self._left
        if not self.overdispersed:
            return value, slope, u
        shares = np.stack([taken, left, np.ones_like(u)])
        extra, by_ratio = self._rising(spread / shares)
        by_spread = by_ratio / shares
        slope += spread * (by_spread[1] - by_spread[0] * left / taken)
        signs = np.array([1.0, 1.0, -1.0])
        return value + signs @ extra, slope, signs @ by_spread

    def _poisson(self, share: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        y, mean = self.eaten, share * self.offered
        x = spread * mean
        ln, safe = np.log1p(x), np.maximum(x, 1e-5)
        ratio = np.where(x < 1e-5, 1 - x / 2, ln / safe)
        bend = np.where(x < 1e-5, 0.5 - 2 * x / 3, (ratio - 1 / (1 + x)) / safe)
        extra, by_spread = self._rising(np.full(y.shape, spread))
        value = extra + y * (np.log(mean) - ln) - mean * ratio
        by_spread = by_spread - y * mean / (1 + x) + mean**2 * bend
        return value, (y - mean) / (share * (1 + x)), by_spread


def expected(feeding: Floats, offered: Floats, replaced: bool) -> Floats:
    return offered * (feeding if replaced else -np.expm1(-feeding))


def variance(mean: Floats, offered: Floats, overdispersion: float, replaced: bool) -> Floats:
    if replaced:
        return mean * (1 + overdispersion * mean)
    return mean * (1 - mean / offered) * (1 + (offered - 1) * overdispersion)


def overdispersion_of(spread: float, replaced: bool) -> float:
    """Where prey are depleted, it is the correlation between the fates of two in one trial."""
    return spread if replaced else spread / (1 + spread)


def spread_of(overdispersion: float, replaced: bool) -> float:
    return overdispersion if replaced else overdispersion / (1 - overdispersion)


def draw(
    mean: Floats, offered: Floats, overdispersion: float, replaced: bool, rng: np.random.Generator
) -> Floats:
    spread = spread_of(overdispersion, replaced)
    if replaced:
        rates = mean * (rng.gamma(1 / spread, spread, mean.size) if spread else 1)
        return rng.poisson(rates).astype(float)
    share = np.clip(mean / offered, 1e-12, 1 - 1e-12)
    if spread:
        share = rng.beta(share / spread, (1 - share) / spread)
    return rng.binomial(offered.astype(np.int64), share).astype(float)
