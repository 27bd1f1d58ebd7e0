"""How much is eaten in a trial, in which only the prey's number changes.

With N prey out of N0, the model's feeding term integrates to

    (exp(q u) − 1) / q + k (1 − exp(−u)) = s,    where u = ln(N0 / N),

q is the Hill exponent less 1, s is the `search` (what would be found of each prey item in the whole
trial, with no handling) and k the `saturation` (time spent handling over time spent searching, at
the start). At q = 0 this is Rogers' (1972) random predator equation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel, wrightomega

from timlab.engine.packing import Floats


class Feeding(NamedTuple):
    """u, or where prey are replaced the number eaten over N0, with its derivatives."""

    value: Floats
    by_search: Floats
    by_saturation: Floats
    by_hill: Floats


def replaced(search: Floats, saturation: Floats) -> Feeding:
    free = 1 / (1 + saturation)
    return Feeding(search * free, free, -search * free**2, np.zeros_like(search))


def depleted(search: Floats, saturation: Floats, q: Floats | float) -> Feeding:
    s, k, sigmoid = search, saturation, bool(np.any(q))
    v = _rogers(s, k)
    # In v = (exp(q u) − 1) / q the equation is concave, and Rogers' root is at or below its own,
    # so Newton's method can't overshoot. At q = 0 it restores the digits lost in cancelling.
    for _ in range(80):
        u = _log1p_over(q * v) * v if sigmoid else v
        left = np.exp(-u)
        step = (s - v + k * np.expm1(-u)) / (1 + k * left / (1 + q * v))
        v = v + step
        if not np.any(np.abs(step) > 1e-8 * v):
            break
    u = _log1p_over(q * v) * v if sigmoid else v
    slope, x = 1 / (1 + q * v + k * np.exp(-u)), q * u
    bend = np.where(x < 1e-4, 0.5 + x / 3, (np.exp(x) - exprel(x)) / np.maximum(x, 1e-4))
    return Feeding(u, slope, np.expm1(-u) * slope, -u * u * bend * slope)


def _rogers(s: Floats, k: Floats) -> Floats:
    """Wright's ω(z) is Lambert's W(exp z), without the overflow."""
    ln_k = np.log(np.maximum(k, 1e-300))
    omega = wrightomega(ln_k + (k - s)).real
    u = np.where(omega > 1, ln_k - np.log(np.maximum(omega, 1)), (s - k) + omega)
    return np.asarray(np.clip(u, s / (1 + k), s))


def _log1p_over(x: Floats) -> Floats:
    safe = np.maximum(x, 1e-300)
    return np.log1p(safe) / safe
