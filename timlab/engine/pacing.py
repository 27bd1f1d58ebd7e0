"""Choosing the family, order and length of the next multistep step."""

from timlab.engine.compiling import inlined, inner
from timlab.engine.formulas import ADAMS, ADAMS_REACH, BDF, ERROR, FACTORIAL, HIGHEST
from timlab.engine.history import History
from timlab.engine.references import Ref
from timlab.engine.vectors import add, largest

_AIM = 0.2  # Of the allowed error.
_WITHIN_REACH = 0.6
# The differences of a smooth solution shrink quickly with their order. If each is over this share
# of the last, they are the formula's own ringing, at the edge of its stability.
_RINGING = 0.65
_WATCH, _OFTEN, _CALM = 200, 8, 60


@inner
def _growth(family: int, order: int, difference: float, stiffness: float) -> float:
    """How much longer a step this formula could take, given the size of hᵏ⁺¹ y⁽ᵏ⁺¹⁾."""
    growth: float = (ERROR[family, order] * difference / _AIM + 1e-30) ** (-1.0 / (order + 1))
    if family == ADAMS:
        growth = min(growth, _WITHIN_REACH * ADAMS_REACH[order] / (stiffness + 1e-30))
    return growth


@inlined
def _size(history: Ref[History], n: int, j: int) -> float:
    """Of hʲ y⁽ʲ⁾, in allowed errors."""
    return float(FACTORIAL[j] * largest(history[0].terms[j], history[0].weight, n))


@inner
def next_pace(
    history: Ref[History], n: int, h: float, difference: float, may_rise: bool
) -> tuple[int, int, float]:
    """The family and order that allow the longest step, and how much longer that is."""
    past, pace = history[0], history[0].pace[0]
    family, order, stiffness = pace.family, pace.order, h * pace.radius
    best, growth = order, _growth(family, order, difference, stiffness)
    if pace.calm > 0:
        return family, order, growth
    last = _size(history, n, order)
    is_ringing = order > 2 and difference > _RINGING * last and stiffness > 0.5
    pace.rings += is_ringing
    if pace.calm < -_WATCH:
        # High orders can keep a fast, lightly damped oscillation alive for ever at the size of the
        # tolerance, and then must follow it. A spell at order 2, which is A-stable, lets it die.
        pace.calm, pace.rings = _CALM * (pace.rings >= _OFTEN and order > 2), 0
        if pace.calm:
            order = min(order, 2)
            return BDF, order, _growth(BDF, order, _size(history, n, order + 1), stiffness)
    if order > 1:
        lower = _growth(family, order - 1, last, stiffness)
        if lower > growth or (is_ringing and family == BDF):
            best, growth = order - 1, lower
    if not may_rise:
        return family, best, growth

    add(past.previous, -1.0, past.difference, n)
    beyond = 1.5 * largest(past.previous, past.weight, n)
    if best == order and order < HIGHEST[family]:
        higher = _growth(family, order + 1, beyond, stiffness)
        if higher > growth and (family == ADAMS or order < 2 or beyond < 0.75 * difference):
            best, growth = order + 1, higher
    if family == BDF:
        rival = _growth(ADAMS, order, difference, stiffness)
        return (ADAMS, order, rival) if rival > growth else (family, best, growth)
    common = min(order, HIGHEST[BDF])
    size = difference if common == order else _size(history, n, common + 1)
    rival = _growth(BDF, common, size, stiffness)
    if order < HIGHEST[BDF]:
        higher = _growth(BDF, order + 1, beyond, stiffness)
        if higher > rival:
            common, rival = order + 1, higher
    # Adams errs far less over a long run, so it gives way only to steps that it could not bear.
    if rival > 1.15 * growth and rival * stiffness > _WITHIN_REACH * ADAMS_REACH[common]:
        return BDF, common, rival
    return family, best, growth
