"""The descent to a least sum of squares, and what its Jacobian can tell apart."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from timlab.engine.packing import Floats
from timlab.experiment.inference.scales import Scales
from timlab.watching import check_in

# Residuals × unknowns². SciPy's SVD holds the GIL, and beyond this would freeze bars and Cancel.
_MOST_FOR_SVD = 3e8


class Descent(NamedTuple):
    z: Floats
    cost: float
    jacobian: Floats
    settled: bool


def shared(
    both: Callable[[Floats], tuple[Floats, Floats]],
) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """The residuals and the Jacobian as two functions, where they are cheaper found together."""
    latest = lru_cache(maxsize=1)(lambda point: both(np.frombuffer(point)))
    return lambda z: latest(z.tobytes())[0], lambda z: latest(z.tobytes())[1]


def descend(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    z: Floats,
    scales: Scales,
    *,
    cost_tolerance: float,
    most_steps: int,
) -> Descent:
    slopes: Callable[[Floats], Any] = jacobian
    solver: dict[str, Any] = {}
    if residuals(z).size * z.size**2 > _MOST_FOR_SVD:
        # Many series make many unknowns, but each of those moves only its own series.
        def slopes(x: Floats) -> Any:
            return sparse.csr_array(jacobian(x))

        options = {"atol": 1e-12, "btol": 1e-12, "maxiter": 20 * z.size}
        solver = {"tr_solver": "lsmr", "tr_options": options}
    found = optimize.least_squares(
        residuals,
        z,
        slopes,
        bounds=(scales.low, scales.high),
        ftol=cost_tolerance,
        xtol=1e-9,
        gtol=1e-12,
        max_nfev=most_steps,
        **solver,
    )
    last = found.jac.toarray() if solver else found.jac
    return Descent(found.x, 2 * found.cost, last, found.status > 0)


def refine(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    z: Floats,
    scales: Scales,
    *,
    cost_tolerance: float,
    most_steps: int,
) -> Descent:
    """As `descend`, from near the optimum, where whole Gauss–Newton steps need few Jacobians.

    It is settled once a step gains less than the tolerance, and gives up if a promising one fails.
    """
    misses = residuals(z)
    for _ in range(most_steps):
        check_in()
        slopes, cost = jacobian(z), float(misses @ misses)
        step = _best_step(slopes, misses, z, scales)
        settled = cost - ((misses + slopes @ step) ** 2).sum() < cost_tolerance * cost
        step /= max(1.0, np.abs(step).max())
        for length in (1.0,) if settled else (1.0, 0.4, 0.1):
            tried = scales.inside(z + length * step)
            lower = residuals(tried)
            if lower @ lower >= cost and not settled:
                # Rates that multiply each other make curved valleys, which a straight step leaves.
                strayed = lower - misses - slopes @ (tried - z)
                tried = scales.inside(tried + _best_step(slopes, strayed, tried, scales))
                lower = residuals(tried)
            if lower @ lower < cost:
                settled = settled or cost - lower @ lower < length * cost_tolerance * cost
                z, misses = tried, lower
                break
        if settled or z is not tried:
            return Descent(z, float(misses @ misses), slopes, bool(settled))
    return Descent(z, float(misses @ misses), slopes, False)


def _best_step(slopes: Floats, misses: Floats, z: Floats, scales: Scales) -> Floats:
    """Within the bounds. A slight damping holds whatever has no effect."""
    size = max(float(np.linalg.norm(misses)), 1e-12)
    damping = 1e-3 / np.sqrt(misses.size) * np.eye(z.size)
    basis, triangle = np.linalg.qr(np.vstack([slopes / size, damping]))
    wanted = -misses / size @ basis[: misses.size]
    bounds = scales.low - z, scales.high - z
    return np.asarray(optimize.lsq_linear(triangle, wanted, bounds, method="bvls").x)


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
