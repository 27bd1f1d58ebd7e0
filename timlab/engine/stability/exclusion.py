"""Showing that a Krylov search has missed no eigenvalue to the right of a line.

The search turns a random unit vector v into another unit vector f(A) v, where f is known by its
roots. If w is a unit left eigenvector with the eigenvalue λ, then |f(λ)| |w·v| ≤ 1. So wherever |f|
is huge there is no eigenvalue, unless v happened to be all but orthogonal to w. For n states, the
chance that |w·v| < δ is below δ √(2n), whatever the matrix is, normal or not.
"""

import numpy as np
from numpy.typing import NDArray

Roots = NDArray[np.complex128]

CHANCE_OF_MISS = 1e-10
_HALVINGS, _MOST_TERMS = 60, 4_000_000


def rules_out(line: float, roots: Roots, ln_scale: float, size: int, pole: float | None) -> bool:
    """Whether |f| is large enough everywhere to the right of Re z = `line`.

    f(z) is exp(ln_scale) ∏ (z − root), with each factor divided by z − pole if there is a pole.
    With no root on that side, |f| is least on the line itself, and it is the same above and below
    the real axis. The upper half is cut into stretches, which are halved until a lower bound on
    each is enough.
    """
    if roots.real.max() >= line:
        return False
    needed = np.log(np.sqrt(2 * size) / CHANCE_OF_MISS) - ln_scale
    across, up = (line - roots.real) ** 2, roots.imag

    def least(low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.float64]:
        apart = np.maximum(np.maximum(low[:, None] - up, up - high[:, None]), 0)
        ln_size = np.log(across + apart**2).sum(axis=1) / 2
        if pole is not None:
            ln_size -= roots.size * np.log(np.hypot(line - pole, high))
        return np.asarray(ln_size)

    top = np.abs(up).max()
    if pole is not None:
        # Above the top, each factor is at least (top − Im root) / (top + |line − pole|).
        reach = top + abs(line - pole)
        top = 10 * roots.size * reach
        if roots.size * np.log((top - reach) / (top + reach)) < needed:
            return False
    beside = np.abs(up[across.argmin(), None])  # Most searches that aren't done fail right here.
    if least(beside, beside) < needed:
        return False
    nearest = np.sqrt(across.min())
    edges = np.append(0, np.geomspace(nearest, max(top, nearest), 32))
    low, high = edges[:-1], edges[1:]
    for _ in range(_HALVINGS):
        doubtful = least(low, high) < needed
        if not doubtful.any():
            return True
        low, high = low[doubtful], high[doubtful]
        middle = (low + high) / 2
        if low.size * roots.size > _MOST_TERMS or (least(middle, middle) < needed).any():
            return False
        low, high = np.append(low, middle), np.append(middle, high)
    return False
