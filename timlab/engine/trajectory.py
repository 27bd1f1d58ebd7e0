"""Running a web through time, within a budget, and saying what went wrong if anything did."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from timlab.engine.forcing import NO_FORCING
from timlab.engine.history import history_for
from timlab.engine.integrator import CLOCK, DONE, OVERFLOW, PAUSED, Run
from timlab.engine.multistep import advance_far
from timlab.engine.packing import Floats, Packed
from timlab.engine.pruning import prune
from timlab.engine.scratch import Scratch, scratch_for
from timlab.engine.steps import stepper_for
from timlab.engine.system import System, lags_at_rest, logarithm
from timlab.errors import quoted
from timlab.watching import check_in

DEFAULT_THRESHOLD_SHARE = 1e-6
FULL_BUDGET = 1e10  # Some tens of seconds at most.
_MANY_LINKS = 10_000
_LONG_RUN = "Run for a shorter time, or raise `budget`."
_FLICKER = (
    "Opposing TIMs may be taking turns as the strongest: try combine='antagonistic' or "
    "combine='multiply', or a shorter run."
)
_FIRST_SLICE, _LONGEST_SLICE = 5e6, 1e8


@dataclass(frozen=True)
class Trajectory:
    time: Floats
    biomass: Floats
    extinction_time: Floats  # NaN for survivors.
    status: str  # "ok", or what stopped the run.
    exploding: list[str]
    steps: int
    lagged: Floats  # By (time, lag): the states that `System` takes as `lagged`.


def full_budget(packed: Packed) -> float:
    """The very largest webs are allowed as many evaluations of their rates as smaller ones."""
    return FULL_BUDGET * max(1.0, packed.links.attack.size / _MANY_LINKS)


def start_run(
    packed: Packed,
    start: Floats,
    free: NDArray[np.bool_],
    threshold: Floats,
    tolerance: float,
    *,
    integral: bool = False,
    before: Floats | None = None,
    matrices: bool = True,
) -> tuple[Scratch, Run]:
    """Lags start at rest with the biomasses just `before` the start, if those were different."""
    absent = free & ((start == 0) | (start < threshold))
    biomass = np.where(absent, 0.0, start)
    scratch, stepper = scratch_for(packed, lags=True), stepper_for(packed, matrices=matrices)
    scratch.state.biomass[:], scratch.state.ln_biomass[:] = biomass, logarithm(biomass)
    living = (free & ~absent).nonzero()[0]
    stepper.living[: living.size] = living
    stepper.y[: living.size] = scratch.state.ln_biomass[living]
    clock = np.zeros(1, dtype=CLOCK)
    clock["living"], clock["tolerance"], clock["patience"] = living.size, tolerance, 3
    clock["stop"] = np.inf
    deaths, sums = np.where(absent, 0.0, np.nan), np.zeros(start.size if integral else 0)
    lagged = lags_at_rest(packed, start if before is None else before)
    run = Run(clock, logarithm(threshold), deaths, sums, lagged, lagged.copy(), stepper, NO_FORCING)
    return scratch, run


def drive(
    kernel: Callable[..., int],
    packed: Packed,
    scratch: Scratch,
    run: Run,
    arguments: tuple[object, ...],
    budget: float,
    on_pause: Callable[[float], None] | None = None,
    *,
    pruning: bool = True,
) -> tuple[int, Scratch]:
    """Call a kernel until it ends or the budget does.

    It is paused now and then, so that an interrupt is heard and idle links can be dropped.
    `on_pause` is given the time reached.
    """
    clock, length = run.clock[0], _FIRST_SLICE
    while True:
        living = clock["living"]
        code = kernel(packed, scratch, run, *arguments, min(clock["work"] + length, budget))
        if code != PAUSED or clock["work"] >= budget:
            return code, scratch
        check_in()
        if on_pause:
            on_pause(float(clock["time"]))
        if pruning and (clock["living"] < living or length == _FIRST_SLICE):
            packed, scratch = prune(packed, scratch)
        length = min(2 * length, _LONGEST_SLICE)


def reached_biomass(scratch: Scratch, run: Run) -> Floats:
    biomass, n = scratch.state.biomass.copy(), run.clock[0]["living"]
    biomass[run.stepper.living[:n]] = np.exp(np.minimum(run.stepper.y[:n], 709))
    return biomass


def integrate(
    system: System,
    start: Floats,
    times: Floats,
    *,
    threshold: Floats | None = None,
    tolerance: float = 1e-8,
    budget: float = 1.0,
    on_pause: Callable[[float], None] | None = None,
) -> Trajectory:
    """Run from `start` at time 0 through the increasing `times`.

    A run that is cut short keeps the times it passed, and ends with the state it reached.
    """
    if threshold is None:
        threshold = DEFAULT_THRESHOLD_SHARE * start
    packed = system.packed
    scratch, run = start_run(packed, start, system.free, threshold, tolerance, matrices=False)
    clock, out = run.clock[0], np.empty((times.size, start.size + run.lagged.size))
    if times[0] == 0:
        out[0], clock["row"] = np.concatenate([scratch.state.biomass, run.lagged]), 1
    arguments, allowed = (history_for(packed), times, out), budget * full_budget(packed)
    code, scratch = drive(advance_far, packed, scratch, run, arguments, allowed, on_pause)
    return trajectory_of(system, code, scratch, run, start, times, out)


def trajectory_of(
    system: System, code: int, scratch: Scratch, run: Run, start: Floats, times: Floats, out: Floats
) -> Trajectory:
    """Each row of `out` has the biomasses, and then the lags' states."""
    clock, status, exploding = run.clock[0], "ok", list[str]()
    if code != DONE:
        now, rows = float(clock["time"]), int(clock["row"])
        reached = reached_biomass(scratch, run)
        times, out = times[:rows], out[:rows]
        if not rows or times[-1] < now:
            times, out = np.append(times, now), np.vstack([out, np.append(reached, run.lagged)])
        status, exploding = diagnose(system, code, now, start, reached, run.lagged)
    biomass, lagged = np.ascontiguousarray(out[:, : start.size]), out[:, start.size :]
    steps = int(clock["steps"])
    return Trajectory(times, biomass, run.extinction_time, status, exploding, steps, lagged)


def diagnose(
    system: System, code: int, now: float, start: Floats, reached: Floats, lagged: Floats
) -> tuple[str, list[str]]:
    rates = np.where(reached > 0, np.nan_to_num(system.per_capita(reached, lagged), nan=1e300), 0)
    soaring = (rates > 0) & ((reached > 1e6 * start) | (rates > 1e9 / now if now else False))
    if code == OVERFLOW:
        soaring |= reached == reached.max()
    if code != PAUSED and soaring.any():
        names = [system.names[i] for i in np.flatnonzero(soaring)]
        return (
            f"blow-up at t = {now:.6g}: {quoted(names)} grew without bound. "
            "Give them more self-limitation, or weaken what helps them."
        ), names
    speed = np.abs(rates)
    fastest = [i for i in np.argsort(-speed)[:3] if speed[i] >= 0.1 * speed.max()]
    who = quoted(system.names[i] for i in fastest)
    if code == PAUSED:
        return (
            f"stalled at t = {now:.6g}: the work budget ran out, with {who} changing fastest. "
            + (_FLICKER if system.web.combine == "strongest" else _LONG_RUN)
        ), []
    return (
        f"stalled at t = {now:.6g}: {who} changed too fast to follow. "
        "Look for an extreme rate or TIM on them."
    ), []
