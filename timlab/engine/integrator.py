"""The time-stepping loop: step size, choice of method, extinctions and output."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry, inlined, inner
from timlab.engine.exponential import exp
from timlab.engine.forcing import Forcing, force, smooth_until
from timlab.engine.jacobian import log_jacobian
from timlab.engine.kinds import cue_of
from timlab.engine.lu import LAPACK_FROM
from timlab.engine.packing import Floats, Packed, PackedKinds
from timlab.engine.references import Ref, reference
from timlab.engine.scratch import Scratch, State
from timlab.engine.steps import Stepper, evaluate, explicit_step, stiff_step, within
from timlab.model.forms import LN_ZERO

DONE, PAUSED, OVERFLOW, STEP_TOO_SMALL = range(4)
_GAUSS = 0.5 - math.sqrt(3) / 6
LN_CEILING = math.log(1e150)
FADED = 1e-12  # A lag's state is followed in proportion down to this share of its peak.

CLOCK = np.dtype(
    [
        ("time", np.float64),
        ("stop", np.float64),  # The next jump, which no step may pass.
        ("step", np.float64),  # 0 until one has been chosen.
        ("explicit_step", np.float64),  # The explicit method's step when it was last used.
        ("tolerance", np.float64),
        ("work", np.float64),  # In the units of `_costs`, which are roughly nanoseconds.
        ("wait", np.float64),  # Explicit steps since the stiff method was last tried.
        ("patience", np.float64),
        ("living", np.int64),  # Species only.
        ("row", np.int64),  # The next output to write.
        ("steps", np.int64),
        ("stiff", np.bool_),
    ],
    align=True,
)


class Run(NamedTuple):
    """All that a run needs to go on from where it stopped."""

    clock: NDArray[Any]
    ln_threshold: Floats
    extinction_time: Floats
    integral: Floats  # Of each biomass over time; kept only if it has a place for each species.
    lagged: Floats  # Each lag's state.
    lag_peaks: Floats
    stepper: Stepper
    forcing: Forcing


@inner
def rest_lags(
    kinds: PackedKinds, biomass: Floats, lagged: Floats, peaks: Floats, starting: bool
) -> None:
    """Put each lag's state at its cue, if the run is `starting` or that lag is now 0."""
    for k in range(lagged.size):
        if starting or not kinds.lag[k] > 0.0:
            lagged[k] = peaks[k] = cue_of(kinds, k, biomass)


@inner
def line_up(run: Ref[Run]) -> int:
    """Put the lags after the living species in the stepper, and count the states."""
    s, lagged, n = run[0].stepper, run[0].lagged, run[0].clock[0].living
    for k in range(lagged.size):
        s.living[n + k], s.y[n + k] = run[0].ln_threshold.size + k, lagged[k]
    return int(n + lagged.size)


@inner
def rates_cost(web: Ref[Packed]) -> float:
    """The cost of evaluating the rates. A model, so that runs are repeatable."""
    packed = web[0]
    species, pairs = packed.species.growth.size, packed.links.linear.size
    pairs += packed.species.effect_strength.size
    rates = 60.0 + 4.0 * species + 2.0 * pairs
    rates += 12.0 * packed.responses.curved.size + 9.0 * packed.tims.modifier.size
    return float(rates + 20.0 * packed.kinds.tim.size)


@inner
def _costs(web: Ref[Packed], n: int) -> tuple[float, float]:
    """The cost of an explicit and of a stiff step."""
    rates, species = rates_cost(web), web[0].species.growth.size
    factorising = n**3 / 8.0 if n < LAPACK_FROM else n**3 / 40.0 + 6.0 * n**2
    return 6.0 * rates, 7.0 * rates + factorising + 4.0 * n**2 + 0.3 * species**2


@inlined
def _error_ratio(s: Stepper, n: int, lag_peaks: Floats, tolerance: float) -> float:
    """The largest relative error in a state, as a multiple of what is allowed."""
    worst = 0.0
    for a in range(n + lag_peaks.size):
        if a < n:
            allowed = tolerance + 1e-14 * abs(s.y[a])
        else:
            size = max(abs(s.y[a]), abs(s.trial[a]), FADED * lag_peaks[a - n])
            allowed = (tolerance + 1e-14) * size + 1e-300
        ratio = abs(s.error[a]) / allowed
        if not ratio < 1e300:
            return 1e300
        worst = max(worst, ratio)
    return worst


@inner
def _first_extinction(run: Ref[Run], n: int) -> tuple[float, int]:
    """The share of the step at which a species first falls below its threshold, and which."""
    s, ln_threshold, earliest, who = run[0].stepper, run[0].ln_threshold, 1.0, -1
    for a in range(n):
        limit, c = ln_threshold[s.living[a]], s.curve
        sag = 0.25 * (abs(c[1, a]) + abs(c[2, a]) + abs(c[3, a]))
        if min(s.y[a], s.trial[a]) - sag >= limit:
            continue
        # A species may dip below the threshold and recover within one step.
        for sample in range(1, 17):
            low, high = (sample - 1) / 16, sample / 16
            if within(s.y, c, a, high) < limit:
                for _ in range(46):
                    middle = 0.5 * (low + high)
                    if within(s.y, c, a, middle) < limit:
                        high = middle
                    else:
                        low = middle
                if high <= earliest:
                    earliest, who = high, a
                break
    return earliest, who


@inner
def remove_extinct(run: Run, state: State, doomed: int) -> None:
    """Take out the `doomed`-th living species, and any other that is below its threshold."""
    s, clock, kept = run.stepper, run.clock[0], 0
    for a in range(clock.living):
        i = s.living[a]
        if a == doomed or s.y[a] < run.ln_threshold[i]:
            state.biomass[i], state.ln_biomass[i] = 0.0, LN_ZERO
            run.extinction_time[i] = clock.time
        else:
            s.living[kept], s.y[kept] = i, s.y[a]
            kept += 1
    clock.living = kept


@inner
def _record(
    run: Ref[Run],
    work: Ref[Scratch],
    forcing: Ref[Forcing],
    h: float,
    end: float,
    times: Floats,
    out: Floats,
) -> None:
    """Write the outputs that fall in the last step, up to the time `end`."""
    s, clock = run[0].stepper, run[0].clock[0]
    n, biomass = clock.living, work[0].state.biomass
    while clock.row < times.size and times[clock.row] <= end:
        if forcing[0].waves.size:  # A held species may be among what is forced.
            force(forcing, work, times[clock.row])
        row, theta = out[clock.row], (times[clock.row] - clock.time) / h
        for i in range(biomass.size):
            row[i] = biomass[i]
        for k in range(row.size - biomass.size):
            row[biomass.size + k] = within(s.y, s.curve, n + k, theta)
        for a in range(n):
            s.error[a] = exp(within(s.y, s.curve, a, theta))
        for a in range(n):
            row[s.living[a]] = s.error[a]
        clock.row += 1


@inner
def _accumulate(run: Ref[Run], h: float, theta: float) -> None:
    """Add the last step to `run.integral`, by two-point Gaussian quadrature."""
    s, n, integral = run[0].stepper, run[0].clock[0].living, run[0].integral
    early, late = _GAUSS * theta, (1.0 - _GAUSS) * theta
    for a in range(n):
        s.error[a] = exp(within(s.y, s.curve, a, early)) + exp(within(s.y, s.curve, a, late))
    for a in range(n):
        integral[s.living[a]] += 0.5 * theta * h * s.error[a]


@inlined
def _choose_method(clock: Any, price: float) -> None:
    """Use the stiff method while its steps are longer by more than they are dearer.

    Only trying it tells, so it is tried from time to time, and less often after each failure.
    """
    if clock.stiff:
        if clock.step < 0.7 * price * clock.explicit_step:
            clock.stiff, clock.wait = False, 0.0
            clock.step = min(clock.step, clock.explicit_step)
            clock.patience = min(2.0 * clock.patience, 24.0)
        else:
            clock.patience = max(0.9 * clock.patience, 3.0)
    else:
        clock.wait += 1.0
        if clock.wait >= clock.patience * price:
            clock.stiff, clock.explicit_step = True, clock.step
            clock.step *= price


@entry
def advance(
    packed: Packed, scratch: Scratch, run: Run, times: Floats, out: Floats, work_limit: float
) -> int:
    """Go on to the last of `times`, writing the biomasses at each into a row of `out`.

    The lags' states follow them, if the rows have room.
    """
    s, clock, state = run.stepper, run.clock[0], scratch.state
    until = min(times[times.size - 1], clock.stop)
    forcing, forced = reference(run.forcing), run.forcing.waves.size > 0
    goal, longest = until, math.inf
    web, work, stepper, run_ref = (
        reference(packed),
        reference(scratch),
        reference(s),
        reference(run),
    )
    n, states = clock.living, line_up(run_ref)
    explicit_cost, stiff_cost = _costs(web, states)
    # Whether `s.slope`, the scratch arrays and `s.jacobian` are those at y.
    have_slope, have_scratch, have_jacobian, rejected = False, False, False, False
    while clock.time < until:
        if clock.work >= work_limit:
            return PAUSED
        if forced:
            force(forcing, work, clock.time)
            corner, longest = smooth_until(forcing, clock.time)
            goal = min(until, corner)
        if not have_slope or (clock.stiff and not have_jacobian and not have_scratch):
            evaluate(web, work, s.living, states, s.y, s.slope)
            have_slope = True
        if clock.step == 0.0:
            fastest = 1.0 / (until - clock.time)
            for a in range(n):
                fastest = max(fastest, abs(s.slope[a]))
            # Two jumps may be only a rounding error apart.
            clock.step = max(min(0.01 / fastest, longest), 1e-14 * clock.time)
        if not clock.step > 4e-16 * clock.time + 1e-300:
            return STEP_TOO_SMALL
        last = clock.time + 1.01 * clock.step >= goal
        h, stiff = goal - clock.time if last else clock.step, clock.stiff
        if stiff:
            if not have_jacobian:
                log_jacobian(web, work, s.jacobian)
                have_jacobian = True
            stiff_step(web, work, stepper, forcing, states, clock.time, h)
        else:
            explicit_step(web, work, stepper, forcing, states, clock.time, h)
        have_scratch = False
        clock.work += stiff_cost if stiff else explicit_cost
        clock.steps += 1

        error = _error_ratio(s, n, run.lag_peaks, clock.tolerance)
        growth = 0.9 * max(error, 1e-10) ** (-0.25 if stiff else -0.2)
        proposed = h * min(max(growth, 0.2), 1.0 if rejected else 6.0)
        rejected = error > 1.0
        # A step cut short to land on the goal says nothing against a longer one.
        clock.step = max(clock.step, proposed) if last and not rejected else proposed
        clock.step = min(clock.step, longest)
        _choose_method(clock, stiff_cost / explicit_cost)
        if rejected:
            continue

        theta, doomed = _first_extinction(run_ref, n)
        end = goal if last and theta == 1.0 else clock.time + theta * h
        _record(run_ref, work, forcing, h, end, times, out)
        if run.integral.size:
            _accumulate(run_ref, h, theta)
        clock.time, highest = end, LN_ZERO
        for a in range(states):
            s.y[a] = s.trial[a] if theta == 1.0 else within(s.y, s.curve, a, theta)
            s.slope[a] = s.stages[6, a]
            if a < n:
                highest = max(highest, s.y[a])
            else:
                run.lagged[a - n] = s.y[a]
                run.lag_peaks[a - n] = max(run.lag_peaks[a - n], s.y[a])
        have_slope = have_scratch = not stiff and doomed < 0
        have_jacobian = False
        if doomed >= 0:
            remove_extinct(run, state, doomed)
            n, states = clock.living, line_up(run_ref)
            explicit_cost, stiff_cost = _costs(web, states)
        if highest > LN_CEILING:
            return OVERFLOW
    return DONE
