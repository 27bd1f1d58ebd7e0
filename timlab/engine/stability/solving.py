"""Solving with a large, sparse Jacobian without factorising it."""

import numpy as np

from timlab.engine.packing import Floats
from timlab.engine.sparse import SparseJacobian
from timlab.engine.stability.krylov import Product, extend_basis
from timlab.engine.stability.matrices import diagonal, size_of

_MOST_STEPS, _TOLERANCE = 400, 1e-10
_LEAST_DIAGONAL = 0.05  # Of a column's sum. A smaller one would make a poor preconditioner.


def solve_iteratively(matrix: SparseJacobian, right: Floats | None = None) -> Floats | None:
    """The x for which matrix @ x = right, by GMRES, or None if that doesn't converge.

    With no `right`, a random one is taken, which fails if the matrix is singular.
    """
    weights, size = matrix.bound(), size_of(matrix)
    sums = weights.times(np.ones(size))
    if not sums.all():
        return None
    rows = 1 / sums
    sums = rows @ weights.direct + rows @ weights.slowed @ weights.busy
    if not sums.all():
        return None
    own = rows * diagonal(matrix)
    least = _LEAST_DIAGONAL * sums
    columns = 1 / np.where(np.abs(own) > least, own, -least)
    target = np.random.default_rng(0).normal(size=size) if right is None else rows * right
    found = _gmres(lambda x: rows * matrix.times(columns * x), target)
    return None if found is None else columns * found


def _gmres(times: Product, target: Floats) -> Floats | None:
    """SciPy's orthogonalises against one vector at a time, which takes most of its time."""
    length, most = np.linalg.norm(target), min(_MOST_STEPS, target.size)
    if not length:
        return target
    vectors, small = np.empty((most + 1, target.size)), np.zeros((most + 1, most))
    vectors[0] = target / length
    # The least residual is 1 / |across|, where `across` starts with 1 and is orthogonal to `small`.
    across = np.ones(most + 1)
    for k in range(most):
        if not extend_basis(times, vectors, small, k):
            break
        across[k + 1] = -(across[: k + 1] @ small[: k + 1, k]) / small[k + 1, k]
        if not np.linalg.norm(across[: k + 2]) < 1 / _TOLERANCE:
            break
    small = small[: k + 2, : k + 1]
    if not np.isfinite(small).all():
        return None
    weights = np.linalg.lstsq(small, length * np.eye(k + 2)[0], rcond=1e-12)[0]
    found: Floats = weights @ vectors[: k + 1]
    return found if np.linalg.norm(times(found) - target) < 10 * _TOLERANCE * length else None
