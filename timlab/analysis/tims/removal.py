"""A web's fluxes and equilibrium without one of its TIMs, for each TIM in turn."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg

from timlab.analysis.coexistence import find_coexistence, refine_equilibrium
from timlab.engine.equilibration import equilibrate
from timlab.engine.packing import Floats, tim_order
from timlab.engine.system import System
from timlab.model.forms import FORMS
from timlab.model.parts import TIM

_MOST_STEPS = 40


class Removals:
    """Each TIM is switched off in the packed arrays, and all share one inverse of the Jacobian."""

    def __init__(self, system: System, biomass: Floats) -> None:
        self._system, self._biomass = system, biomass
        self._place = {tim.key: t for t, tim in enumerate(tim_order(system.web))}

    def without(self, tim: TIM) -> System:
        """The system with this TIM's μ fixed at 1, which every rule of combination ignores.

        It is only for rates and fluxes: its `web` still has the TIM.
        """
        packed, t = self._system.packed, self._place[tim.key]
        own, modulations = np.split(packed.tims.form_bounds, [len(FORMS) + 1])
        # The forms are worked out for the TIMs before this one, and then for those after it.
        bounds = np.concatenate([own.clip(max=t), own.clip(min=t + 1), modulations])
        plain = self._system.copy()
        plain.packed = packed._replace(tims=packed.tims._replace(form_bounds=bounds))
        return plain

    def equilibrium(self, tim: TIM, without: System, restarts: int) -> Floats | None:
        """Where all the species coexist without this TIM; None if no such state is found.

        Only if that is far off, or hard to find, is the web rebuilt for a full search.
        """
        with np.errstate(all="ignore"):
            found = self._nearby(without) if self._system.free.any() else self._biomass
        if found is not None:
            return found
        plain = System(self._system.web.remove(tim))
        found = refine_equilibrium(plain, self._biomass)
        return find_coexistence(plain, restarts=restarts) if found is None else found

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats | None]:
        """The size of the terms in each species' rate; and the inverse, unless it is unreliable."""
        matrix = self._system.linearise(self._biomass)[1]
        growth = self._system.packed.species.growth[self._system.free]
        terms = np.abs(growth) + np.abs(matrix).sum(axis=1) + 1e-300
        scaled, rows, columns = equilibrate(matrix)
        lu, pivots, info = linalg.lapack.dgetrf(scaled)
        if info or not linalg.lapack.dgecon(lu, np.abs(scaled).sum(axis=0).max())[0] > 1e-10:
            return terms, None
        return terms, columns[:, None] * linalg.lapack.dgetrs(lu, pivots, np.eye(len(lu)))[0] * rows

    def _nearby(self, plain: System) -> Floats | None:
        """Broyden's method, in the form that stores only its steps.

        It gives up unless it heads straight for an equilibrium, as there may be several.
        """
        (terms, inverse), free = self._linearised, plain.free
        biomass, unit = self._biomass.copy(), self._biomass[free]
        steps: list[Floats] = []
        sizes = [np.inf, np.inf]
        for _ in range(_MOST_STEPS):
            rates = plain.per_capita(biomass)[free]
            residual = np.max(np.abs(rates) / terms)
            if inverse is None:
                return biomass if residual < 1e-15 else None
            step = _broyden_step(-inverse @ rates, steps)
            change = step * unit / biomass[free]
            size = np.abs(change).max()
            if size < 1e-14 or 0.5 * sizes[-1] < size < 1e-12:
                return biomass if residual < 1e-12 else None
            if not (size < max(sizes[-2:]) and change.min() > -0.9):
                return None
            biomass[free] += step * unit
            steps.append(step)
            sizes.append(size)
        return None


def _broyden_step(chord: Floats, earlier: list[Floats]) -> Floats:
    """Correct the step that the first Jacobian gives, by one update of rank 1 for each step."""
    if not earlier:
        return chord
    for before, after in pairwise(earlier):
        chord = chord + after * (before @ chord / (before @ before))
    last = earlier[-1]
    return np.asarray(chord / (1 - last @ chord / (last @ last)))
