"""Where each draw of a web ends up, long after some events began."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from timlab.analysis.prediction.resting import Ending, Rest, come_to_rest, is_at_rest, return_time
from timlab.engine.packing import Floats, Indices
from timlab.engine.schedule import Schedule, lasting_changes
from timlab.engine.system import System
from timlab.engine.tuning import Tunable
from timlab.model.addresses import Address
from timlab.model.events import Event, Fluctuation, Press, Seasons, Warming, held_for_good
from timlab.model.web import FoodWeb

_TOLERANCE, _MEAN_TOLERANCE = 1e-6, 1e-4
# The length of an average and the longest wait for one, in periods and in correlation times.
_PERIODS, _SPELLS = (20, 100), (200, 300)
_RETURN_TIMES = 7
_SAMPLES = 4004  # A prime number of steps, so that no period is sampled at one phase.
_DRIFT = 0.02


class LongRun:
    """Threads may share it. `addresses` are the numbers that differ among draws.

    With `stable`, a draw that starts at an equilibrium is already known to stay there.
    """

    def __init__(
        self,
        web: FoodWeb,
        events: Sequence[Event],
        addresses: Sequence[Address],
        *,
        stable: bool = False,
    ) -> None:
        self._web, self._addresses, self._stable = web, list(addresses), stable
        swings = [event for event in events if isinstance(event, Seasons | Fluctuation)]
        self._events = [event for event in events if event not in swings]
        self._lead_in = Schedule(web, self._events, addresses)
        self._system = self._lead_in.system
        if self._events:
            own = self._system.web_values[: len(addresses)]
            self._system = Tunable(web, lasting_changes(web, self._events, addresses, own)[0])
        self._free = self._system.free & ~np.isin(self._system.names, held_for_good(events))
        self._swings = _Swings(web, events, addresses) if swings else None

    def rests(self, values: Floats, draws: Sequence[int], seed: int) -> Iterator[Rest]:
        """For each row of `values`, whose draw decides the noise of any fluctuation."""
        system = self._system.copy()
        thresholds = self._lead_in.thresholds(self._starts(values))
        ends = self._lead_in.run(
            values, self._lead_in.jumps[-1:], tolerance=_TOLERANCE, with_lags=True
        )[:, 0]
        states, lagged = ends[:, : system.start.size], ends[:, system.start.size :]
        # A passing press may have given a lag to a TIM that has none in the long run.
        lagged = lagged[:, np.isin(_lagged_tims(self._lead_in.system), _lagged_tims(system))]
        lasting = values
        if self._events:
            lasting = lasting_changes(self._web, self._events, self._addresses, values)[1]
        for row, numbers in enumerate(system.slots.encode(lasting)):
            if np.isnan(states[row]).any():
                yield Rest(states[row], Ending.FAILED)
                continue
            system.numbers[system.slots.positions] = numbers
            if self._stable and is_at_rest(system, states[row]):
                yield Rest(states[row], Ending.STEADY)
                continue
            rest = come_to_rest(system, states[row], self._free, thresholds[row], lagged[row])
            if self._swings:
                rest = self._swings.mean(system, values[row], states[row], rest, draws[row], seed)
            yield rest

    def _starts(self, values: Floats) -> Floats:
        system = self._lead_in.system
        starts = np.tile(system.start, (len(values), 1))
        for species, column in system.slots.start_columns.items():
            if column < values.shape[1]:
                starts[:, species] = values[:, column]
        return starts


class _Swings:
    """Mean biomass under seasons and fluctuations, with every lasting change in force."""

    def __init__(self, web: FoodWeb, events: Sequence[Event], addresses: Sequence[Address]) -> None:
        lasting: list[Event] = []
        spans = []
        for event in events:
            if isinstance(event, Warming) or (isinstance(event, Press) and event.end is None):
                lasting.append(replace(event, start=0))
            elif isinstance(event, Seasons):
                lasting.append(event)
                spans.append(np.multiply(_PERIODS, event.period))
            elif isinstance(event, Fluctuation):
                lasting.append(event)
                spans.append(np.multiply(_SPELLS, event.correlation_time))
        self._span, self._longest = np.max(spans, axis=0)
        self._is_random = any(isinstance(event, Fluctuation) for event in events)
        held = held_for_good(events)
        free = {name: not one.held and name not in held for name, one in web.species.items()}
        self._free = np.array(list(free.values()))
        starts: list[Address] = [("biomass", name) for name in free if free[name]]
        self._kept = [k for k, address in enumerate(addresses) if address not in starts]
        self._schedule = Schedule(web, lasting, [*(addresses[k] for k in self._kept), *starts])

    def mean(
        self, system: System, values: Floats, start: Floats, calm: Rest, draw: int, seed: int
    ) -> Rest:
        """`calm` is where the draw would rest without the swings, which saves most of the wait."""
        # The swings may save a species that would be lost without them.
        is_whole = calm.ending != Ending.FAILED and np.array_equal(calm.biomass > 0, start > 0)
        slowest = return_time(system, calm.biomass, self._free) if is_whole else math.inf
        wait = min(_RETURN_TIMES * slowest, self._longest)
        times = wait + np.linspace(0, self._span, _SAMPLES)
        row = np.concatenate(
            [values[self._kept], (calm.biomass if is_whole else start)[self._free]]
        )
        run = self._schedule.run(row, times, seed=seed, first_draw=draw, tolerance=_MEAN_TOLERANCE)[
            0
        ]
        if np.isnan(run).any():
            return Rest(np.full(start.size, np.nan), Ending.FAILED)
        alive = run[-1] > 0
        is_drifting = wait < slowest < math.inf
        if self._is_random:
            mean = run.mean(axis=0)
        else:
            mean = _tapered_mean(run)
            early, late = (_tapered_mean(half[:, alive]) for half in np.array_split(run, 2))
            is_drifting |= bool(np.any(np.abs(np.log(late / early)) > _DRIFT))
        return Rest(mean * alive, Ending.UNSETTLED if is_drifting else Ending.CYCLING)


def _lagged_tims(system: System) -> Indices:
    kinds = system.packed.kinds
    return kinds.tim[: kinds.lag.size]


def _tapered_mean(run: Floats) -> Floats:
    """Weights that taper to the ends make a part of a cycle harmless."""
    weights = np.sin(np.linspace(0, np.pi, len(run))) ** 2
    return np.asarray(weights @ run / weights.sum())
