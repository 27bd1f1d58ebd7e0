"""Solving with a large, sparse Jacobian without factorising it."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from timlab.engine.packing import Floats
from timlab.engine.sparse import SparseJacobian
from timlab.engine.stability.matrices import diagonal, size_of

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
    scaled = LinearOperator((size, size), lambda x: rows * matrix.times(columns * x), dtype=float)
    target = np.random.default_rng(0).normal(size=size) if right is None else rows * right
    found, failed = gmres(scaled, target, rtol=1e-10, restart=200, maxiter=2)
    return None if failed else np.asarray(columns * found)
