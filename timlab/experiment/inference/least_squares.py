"""The descent to a least sum of squares, and what its Jacobian can tell apart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Scales


class Descent(NamedTuple):
    z: Floats
    cost: float
    jacobian: Floats
    settled: bool


def descend(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    z: Floats,
    scales: Scales,
    *,
    cost_tolerance: float,
    most_steps: int,
) -> Descent:
    found = optimize.least_squares(
        residuals,
        z,
        jacobian,
        bounds=(scales.low, scales.high),
        ftol=cost_tolerance,
        xtol=1e-9,
        gtol=1e-12,
        max_nfev=most_steps,
    )
    return Descent(found.x, 2 * found.cost, found.jac, found.status > 0)


class Precision(NamedTuple):
    covariance: Floats  # If the residuals had a variance of 1.
    inflation: Floats  # Of each variance, by the other unknowns.
    loose: NDArray[np.bool_]  # True for what the data say nothing of.


def precision_of(jacobian: Floats, free: NDArray[np.bool_] | None = None) -> Precision:
    seen, size = jacobian.shape
    kept = np.full(size, True) if free is None else free
    lengths = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    padded = np.vstack([jacobian / lengths, np.zeros((max(size - seen, 0), size))])
    _, sizes, axes = np.linalg.svd(padded[:, kept], full_matrices=False)
    inverse = np.zeros((size, size))
    inverse[np.ix_(kept, kept)] = axes.T / np.maximum(sizes, 1e-9) ** 2 @ axes
    inflation = np.diag(inverse)
    # Past these, what is left of a parameter's own effect is the error of the differences.
    loose = (inflation > 1e9) | (lengths < 1e-4)
    lengths = np.maximum(lengths, 1e-9)
    return Precision(inverse / np.outer(lengths, lengths), inflation, loose)


def distinct_columns(jacobian: Floats, least_share: float, after: int = 0) -> NDArray[np.bool_]:
    """Those of which the distinct columns before them leave `least_share` unexplained.

    The first `after` columns need only be independent.
    """
    basis, distinct = np.zeros((len(jacobian), 0)), []
    for i, column in enumerate(jacobian.T):
        share = least_share if i >= after else 1e-6
        rest = column - basis @ (basis.T @ column)
        left = np.linalg.norm(rest)
        distinct.append(left > max(share * np.linalg.norm(column), 1e-9))
        if distinct[-1]:
            basis = np.column_stack([basis, rest / left])
    return np.array(distinct, dtype=bool)
