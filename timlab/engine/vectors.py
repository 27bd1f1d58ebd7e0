"""Loops over the first n places of vectors, written so that the compiler can vectorise them."""

from typing import Any

import numpy as np

from timlab.engine.compiling import inlined, inner, summing
from timlab.engine.packing import Floats

_WITHOUT_SIGN = 2**63 - 1


@summing
def dot(one: Floats, other: Floats, n: int) -> float:
    total = 0.0
    for a in range(n):
        total += one[a] * other[a]
    return total


@inner
def largest(values: Floats, weights: Floats, n: int) -> float:
    """The largest weighted size, or 1e300 if any is not a number."""
    # Sizes are in the same order as their bits, which unlike floats are compared side by side.
    bits: Any = 0
    for a in range(n):
        bits = max(bits, np.float64(values[a] * weights[a]).view(np.int64) & _WITHOUT_SIGN)
    size = float(np.int64(bits).view(np.float64))
    return size if size < 1e300 else 1e300


@inner
def add(out: Floats, factor: float, source: Floats, n: int) -> None:
    for a in range(n):
        out[a] += factor * source[a]


@inlined
def add_rows(out: Floats, factors: Floats, rows: Floats, first: int, end: int, n: int) -> None:
    """Add each row times its factor, four at a time, since each pass must wait for the last."""
    for j in range(first, end, 4):
        k = j + (j + 1 < end)
        m = k + (k + 1 < end)
        p = m + (m + 1 < end)
        x, y, z, w = factors[j], factors[k] * (k - j), factors[m] * (m - k), factors[p] * (p - m)
        for a in range(n):
            out[a] += (x * rows[j, a] + y * rows[k, a]) + (z * rows[m, a] + w * rows[p, a])


@inner
def put(out: Floats, factor: float, source: Floats, n: int) -> None:
    for a in range(n):
        out[a] = factor * source[a]


@inner
def scale(out: Floats, factor: float, n: int) -> None:
    for a in range(n):
        out[a] *= factor


@inner
def clear(out: Floats) -> None:
    for a in range(out.size):
        out[a] = 0.0
