"""How well a web with only some of its TIMs stands in for the whole (Terry et al. 2020)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from timlab.analysis.inverses import clean_inverses
from timlab.analysis.tims.metrics import Strengths
from timlab.analysis.tims.position import Indices
from timlab.analysis.tims.unit_effects import modulator_effects
from timlab.engine.packing import Floats

_ROUNDING = 1e-10


class Scores(NamedTuple):
    """For each subset. `leading` is λ with the diagonal set to 0."""

    leading: Floats
    psi: Floats


class Subsets:
    """Jacobians in which the TIMs that aren't kept are frozen at their equilibrium μ."""

    def __init__(self, strengths: Strengths) -> None:
        self._free = np.ix_(*[strengths.system.free] * 2)
        self._whole, self._count = strengths.jacobian, len(strengths.tims)
        self._tim, self._k, self._effects = _effects_by_source(strengths)
        self.jacobian = self._whole[self._free]
        self.leading = float(leading_without_diagonal(self.jacobian[None])[0])
        self.inverse = clean_inverses(self.jacobian[None], self.jacobian)[0]

    def matrix(self, kept: ArrayLike) -> Floats:
        factors = np.zeros(self._count)
        factors[np.asarray(kept, dtype=int)] = 1
        return self.rescaled(factors)

    def rescaled(self, factors: Floats) -> Floats:
        """The Jacobian with each TIM's slope multiplied by its factor, and its μ as it is."""
        factors = factors[self._tim]
        changed = factors != 1
        removed = self._effects[changed] * (1 - factors[changed, None])
        lost, sizes = np.zeros((2, *self._whole.shape))
        np.add.at(lost.T, self._k[changed], removed)
        np.add.at(sizes.T, self._k[changed], np.abs(removed))
        left = self._whole - lost
        return np.asarray((left * (np.abs(left) > 1e-13 * sizes))[self._free])

    def changes(self, tims: Indices) -> tuple[Indices, Floats, list[int]]:
        """What keeping these TIMs adds: the columns, the change in each, and how many each TIM has.

        A TIM has one for each species that sets its μ and isn't held.
        """
        free = self._free[0].ravel()
        acts = np.isin(self._k, free)
        by_tim = [np.flatnonzero(acts & (self._tim == t)) for t in tims]
        parts = np.concatenate(by_tim)
        columns = np.searchsorted(free, self._k[parts])
        return columns, self._effects[np.ix_(parts, free)], [own.size for own in by_tim]

    def scores_of(self, matrices: Floats) -> Scores:
        return Scores(leading_without_diagonal(matrices), self.psi_of(matrices))

    def psi_of(self, matrices: Floats) -> Floats:
        inverses = clean_inverses(matrices, self.jacobian)
        psi = (np.sign(inverses) == np.sign(self.inverse)).mean(axis=(1, 2))
        exists = np.isfinite(inverses[:, 0, 0] * self.inverse[0, 0])
        return np.where(exists, psi, np.nan)

    def error(self, leading: Floats) -> Floats:
        """|ln(λ(J) / λ(S))|, which is NaN where either is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.abs(np.log(self.leading / leading))
        return np.where(np.isfinite(errors), errors, np.nan)


def _effects_by_source(strengths: Strengths) -> tuple[Indices, Indices, Floats]:
    """For each TIM and each species that sets its μ: their places, and that part of a column."""
    place = {name: i for i, name in enumerate(strengths.web.species)}
    rows = [
        (t, place[name], strengths.effects[t] * (weight / tim.weights[tim.modifier]))
        for t, tim in enumerate(strengths.tims)
        if tim.cue
        for name, weight in tim.cue.items()
        if name != tim.modifier
    ]
    modulated = {t: tim for t, tim in enumerate(strengths.tims) if tim.modulator}
    if modulated:
        effects = modulator_effects(strengths.web, strengths.biomass, list(modulated.values()))
        modulators = (place[str(tim.modulator)] for tim in modulated.values())
        rows += zip(modulated, modulators, effects, strict=True)
    return (
        np.array([*range(len(strengths.tims)), *(row[0] for row in rows)], dtype=np.intp),
        np.array([*strengths.k, *(row[1] for row in rows)], dtype=np.intp),
        np.vstack([strengths.effects, *(row[2] for row in rows)]),
    )


def leading_without_diagonal(matrices: Floats) -> Floats:
    """The largest real part of an eigenvalue. It can't be negative, since the trace is 0."""
    roots = np.linalg.eigvals(matrices * (1 - np.eye(matrices.shape[-1])))
    leading = roots.real.max(axis=-1)
    return np.where(leading > _ROUNDING * np.abs(roots).max(axis=-1), leading, 0.0)
