"""The compiled log-likelihoods of `counts`, less their constants.

numba notices changes only in a kernel's own file, so all that this one calls is here.
"""

import math

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry, inner
from timlab.engine.packing import Floats

_LEAST, _MOST = 1e-100, 200.0


@inner
def _stirling(x: float) -> tuple[float, float]:
    """What ln Γ(x) has beyond Stirling's formula, and ln x − ψ(x). From 8 up, within 1e-12."""
    r = 1 / x
    s = r * r
    gamma = 1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))
    psi = 1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132)))
    return r * gamma, r / 2 + s * psi


@inner
def _rising(y: float, r: float) -> tuple[float, float]:
    """Σ ln(1 + j r) over j below y, and its derivative, accurate down to r = 0."""
    if y == 0 or y == 1:
        return 0.0, 0.0
    if r * y < 0.003 and r < 0.003:
        a, b = y * (y - 1) / 2, y * (y - 1) * (2 * y - 1) / 6
        c, d = a * a, b * (3 * y * y - 3 * y - 1) / 5
        return r * (a - r * (b / 2 - r * (c / 3 - r * d / 4))), a - r * (b - r * (c - r * d))
    if y <= 24 and r < 1e9 and y == int(y):
        product, slope = 1.0, 0.0
        for j in range(1, int(y)):
            product, slope = product * (1 + j * r), slope * (1 + j * r) + product * j
        return math.log(product), slope / product
    x = 1 / r
    far, ratio, psi = x, 1.0, 0.0
    while far < 8:  # Γ's recurrence leads to where Stirling's series holds.
        inverse = 1 / (far * (far + y))
        ratio, psi, far = ratio * far * far * inverse, psi + y * inverse, far + 1
    ln, top, bottom = math.log1p(y / far), _stirling(far + y), _stirling(far)
    value = (far + y - 0.5) * ln - y + top[0] - bottom[0]
    if far > x:
        value += math.log(ratio) + y * math.log(far * r)
    return value, x * (y - x * (psi + ln - top[1] + bottom[1]))


@entry
def log_likelihoods(
    counts: Floats,
    order: NDArray[np.intp],
    feeding: Floats,
    spread: float,
    replaced: bool,
    overdispersed: bool,
    found: Floats,
) -> None:
    """`counts` has rows for the offered, the eaten and the constant.

    `found` gets the log-likelihood, and its derivatives with respect to the feeding and the spread.
    """
    last_u = last_offered = -1.0
    taken = left = ln_taken = whole = by_whole = 0.0
    for t in order:
        offered, y, u = counts[0, t], counts[1, t], feeding[t]
        if u < _LEAST:
            u = _LEAST
        if replaced:
            mean = u * offered
            x = spread * mean
            ln = math.log1p(x)
            ratio = 1 - x / 2 if x < 1e-5 else ln / x
            bend = 0.5 - 2 * x / 3 if x < 1e-5 else (ratio - 1 / (1 + x)) / x
            extra, by_spread = _rising(y, spread)
            found[0, t] = counts[2, t] + extra + y * (math.log(mean) - ln) - mean * ratio
            found[1, t] = (y - mean) / (u * (1 + x))
            found[2, t] = by_spread - y * mean / (1 + x) + mean * mean * bend
            continue
        if overdispersed and u > _MOST:
            u = _MOST
        if u != last_u:
            last_u, taken, left = u, -math.expm1(-u), math.exp(-u)
            ln_taken = math.log(taken)
        value = counts[2, t] + y * ln_taken - (offered - y) * u
        slope, by_spread = y * left / taken - (offered - y), 0.0
        if overdispersed:
            if offered != last_offered:
                last_offered = offered
                whole, by_whole = _rising(offered, spread)
            dead, by_dead = _rising(y, spread / taken)
            alive, by_alive = _rising(offered - y, spread / left)
            by_dead, by_alive = by_dead / taken, by_alive / left
            value += dead + alive - whole
            slope += spread * (by_alive - by_dead * left / taken)
            by_spread = by_dead + by_alive - by_whole
        found[0, t], found[1, t], found[2, t] = value, slope, by_spread
