"""Contrasts of group means, with unequal variances, for many contrasts and repeats at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
ALPHA = 0.05


class Contrast(NamedTuple):
    """Estimates with their errors. What the data can't give is NaN."""

    estimate: Floats
    se: Floats
    df: Floats

    def p(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(2 * special.stdtr(self.df, -np.abs(self.estimate) / self.se))

    def covers(self, truth: Floats) -> NDArray[np.bool_]:
        """Whether the 95% interval holds the truth; False where there is none."""
        distance = np.abs(self.estimate - truth)
        # The critical t lies between these, so only the cases in between need working out.
        covered, doubtful = (distance <= t * self.se for t in (1.959, 12.71))
        doubtful &= ~covered
        covered[doubtful] = (
            Contrast(distance[doubtful], *(x[doubtful] for x in self[1:])).p() >= ALPHA
        )
        return covered & ~np.isnan(self.df)

    def columns(self) -> dict[str, Floats]:
        """With the 95% interval and the two-sided p."""
        margin = critical_t(self.df) * self.se
        ends = {"ci_low": self.estimate - margin, "ci_high": self.estimate + margin}
        return {**self._asdict(), **ends, "p": self.p()}


def critical_t(df: Floats) -> Floats:
    return np.asarray(special.stdtrit(df, 1 - ALPHA / 2))


def welch(sizes: Floats, means: Floats, variances: Floats, weights: Floats) -> Contrast:
    """Σ weight × mean along the last axis, with Welch–Satterthwaite degrees of freedom."""
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = (weights * means).sum(axis=-1)
        parts = weights**2 * variances / sizes
        total = parts.sum(axis=-1)
        df = 1 / ((parts / total[..., None]) ** 2 / (sizes - 1)).sum(axis=-1)
    return Contrast(estimate, np.sqrt(total), df)


def holm(p: Floats) -> Floats:
    """p-values adjusted for their number along the last axis (Holm 1979). NaNs don't count."""
    order = np.argsort(p, axis=-1)
    ranked = np.take_along_axis(p, order, axis=-1)
    remaining = np.isfinite(p).sum(axis=-1, keepdims=True) - np.arange(p.shape[-1])
    adjusted = np.empty_like(p)
    stepped = np.minimum(np.maximum.accumulate(ranked * remaining, axis=-1), 1)
    np.put_along_axis(adjusted, order, stepped, axis=-1)
    return adjusted
