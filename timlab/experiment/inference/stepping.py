"""The arithmetic of each step of a search within bounds, compiled because it is done so often.

The method is BFGS with Powell's (1978) damping. SciPy's versions can't be given a first curvature,
which a likelihood has for free in its scores (Berndt et al. 1974), and they take twice the steps.

numba notices changes only in a kernel's own file, so all that these call is here.
"""

import math

from timlab.engine.compiling import entry, inner
from timlab.engine.packing import Floats

_LONGEST = 3.0  # On the search scale, which is about a logarithm.


@entry
def summed_scores(scores: Floats, slopes: Floats, gradient: Floats) -> float:
    """Put `scores` on the search scale, and set the loss's `gradient`. Return its sum."""
    whole = 0.0
    for i in range(scores.shape[0]):
        total = 0.0
        for t in range(scores.shape[1]):
            scores[i, t] *= slopes[i]
            total += scores[i, t]
        gradient[i] = -total
        whole += total
    return whole


@entry
def learn(curvature: Floats, moved: Floats, change: Floats, work: Floats) -> None:
    """Update the `curvature` with the `change` in gradient over a step. That is overwritten."""
    size, expected, found = moved.size, 0.0, 0.0
    for i in range(size):
        work[0, i] = 0.0
        for j in range(size):
            work[0, i] += curvature[i, j] * moved[j]
        expected += moved[i] * work[0, i]
        found += moved[i] * change[i]
    if not expected > 0:
        return
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        for i in range(size):
            change[i] = share * change[i] + (1 - share) * work[0, i]
        found = 0.2 * expected
    for i in range(size):
        for j in range(size):
            curvature[i, j] += change[i] * change[j] / found - work[0, i] * work[0, j] / expected


@inner
def _solve(work: Floats, size: int) -> None:
    """Gaussian elimination of a positive definite system, whose last column becomes the answer."""
    for i in range(size):
        for k in range(i + 1, size):
            factor = work[k, i] / work[i, i]
            for j in range(i, size + 1):
                work[k, j] -= factor * work[i, j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            work[i, size] -= work[i, j] * work[j, size]
        work[i, size] /= work[i, i]


@entry
def propose(
    z: Floats, gradient: Floats, curvature: Floats, bounds: Floats, work: Floats, step: Floats
) -> float:
    """Set the `step` towards the quadratic's least value in the bounds. Return the slope along it.

    `work` has a row and a column more than `curvature`. Its last row marks the pinned unknowns.
    """
    size = z.size
    for i in range(size):
        at_low, at_high = z[i] <= bounds[0, i], z[i] >= bounds[1, i]
        work[size, i] = (at_low and gradient[i] >= 0) or (at_high and gradient[i] <= 0)
        step[i] = 0.0
    for _ in range(size):
        for i in range(size):
            pull = -gradient[i]
            for j in range(size):
                pull -= curvature[i, j] * step[j]
                work[i, j] = 0.0 if work[size, i] or work[size, j] else curvature[i, j]
            work[i, i] = 1.0 if work[size, i] else curvature[i, i] * (1 + 1e-13)
            work[i, size] = 0.0 if work[size, i] else pull
        _solve(work, size)
        length, blocked, wall = 1.0, -1, 0.0
        for i in range(size):
            way = work[i, size]
            room = bounds[1 if way > 0 else 0, i] - z[i]
            if way != 0 and (room - step[i]) / way < length:
                length, blocked, wall = (room - step[i]) / way, i, room
        for i in range(size):
            step[i] += length * work[i, size]
        if blocked < 0:
            break
        step[blocked], work[size, blocked] = wall, 1.0
    longest, slope = _LONGEST, 0.0
    for i in range(size):
        if math.fabs(step[i]) > longest:
            longest = math.fabs(step[i])
    for i in range(size):
        step[i] *= _LONGEST / longest
        slope += step[i] * gradient[i]
    return slope
