"""Contrasts of group means, with unequal variances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special


class Contrast(NamedTuple):
    estimate: float = np.nan
    se: float = np.nan
    df: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    p: float = np.nan


def welch(groups: Sequence[NDArray[np.float64]], weights: Sequence[float]) -> Contrast:
    """Σ weight × mean, with Welch–Satterthwaite degrees of freedom and a 95% interval."""
    sizes = np.array([group.size for group in groups])
    if not sizes.all():
        return Contrast()
    estimate = float(np.dot(weights, [group.mean() for group in groups]))
    if sizes.min() < 2:
        return Contrast(estimate)
    # Identical values can have a variance of rounding error, which is no evidence of anything.
    variances = [g.var(ddof=1) if np.ptp(g) > 1e-13 * np.abs(g).max() else 0.0 for g in groups]
    parts = np.square(weights) * variances / sizes
    if not parts.any():
        return Contrast(estimate, se=0.0)
    se = float(np.sqrt(parts.sum()))
    df = float(1 / np.sum((parts / parts.sum()) ** 2 / (sizes - 1)))
    margin = float(special.stdtrit(df, 0.975)) * se
    p = float(2 * special.stdtr(df, -abs(estimate) / se))
    return Contrast(estimate, se, df, estimate - margin, estimate + margin, p)


def holm(p: NDArray[np.float64]) -> NDArray[np.float64]:
    """p-values adjusted for their number (Holm 1979)."""
    from statsmodels.stats.multitest import multipletests

    return np.asarray(multipletests(p, method="holm")[1], dtype=float)
