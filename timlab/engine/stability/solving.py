"""Solving with a large, sparse Jacobian without factorising it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from timlab.engine.packing import Floats

_LEAST_DIAGONAL = 0.05  # Of a column's sum. A smaller one would make a poor preconditioner.


def solve_iteratively(matrix: sparse.csr_array, right: Floats | None = None) -> Floats | None:
    """The x for which matrix @ x = right, by GMRES, or None if that doesn't converge.

    With no `right`, a random one is taken, which fails if the matrix is singular.
    """
    weights = abs(matrix)
    sums = weights.sum(axis=1)
    if not sums.all():
        return None
    rows = 1 / sums
    sums = rows @ weights
    if not sums.all():
        return None
    diagonal = rows * matrix.diagonal()
    least = _LEAST_DIAGONAL * sums
    columns = 1 / np.where(np.abs(diagonal) > least, diagonal, -least)
    scaled = LinearOperator(matrix.shape, lambda x: rows * (matrix @ (columns * x)), dtype=float)
    target = np.random.default_rng(0).normal(size=rows.size) if right is None else rows * right
    found, failed = gmres(scaled, target, rtol=1e-10, restart=200, maxiter=2)
    return None if failed else np.asarray(columns * found)
