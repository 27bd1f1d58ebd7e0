"""How much is eaten in a trial, in which only the prey's number changes.

With N prey out of N0, the model's feeding term integrates to

    (exp(q u) − 1) / q + k (1 − exp(−u)) = s,    where u = ln(N0 / N),

q is the Hill exponent less 1, s is the `search` (what would be found of each prey item in the whole
trial, with no handling) and k the `saturation` (time spent handling over time spent searching, at
the start). At q = 0 this is Rogers' (1972) random predator equation.

numba notices changes only in a kernel's own file, so all that this one calls is here.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry, inner
from timlab.engine.packing import Floats
from timlab.experiment.trials.data import Conditions
from timlab.model.parts import Target

# The ways in which consumers hinder each other. Any other response has 1 + wP.
_BEDDINGTON, _CROWLEY_MARTIN, _ARDITI_AKCAKAYA = 1, 2, 3
_HINDRANCES = {
    "beddington": _BEDDINGTON,
    "crowley_martin": _CROWLEY_MARTIN,
    "arditi_akcakaya": _ARDITI_AKCAKAYA,
    "ratio": _ARDITI_AKCAKAYA,
}
_ATTACK, _HANDLING, _HILL, _INTERFERENCE, _FLUX = range(5)
_TARGETS = {"attack": 0, "handling": 1, "hill": 2, "interference": 3, "flux": 4}


def feeding(
    rates: Mapping[str, Floats | float],
    target: Target,
    mu: Floats | float,
    at: Conditions,
    replaced: bool,
    response: str = "interference",
    order: NDArray[np.intp] | None = None,
    term: int | None = None,
) -> tuple[Floats, dict[str, Floats]]:
    """As `counts` wants it, with its derivatives with respect to each rate and to "mu".

    A rate is a number, or an array by trial. An `order` that puts like trials together saves time.
    A `term` of 0, 1 or 2 gives s, k or q in place of the feeding, for `integrating`.
    """
    size = at.offered.size
    given, found = np.empty((8, size)), np.empty((6, size))
    given[0], given[1], given[2] = rates["attack"], rates["handling"], rates["hill"]
    given[3], given[4] = rates["interference"], mu
    given[5], given[6], given[7] = at.offered, at.consumers, at.duration
    order = np.arange(size) if order is None else order
    hindrance, term = _HINDRANCES.get(response, 0), -1 if term is None else term
    _feed(given, order, _TARGETS[target], hindrance, bool(replaced), term, found)
    slopes = {"attack": found[1], "handling": found[2], "hill": found[3]}
    slopes["interference"], slopes["mu"] = found[4], found[5]
    return found[0], slopes


@inner
def _depleted(s: float, k: float, q: float) -> tuple[float, float, float, float]:
    """u, and its derivatives with respect to s, k and q."""
    # In v = (exp(q u) − 1) / q the equation is concave, so from below Newton can't overshoot.
    v, done = s / (1 + k) if s - k < 1 else s - k, False
    u = gone = slope = 0.0
    for _ in range(200):
        u = math.log1p(q * v) / q if q * v > 1e-300 else v
        gone = -math.expm1(-u)
        slope = 1 / (1 + q * v + k * (1 - gone))
        if done:
            break
        step = (s - v - k * gone) * (1 + q * v) * slope
        v += step
        done = not step > 1e-8 * v
    x = q * u
    bend = 0.5 + x / 3 if x < 1e-4 else (1 + q * v - v / u) / x
    return u, slope, -gone * slope, -u * u * bend * slope


@inner
def _delay(hindrance: int, strength: float, consumers: float) -> tuple[float, float]:
    """What the other consumers add to the denominator, and its derivative."""
    if hindrance == _ARDITI_AKCAKAYA:
        ln = math.log(consumers) if consumers > 0 else 0.0
        power = math.exp(strength * ln)
        return power, power * ln
    rivals = consumers
    if hindrance:
        rivals = consumers - 1 if consumers > 1 else 0.0
    return 1 + strength * rivals, rivals


@entry
def _feed(
    given: Floats,
    order: NDArray[np.intp],
    target: int,
    hindrance: int,
    replaced: bool,
    term: int,
    found: Floats,
) -> None:
    last = -1
    for t in order:
        same = last >= 0
        for row in range(8):
            same = same and given[row, t] == given[row, last]
        if same:
            for row in range(6):
                found[row, t] = found[row, last]
            continue
        last, mu, prey, consumers = t, given[4, t], given[5, t], given[6, t]
        on_attack = mu if target == _ATTACK else 1.0
        on_handling = mu if target == _HANDLING else 1.0
        on_hill = mu if target == _HILL else 1.0
        flux = mu if target == _FLUX else 1.0
        attack, handling = given[0, t] * on_attack, given[1, t] * on_handling
        hill, ln_prey = given[2, t] * on_hill, math.log(prey)
        q = hill - 1 if hill > 1 else 0.0
        delay, by_strength = _delay(hindrance, given[3, t], consumers)
        if target == _INTERFERENCE:
            delay += mu - 1
        finding = math.exp(q * ln_prey if q * ln_prey < 100 else 100.0)
        working = consumers * given[7, t]
        if hindrance == _CROWLEY_MARTIN:  # Rivals interrupt handling too.
            working /= delay
        else:
            finding /= delay
        # Long before this the consumer is wholly saturated, and beyond it digits would be lost.
        excess = attack * handling * finding * prey / 1e9
        if excess > 1:
            finding /= excess
        effort, met = finding * working, finding * prey
        search, saturation = flux * attack * effort, attack * handling * met
        if term >= 0:
            by_search, by_saturation, by_q = 1.0 * (term == 0), 1.0 * (term == 1), 1.0 * (term == 2)
            value = by_search * search + by_saturation * saturation + by_q * q
        elif replaced:
            by_search = 1 / (1 + saturation)
            value, by_saturation, by_q = search * by_search, -search * by_search * by_search, 0.0
        else:
            value, by_search, by_saturation, by_q = _depleted(search, saturation, q)
        by_attack = flux * effort * by_search + handling * met * by_saturation
        by_handling = attack * met * by_saturation
        by_hill = attack * by_attack * ln_prey + by_q if hill >= 1 else 0.0
        by_delay = -attack * by_attack / delay
        if hindrance == _CROWLEY_MARTIN:
            by_delay = -search * by_search / delay
        found[0, t], found[1, t] = value, by_attack * on_attack
        found[2, t], found[3, t] = by_handling * on_handling, by_hill * on_hill
        found[4, t] = by_delay * by_strength
        if target == _ATTACK:
            found[5, t] = by_attack * given[0, t]
        elif target == _HANDLING:
            found[5, t] = by_handling * given[1, t]
        elif target == _HILL:
            found[5, t] = by_hill * given[2, t]
        elif target == _FLUX:
            found[5, t] = attack * effort * by_search
        else:
            found[5, t] = by_delay
