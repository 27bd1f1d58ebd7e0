"""The state that one draw comes to rest at: an equilibrium, or the mean of its cycles."""

import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.analysis.coexistence import refine_equilibrium
from timlab.engine.integrator import DONE, PAUSED, Run, advance
from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.system import System, lags_at_rest
from timlab.engine.trajectory import reached_biomass, start_run
from timlab.watching import check_in

# A run only has to find the way, since Newton's method gives the digits.
_TOLERANCE = 1e-4
_WORK = 1.5e8  # A few tenths of a second.
_MOST_WINDOWS, _LENGTHENING = 60, 3.0
_NEAR, _THERE, _NUDGE = 0.05, 1e-9, 0.01  # Distances in ln B.
_SAME_MEAN, _STEPS_IN_CYCLES = 2e-3, 300
_SOARING, _ROUNDING = 1e6, 1e-13
_FADED = 1e-4  # Of its peak: what may be left of a lag whose cue has gone.


class Ending(IntEnum):
    """How a draw ends, from the most regular to the least."""

    STEADY = 0
    CYCLING = 1
    UNSETTLED = 2
    FAILED = 3


class Rest(NamedTuple):
    biomass: Floats  # If it failed, inf for species that grew without bound and NaN for the others.
    ending: Ending


def come_to_rest(
    system: System,
    start: Floats,
    free: NDArray[np.bool_],
    threshold: Floats,
    lagged: Floats | None = None,
) -> Rest:
    """Run from `start`, with any lags at `lagged`, in ever longer windows, until the end is plain.

    An equilibrium counts only once the run is close to it, and only if it is stable. Newton's
    method alone could give one that the web never reaches, or keep a species that it loses on the
    way.
    """
    scratch, run = start_run(system.packed, start, free, threshold, _TOLERANCE, integral=True)
    if lagged is not None:
        run.lagged[:] = run.lag_peaks[:] = lagged
    clock, out = run.clock[0], np.empty((1, start.size))
    state = mean = reached_biomass(scratch, run)
    window, agreements = 0.0, 0
    living = copy.copy(system)
    for _ in range(_MOST_WINDOWS):
        check_in()
        living.free, living.start = free & (state > 0), state
        if not living.free.any():
            return Rest(state, Ending.STEADY)
        rates, matrix = living.linearise(state)
        if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
            return _failure(start, state)
        found = _equilibrium_nearby(living, state, rates, matrix)
        if found is not None and _lags_have_caught_up(system, run, state):
            distance = _distance(found, state)
            stability = classify(living.stability_matrix(found))[1]
            if stability == "stable" or (stability == "neutral" and distance < _THERE):
                return Rest(found, Ending.STEADY)
            if stability == "unstable" and distance < _NUDGE / 10:
                _nudge(run)
        if agreements >= 2 and not _still_damping(living, mean):
            return Rest(mean, Ending.CYCLING)
        window = _LENGTHENING * window or _first_window(rates, matrix)
        began, steps = float(clock["time"]), int(clock["steps"])
        clock["row"], run.integral[:] = 1, 0.0
        if clock["step"] and not clock["stiff"]:
            # A longer trial of the stiff method than usual lets more slow draws reach their end.
            clock["stiff"], clock["explicit_step"] = True, 0.3 * clock["step"]
        code = advance(system.packed, scratch, run, np.array([began + window]), out, _WORK)
        state = reached_biomass(scratch, run)
        if code not in (DONE, PAUSED):
            return _failure(start, state)
        elapsed = float(clock["time"]) - began
        if code == PAUSED and elapsed < window / _LENGTHENING and began > 0:
            return Rest(np.where(state > 0, mean, 0.0), Ending.UNSETTLED)
        previous, mean = mean, _mean(run, state, free, elapsed)
        if code == PAUSED:
            break
        # Over a short window, means agree just because slow species have had no time to move.
        busy = clock["steps"] - steps > _STEPS_IN_CYCLES
        agreements = agreements + 1 if busy and _distance(mean, previous) < _SAME_MEAN else 0
    return Rest(mean, Ending.CYCLING if agreements else Ending.UNSETTLED)


def is_at_rest(system: System, biomass: Floats) -> bool:
    """Whether every species is present, and no rate of change is more than rounding error."""
    rates, matrix = system.linearise(biomass)
    return bool(biomass.all() and np.all(np.abs(rates) <= _ROUNDING * np.abs(matrix).sum(axis=1)))


def return_time(system: System, biomass: Floats, free: NDArray[np.bool_]) -> float:
    """How long the slowest disturbance takes to fall by a factor of e; inf if it doesn't."""
    living = copy.copy(system)
    living.free = free & (biomass > 0)
    leading = classify(living.stability_matrix(biomass))[0]
    return -1 / leading if leading < 0 else np.inf


def _lags_have_caught_up(system: System, run: Run, state: Floats) -> bool:
    if not run.lagged.size:
        return True
    cues = lags_at_rest(system.packed, state)
    near = np.abs(run.lagged - cues) <= _NEAR * cues + _FADED * run.lag_peaks
    return bool(np.all(near | (system.packed.kinds.lag == 0)))


def _first_window(rates: Floats, matrix: Floats) -> float:
    speeds = np.abs(rates) + np.abs(matrix).sum(axis=1)
    return 30 / float(np.median(speeds[speeds > 0])) if speeds.any() else 1.0


def _distance(one: Floats, other: Floats) -> float:
    both = (one > 0) & (other > 0)
    if np.any((one > 0) != (other > 0)):
        return np.inf
    return float(np.abs(np.log(one[both] / other[both])).max(initial=0))


def _equilibrium_nearby(
    living: System, state: Floats, rates: Floats, matrix: Floats
) -> Floats | None:
    sizes = np.abs(matrix).sum(axis=1)
    if np.any(np.abs(rates) > _NEAR * sizes):
        return None
    try:
        if np.abs(np.linalg.solve(matrix, rates)).max() > _NEAR:
            return None
    except np.linalg.LinAlgError:
        pass  # There may be a whole line of equilibria, which Newton's method copes with.
    found = refine_equilibrium(living, state)
    return found if found is not None and _distance(found, state) <= _NEAR else None


def _still_damping(living: System, mean: Floats) -> bool:
    """Whether the cycles are about a stable equilibrium that their mean hasn't reached."""
    found = refine_equilibrium(living, mean)
    if found is None or not _SAME_MEAN < _distance(found, mean) < 1:
        return False
    return classify(living.stability_matrix(found))[1] == "stable"


def _nudge(run: Run) -> None:
    """No real web stays poised on an unstable equilibrium, though a run can."""
    clock = run.clock[0]
    living = int(clock["living"])
    run.stepper.y[:living] += _NUDGE * np.cos(1.0 + np.arange(living))
    clock["step"], clock["stiff"], clock["wait"] = 0.0, False, 0.0


def _mean(run: Run, state: Floats, free: NDArray[np.bool_], elapsed: float) -> Floats:
    return np.where(free & (state > 0), run.integral / elapsed, state) if elapsed else state


def _failure(start: Floats, reached: Floats) -> Rest:
    soaring = (start > 0) & (reached > _SOARING * start)
    return Rest(np.where(soaring, np.inf, np.nan), Ending.FAILED)
