"""Local stability of an equilibrium.

A small matrix has all its eigenvalues found. For a large one only the rightmost is sought, and is
accepted only if it is shown to be the rightmost and its sign is beyond doubt. Otherwise all are
found after all, so the verdict never depends on the route.
"""

import numpy as np
from scipy import linalg

from timlab.engine.stability.exclusion import Roots
from timlab.engine.stability.matrices import Matrix, as_dense, as_sparse, is_large, size_of
from timlab.engine.stability.rightmost import rightmost_root
from timlab.watching import Stage


def classify(matrix: Matrix) -> tuple[float, str]:
    """The largest real part of an eigenvalue, and "stable", "neutral" or "unstable".

    A real part that rounding can't tell from 0 is 0.
    """
    if not size_of(matrix):
        return -np.inf, "stable"
    roots, rounding = _roots_and_rounding(matrix)
    leading = float(roots.real.max())
    if abs(leading) <= rounding:
        return 0.0, "neutral"
    return leading, "stable" if leading < 0 else "unstable"


def deciding_roots(matrix: Matrix) -> Roots:
    """All the eigenvalues, or for a large matrix, perhaps only the rightmost."""
    return _roots_and_rounding(matrix)[0]


def leading_root(matrix: Matrix) -> complex:
    """An eigenvalue with the largest real part."""
    roots = deciding_roots(matrix)
    return complex(roots[roots.real.argmax()])


def _roots_and_rounding(matrix: Matrix) -> tuple[Roots, float]:
    if is_large(matrix):
        with Stage("finding the leading eigenvalue"):
            root = rightmost_root(as_sparse(matrix))
        if root is not None:
            return np.array([complex(root.real, abs(root.imag))]), 0.0
    balanced = linalg.matrix_balance(as_dense(matrix), permute=False)[0]
    rounding = 200 * np.finfo(float).eps * np.abs(balanced).sum(axis=1).max()
    with Stage("finding all the eigenvalues"):
        return np.linalg.eigvals(balanced).astype(complex), float(rounding)
