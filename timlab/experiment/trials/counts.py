"""The distributions of the number eaten.

`feeding` is −ln(share left) where prey are depleted, and the number eaten over the number offered
where they are replaced. `spread` is 1 / (α + β) of a beta-binomial, or 1 / size of a negative
binomial; at 0 they are the binomial and the Poisson.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from timlab.engine.packing import Floats
from timlab.experiment.trials.count_kernel import log_likelihoods

LikelihoodName = Literal[
    "beta-binomial", "binomial", "negative-binomial", "poisson", "lognormal", "normal"
]
DEPLETED: tuple[LikelihoodName, ...] = ("beta-binomial", "binomial")
REPLACED: tuple[LikelihoodName, ...] = ("negative-binomial", "poisson")
OVERDISPERSED = (DEPLETED[0], REPLACED[0])


class Counts:
    """An `order` that puts like trials together saves time."""

    def __init__(
        self,
        offered: Floats,
        eaten: Floats,
        likelihood: LikelihoodName,
        order: NDArray[np.intp] | None = None,
    ) -> None:
        self.offered, self.eaten = offered, eaten
        self.replaced, self.overdispersed = likelihood in REPLACED, likelihood in OVERDISPERSED
        constant = -gammaln(eaten + 1)
        if not self.replaced:
            constant += gammaln(offered + 1) - gammaln(offered - eaten + 1)
        self._table = np.array([offered, eaten, constant], dtype=float)
        self._order = np.arange(eaten.size) if order is None else order

    def log_likelihood(self, feeding: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        """For each trial, with its derivatives with respect to the feeding and the spread."""
        if feeding.shape != self.eaten.shape:  # The kernel checks no bounds.
            feeding = np.broadcast_to(feeding, self.eaten.shape).copy()
        found, kind = np.empty(self._table.shape), (self.replaced, self.overdispersed)
        log_likelihoods(self._table, self._order, feeding, float(spread), *kind, found)
        return found[0], found[1], found[2]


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
