"""The course of a trial in which prey die, grow or share the consumer, with its derivatives.

Time runs from 0 to 1. Prey i has N = N0 x and x = exp(−u), so that digits are kept when nearly all
are eaten. With s, k and q as in `depletion`,

    du_i/dt = s_i x_i^q_i μ_i / (1 + Σ_j k_j x_j^(1 + q_j) μ_j) + loss_i + crowding_i x_i,

where ln μ_i = Σ_j c_ij g(N_j) is the other prey's modification. The derivatives are integrated
beside u, by Dormand and Prince's (1980) pair. Every kernel is in this file, whose changes numba
notices.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from timlab.engine.compiling import entry, inner
from timlab.engine.packing import Floats

# Each prey's terms in a trial. From SWITCHING on they are c_ij, for each prey j.
SEARCH, SATURATION, BEND, LOSS, CROWDING, SWITCHING = range(6)
_TOLERANCE, _MOST_STEPS = 1e-9, 1500
# A row for each stage, of which the last is the step itself, and a row for the error.
_WEIGHTS = np.zeros((8, 7))
_WEIGHTS[:6, :5], _WEIGHTS[6, :6], _WEIGHTS[7] = RK45.A, RK45.B, RK45.E


class Switching(NamedTuple):
    """Where μ acts, and whether g(N) is ln(1 + N) or N."""

    on_search: bool = True
    on_saturation: bool = True
    logarithmic: bool = False


def integrate(
    terms: Floats, offered: Floats, replaced: bool, switching: Switching | None = None
) -> tuple[Floats, Floats]:
    """From `terms` by (trial, prey, term): u by (trial, prey), and du by (..., prey, term).

    Where prey are replaced, u is the number lost over N0. It is NaN if it can't be computed.
    """
    trials, prey, width = terms.shape
    found = np.empty((trials, prey, 1 + prey * width))
    _integrate(
        np.ascontiguousarray(terms, dtype=float),
        np.array(offered, dtype=float, order="C"),
        bool(replaced),
        np.array(switching or Switching(), dtype=float),
        found,
        np.empty((8, *found.shape[1:])),
        np.empty((prey, 6)),
    )
    return found[..., 0], found[..., 1:].reshape(trials, prey, prey, width)


@inner
def _change(
    terms: Floats, offered: Floats, how: Floats, stages: Floats, into: int, work: Floats
) -> None:
    """The rate of change of the state in stages[7]: each prey's u, and then its derivatives."""
    (prey, width), y, out = terms.shape, stages[7], stages[into]
    share, seen, seen_slope, finding, busy, shift = range(6)
    for i in range(prey):
        work[i, share] = math.exp(-y[i, 0])
        amount = offered[i] * work[i, share]
        work[i, seen] = math.log1p(amount) if how[2] else amount
        work[i, seen_slope] = -amount / (1 + amount) if how[2] else -amount
    total = 1.0
    for i in range(prey):
        ln_mu, bent = 0.0, -terms[i, BEND] * y[i, 0]
        for j in range(width - SWITCHING):
            ln_mu += terms[i, SWITCHING + j] * work[j, seen]
        work[i, finding] = math.exp(bent + how[0] * ln_mu)
        work[i, busy] = math.exp(bent + how[1] * ln_mu) * work[i, share]
        total += terms[i, SATURATION] * work[i, busy]
    for i in range(prey):
        work[i, finding] /= total
        work[i, busy] /= total
        others = terms[i, LOSS] + terms[i, CROWDING] * work[i, share]
        out[i, 0] = terms[i, SEARCH] * work[i, finding] + others
    for owner in range(prey):
        for term in range(width):
            z = 1 + owner * width + term
            slowing = work[owner, busy] if term == SATURATION else 0.0  # Of ln(total).
            for i in range(prey):
                ln_mu, bent = 0.0, -terms[i, BEND] * y[i, z]
                for j in range(width - SWITCHING):
                    ln_mu += terms[i, SWITCHING + j] * work[j, seen_slope] * y[j, z]
                if i == owner and term == BEND:
                    bent -= y[i, 0]
                if i == owner and term >= SWITCHING:
                    ln_mu += work[term - SWITCHING, seen]
                work[i, shift] = bent + how[0] * ln_mu
                slowing += terms[i, SATURATION] * work[i, busy] * (bent + how[1] * ln_mu - y[i, z])
            for i in range(prey):
                out[i, z] = terms[i, SEARCH] * work[i, finding] * (work[i, shift] - slowing)
                out[i, z] -= terms[i, CROWDING] * work[i, share] * y[i, z]
        out[owner, 1 + owner * width + SEARCH] += work[owner, finding]
        out[owner, 1 + owner * width + LOSS] += 1.0
        out[owner, 1 + owner * width + CROWDING] += work[owner, share]


@inner
def _copy(source: Floats, times: float, target: Floats) -> None:
    for i in range(source.shape[0]):
        for z in range(source.shape[1]):
            target[i, z] = times * source[i, z]


@entry
def _integrate(
    terms: Floats,
    offered: Floats,
    replaced: bool,
    how: Floats,
    found: Floats,
    stages: Floats,
    work: Floats,
) -> None:
    trials, prey, columns = found.shape
    for trial in range(trials):
        y, repeated = found[trial], trial > 0
        for i in range(prey):
            repeated = repeated and offered[trial, i] == offered[trial - 1, i]
            for term in range(terms.shape[2]):
                repeated = repeated and terms[trial, i, term] == terms[trial - 1, i, term]
            for z in range(columns):
                y[i, z] = 0.0
        if repeated:
            _copy(found[trial - 1], 1.0, y)
            continue
        left, step, first = 1.0, 0.25, 0
        for _ in range(_MOST_STEPS):
            for stage in range(first, 7):
                for i in range(prey):
                    for z in range(columns):
                        slope = 0.0
                        for earlier in range(stage):
                            slope += _WEIGHTS[stage, earlier] * stages[earlier, i, z]
                        stages[7, i, z] = y[i, z] + step * slope
                _change(terms[trial], offered[trial], how, stages, stage, work)
                if replaced:
                    break
            if replaced:
                _copy(stages[0], 1.0, y)
                left = 0.0
                break
            first, error = 1, 1e-10
            for i in range(prey):
                slope = 0.0
                for stage in range(7):
                    slope += _WEIGHTS[7, stage] * stages[stage, i, 0]
                error += abs(step * slope) / (_TOLERANCE * (1 + abs(y[i, 0])))
            if error <= 1:
                _copy(stages[7], 1.0, y)
                _copy(stages[6], 1.0, stages[0])
                left -= step
                if left <= 0:
                    break
            factor = min(5.0, 0.9 * error**-0.2) if error < 1e4 else 0.15
            step = min(step * factor, left)
        if left > 0:
            _copy(y, math.nan, y)
