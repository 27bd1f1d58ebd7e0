"""Following an equilibrium as one number changes, and finding where its kind changes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from timlab.analysis.coexistence import find_coexistence, first_guess, refine_equilibrium
from timlab.engine.packing import Floats, is_lotka_volterra
from timlab.engine.stability import classify, leading_root
from timlab.engine.stability.matrices import stability_matrix
from timlab.engine.system import System
from timlab.errors import quoted
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb

INFEASIBLE = "infeasible"
_LARGEST_JUMP = 1.0  # In ln B. More in one step may be a leap to another branch.
_RUNS = 4
_SLIVER = 1e-4  # A short lag widens the band in which rounding makes an equilibrium seem neutral.


class BranchPoint(NamedTuple):
    value: float
    biomass: Floats
    leading: float
    stability: str


class Boundary(NamedTuple):
    value: float
    below: str
    above: str
    cause: str


class Branches:
    """`points` has the equilibrium at each of the rising `values`, or None where none was found.

    Boundaries are located to `precision`, as a share of the values about them. The search starts
    from the web's own value, or else from the `seeds`: the points of a neighbouring web.
    """

    def __init__(
        self,
        web: FoodWeb,
        address: Address,
        values: Floats,
        *,
        precision: float = 1e-10,
        seeds: Sequence[BranchPoint | None] | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._web, self._address, self._values = web, address, values.tolist()
        self._precision, self._tick = precision, tick
        self.points: list[BranchPoint | None] = [None] * values.size
        self.boundaries: list[Boundary] = []
        own = web.get(address)
        if seeds is not None:
            self._follow_neighbour(seeds)
        elif own is not None:
            home = self._search(own, find_coexistence)
            if home:
                self._follow_both_ways(home)
        # Another branch may lie beyond the first one's ends. A search is slow to fail, so only a
        # few values get more than Newton's method.
        gaps = [n for n, point in enumerate(self.points) if point is None]
        by_running = {*gaps[:: 1 + len(gaps) // _RUNS], *gaps[-1:]} if seeds is None else ()
        for n in gaps:
            search = partial(find_coexistence, restarts=0) if n in by_running else _newton
            seed = None if self.points[n] else self._search(self._values[n], search)
            if seed:
                self._follow_both_ways(seed)
        closeness = max(10 * precision, _SLIVER if any(t.lag for t in web.tims.values()) else 0)
        self.boundaries = _merge_boundaries(self.boundaries, values[0], values[-1], closeness)

    def _follow_neighbour(self, seeds: Sequence[BranchPoint | None]) -> None:
        for value, seed in zip(self._values, seeds, strict=True):
            near = self._step(seed, value) if seed else None
            if near:
                self._follow_both_ways(near)
            if any(self.points):
                return

    def _system(self, value: float) -> System:
        self._tick()
        return System(self._web.set(self._address, value))

    def _point(self, value: float, system: System, biomass: Floats | None) -> BranchPoint | None:
        return (
            None
            if biomass is None
            else BranchPoint(value, biomass, *classify(stability_matrix(system, biomass)))
        )

    def _search(
        self, value: float, search: Callable[[System], Floats | None]
    ) -> BranchPoint | None:
        system = self._system(value)
        return self._point(value, system, search(system))

    def _step(self, near: BranchPoint, value: float) -> BranchPoint | None:
        system = self._system(value)
        start = np.where(system.free, near.biomass, system.start)
        biomass = refine_equilibrium(system, start) if system.free.any() else start
        if biomass is not None and not is_lotka_volterra(system.web):
            jump = np.abs(np.log(biomass[system.free] / start[system.free])).max()
            biomass = biomass if jump < _LARGEST_JUMP else None
        return self._point(value, system, biomass)

    def _follow_both_ways(self, seed: BranchPoint) -> None:
        above = int(np.searchsorted(self._values, seed.value))
        for route in (range(above, len(self._values)), range(above - 1, -1, -1)):
            point: BranchPoint | None = seed
            for n in route:
                if point is None or self.points[n]:
                    break
                self.points[n] = point = self._reach(point, self._values[n])

    def _reach(self, point: BranchPoint, target: float) -> BranchPoint | None:
        start, step = point, target - point.value
        least = self._precision * max(abs(point.value), abs(target))
        while point.value != target:
            value = target if abs(step) >= abs(target - point.value) else point.value + step
            found = self._step(point, value)
            if found:
                self._locate(point, found, least)
                point, step = found, 2 * (value - point.value)
            elif abs(value - point.value) > least:
                step = (value - point.value) / 4
            else:
                fading = point.biomass < self._precision**0.5 * start.biomass
                lost = quoted(np.array(list(self._web.species))[fading])
                cause = f"{lost} falls to 0" if lost else "the equilibrium ends"
                self._mark(point.value, point.stability, value, INFEASIBLE, cause)
                return None
        return point

    def _locate(self, one: BranchPoint, other: BranchPoint, least: float) -> None:
        if one.stability == other.stability:
            return
        halfway = (one.value + other.value) / 2
        middle = self._step(one, halfway) if abs(one.value - other.value) > least else None
        if middle:
            self._locate(one, middle, least)
            self._locate(middle, other, least)
            return
        cycles = leading_root(stability_matrix(self._system(one.value), one.biomass)).imag != 0
        cause = "cycles begin on the unstable side" if cycles else "a real eigenvalue crosses 0"
        self._mark(one.value, one.stability, other.value, other.stability, cause)

    def _mark(self, one: float, here: str, other: float, there: str, cause: str) -> None:
        below, above = (here, there) if one < other else (there, here)
        self.boundaries.append(Boundary((one + other) / 2, below, above, cause))


def _newton(system: System) -> Floats | None:
    return refine_equilibrium(system, first_guess(system)) if system.free.any() else system.start


def _merge_boundaries(
    found: list[Boundary], low: float, high: float, closeness: float
) -> list[Boundary]:
    """Those in range. An exactly neutral point between two kinds is one boundary, not two."""
    kept: list[Boundary] = []
    for one in sorted(found):
        if (
            kept
            and one.value - kept[-1].value <= closeness * max(abs(low), abs(high))
            and (kept[-1].above == one.below == "neutral")
        ):
            last = kept.pop()
            cause = (last if last.below == INFEASIBLE else one).cause
            one = Boundary((last.value + one.value) / 2, last.below, one.above, cause)
        kept.append(one)
    return [one for one in kept if low <= one.value <= high and one.below != one.above]
