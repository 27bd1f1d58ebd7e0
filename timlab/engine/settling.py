"""Running a web until it settles, by the steps of Terry, Morris & Bonsall (2019)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry, inner
from timlab.engine.integrator import DONE, PAUSED, Run, advance, remove_extinct
from timlab.engine.packing import Floats, Packed
from timlab.engine.scratch import Scratch
from timlab.engine.system import System, logarithm
from timlab.engine.trajectory import FULL_BUDGET, diagnose, drive, reached_biomass, start_run
from timlab.model.forms import LN_ZERO

MOST_WINDOWS = 500
SETTLED = "settled"
_CHANGE = 0.01
_RESTLESS = -1
_LAGS_TO_FADE = 10.0


@dataclass(frozen=True)
class Protocol:
    """A run of a tenth of a window, then whole windows until no mean biomass changes by 1%."""

    window: float
    between_windows: Floats  # A species below this biomass at a window's start is extinct.
    within_windows: Floats  # And below this, at any time.
    tolerance: float


@dataclass(frozen=True)
class Settled:
    biomass: Floats
    extinction_time: Floats
    time: float
    status: str  # SETTLED, or why not.


class _Windows(NamedTuple):
    length: float
    ln_threshold: Floats
    consumer: NDArray[np.bool_]
    fed: NDArray[np.bool_]
    previous: Floats
    done: NDArray[np.int64]
    end: Floats
    out: Floats


@inner
def _cull(run: Run, scratch: Scratch, ln_threshold: Floats) -> None:
    s, doomed = run.stepper, False
    for a in range(run.clock[0].living):
        if s.y[a] < ln_threshold[s.living[a]]:
            s.y[a], doomed = 2 * LN_ZERO, True
    if doomed:
        remove_extinct(run, scratch.state, -1)


@inner
def _starve(packed: Packed, scratch: Scratch, run: Run, windows: _Windows) -> bool:
    """Remove consumers with no living resource, which a fixed benefit may have kept alive."""
    links, s, n = packed.links, run.stepper, run.clock[0].living
    for j in range(windows.fed.size):
        windows.fed[j] = not windows.consumer[j]
    for e in range(links.resource.size):
        i, j = links.resource[e], links.consumer[e]
        if i != j and scratch.state.biomass[i] > 0.0:
            windows.fed[j] = True
    for a in range(n):
        if not windows.fed[s.living[a]]:
            s.y[a] = 2 * LN_ZERO
    remove_extinct(run, scratch.state, -1)
    return bool(run.clock[0].living < n)


@inner
def _lags_have_caught_up(lags: Floats, extinction_time: Floats, now: float) -> bool:
    """Under a long lag the biomasses can look steady while a lost modifier's effect lingers."""
    longest, latest = 0.0, 0.0
    for lag in lags:
        longest = max(longest, lag)
    for time in extinction_time:
        if time > latest:
            latest = time
    return now - latest >= _LAGS_TO_FADE * longest


@entry
def _settle(packed: Packed, scratch: Scratch, run: Run, windows: _Windows, budget: float) -> int:
    while windows.done[0] <= MOST_WINDOWS:
        windows.end[0], run.clock[0].row = (windows.done[0] + 0.1) * windows.length, 1
        code = advance(packed, scratch, run, windows.end, windows.out, budget)
        if code != DONE:
            return code
        _cull(run, scratch, windows.ln_threshold)
        steady = windows.done[0] > 1
        steady &= _lags_have_caught_up(packed.kinds.lag, run.extinction_time, run.clock[0].time)
        for i in range(run.integral.size):
            steady &= abs(run.integral[i] - windows.previous[i]) <= _CHANGE * windows.previous[i]
            windows.previous[i], run.integral[i] = run.integral[i], 0.0
        windows.done[0] += 1
        if steady and not _starve(packed, scratch, run, windows):
            return DONE
    return _RESTLESS


def settle(
    system: System,
    protocol: Protocol,
    *,
    target: int | None = None,
    mortality: float | None = None,
    budget: float = 1.0,
) -> Settled:
    """Settle a web whose `target` has extra `mortality`, or is removed if that is None.

    Threads may share the system.
    """
    packed, start = system.packed, system.start.copy()
    if target is not None and mortality is None:
        start[target] = 0.0
    elif target is not None and mortality is not None:
        growth = packed.species.growth.copy()
        growth[target] -= mortality
        packed = packed._replace(species=packed.species._replace(growth=growth))
    scratch, run = start_run(
        packed,
        start,
        system.free,
        protocol.within_windows,
        protocol.tolerance,
        integral=True,
        before=system.start,
    )
    windows = _Windows(
        protocol.window,
        logarithm(protocol.between_windows),
        system.needs_food,
        fed=np.empty(start.size, dtype=bool),
        previous=np.zeros(start.size),
        done=np.zeros(1, dtype=np.int64),
        end=np.empty(1),
        out=np.empty((1, start.size)),
    )
    allowed = budget * FULL_BUDGET * min(1.0, max(0.1, start.size / 500))
    code, scratch = drive(_settle, packed, scratch, run, (windows,), allowed)
    biomass, now = reached_biomass(scratch, run), float(run.clock[0]["time"])
    if code in (DONE, _RESTLESS):
        status = SETTLED if code == DONE else f"still changing after {MOST_WINDOWS} windows"
    elif code == PAUSED:
        status = f"still changing at t = {now:.6g}, when the work budget ran out"
    else:
        status = diagnose(system.copy(), code, now, start, biomass, run.lagged)[0]
    return Settled(biomass, run.extinction_time, now, status)
