"""A web as a model of time series: its unknowns, where to start looking, and its residuals."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import optimize

from timlab.engine.packing import Floats, require_numbers
from timlab.engine.schedule import Schedule
from timlab.engine.trajectory import integrate
from timlab.engine.tuning import Tunable
from timlab.errors import TimlabError, count, quoted
from timlab.experiment.inference.scales import Scales, Unknown
from timlab.experiment.inference.unknowns import unknown_at
from timlab.experiment.series.data import Series
from timlab.experiment.series.pulses import arrival, ln_after_pulses
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb
from timlab.notes import Note

SEARCH_TOLERANCE, FINAL_TOLERANCE = 1e-7, 1e-11  # Of the integrator.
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
        self._known = [web.get(address) for address in fitted]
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
        self._rates = [k for k, address in enumerate(fitted) if address[0] != "biomass"]
        self._schedules = list(map(self._schedule, self.data, self.origins))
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
        self.observed = self._scaled(np.concatenate([one.amount for one in self.data]))
        self.series = np.repeat(np.arange(len(self.data)), [one.time.size for one in self.data])
        self.unit = 1.0 if self.log else float(self.observed.max())

    def _scaled(self, amounts: Floats) -> Floats:
        return np.log(np.maximum(amounts, 1e-300)) if self.log else amounts

    def _start(self, values: Floats, series: int) -> Floats:
        start, (given, sought) = self._system.start.copy(), self._starts[series]
        start[list(given)], start[list(sought)] = (
            list(given.values()),
            values[list(sought.values())],
        )
        return start

    def run(self, z: Floats, series: int, times: Floats, tolerance: float) -> Floats:
        """Biomass by (time since the series began, species), NaN from where the run failed."""
        values = self.scales.values(z)
        self._system.tune(values[: len(self.fitted)])
        start = self._start(values, series)
        budget = _BUDGET * len(self.names) * (1 if tolerance == SEARCH_TOLERANCE else 30)
        schedule = self._schedules[series]
        with np.errstate(all="ignore"):
            if schedule:
                budget *= 5 + schedule.jumps.size  # A draw has a fifth of a run's budget.
                row = np.append(values[self._rates], start)
                runs = schedule.run(
                    row, times, tolerance=tolerance, budget=budget, threshold_share=0
                )
                return np.asarray(runs[0])
            run = integrate(
                self._system, start, times, threshold=0 * start, tolerance=tolerance, budget=budget
            )
        reached = len(run.time) - (run.status != "ok")
        biomass = np.full((times.size, start.size), np.nan)
        biomass[:reached] = run.biomass[:reached]
        return biomass

    def predicted(self, z: Floats, tolerance: float) -> Floats:
        return np.concatenate(
            [
                self.run(z, i, times, tolerance)[rows, self.data[i].species]
                for i, (times, rows) in enumerate(self._grids)
            ]
        )

    def residuals(self, z: Floats, tolerance: float) -> Floats:
        """In `unit`s, and bounded, so that a wild guess leaves the search somewhere to go."""
        misses = (self.observed - self._scaled(self.predicted(z, tolerance))) / self.unit
        return np.where(
            np.isnan(misses),
            _LARGEST_RESIDUAL,
            np.clip(misses, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL),
        )

    def jacobian(
        self, function: Callable[[Floats], Floats], z: Floats, series: Any, step: float
    ) -> Floats:
        """Of a function whose entries each belong to one of the `series`.

        No start affects another series, so one run of them all moves a start in each.
        """
        base, groups = function(z), [{i: np.arange(len(series))} for i in range(len(self.fitted))]
        rows = [np.flatnonzero(series == k) for k in range(len(self.data))]
        columns = zip_longest(*(sought.values() for _, sought in self._starts))
        starts = [{i: rows[k] for k, i in enumerate(own) if i is not None} for own in columns]
        found = np.zeros((base.size, z.size))
        for group in (*groups, *starts):
            slopes = (function(z + step * np.isin(np.arange(z.size), list(group))) - base) / step
            for i, own in group.items():
                found[own, i] = slopes[own]
        return found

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
        for i, (one, (times, rows)) in enumerate(zip(self.data, self._grids, strict=True)):
            ln = np.full((times.size, len(self.names)), np.nan)
            ln[rows, one.species] = np.log(np.where(one.amount > 0, one.amount, np.nan))
            earlier = ln_after_pulses(one, self.names, times + self.origins[i], ln)
            middle = np.exp((ln[1:] + earlier) / 2)
            states.append(np.where(np.isnan(middle), self._start(self.scales.values(z), i), middle))
            slopes.append((ln[1:] - earlier) / np.diff(times)[:, None])
        every = 1 + sum(map(len, states)) // 200
        at, wanted = np.vstack(states)[::every], np.vstack(slopes)[::every]
        known = np.isfinite(wanted)
        if not size or not known.any():
            return z

        def misses(x: Floats) -> Floats:
            self._system.tune(self.scales.values(np.append(x, z[size:]))[:size])
            found = np.array([self._system.per_capita(state) for state in at])
            wrong = np.nan_to_num((found - wanted)[known] * self._pace, nan=1e3).clip(-1e3, 1e3)
            return np.append(wrong, 0.05 * (x - z[:size]))  # Holds what the slopes say nothing of.

        bounds = self.scales.low[:size], self.scales.high[:size]
        with suppress(ValueError), np.errstate(all="ignore"):
            found = optimize.least_squares(misses, z[:size] + 0.01, bounds=bounds, max_nfev=20)
            return np.append(found.x, z[size:])
        return z
