"""Local stability of an equilibrium."""

import numpy as np
from scipy import linalg

from timlab.engine.packing import Floats


def classify(matrix: Floats) -> tuple[float, str]:
    """The largest real part of an eigenvalue, and "stable", "neutral" or "unstable".

    A real part that rounding can't tell from 0 is 0.
    """
    if not matrix.size:
        return -np.inf, "stable"
    balanced = linalg.matrix_balance(matrix, permute=False)[0]
    leading = float(linalg.eigvals(balanced).real.max())
    if abs(leading) <= 200 * np.finfo(float).eps * np.abs(balanced).sum(axis=1).max():
        return 0.0, "neutral"
    return leading, "stable" if leading < 0 else "unstable"
