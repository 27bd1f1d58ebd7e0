"""The multistep formulas, for a history whose row j is hʲ y⁽ʲ⁾ / j! (Nordsieck's form).

Tables are by (family, order). See Hairer, Nørsett & Wanner (1993), Solving Ordinary Differential
Equations I, section III.6.
"""

import math
from typing import cast

import numpy as np
from numpy.polynomial import polynomial

from timlab.engine.packing import Floats

# numba would compile a function afresh for each plain int that it is given.
ADAMS, BDF = cast(list[int], np.arange(2))
HIGHEST = np.array([10, 6])  # Beyond order 6, no step is short enough to make BDF stable.
ROWS = int(HIGHEST.max()) + 2
FACTORIAL = np.array([math.factorial(j) for j in range(ROWS + 1)], dtype=float)

PASCAL = np.array([[math.comb(k, j) for k in range(ROWS)] for j in range(ROWS)], dtype=float)


def _rising(first: int, last: int) -> Floats:
    """The coefficients of (x + first) … (x + last)."""
    return np.asarray(polynomial.polyfromroots(-np.arange(first, last + 1.0)), dtype=float)


def _tables() -> tuple[Floats, Floats, Floats]:
    update, lowering = np.zeros((2, 2, ROWS, ROWS + 1))
    error = np.ones((2, ROWS))
    moulton = [1.0]
    for order in range(1, ROWS):
        moulton.append(-sum(c / (order + 1 - j) for j, c in enumerate(moulton)))
        rows = slice(order + 1)
        adams = polynomial.polyint(_rising(1, order - 1), lbnd=-1) / FACTORIAL[order - 1]
        adams[0] += moulton[order]  # Adding the estimated error makes y better by one order.
        update[ADAMS, order, rows] = adams
        update[BDF, order, rows] = _rising(1, order) / FACTORIAL[order]
        error[ADAMS, order] = abs(moulton[order])
        error[BDF, order] = 1 / ((order + 1) * update[BDF, order, 1])
        if order > 2:
            lowering[ADAMS, order, rows] = order * polynomial.polyint(_rising(0, order - 2))
            lowering[BDF, order, 1 : order + 1] = _rising(0, order - 2)
    return update, error, lowering


# A step finds d ≈ hᵏ⁺¹ y⁽ᵏ⁺¹⁾ at order k, adds UPDATE[j] d to row j, and errs by about ERROR d.
# To drop an order and still fit the recent past, row j loses LOWERING[j] times the last row.
UPDATE, ERROR, LOWERING = _tables()
# How far along the negative real axis each Adams formula is stable. Orders 1 and 2 are held back.
ADAMS_REACH = np.array([0, 3, 3, 3, 1.84, 1.18, 0.77, 0.49, 0.31, 0.19, 0.11, 0.07])
