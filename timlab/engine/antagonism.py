"""TIMs that combine as ln μ = ‖x₊‖ − ‖x₋‖, in p-norms, where x has each one's ln μ."""

import math

from timlab.engine.compiling import inner
from timlab.engine.exponential import exp
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch

_UP, _DOWN = 0, 1
_LN_NOTHING = -1e6  # Stands for ln 0, which no other TIM can outweigh.
_IDLE = 1e-12  # An |ln μ| below this is rounding error, whose sign means nothing.


@inner
def antagonise(web: Ref[Packed], work: Ref[Scratch]) -> None:
    """Set each slot's multiplier."""
    slots, p, now = web[0].tims.slot, web[0].tims.antagonism, work[0].tims
    for slot in slots:
        now.norms[_UP, slot], now.norms[_DOWN, slot] = 0.0, 0.0
    for t in range(slots.size):
        x = math.log(now.mu[t]) if now.mu[t] > 0.0 else _LN_NOTHING
        side, size = (_UP, x) if x >= 0.0 else (_DOWN, -x)
        low, high = min(size, now.norms[side, slots[t]]), max(size, now.norms[side, slots[t]])
        if low > 0.0:  # As a ratio, so that a large p can't overflow.
            high = high * exp(math.log1p(exp(p * math.log(low / high))) / p)
        now.norms[side, slots[t]] = high
    for slot in slots:
        now.multiplier[slot] = exp(now.norms[_UP, slot] - now.norms[_DOWN, slot])


@inner
def antagonistic_slopes(web: Ref[Packed], work: Ref[Scratch], out: Floats) -> None:
    """As `combined_slopes`. Where a μ is 1 there may be a corner, whose two sides are averaged."""
    slots, p, now = web[0].tims.slot, web[0].tims.antagonism, work[0].tims
    for slot in slots:
        now.ties[slot] = 0.0
    for t in range(slots.size):
        now.ties[slots[t]] += 1.0 - _IDLE <= now.mu[t] <= 1.0 + _IDLE
    for t in range(slots.size):
        slot, mu = slots[t], now.mu[t]
        up, down = now.norms[_UP, slot], now.norms[_DOWN, slot]
        if not mu > 0.0:
            out[t] = 0.0
            continue
        if 1.0 - _IDLE <= mu <= 1.0 + _IDLE:
            # The idle TIMs are taken to move together, and count only on a side that is empty.
            empty = 0.5 * (up <= 100 * _IDLE) + 0.5 * (down <= 100 * _IDLE)
            share = empty * exp((1.0 / p - 1.0) * math.log(now.ties[slot]))
        else:
            x = math.log(mu)
            share = exp((p - 1.0) * math.log(x / up if x > 0.0 else -x / down))
        out[t] = share * now.slope[t] / mu * now.multiplier[slot]
