"""A web and its events, packed once, to be run with the numbers of any number of draws."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from timlab.engine.history import history_for
from timlab.engine.integrator import DONE, Run, advance
from timlab.engine.jumps import Draws, Legs, begin_leg, run_draws
from timlab.engine.multistep import advance_far
from timlab.engine.packing import Floats, Indices
from timlab.engine.scratch import Scratch
from timlab.engine.slots import Slots
from timlab.engine.system import logarithm
from timlab.engine.trajectory import (
    DEFAULT_THRESHOLD_SHARE,
    FULL_BUDGET,
    Trajectory,
    drive,
    full_budget,
    start_run,
    trajectory_of,
)
from timlab.engine.tuning import Tunable
from timlab.engine.waves import Waves, forced_addresses
from timlab.model.addresses import Address
from timlab.model.changes import Changes
from timlab.model.events import Event, Pulse
from timlab.model.uncertainty import full_address
from timlab.model.web import FoodWeb

_DENSE_UP_TO = 500  # States.
_NUMBERS_AT_ONCE = 1_000_000
_WORK_PER_DRAW = FULL_BUDGET / 5  # Some seconds.


class Schedule:
    """`addresses` are the numbers that differ among draws. Threads may share a schedule.

    The events must have passed `check_events`.
    """

    def __init__(
        self, web: FoodWeb, events: Sequence[Event], addresses: Sequence[Address] = ()
    ) -> None:
        self.web, self.events, self.addresses = web, tuple(events), list(addresses)
        varied = [full_address(web, address) for address in addresses]
        forced = forced_addresses(web, events)
        # A TIM's constants depend on all its parameters, so a stage sets them all or none.
        tims = {address[1:] for address in Changes(web, events).addresses if len(address) > 3}
        partners = [address for address in varied if address[1:] in tims]
        self._changes = changes = Changes(web, events, varied, [*forced, *partners])
        listed = [*varied, *_beyond(changes.addresses, varied)]
        self.system = Tunable(web, listed)
        column = {address: k for k, address in enumerate(listed)}
        self._changed = [column[address] for address in changes.addresses]
        self._staged = Slots(web, self.system.packed, changes.addresses)
        self._waves = Waves(web, self.system.packed, events)
        self._forced = [changes.columns[address] for address in forced]
        self._pulses = sorted((e for e in events if isinstance(e, Pulse)), key=lambda e: e.at)
        self.jumps = np.union1d(changes.starts, [pulse.at for pulse in self._pulses])
        self._index = {name: i for i, name in enumerate(web.species)}
        self._held = np.tile(~self.system.free, (changes.starts.size, 1))
        self._stocked = np.zeros(len(web.species))
        for i, k in self._staged.start_columns.items():
            self._held[:, i] |= changes.pressed[:, k]
            self._stocked[i] = changes.add[:, k].max()
        for pulse in self._pulses:
            i = self._index[pulse.species]
            self._stocked[i] = max(self._stocked[i], pulse.add or 0.0)

    def thresholds(self, starts: Floats, share: float = DEFAULT_THRESHOLD_SHARE) -> Floats:
        """A species that starts absent is measured against the most that is ever put in."""
        return share * np.where(starts > 0, starts, self._stocked)

    def run(
        self,
        values: ArrayLike,
        times: ArrayLike,
        *,
        seed: int = 0,
        first_draw: int = 0,
        tolerance: float = 1e-8,
        budget: float = 1.0,
        threshold_share: float = DEFAULT_THRESHOLD_SHARE,
        with_lags: bool = False,
    ) -> Floats:
        """Biomass by (draw, time, species), NaN from where a run blew up or stalled.

        `values` is by (draw, address). A row's noise is that of the draw `first_draw + row`.
        `with_lags` puts each lag's state after the species.
        """
        values, times = np.atleast_2d(np.asarray(values, float)), np.array(times, float)
        # The kernel checks no bounds, and would leave the rows of disordered times unwritten.
        if times.ndim != 1 or not times.size or not (np.diff(times, prepend=0.0) >= 0).all():
            raise ValueError("A run needs times that rise from 0 or more")
        until, system = float(times[-1]), self.system.copy()
        states = system.start.size + (system.packed.kinds.lag.size if with_lags else 0)
        legs, out = self._legs(until), np.empty((len(values), times.size, states))
        width = legs.knots_per_draw + legs.positions.size
        width += legs.held.size + len(legs.held) * legs.staged_positions.size
        at_once = max(1, _NUMBERS_AT_ONCE // width)
        work = budget * (FULL_BUDGET if self._forced else _WORK_PER_DRAW)
        for first in range(0, len(values), at_once):
            rows = slice(first, first + at_once)
            draws = self._draws(values[rows], threshold_share)
            numbered = range(first_draw + first, first_draw + first + len(draws.starts))
            scratch, run = self._start(system, until, seed, numbered, tolerance)
            run_draws(system.packed, scratch, run, legs, draws, times, out[rows], work)
        return out

    def integrate(
        self,
        times: Floats,
        *,
        threshold: Floats,
        seed: int = 0,
        tolerance: float = 1e-8,
        budget: float = 1.0,
        on_pause: Callable[[float], None] | None = None,
    ) -> Trajectory:
        """Run the web's own numbers, as `trajectory.integrate` does without events."""
        until, system = float(times[-1]), self.system.copy()
        states = system.start.size + system.packed.kinds.lag.size
        legs, out = self._legs(until), np.empty((times.size, states))
        draws = self._draws(system.web_values[np.newaxis, : len(self.addresses)], 0.0)
        draws.ln_thresholds[0] = logarithm(threshold)
        # One-step methods start again after each jump at less cost, but need dense matrices.
        is_large = states > _DENSE_UP_TO
        scratch, run = self._start(system, until, seed, range(1), tolerance, matrices=not is_large)
        kernel = advance_far if is_large else advance
        given = (history_for(system.packed), times, out) if is_large else (times, out)
        code, count = DONE, int(np.sum(self.jumps <= until))
        for leg in range(count):
            begin_leg(system.packed.kinds, scratch, run, legs, draws, 0, leg, times, out)
            # Until then, a lost species may be put back, or a TIM's constants set again.
            is_final = leg == count - 1 and not self._forced
            allowed = budget * full_budget(system.packed)
            arguments = kernel, system.packed, scratch, run, given, allowed
            code, scratch = drive(*arguments, on_pause, pruning=is_final)
            if code != DONE:
                break
            if on_pause:
                on_pause(float(run.clock[0]["time"]))
        return trajectory_of(system, code, scratch, run, draws.starts[0], times, out)

    def values_at(self, times: Floats, seed: int) -> Floats:
        """What to tune `system` to at each of the times, by (time, address)."""
        changes, stages = self._changes, self._changes.stage_at(times)
        values = np.tile(self.system.web_values, (times.size, 1))
        scaled = values[:, self._changed] * changes.factor[stages]
        scaled[:, self._forced] *= self._waves.multipliers(times, seed)
        values[:, self._changed] = np.maximum(scaled + changes.add[stages], changes.lowest)
        return values

    def _start(
        self,
        system: Tunable,
        until: float,
        seed: int,
        draws: range,
        tolerance: float,
        *,
        matrices: bool = True,
    ) -> tuple[Scratch, Run]:
        size = system.start.size
        scratch, run = start_run(
            system.packed, np.ones(size), system.free, np.zeros(size), tolerance, matrices=matrices
        )
        forcing = self._waves.forcing(system.numbers, until, seed, draws)
        return scratch, run._replace(forcing=forcing)

    def _legs(self, until: float) -> Legs:
        pulses, bounds = self._pulses, np.append(self.jumps, np.inf)
        knots = np.cumsum([0, *self._waves.knots(until)])
        return Legs(
            bounds=bounds,
            stage=_indices(self._changes.stage_at(self.jumps)),
            free=self.system.free,
            held=self._held,
            pulse_bounds=_indices(np.searchsorted([pulse.at for pulse in pulses], bounds)),
            pulse_species=_indices([self._index[pulse.species] for pulse in pulses]),
            pulse_factor=np.array([1.0 if one.factor is None else one.factor for one in pulses]),
            pulse_add=np.array([pulse.add or 0.0 for pulse in pulses]),
            positions=self.system.slots.positions,
            staged_positions=self._staged.positions,
            first_knots=_indices(knots[:-1]),
            knots_per_draw=int(knots[-1]),
        )

    def _draws(self, values: Floats, threshold_share: float) -> Draws:
        system, changes, count = self.system, self._changes, len(values)
        rest = np.tile(system.web_values[len(self.addresses) :], (count, 1))
        values, stages = np.hstack([values, rest]), changes.starts.size
        numbers = system.slots.encode(values)
        starts = np.tile(system.start, (count, 1))
        for i, column in system.slots.start_columns.items():
            starts[:, i] = values[:, column]
        own = values[:, self._changed]
        staged = changes.applied(own)
        levels = np.repeat(starts[:, np.newaxis], stages, axis=1)
        for i, column in self._staged.start_columns.items():
            levels[:, :, i] = staged[:, :, column]
        encoded = self._staged.encode(staged.reshape(count * stages, len(self._changed)))
        scales = own[:, np.newaxis, self._forced] * changes.factor[:, self._forced]
        return Draws(
            starts=starts,
            ln_thresholds=logarithm(self.thresholds(starts, threshold_share)),
            numbers=numbers,
            staged=encoded.reshape(count, stages, self._staged.positions.size),
            levels=levels,
            scales=np.ascontiguousarray(scales),
            offsets=np.ascontiguousarray(changes.add[:, self._forced]),
        )


def lasting_changes(
    web: FoodWeb, events: Sequence[Event], addresses: Sequence[Address], values: ArrayLike
) -> tuple[list[Address], Floats]:
    """Each draw's numbers, once every open-ended press and warming has begun.

    Any addresses that the events add come after those given. The biomass of a species in
    `held_for_good(events)` is the level at which it is held.
    """
    lasting = LastingChanges(web, events, addresses)
    return lasting.addresses, lasting.applied(values)


class LastingChanges:
    """`lasting_changes`, worked out once for many batches of draws."""

    def __init__(self, web: FoodWeb, events: Sequence[Event], addresses: Sequence[Address]) -> None:
        varied = [full_address(web, address) for address in addresses]
        changes = Changes(web, events, varied)
        lasts = changes.pressed[-1] | (changes.factor[-1] != 1)
        lasting = [address for address, kept in zip(changes.addresses, lasts, strict=True) if kept]
        added = _beyond(lasting, varied)
        column = {address: k for k, address in enumerate([*varied, *added])}
        self.addresses = [*addresses, *added]
        self._own = np.array([web.get(address) for address in added], float)
        self._columns = [column[address] for address in lasting]
        self._factor, self._add = changes.factor[-1, lasts], changes.add[-1, lasts]
        self._lowest = changes.lowest[lasts]

    def applied(self, values: ArrayLike) -> Floats:
        values = np.atleast_2d(np.asarray(values, float))
        values = np.hstack([values, np.tile(self._own, (len(values), 1))])
        changed = values[:, self._columns] * self._factor + self._add
        values[:, self._columns] = np.maximum(changed, self._lowest)
        return values


def _beyond(addresses: Sequence[Address], known: Sequence[Address]) -> list[Address]:
    seen = set(known)
    return [address for address in addresses if address not in seen]


def _indices(values: ArrayLike) -> Indices:
    return np.array(values, dtype=np.uint32)
