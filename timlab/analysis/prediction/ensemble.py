"""One batch of a prediction: some draws, each run with the events and without them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from timlab.analysis.prediction.long_run import LongRun
from timlab.analysis.prediction.resting import Ending
from timlab.analysis.prediction.sampler import Sampler
from timlab.analysis.prediction.summaries import log_ratio
from timlab.engine.packing import Floats
from timlab.engine.schedule import Schedule
from timlab.model.events import Event, Fluctuation, Seasons
from timlab.tasks.checkpoint import Arrays

_DRAWS, _SWINGING_DRAWS, _CELLS = 50, 5, 100_000  # The most in a batch.
# A change in ln B smaller than this is the error of Newton's method, or of the integrator.
_NOISE_AT_REST, _NOISE_IN_TIME = 1e-10, 1e-7

Changes = tuple[Floats, NDArray[np.int8]]  # And how each draw ended.


class Ensemble:
    """It can be pickled, and threads may share it. With no `times`, it gives the long run."""

    def __init__(
        self, sampler: Sampler, events: Sequence[Event], times: Floats | None, draws: int, seed: int
    ) -> None:
        self._sampler, self._draws = sampler, draws
        species = len(sampler.web.species)
        self._shape = (species,) if times is None else (times.size, species)
        self._compare = (
            _AtRest(sampler, events, seed)
            if times is None
            else _InTime(sampler, events, seed, times)
        )
        is_random = any(isinstance(event, Fluctuation) for event in events)
        self._all_alike = not sampler.addresses and not is_random
        swings = is_random or any(isinstance(event, Seasons) for event in events)
        most = _SWINGING_DRAWS if swings and times is None else _DRAWS
        self._size = int(np.clip(_CELLS // np.prod(self._shape), 1, most))
        self.batches = 1 if self._all_alike else -(-draws // self._size)

    def rows(self, batch: int) -> slice:
        """The draws that a batch stands for."""
        if self._all_alike:
            return slice(0, self._draws)
        return slice(batch * self._size, min((batch + 1) * self._size, self._draws))

    def run_batch(self, batch: int, _: object) -> Arrays:
        rows = self.rows(batch)
        count = 1 if self._all_alike else rows.stop - rows.start
        drawn = self._sampler.draw(rows.start, count)
        change = np.full((count, *self._shape), np.nan)
        ending = np.full(count, Ending.FAILED, dtype=np.int8)
        usable = np.flatnonzero(drawn.usable)
        if usable.size:
            change[usable], ending[usable] = self._compare(
                drawn.values[usable], rows.start + usable
            )
        return {"change": change, "ending": ending, "reason": drawn.reasons}


class _AtRest:
    def __init__(self, sampler: Sampler, events: Sequence[Event], seed: int) -> None:
        self._seed = seed
        self._runs = [
            LongRun(sampler.web, events, sampler.addresses),
            LongRun(sampler.web, (), sampler.addresses, stable=sampler.is_checked),
        ]

    def __call__(self, values: Floats, draws: NDArray[np.intp]) -> Changes:
        rests = [list(run.rests(values, draws.tolist(), self._seed)) for run in self._runs]
        changed, unchanged = np.array([[rest.biomass for rest in run] for run in rests])
        endings = np.array([[rest.ending for rest in run] for run in rests], dtype=np.int8)
        # Nothing is lost by being compared with a web that blew up.
        unchanged[endings[1] == Ending.FAILED] = np.nan
        return log_ratio(changed, unchanged, _NOISE_AT_REST), endings.max(axis=0)


class _InTime:
    def __init__(self, sampler: Sampler, events: Sequence[Event], seed: int, times: Floats) -> None:
        self._seed, self._times = seed, times
        self._with = Schedule(sampler.web, events, sampler.addresses)
        self._without = Schedule(sampler.web, (), sampler.addresses)

    def __call__(self, values: Floats, draws: NDArray[np.intp]) -> Changes:
        # A schedule numbers its rows in turn, so it is given each unbroken stretch of draws.
        stretches = np.split(np.arange(draws.size), 1 + np.flatnonzero(np.diff(draws) > 1))
        run = partial(self._with.run, times=self._times, seed=self._seed)
        changed = np.concatenate(
            [run(values[rows], first_draw=draws[rows[0]]) for rows in stretches]
        )
        change = log_ratio(changed, self._without.run(values, self._times), _NOISE_IN_TIME)
        failed = np.isnan(change[:, -1]).any(axis=1)
        return change, np.where(failed, Ending.FAILED, Ending.STEADY).astype(np.int8)
