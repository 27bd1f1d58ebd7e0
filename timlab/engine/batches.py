"""Many short runs of one web, each with its own start and rates, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.compiling import entry
from timlab.engine.integrator import DONE, Run, advance
from timlab.engine.packing import Floats, Packed
from timlab.engine.scratch import Scratch
from timlab.engine.system import System
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE, start_run
from timlab.model.forms import LN_ZERO

_LN_THRESHOLD = math.log(DEFAULT_THRESHOLD_SHARE)
_WORK_PER_RUN = 2e7  # Some tens of milliseconds.


class _Batch(NamedTuple):
    starts: Floats
    rates: Floats
    free: NDArray[np.bool_]
    times: Floats
    out: Floats


def varying_rates(packed: Packed) -> Floats:
    """The rates that may differ between runs: growth, self-limitation, attack, direct effects."""
    species = packed.species
    return np.concatenate(
        [species.growth, species.self_limitation, packed.links.attack, species.effect_strength]
    )


@entry
def _run_each(packed: Packed, rates: Floats, scratch: Scratch, run: Run, batch: _Batch) -> None:
    """`packed` holds views of `rates`."""
    s, clock, state = run.stepper, run.clock[0], scratch.state
    for b in range(batch.starts.shape[0]):
        for k in range(rates.size):
            rates[k] = batch.rates[b, k]
        n = 0
        for i in range(batch.free.size):
            start = batch.starts[b, i]
            ln_start = math.log(start) if start > 0.0 else LN_ZERO
            state.biomass[i], state.ln_biomass[i] = start, ln_start
            run.ln_threshold[i] = ln_start + _LN_THRESHOLD
            if batch.free[i] and start > 0.0:
                s.living[n], s.y[n] = i, ln_start
                n += 1
        # These runs last some ten steps, so a timid first step or an early trial of the stiff
        # method would be much of their cost.
        clock.step = 0.2 * batch.times[batch.times.size - 1]
        clock.time, clock.work, clock.wait, clock.patience = 0.0, 0.0, 0.0, 24.0
        clock.living, clock.row, clock.stiff = n, 0, False
        out = batch.out[b]
        if advance(packed, scratch, run, batch.times, out, _WORK_PER_RUN) != DONE:
            for row in range(clock.row, batch.times.size):
                for i in range(batch.free.size):
                    out[row, i] = math.nan


def run_batch(
    system: System, starts: Floats, times: Floats, rates: Floats, *, tolerance: float
) -> Floats:
    """Biomass by (run, time, species), NaN from where a run blew up or stalled.

    `starts` and `rates` have a row for each run; the rates are ordered as in `varying_rates`.
    Threads may share the system.
    """
    packed, size = system.packed, system.start.size
    own = varying_rates(packed)
    growth, limitation, attack, effects = np.split(
        own, np.cumsum([size, size, packed.links.attack.size])
    )
    packed = packed._replace(
        species=packed.species._replace(
            growth=growth, self_limitation=limitation, effect_strength=effects
        ),
        links=packed.links._replace(attack=attack),
    )
    scratch, run = start_run(packed, np.ones(size), system.free, np.zeros(size), tolerance)
    starts, rates, times = (np.array(x, dtype=float, order="C") for x in (starts, rates, times))
    out = np.empty((len(starts), times.size, size))
    _run_each(packed, own, scratch, run, _Batch(starts, rates, system.free, times, out))
    return out
