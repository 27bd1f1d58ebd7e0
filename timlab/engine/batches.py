"""Many short runs of one web, each with its own start, numbers and times, in one compiled call."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.engine.compiling import entry, inner
from timlab.engine.integrator import DONE, LN_CEILING, Run, advance, rest_lags
from timlab.engine.packing import Floats, Indices, Packed
from timlab.engine.rates import per_capita
from timlab.engine.references import reference
from timlab.engine.scratch import Scratch, scratch_for
from timlab.engine.slots import flatten
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE, start_run
from timlab.engine.tuning import Tunable
from timlab.model.forms import LN_ZERO

_CEILING = math.exp(LN_CEILING)
_WORK_PER_RUN = 2e7  # Some tens of milliseconds.


class _Batch(NamedTuple):
    starts: Floats
    positions: Indices
    numbers: Floats
    free: NDArray[np.bool_]
    times: Floats
    ln_threshold_share: float
    work_per_run: float
    out: Floats


@inner
def blank_after_failure(out: Floats, written: int) -> None:
    """The step that overflowed may have written rows too, with amounts that mean nothing."""
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            if row < written and out[row, i] > _CEILING:
                written = row
    for row in range(written, out.shape[0]):
        for i in range(out.shape[1]):
            out[row, i] = math.nan


@entry
def _run_each(packed: Packed, numbers: Floats, scratch: Scratch, run: Run, batch: _Batch) -> None:
    """`packed` holds views of `numbers`."""
    s, clock, state = run.stepper, run.clock[0], scratch.state
    for b in range(batch.starts.shape[0]):
        for k in range(batch.positions.size):
            numbers[batch.positions[k]] = batch.numbers[b, k]
        n = 0
        for i in range(batch.free.size):
            start = batch.starts[b, i]
            ln_start = math.log(start) if start > 0.0 else LN_ZERO
            state.biomass[i], state.ln_biomass[i] = start, ln_start
            run.ln_threshold[i] = ln_start + batch.ln_threshold_share
            if batch.free[i] and start > 0.0:
                s.living[n], s.y[n] = i, ln_start
                n += 1
        rest_lags(packed.kinds, state.biomass, run.lagged, run.lag_peaks, True)
        times, out = batch.times[b], batch.out[b]
        # These runs last some ten steps, so a timid first step or an early trial of the stiff
        # method would be much of their cost.
        clock.step = 0.2 * times[times.size - 1]
        clock.time, clock.work, clock.wait, clock.patience = 0.0, 0.0, 0.0, 24.0
        clock.living, clock.row, clock.stiff = n, 0, False
        while clock.row < times.size and times[clock.row] == 0.0:
            for i in range(batch.free.size):
                out[clock.row, i] = state.biomass[i]
            clock.row += 1
        if advance(packed, scratch, run, times, out, batch.work_per_run) != DONE:
            blank_after_failure(out, clock.row)


@entry
def _rates_of_each(
    packed: Packed,
    numbers: Floats,
    scratch: Scratch,
    positions: Indices,
    rows: Floats,
    states: Floats,
    out: Floats,
) -> None:
    web, work, state = reference(packed), reference(scratch), scratch.state
    for b in range(rows.shape[0]):
        for k in range(positions.size):
            numbers[positions[k]] = rows[b, k]
        for j in range(states.shape[0]):
            for i in range(states.shape[1]):
                state.biomass[i] = states[j, i]
                state.ln_biomass[i] = math.log(states[j, i]) if states[j, i] > 0.0 else LN_ZERO
            per_capita(web, work)
            for i in range(states.shape[1]):
                out[b, j, i] = state.per_capita[i]


def run_batch(
    system: Tunable,
    starts: ArrayLike,
    times: ArrayLike,
    values: ArrayLike,
    *,
    tolerance: float,
    threshold_share: float = DEFAULT_THRESHOLD_SHARE,
    budget: float = 1.0,
) -> Floats:
    """Biomass by (run, time, species), NaN from where a run blew up or stalled.

    `starts` is by (run, species), `times` by (run, time) and `values` by (run, address of the
    system). Any of them may be a single row, which all runs share. A biomass among the addresses
    takes the place of that species' start.

    A species dies out below `threshold_share` of its start; 0 keeps the ends smooth, for a fit.
    `budget` multiplies the work after which a run is given up. The system is left as it was, so
    threads may share it.
    """
    # The kernel checks no bounds, and would leave the rows of disordered times unwritten.
    starts, times, values = (np.atleast_2d(np.asarray(x, float)) for x in (starts, times, values))
    if not times.shape[1] or not (np.diff(times, prepend=0.0) >= 0).all():
        raise ValueError("Each run needs times that rise from 0 or more")
    (runs,) = np.broadcast_shapes(len(starts), len(times), len(values))
    return Batches(system).run(
        _for_each_run(starts, runs, system.start.size),
        _for_each_run(times, runs, times.shape[1]),
        _for_each_run(values, runs, values.shape[1]),
        tolerance=tolerance,
        threshold_share=threshold_share,
        work_per_run=budget * _WORK_PER_RUN,
    )


class Batches:
    """Working arrays that are kept from one batch to the next. Not for two threads at once."""

    def __init__(self, system: Tunable) -> None:
        self._system = system
        self._slots, self._free, size = system.slots, system.free, system.start.size
        self._packed, self._numbers = flatten(system.packed)
        self._scratch, self._run = start_run(
            self._packed, np.ones(size), system.free, np.zeros(size), 0.0
        )
        self._at_rest = scratch_for(self._packed)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs views of its own numbers."""
        return Batches, (self._system,)

    def run(
        self,
        starts: Floats,
        times: Floats,
        values: Floats,
        *,
        tolerance: float,
        threshold_share: float,
        work_per_run: float,
    ) -> Floats:
        """As `run_batch`, with a row of each array for each run, and times known to be in order."""
        starts = np.array(starts, float, order="C")
        if starts.shape != (len(values), self._free.size) or len(times) != len(values):
            raise ValueError("Each run needs a start for each species, and times")
        for species, column in self._slots.start_columns.items():
            starts[:, species] = values[:, column]
        batch = _Batch(
            starts=starts,
            positions=self._slots.positions,
            numbers=self._slots.encode(values),
            free=self._free,
            times=np.ascontiguousarray(times, float),
            ln_threshold_share=math.log(threshold_share) if threshold_share else LN_ZERO,
            work_per_run=work_per_run,
            out=np.empty((*times.shape, self._free.size)),
        )
        self._run.clock["tolerance"] = tolerance
        _run_each(self._packed, self._numbers, self._scratch, self._run, batch)
        return batch.out

    def per_capita(self, states: Floats, values: Floats) -> Floats:
        """dB/dt / B by (row of values, state, species), with lags at rest; 0 if held."""
        states = np.ascontiguousarray(states, float)
        if states.shape[1:] != self._free.shape:
            raise ValueError("Each state needs a biomass for each species")
        out, slots = np.empty((len(values), *states.shape)), self._slots
        arrays = slots.positions, slots.encode(values), states, out
        _rates_of_each(self._packed, self._numbers, self._at_rest, *arrays)
        return np.where(self._free, out, 0.0)


def _for_each_run(rows: Floats, runs: int, width: int) -> Floats:
    return np.broadcast_to(rows, (runs, width)).copy(order="C")
