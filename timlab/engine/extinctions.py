"""Extinctions in a multistep run: when they fall, and going on without starting afresh."""

from typing import Any

import numpy as np

from timlab.engine.compiling import inner
from timlab.engine.corrector import rate_change
from timlab.engine.history import History
from timlab.engine.integrator import Run
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref
from timlab.engine.scratch import Scratch
from timlab.engine.steps import Stepper, evaluate
from timlab.engine.vectors import add, clear, largest, put, scale
from timlab.model.forms import LN_ZERO


@inner
def _at(terms: Floats, order: int, a: int, x: float) -> float:
    value = 0.0
    for j in range(order, -1, -1):
        value = value * x + terms[j, a]
    return value


@inner
def first_extinction(run: Ref[Run], history: Ref[History]) -> tuple[float, int]:
    """When in the last step, from −1 to 0, a species first fell below its threshold, and which."""
    s, ln_threshold, earliest, who = run[0].stepper, run[0].ln_threshold, 0.0, -1
    terms, order, n = history[0].terms, history[0].pace[0].order, run[0].clock[0].living
    # A species may dip below the threshold and recover within one step.
    sag = 0.0
    for j in range(2, min(order, 3) + 1):
        sag += largest(terms[j], history[0].ones, n)
    for a in range(n):
        limit = ln_threshold[s.living[a]]
        if min(s.y[a], terms[0, a]) - sag >= limit:
            continue
        for sample in range(-15, 1):
            low, high = (sample - 1) / 16, sample / 16
            if _at(terms, order, a, high) < limit:
                for _ in range(46):
                    middle = 0.5 * (low + high)
                    if _at(terms, order, a, middle) < limit:
                        high = middle
                    else:
                        low = middle
                if high <= earliest:
                    earliest, who = high, a
                break
    return earliest, who


@inner
def lose(
    web: Ref[Packed],
    work: Ref[Scratch],
    run: Ref[Run],
    stepper: Ref[Stepper],
    history: Ref[History],
    doomed: int,
) -> float:
    """Take out the `doomed`-th species and any other below its threshold.

    The rates jump, which would spoil the history. But the jump is small, so the Taylor series of
    its effect is added to the history. Gives the share of the step over which that series holds.
    """
    s, clock, state, past = stepper[0], run[0].clock[0], work[0].state, history[0]
    terms, order, h = past.terms, past.pace[0].order, clock.step
    states = clock.living + run[0].lagged.size
    jump, effect, change = s.error, past.residual, past.scaling
    evaluate(web, work, s.living, states, s.y, jump)
    fading = terms[1, doomed]
    kept: Any = np.int64(0)  # For a plain 0, numba would compile each callee twice.
    for a in range(states):
        i = s.living[a]
        if a < clock.living and (a == doomed or s.y[a] < run[0].ln_threshold[i]):
            state.biomass[i], state.ln_biomass[i] = 0.0, LN_ZERO
            run[0].extinction_time[i] = clock.time
        else:
            s.living[kept], s.y[kept], jump[kept] = i, s.y[a], jump[a]
            past.damping[kept], past.weight[kept] = past.damping[a], past.weight[a]
            for j in range(order + 1):
                terms[j, kept] = terms[j, a]
            kept += 1
    for a in range(kept, states):
        for j in range(terms.shape[0]):
            terms[j, a] = 0.0
    clock.living -= states - kept
    evaluate(web, work, s.living, kept, s.y, s.slope)
    past.pace[0].evaluations += 2
    put(past.point, 1.0, s.y, kept)
    clear(past.difference)
    for a in range(kept):
        jump[a] = effect[a] = h * (s.slope[a] - jump[a])
    # The effect x obeys dx/dt = J x + jump, and the jump fades as the lost species would have.
    for j in range(1, order + 1):
        add(terms[j], 1.0, effect, kept)
        rate_change(
            web, work, stepper, history, kept, effect, largest(effect, past.weight, kept), change
        )
        scale(jump, fading / j, kept)
        for a in range(kept):
            effect[a] = (h * change[a] + jump[a]) / (j + 1)
    share: float = (10.0 * largest(effect, past.weight, kept) + 1e-30) ** (-1.0 / (order + 1))
    return min(share, 1.0)
