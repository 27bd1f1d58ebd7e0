"""The time-stepping loop for one long run: Adams and BDF formulas of varying order.

A step costs two or three evaluations of the rates, and nothing here grows faster than the links.
"""

import math

from timlab.engine.compiling import entry, inlined, inner
from timlab.engine.corrector import correct
from timlab.engine.exponential import exp
from timlab.engine.extinctions import first_extinction, lose
from timlab.engine.forcing import Forcing, force, smooth_until
from timlab.engine.formulas import ADAMS, BDF, ERROR, UPDATE
from timlab.engine.history import History, change_pace, interpolate, move, predict
from timlab.engine.integrator import (
    DONE,
    FADED,
    LN_CEILING,
    OVERFLOW,
    PAUSED,
    STEP_TOO_SMALL,
    Run,
    line_up,
    rates_cost,
)
from timlab.engine.pacing import next_pace
from timlab.engine.packing import Floats, Packed
from timlab.engine.references import Ref, reference
from timlab.engine.scratch import Scratch
from timlab.engine.steps import evaluate
from timlab.engine.vectors import add, clear, largest, put

_CLOSE = 0.75  # An error this near to the allowed one shortens the step at once.


@inner
def _weigh(run: Ref[Run], history: Ref[History]) -> None:
    """Set the error allowed in each state, in a step from the stepper's y to the history's."""
    y, peaks, n = run[0].stepper.y, run[0].lag_peaks, run[0].clock[0].living
    allowed, weight, tolerance = history[0].allowed, history[0].weight, history[0].pace[0].tolerance
    for a in range(n):
        allowed[a] = tolerance + 2e-15 * abs(y[a])
    for k in range(peaks.size):
        size = max(abs(y[n + k]), abs(history[0].terms[0, n + k]), FADED * peaks[k])
        allowed[n + k] = tolerance * size + 1e-300
    for a in range(n + peaks.size):
        weight[a] = 1.0 / allowed[a]


@inner
def _record(
    run: Ref[Run],
    work: Ref[Scratch],
    forcing: Ref[Forcing],
    history: Ref[History],
    origin: float,
    times: Floats,
    out: Floats,
) -> None:
    """Write the outputs up to the clock's time. The history is that at the time `origin`."""
    s, clock = run[0].stepper, run[0].clock[0]
    n, biomass, states = clock.living, work[0].state.biomass, s.error
    while clock.row < times.size and times[clock.row] <= clock.time:
        if forcing[0].waves.size:  # A held species may be among what is forced.
            force(forcing, work, times[clock.row])
        row = out[clock.row]
        x = (times[clock.row] - origin) / clock.step
        interpolate(history, n + run[0].lagged.size, x, states)
        for k in range(row.size - biomass.size):
            row[biomass.size + k] = states[n + k]
        if n == biomass.size:
            for a in range(n):
                row[a] = exp(states[a])
        else:
            put(row, 1.0, biomass, biomass.size)
            for a in range(n):
                states[a] = exp(states[a])
            for a in range(n):
                row[s.living[a]] = states[a]
        clock.row += 1


@inlined
def _step_tolerance(tolerance: float, stiff_steps: int) -> float:
    """A web that needs thousands of BDF steps is cycling, and there their errors add up."""
    share = 0.05 / min(max(stiff_steps / 1000, 1.0), 20.0)
    return min(max(share * tolerance, 4e-15), 1e-5)


@inner
def _begin(run: Ref[Run], history: Ref[History], states: int, longest: float) -> None:
    """Start at order 1, given the slope."""
    s, clock, past, pace = run[0].stepper, run[0].clock[0], history[0], history[0].pace[0]
    fastest = max(largest(s.slope, past.ones, clock.living), 1.0 / longest)
    # Two jumps may be only a rounding error apart.
    clock.step = max(math.sqrt(pace.tolerance) / fastest, 1e-14 * clock.time)
    for j in range(past.terms.shape[0]):
        clear(past.terms[j])
    clear(past.difference)
    put(past.terms[0], 1.0, s.y, states)
    put(past.terms[1], clock.step, s.slope, states)
    pace.family, pace.order, pace.wait, pace.failures, pace.age = ADAMS, 1, 2, 0, 0
    pace.radius, pace.amplification, pace.calm, pace.rings = 0.0, 1.0, 0, 0


@inner
def _keep(run: Ref[Run], history: Ref[History]) -> bool:
    """Take the history's state as the run's own. False if a biomass has overflowed."""
    y, n, lagged, peaks = run[0].stepper.y, run[0].clock[0].living, run[0].lagged, run[0].lag_peaks
    put(y, 1.0, history[0].terms[0], n + lagged.size)
    for k in range(lagged.size):
        lagged[k], peaks[k] = y[n + k], max(peaks[k], y[n + k])
    too_high = 0
    for a in range(n):
        too_high += y[a] > LN_CEILING
    return too_high == 0


@entry
def advance_far(
    packed: Packed,
    scratch: Scratch,
    run: Run,
    history: History,
    times: Floats,
    out: Floats,
    work_limit: float,
) -> int:
    """As `integrator.advance`. The history begins afresh if the clock's step is 0."""
    s, clock, pace, terms = run.stepper, run.clock[0], history.pace[0], history.terms
    until = min(times[times.size - 1], clock.stop)
    forcing, forced = reference(run.forcing), run.forcing.waves.size > 0
    web, work, stepper = reference(packed), reference(scratch), reference(s)
    run_ref, past = reference(run), reference(history)
    goal, longest, states = until, math.inf, line_up(run_ref)
    cost = rates_cost(web) + 10.0 * states
    while clock.time < until:
        if clock.work >= work_limit:
            return PAUSED
        if forced:
            corner, longest = smooth_until(forcing, clock.time)
            goal = min(until, corner)
        pace.tolerance, pace.evaluations = _step_tolerance(clock.tolerance, pace.stiff_steps), 1
        # After three failures the history itself is at fault, as at a corner in the rates.
        if clock.step == 0.0 or pace.failures == 3:
            if forced:
                force(forcing, work, clock.time)
            evaluate(web, work, s.living, states, s.y, s.slope)
            if clock.step == 0.0:
                _begin(run_ref, past, states, min(longest, until - clock.time))
            else:
                put(terms[1], clock.step, s.slope, states)
                pace.order, pace.wait = 1, 2
        if not clock.step > 4e-16 * clock.time + 1e-300:
            return STEP_TOO_SMALL
        family, order, end = pace.family, pace.order, clock.time + clock.step
        if end + 0.01 * clock.step >= goal:
            change_pace(past, states, family, order, (goal - clock.time) / clock.step)
            clock.step, end = goal - clock.time, goal

        predict(past)
        _weigh(run_ref, past)
        if forced:
            force(forcing, work, end)
        is_solved = correct(web, work, stepper, past, states, clock.step)
        difference = largest(history.difference, history.weight, states) if is_solved else 1e300
        error, growth, doomed = ERROR[family, order] * difference, 1.0, -1
        clock.steps += 1
        pace.stiff_steps += family == BDF
        if error > 1.0:
            move(past, states, -1.0)
            put(terms[0], 1.0, s.y, states)
            clear(history.difference)
            pace.failures, pace.age, pace.life = pace.failures + 1, 0, 0
        else:
            for j in range(order + 1):
                add(terms[j], UPDATE[family, order, j], history.difference, states)
            x, doomed = first_extinction(run_ref, past)
            clock.time = end + x * clock.step
            _record(run_ref, work, forcing, past, end, times, out)
            if x < 0.0:
                move(past, states, x)
            if not _keep(run_ref, past):
                return OVERFLOW
            pace.failures, pace.wait, pace.calm = 0, pace.wait - 1, pace.calm - 1

        may_rise = pace.wait <= 0 and error <= 1.0
        if doomed >= 0:
            if forced:
                force(forcing, work, clock.time)
            growth = lose(web, work, run_ref, stepper, past, doomed)
            states, pace.wait, pace.age = clock.living + run.lagged.size, order + 1, 0
        elif may_rise or error > _CLOSE:
            family, order, growth = next_pace(past, states, clock.step, difference, may_rise)
            growth = min(max(growth, 0.2), 10.0 if may_rise else 0.9, longest / clock.step)
            is_same = family == pace.family and order == pace.order
            if is_same and error <= _CLOSE and 0.95 < growth < 1.1:
                growth, pace.wait = 1.0, 2
        if growth != 1.0 or order != pace.order or family != pace.family:
            change_pace(past, states, family, order, growth)
            clock.step *= growth
        elif pace.wait == 1:
            put(history.previous, 1.0, history.difference, states)
        clock.work += cost * pace.evaluations
        if clock.time == goal:
            clock.step = 0.0
    return DONE
