"""Running from one jump to the next, for one draw or for many. No step straddles a jump."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from timlab.engine.batches import blank_after_failure
from timlab.engine.compiling import entry, inlined
from timlab.engine.forcing import force
from timlab.engine.integrator import DONE, Run, advance, rest_lags
from timlab.engine.packing import Floats, Indices, Packed, PackedKinds
from timlab.engine.references import reference
from timlab.engine.scratch import Scratch, State
from timlab.model.forms import LN_ZERO


class Legs(NamedTuple):
    """The stretches between jumps, which all draws share."""

    bounds: Floats  # Leg k lasts from bounds[k] to bounds[k + 1].
    stage: Indices
    free: NDArray[np.bool_]  # By species: not held by the web itself.
    held: NDArray[np.bool_]  # By (stage, species).
    pulse_bounds: Indices  # Leg k begins with the pulses from pulse_bounds[k] to the next.
    pulse_species: Indices
    pulse_factor: Floats
    pulse_add: Floats
    positions: Indices  # Of the numbers that a draw sets once.
    staged_positions: Indices  # Of those that each stage sets.
    first_knots: Indices  # By wave, within one draw's noise.
    knots_per_draw: int


class Draws(NamedTuple):
    starts: Floats  # By (draw, species).
    ln_thresholds: Floats
    numbers: Floats  # By (draw, position).
    staged: Floats  # By (draw, stage, staged position).
    levels: Floats  # By (draw, stage, species), for those that are held.
    scales: Floats  # By (draw, stage, forced row).
    offsets: Floats  # By (stage, forced row).


@inlined
def _put(state: State, i: int, biomass: float) -> None:
    state.biomass[i] = biomass if biomass > 0.0 else 0.0
    state.ln_biomass[i] = math.log(biomass) if biomass > 0.0 else LN_ZERO


@entry
def begin_leg(
    kinds: PackedKinds,
    scratch: Scratch,
    run: Run,
    legs: Legs,
    draws: Draws,
    draw: int,
    leg: int,
    times: Floats,
    out: Floats,
) -> None:
    """Make a leg's jumps. An output at that very time shows the state after them."""
    s, clock, state, forcing = run.stepper, run.clock[0], scratch.state, run.forcing
    stage, species = legs.stage[leg], legs.free.size
    if leg == 0:
        for k in range(legs.positions.size):
            forcing.numbers[legs.positions[k]] = draws.numbers[draw, k]
        for i in range(species):
            _put(state, i, draws.starts[draw, i])
            run.ln_threshold[i], run.extinction_time[i] = draws.ln_thresholds[draw, i], math.nan
        for w in range(forcing.waves.size):
            forcing.waves[w].first = draw * legs.knots_per_draw + legs.first_knots[w]
        clock.time, clock.work, clock.living, clock.row, clock.steps = 0.0, 0.0, 0, 0, 0
    for a in range(clock.living):
        state.biomass[s.living[a]], state.ln_biomass[s.living[a]] = math.exp(s.y[a]), s.y[a]
    # Before the jumps, so that a lag is as slow to follow those at time 0 as any others.
    rest_lags(kinds, state.biomass, run.lagged, run.lag_peaks, leg == 0)
    for k in range(legs.staged_positions.size):
        forcing.numbers[legs.staged_positions[k]] = draws.staged[draw, stage, k]
    for r in range(forcing.rows.size):
        forcing.rows[r].scale = draws.scales[draw, stage, r]
        forcing.rows[r].offset = draws.offsets[stage, r]

    for p in range(legs.pulse_bounds[leg], legs.pulse_bounds[leg + 1]):
        i = int(legs.pulse_species[p])
        _put(state, i, state.biomass[i] * legs.pulse_factor[p] + legs.pulse_add[p])
    clock.living = 0
    for i in range(species):
        if legs.held[stage, i]:
            _put(state, i, draws.levels[draw, stage, i])
        elif state.biomass[i] > 0.0 and state.ln_biomass[i] >= run.ln_threshold[i]:
            s.living[clock.living], s.y[clock.living] = i, state.ln_biomass[i]
            clock.living += 1
        else:
            _put(state, i, 0.0)
        if state.biomass[i] > 0.0:
            run.extinction_time[i] = math.nan
        elif legs.free[i] and math.isnan(run.extinction_time[i]):
            run.extinction_time[i] = clock.time
    force(reference(forcing), reference(scratch), clock.time)

    clock.stop = legs.bounds[leg + 1]
    clock.step, clock.wait, clock.patience, clock.stiff = 0.0, 0.0, 3.0, False
    while clock.row > 0 and times[clock.row - 1] == clock.time:
        clock.row -= 1
    while clock.row < times.size and times[clock.row] == clock.time:
        for i in range(species):
            out[clock.row, i] = state.biomass[i]
        for k in range(out.shape[1] - species):
            out[clock.row, species + k] = run.lagged[k]
        clock.row += 1


@entry
def run_draws(
    packed: Packed,
    scratch: Scratch,
    run: Run,
    legs: Legs,
    draws: Draws,
    times: Floats,
    out: Floats,
    work_limit: float,
) -> None:
    """Fill `out`, by (draw, time, species)."""
    for draw in range(out.shape[0]):
        for leg in range(legs.stage.size):
            if legs.bounds[leg] > times[times.size - 1]:
                break
            begin_leg(packed.kinds, scratch, run, legs, draws, draw, leg, times, out[draw])
            if advance(packed, scratch, run, times, out[draw], work_limit) != DONE:
                blank_after_failure(out[draw], run.clock[0].row)
                break
