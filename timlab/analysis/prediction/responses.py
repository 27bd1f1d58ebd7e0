"""One species' change in a draw, and how that change responds to the draw's numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from timlab.analysis.coexistence import refine_equilibrium
from timlab.analysis.prediction.resting import Ending, come_to_rest
from timlab.analysis.prediction.sampler import Sampler
from timlab.engine.packing import ATTACK, HANDLING, Floats
from timlab.engine.schedule import LastingChanges, Schedule
from timlab.engine.scratch import RELIEF, scratch_for
from timlab.engine.stability import classify
from timlab.engine.system import System, evaluate, lags_at_rest
from timlab.engine.trajectory import DEFAULT_THRESHOLD_SHARE
from timlab.engine.tuning import Tunable
from timlab.model.events import Event, Pulse, held_for_good
from timlab.model.parts import TARGETS
from timlab.watching import check_in

_TOLERANCE, _NODES = 1e-6, 24


class Rested(NamedTuple):
    biomass: Floats
    living: NDArray[np.bool_]
    weights: Floats  # ∂ ln(focal biomass) / ∂(each species' per-capita growth).


class Solved(NamedTuple):
    values: Floats
    change: float  # NaN if the draw gave no answer.
    rests: tuple[Rested, ...] = ()  # With the events, and without.


class _UnknownTIMs:
    def __init__(self, sampler: Sampler) -> None:
        species = {name: i for i, name in enumerate(sampler.web.species)}
        links = {key: e for e, key in enumerate(sampler.web.links)}
        tims = [one for one in sampler.inputs if one.kind == "tim" and one.address is None]
        self._link = np.array([links[str(t.resource), str(t.consumer)] for t in tims], np.intp)
        self._modifier = np.array([species[str(t.modifier)] for t in tims], np.intp)
        self._errors = sampler.slope_errors

    def slopes(self, system: System, biomass: Floats, usual: Floats, weights: Floats) -> Floats:
        """What each TIM's variate adds to the weighted sum of per-capita growth rates."""
        packed, size = system.packed, biomass.size
        scratch = evaluate(packed, scratch_for(packed), biomass, slopes=True)
        i, j, feeding = packed.links.resource, packed.links.consumer, scratch.feeding
        direct = weights[j] * feeding.gain - weights[i] * feeding.loss
        # A faster attack also keeps the consumer busy, which slows all its feeding.
        multiplier = scratch.tims.multiplier.reshape(len(TARGETS), -1)
        found = packed.links.attack * multiplier[ATTACK] * feeding.power * biomass[i]
        busy = found * packed.responses.handling * multiplier[HANDLING]
        relief = weights[i] * scratch.slopes.link[packed.diets.position, RELIEF]
        slowed = weights * scratch.slopes.slowing + np.bincount(j, relief, size)
        by_link = direct + busy * slowed[j]
        # A lost modifier acts as at a trace, where the form levels off.
        ratio = np.divide(biomass, usual, out=np.ones(size), where=usual > 0)
        moved = np.log(np.maximum(ratio, 1e-3))
        return np.asarray(by_link[self._link] * moved[self._modifier] * self._errors)


class SettledResponse:
    """The change in the long run. Its slopes come from one linear solve for each draw."""

    step = 1e-3

    def __init__(self, sampler: Sampler, events: Sequence[Event], focal: int) -> None:
        # Where TIMs mask each other, slopes that take them to multiply give only a shortlist.
        self.has_exact_tim_slopes = sampler.web.combine != "antagonistic"
        self._focal, self._tims = focal, _UnknownTIMs(sampler)
        self._lasting = LastingChanges(sampler.web, events, sampler.addresses)
        self._plain = Tunable(sampler.web, sampler.addresses)
        if self._lasting.addresses == sampler.addresses:
            self._pressed = self._plain.copy()
        else:
            self._pressed = Tunable(sampler.web, self._lasting.addresses)
        self._free = self._plain.free & ~np.isin(self._plain.names, held_for_good(events))
        self._pulses = sorted((e for e in events if isinstance(e, Pulse)), key=lambda e: e.at)

    def solve(self, values: Floats) -> Solved:
        self._plain.tune(values)
        self._pressed.tune(self._lasting.applied(values)[0])
        before = self._rest(self._plain, self._plain.start.copy(), self._plain.free)
        if before is None:
            return Solved(values, np.nan)
        start = np.where(self._free, before.biomass, self._pressed.start)
        for pulse in self._pulses:
            i = self._plain.names.index(pulse.species)
            factor = 1.0 if pulse.factor is None else pulse.factor
            if self._free[i]:
                start[i] = max(factor * start[i] + (pulse.add or 0.0), 0.0)
        lagged = lags_at_rest(self._pressed.packed, before.biomass)
        after = self._rest(self._pressed, start, self._free, lagged)
        if after is None:
            return Solved(values, np.nan)
        change = _log_ratio(after.biomass[self._focal], before.biomass[self._focal])
        return Solved(values, float(change), (after, before))

    def _rest(
        self, system: Tunable, start: Floats, free: NDArray[np.bool_], lagged: Floats | None = None
    ) -> Rested | None:
        living = System.copy(system)
        living.free = free & (start > 0)
        found = refine_equilibrium(living, start) if _is_near_rest(living, start) else None
        if found is None or (
            not np.array_equal(found, start)
            and classify(living.stability_matrix(found))[1] != "stable"
        ):
            threshold = DEFAULT_THRESHOLD_SHARE * start
            found, ending = come_to_rest(system, start, free, threshold, lagged)
            if ending == Ending.FAILED:
                return None
            living.free = free & (found > 0)
        weights = np.zeros(start.size)
        if living.free[self._focal]:
            focal = (np.flatnonzero(living.free) == self._focal).astype(float)
            try:
                weights[living.free] = -np.linalg.solve(living.linearise(found)[1].T, focal)
            except np.linalg.LinAlgError:
                return None
        return Rested(found, living.free, weights)

    def shifts(self, solved: Solved, nearby: Floats) -> Floats:
        """How much the change differs in draws very like this one, by row."""
        rows = np.vstack([solved.values, nearby])
        after, before = solved.rests
        moved = self._pushes(self._pressed, self._free, self._lasting.applied(rows), after)
        moved -= self._pushes(self._plain, self._plain.free, rows, before)
        return np.asarray(moved[1:] - moved[0])

    def _pushes(
        self, system: Tunable, free: NDArray[np.bool_], rows: Floats, rest: Rested
    ) -> Floats:
        pushes = np.empty(len(rows))
        for row, numbers in enumerate(system.slots.encode(rows)):
            system.numbers[system.slots.positions] = numbers
            biomass = np.where(free, rest.biomass, system.start)
            pushes[row] = rest.weights @ system.per_capita(biomass)
            if not free[self._focal] and biomass[self._focal] > 0:
                pushes[row] += np.log(biomass[self._focal])
        return pushes

    def tim_slopes(self, solved: Solved) -> Floats:
        after, before = solved.rests
        self._pressed.tune(self._lasting.applied(solved.values)[0])
        return self._tims.slopes(self._pressed, after.biomass, before.biomass, after.weights)


class TimedResponse:
    """The change at one time. Its slopes come from more runs, so they cost more."""

    step = 0.05
    has_exact_tim_slopes = False

    def __init__(self, sampler: Sampler, events: Sequence[Event], focal: int, until: float) -> None:
        self._with = Schedule(sampler.web, events, sampler.addresses)
        self._without = Schedule(sampler.web, (), sampler.addresses)
        self._focal, self._tims, self.until = focal, _UnknownTIMs(sampler), until

    def changes(self, values: Floats, times: Floats) -> Floats:
        """By draw and time."""
        after, before = (
            schedule.run(values, times, tolerance=_TOLERANCE)[:, :, self._focal]
            for schedule in (self._with, self._without)
        )
        return _log_ratio(after, before)

    def solve(self, values: Floats) -> Solved:
        return Solved(values, float(self.changes(values, np.array([self.until]))[0, 0]))

    def shifts(self, solved: Solved, nearby: Floats) -> Floats:
        return self.changes(nearby, np.array([self.until]))[:, 0] - solved.change

    def tim_slopes(self, solved: Solved) -> Floats:
        """Good enough for a shortlist: it follows the run, with undisturbed rates and no lags."""
        ends = np.linspace(0, 1, _NODES + 1) ** 2 * self.until
        ends = np.union1d(ends, self._with.jumps[self._with.jumps < self.until])
        middles = (ends[1:] + ends[:-1]) / 2
        run, usual = (
            schedule.run(solved.values, middles, tolerance=_TOLERANCE)[0]
            for schedule in (self._with, self._without)
        )
        system = self._without.system.copy()
        system.tune(solved.values)
        size, held = system.start.size, np.isin(system.names, held_for_good(self._with.events))
        weights, slopes = np.eye(size)[self._focal], []
        for biomass, base, span in zip(run[::-1], usual[::-1], np.diff(ends)[::-1], strict=True):
            check_in()
            system.free = self._without.system.free & ~held & (biomass > 0)
            free = np.flatnonzero(system.free)
            # The last column of the exponential is the weights' integral over the span.
            block = np.zeros((free.size + 1, free.size + 1))
            block[:-1, :-1], block[:-1, -1] = system.linearise(biomass)[1].T, weights[free]
            carried, total = expm(np.nan_to_num(block * span)), np.zeros(size)
            total[free], weights[free] = carried[:-1, -1], carried[:-1, :-1] @ weights[free]
            slopes.append(self._tims.slopes(system, biomass, base, total))
        return np.asarray(np.sum(slopes, axis=0))


Response = SettledResponse | TimedResponse


def _is_near_rest(system: System, biomass: Floats) -> bool:
    """Further off, Newton's method would spend long on an equilibrium that lacks a species."""
    rates, matrix = system.linearise(biomass)
    try:
        step = -np.linalg.solve(matrix, rates)
    except np.linalg.LinAlgError:
        return False
    return bool(np.all((step > -0.8) & (step < 2)))


def _log_ratio(after: Floats, before: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(after == before, 0.0, np.log(after / before))
