"""A web as a model of time series: its unknowns, where to start looking, and its residuals."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from timlab.engine.batches import Batches
from timlab.engine.packing import Floats, require_numbers
from timlab.engine.schedule import Schedule
from timlab.engine.trajectory import FULL_BUDGET
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, count, quoted
from timlab.experiment.inference.least_squares import shared
from timlab.experiment.inference.scales import Scales, Unknown
from timlab.experiment.inference.unknowns import unknown_at
from timlab.experiment.series.data import Series
from timlab.experiment.series.pulses import arrival, ln_after_pulses
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb
from timlab.notes import Note

# Of the integrator. Each takes about three times the steps of the one before.
SEARCH_TOLERANCE, CLOSE_TOLERANCE, FINAL_TOLERANCE = 1e-5, 1e-8, 1e-11
_BUDGET = 5e-4  # A wild guess is given up after some milliseconds.
# Given to a run that failed, in units of ln abundance or of the largest abundance.
_LARGEST_RESIDUAL = 30.0


def step_for(tolerance: float) -> float:
    """For differences. It is absolute, and well above the integrator's own error."""
    return 0.1 * math.sqrt(tolerance)


class SeriesModel:
    """The unknowns are the addresses, and then the start of each species seen in each series."""

    def __init__(
        self, web: FoodWeb, data: Sequence[Series], fitted: Sequence[Address], log: bool
    ) -> None:
        self.fitted, self.log, self.names = list(fitted), log, list(web.species)
        self.notes: list[Note] = []
        self._held = np.array([one.held for one in web.species.values()])
        self._typical = self._mean_amounts(web, data)
        gaps = np.concatenate([np.diff(np.unique(one.time)) for one in data])
        if not gaps.size:
            raise TimlabError(
                "Each series has a single time. Check the `time` and `series` columns."
            )
        self._pace = math.sqrt(np.median(gaps) * max(np.ptp(one.time) for one in data))
        typical = dict(zip(self.names, self._typical, strict=True))
        unknowns = [unknown_at(web, address, typical, self._pace) for address in fitted]
        # A lag of 0 is none, and no guess at one.
        self._known = [(web.get(a) or None) if a[0] == "lag" else web.get(a) for a in fitted]
        self._lay_out(data, unknowns)
        self.scales = Scales(unknowns)
        seen = {self.names[i] for one in data for i in one.species}
        for name in seen:  # A relative form then has its reference, if it had none.
            if web.species[name].biomass is None:
                web = web.set(("biomass", name), float(self._typical[self.names.index(name)]))
        for address, one, known in zip(fitted, unknowns, self._known, strict=False):
            web = web.set(address, (one.least or 0) + one.unit) if known is None else web
        require_numbers(web, biomass=True)
        self.web, self._system = web, Tunable(web, fitted)
        self._batches = Batches(self._system)
        self._rates = [k for k, address in enumerate(fitted) if address[0] != "biomass"]
        self._schedules = list(map(self._schedule, self.data, self.origins))
        self._index_unknowns()
        free = [i for i, held in enumerate(self._held) if not held]
        for run in data:
            unseen = [self.names[i] for i in free if i not in run.species]
            where = f" in {run.name}" if seen & set(unseen) else ""
            note = Note(
                "species-not-counted",
                f"Not counted{where}, and so started at the web's biomass: {quoted(unseen)}. "
                "Enter 0 for a species that wasn't there.",
            )
            if unseen and note not in self.notes:
                self.notes.append(note)

    def _index_unknowns(self) -> None:
        """No start affects another series, so one point of a Jacobian moves a start in each."""
        size, rates = len(self.scales.names), len(self.fitted)
        self._given = np.tile(self._system.start, (len(self.data), 1))
        self._move_of, self._owner, places = np.arange(size), np.full(size, -1), []
        for series, (given, sought) in enumerate(self._starts):
            self._given[series, list(given)] = list(given.values())
            for turn, (species, unknown) in enumerate(sought.items()):
                self._move_of[unknown], self._owner[unknown] = rates + turn, series
                places.append((series, species, unknown))
        self._sought = np.array(places, dtype=int).reshape(-1, 3).T
        self._moves = np.zeros((self._move_of.max(initial=-1) + 2, size))  # The first stays put.
        self._moves[self._move_of + 1, np.arange(size)] = 1.0
        self._unpulsed = [i for i, schedule in enumerate(self._schedules) if not schedule]

    def _schedule(self, one: Series, origin: float) -> Schedule | None:
        pulses = [replace(pulse, at=pulse.at - origin) for pulse in one.pulses if pulse.at > origin]
        rates = [self.fitted[k] for k in self._rates]
        starts = [("biomass", name) for name in self.names]
        return Schedule(self.web, pulses, [*rates, *starts]) if pulses else None

    def _mean_amounts(self, web: FoodWeb, data: Sequence[Series]) -> Floats:
        who, what = (np.concatenate([one[i] for one in data]) for i in (2, 3))
        means = [what[(who == i) & (what > 0)] for i in range(len(self.names))]
        pairs = zip(means, web.species.values(), strict=True)
        return np.array([x.mean() if x.size else one.biomass or 1.0 for x, one in pairs])

    def _lay_out(self, data: Sequence[Series], unknowns: list[Unknown]) -> None:
        self.data: list[Series] = []
        self._starts: list[tuple[dict[int, float], dict[int, int]]] = []  # Given, and unknown.
        self.origins: list[float] = []  # When each series' start applies.
        zeros = 0
        for one in data:
            given, sought = dict[int, float](), dict[int, int]()
            stocked = np.zeros(one.time.size, bool)  # The counts of late arrivals, once put in.
            for i in np.unique(one.species).tolist():
                own, name = one.species == i, self.names[i]
                if ("biomass", name) in self.fitted:
                    raise TimlabError(
                        f"The start of '{name}' is always fitted. Leave its biomass out."
                    )
                if (self._held[i] and not np.ptp(one.amount[own])) or not one.amount[own].any():
                    given[i] = float(one.amount[own].mean())
                    continue
                arrived = arrival(one, i, name)
                if arrived is not None:
                    given[i] = 0.0
                    stocked |= own & (one.time > arrived)
                    continue
                some = own & (one.amount > 0)
                if (one.time[own & ~some] < one.time[some].min()).sum() > 1:
                    where = f" in {one.name}" if one.name else ""
                    text = (
                        f"'{name}' is 0 at first{where}, and is taken to be there but rare. "
                        "If it was added later, start the series then."
                    )
                    self.notes.append(Note("zero-at-first", text))
                first = float(one.amount[some][one.time[some].argmin()])
                sought[i] = len(unknowns)
                where = f" in {one.name}" if len(data) > 1 else ""
                unknowns.append(Unknown(f"start of {name}{where}", first, positive=True))
            kept = np.isin(one.species, list(sought)) | stocked
            if self.log:
                zeros += int((kept & (one.amount == 0)).sum())
                kept &= one.amount > 0
            if kept.any():
                columns = one.time[kept], one.species[kept], one.amount[kept]
                self.data.append(Series(one.name, *columns, pulses=one.pulses))
                self.origins.append(float(one.time[kept | stocked.any()].min()))
                self._starts.append((given, sought))
        if not self.data:
            raise TimlabError("Every abundance is 0, or of a held species. Check the columns.")
        if zeros:
            text = f"{count(zeros, 'zero')} left out, having no logarithm."
            self.notes.append(Note("zeros-left-out", text))
        self._grids = [
            np.unique(one.time - origin, return_inverse=True)
            for one, origin in zip(self.data, self.origins, strict=True)
        ]
        longest = max(times.size for times, _ in self._grids)
        self._times = np.array([np.pad(t, (0, longest - t.size), "edge") for t, _ in self._grids])
        self._rows = np.concatenate([rows for _, rows in self._grids])
        self._species = np.concatenate([one.species for one in self.data])
        self.observed = self._scaled(np.concatenate([one.amount for one in self.data]))
        self.series = np.repeat(np.arange(len(self.data)), [one.time.size for one in self.data])
        self.unit = 1.0 if self.log else float(self.observed.max())

    def _scaled(self, amounts: Floats) -> Floats:
        return np.log(np.maximum(amounts, 1e-300)) if self.log else amounts

    def _initial(self, values: Floats) -> Floats:
        """By (row of values, series, species)."""
        starts = np.repeat(self._given[np.newaxis], len(values), axis=0)
        series, species, unknown = self._sought
        starts[:, series, species] = values[:, unknown]
        return starts

    def runs(self, points: Floats, times: Floats, tolerance: float) -> Floats:
        """Biomass by (point, series, time, species), NaN from where a run failed.

        `times` is by (series, time), since each began.
        """
        values, species = self.scales.values(points), len(self.names)
        starts, rates = self._initial(values), values[:, : len(self.fitted)]
        budget = _BUDGET * species * (1 if tolerance == SEARCH_TOLERANCE else 30)
        out, plain = np.empty((len(points), *times.shape, species)), self._unpulsed
        with np.errstate(all="ignore"):
            if plain:
                out[:, plain] = self._batches.run(
                    starts[:, plain].reshape(-1, species),
                    np.tile(times[plain], (len(points), 1)),
                    np.repeat(rates, len(plain), axis=0),
                    tolerance=tolerance,
                    threshold_share=0,
                    work_per_run=budget * FULL_BUDGET,
                ).reshape(len(points), len(plain), -1, species)
            for i, schedule in enumerate(self._schedules):
                if schedule:
                    out[:, i] = schedule.run(
                        np.hstack([rates[:, self._rates], starts[:, i]]),
                        times[i],
                        tolerance=tolerance,
                        budget=budget * (5 + schedule.jumps.size),  # A draw has a fifth of a run's.
                        threshold_share=0,
                    )
        return out

    def predicted(self, z: Floats, tolerance: float) -> Floats:
        """For one point, or by (point, observation) for several."""
        runs = self.runs(np.atleast_2d(z), self._times, tolerance)
        return runs[:, self.series, self._rows, self._species].reshape(*z.shape[:-1], -1)

    def residuals(self, z: Floats, tolerance: float) -> Floats:
        """In `unit`s, and bounded, so that a wild guess leaves the search somewhere to go."""
        misses = (self.observed - self._scaled(self.predicted(z, tolerance))) / self.unit
        # Unlike a clip, fmin takes NaN to the bound.
        return np.asarray(np.maximum(np.fmin(misses, _LARGEST_RESIDUAL), -_LARGEST_RESIDUAL))

    def jacobian(
        self, function: Callable[[Floats], Floats], z: Floats, series: Any, step: float
    ) -> Floats:
        """Of a function that takes rows of points, and whose entries each belong to a `series`."""
        return self.with_jacobian(function, z, series, step)[1]

    def with_jacobian(
        self, function: Callable[[Floats], Floats], z: Floats, series: Any, step: float
    ) -> tuple[Floats, Floats]:
        found = function(z + step * self._moves)
        slopes = ((found[1:] - found[0]) / step)[self._move_of].T
        matters = (self._owner < 0) | (self._owner == series[:, np.newaxis])
        return found[0], np.where(matters, slopes, 0.0)

    def starts(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """The web's own values; those that match the series' slopes; and scatter about both."""
        plain = np.where(self.scales.floored, 0.5, 0.0)
        own = self.scales.values(plain)
        own[: len(self._known)] = [
            x if k is None else k for k, x in zip(self._known, own, strict=False)
        ]
        bases = [self.scales.position(own), self._matching_slopes(plain)]
        scatter = np.where(np.arange(plain.size) < len(self.fitted), 0.8, 0.3)
        more = [bases[i % 2] + scatter * rng.normal(size=plain.size) for i in range(number - 2)]
        reflected = (np.where(self.scales.floored, np.abs(z), z) for z in [*bases, *more])
        return [self.scales.inside(z) for z in reflected][:number]

    def _matching_slopes(self, z: Floats) -> Floats:
        """A fit of per-capita growth between censuses, which needs no run and so can't blow up."""
        states, slopes, size = [], [], len(self.fitted)
        starts = self._initial(self.scales.values(z)[np.newaxis])[0]
        for i, (one, (times, rows)) in enumerate(zip(self.data, self._grids, strict=True)):
            ln = np.full((times.size, len(self.names)), np.nan)
            ln[rows, one.species] = np.log(np.where(one.amount > 0, one.amount, np.nan))
            earlier = ln_after_pulses(one, self.names, times + self.origins[i], ln)
            middle = np.exp((ln[1:] + earlier) / 2)
            states.append(np.where(np.isnan(middle), starts[i], middle))
            slopes.append((ln[1:] - earlier) / np.diff(times)[:, None])
        every = 1 + sum(map(len, states)) // 200
        at, wanted = np.vstack(states)[::every], np.vstack(slopes)[::every]
        known = np.isfinite(wanted)
        if not size or not known.any():
            return z

        def misses(points: Floats) -> Floats:
            whole = np.hstack([points, np.tile(z[size:], (len(points), 1))])
            found = self._batches.per_capita(at, self.scales.values(whole)[:, :size])
            wrong = np.fmin((found - wanted)[:, known] * self._pace, 1e3).clip(-1e3)
            return np.hstack([wrong, 0.05 * (points - z[:size])])  # Holds what slopes can't tell.

        def with_slopes(x: Floats) -> tuple[Floats, Floats]:
            found = misses(x + 1e-7 * np.eye(size + 1, size, -1))
            return found[0], (found[1:] - found[0]).T / 1e-7

        residuals, jacobian = shared(with_slopes)
        bounds = self.scales.low[:size], self.scales.high[:size]
        with suppress(ValueError), np.errstate(all="ignore"):
            found = optimize.least_squares(
                residuals, z[:size] + 0.01, jacobian, bounds, max_nfev=20
            )
            return np.append(found.x, z[size:])
        return z
