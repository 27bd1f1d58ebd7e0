"""A packed web's rates and derivatives at any biomasses, for Python callers."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numba import types
from numpy.typing import NDArray

from timlab.engine import linking
from timlab.engine.compiling import entry
from timlab.engine.jacobian import linearise, log_jacobian
from timlab.engine.packing import FLUX, HANDLING, Floats, Packed, pack, tim_order
from timlab.engine.rates import each_link, per_capita
from timlab.engine.references import reference
from timlab.engine.scratch import Scratch, scratch_for
from timlab.model.forms import LN_ZERO
from timlab.model.parts import TARGETS
from timlab.model.web import FoodWeb

if TYPE_CHECKING:
    from timlab.engine.sparse import SparseJacobian

_NO_JACOBIAN = np.empty((0, 0))
# A lag this short beside the fastest species would only drown the eigenvalues in rounding error.
_INSTANT = 1e-7


@entry
def _compute(packed: Packed, scratch: Scratch, jacobian: Floats, slopes: bool) -> None:
    web, work = reference(packed), reference(scratch)
    per_capita(web, work)
    each_link(web, work)
    if jacobian.size:
        log_jacobian(web, work, jacobian)
    elif slopes:
        linearise(web, work)


linking.appoint_host(_compute, types.float64[:, ::1], types.boolean)


def logarithm(biomass: Floats) -> Floats:
    return np.log(biomass, out=np.full(biomass.shape, LN_ZERO), where=biomass > 0)


def lags_at_rest(packed: Packed, biomass: Floats) -> Floats:
    """Each lag's cue."""
    kinds = packed.kinds
    if not kinds.lag.size:
        return np.zeros(0)
    terms = kinds.cue_weight * biomass[kinds.cue_species]
    return np.add.reduceat(terms, kinds.cue_bounds[:-1])[: kinds.lag.size]


def evaluate(
    packed: Packed,
    scratch: Scratch,
    biomass: Floats,
    jacobian: Floats = _NO_JACOBIAN,
    *,
    slopes: bool = False,
) -> Scratch:
    """Fill the scratch arrays, and the log Jacobian unless it has no size.

    Without a Jacobian, `scratch.slopes` are filled only if `slopes` asks for them.
    """
    scratch.state.biomass[:] = biomass
    scratch.state.ln_biomass[:] = logarithm(scratch.state.biomass)
    if jacobian.size and packed.kinds.tim.size:
        wider = np.empty((len(jacobian), biomass.size + packed.kinds.tim.size))
        _compute(packed, scratch, wider, slopes)
        jacobian[:] = wider[:, : len(jacobian)]
    else:
        _compute(packed, scratch, jacobian, slopes)
    return scratch


def _sparse(packed: Packed, scratch: Scratch, biomass: Floats) -> "SparseJacobian":
    from timlab.engine.sparse import sparse_jacobian  # SciPy's sparse arrays are slow to import.

    return sparse_jacobian(packed, evaluate(packed, scratch, biomass, slopes=True))


class System:
    """Arrays follow the web's order. Not for use by two threads at once.

    Lags are at rest, which is right for equilibria and net effects, in all but `stability_matrix`
    and where their states are given as `lagged`.
    """

    def __init__(
        self,
        web: FoodWeb,
        *,
        representation: str = "full",
        varying: frozenset[tuple[str, str]] = frozenset(),
        biomass: bool = False,
    ) -> None:
        """The options are those of `pack`."""
        self.web = web
        self.names = list(web.species)
        self.packed = pack(web, representation=representation, varying=varying, biomass=biomass)
        self.start = self.packed.species.start
        self.free = np.array([not one.held for one in web.species.values()], dtype=bool)

    @cached_property
    def _scratch(self) -> Scratch:
        return scratch_for(self.packed)

    @cached_property
    def _is_consumer(self) -> NDArray[np.bool_]:
        return np.array([one.kind == "consumer" for one in self.web.species.values()], dtype=bool)

    @property
    def needs_food(self) -> NDArray[np.bool_]:
        return np.where(self._is_consumer, self.packed.species.growth <= 0, False)

    def copy(self) -> Self:
        """The same system for another thread."""
        other = copy.copy(self)
        other._scratch = scratch_for(self.packed)
        return other

    def _scratch_with(self, lagged: Floats | None) -> Scratch:
        scratch = self._scratch
        if lagged is None or not lagged.size:
            return scratch
        return scratch._replace(cues=scratch.cues._replace(lagged=np.array(lagged, float)))

    def _at(
        self, biomass: Floats, lagged: Floats | None = None, jacobian: Floats = _NO_JACOBIAN
    ) -> Scratch:
        return evaluate(self.packed, self._scratch_with(lagged), biomass, jacobian)

    def per_capita(self, biomass: Floats, lagged: Floats | None = None) -> Floats:
        """dB/dt / B, which is 0 for a held species."""
        return np.where(self.free, self._at(biomass, lagged).state.per_capita, 0.0)

    def linearise(self, biomass: Floats) -> tuple[Floats, Floats]:
        """Per-capita growth and its derivatives with respect to ln B, without held species.

        At an equilibrium the matrix has the Jacobian's eigenvalues, and no unit of biomass. To
        judge stability, use `stability_matrix`.
        """
        matrix = np.empty((biomass.size, biomass.size))
        rates = self._at(biomass, jacobian=matrix).state.per_capita
        if not self.free.all():
            matrix = matrix[np.ix_(self.free, self.free)]
        return rates[self.free], matrix

    def stability_matrix(self, biomass: Floats) -> Floats:
        """The matrix whose eigenvalues decide whether an equilibrium is stable.

        It is that of `linearise`, but with a last row and column for the log of each lag's state.
        A lag that no free species moves, or that moves none, is left out as held species are.
        """
        at_rest, kinds = self.linearise(biomass)[1], self.packed.kinds
        if not kinds.lag.size:
            return at_rest
        fastest = np.abs(at_rest).sum(axis=1).max(initial=0)
        kinds = kinds._replace(lag=np.where(kinds.lag * fastest > _INSTANT, kinds.lag, 0.0))
        lagged, size = lags_at_rest(self.packed, biomass), biomass.size
        matrix = np.empty((size + lagged.size,) * 2)
        evaluate(self.packed._replace(kinds=kinds), self._scratch_with(lagged), biomass, matrix)
        free = np.flatnonzero(self.free)
        matters = matrix[size:, free].any(axis=1) & matrix[free, size:].any(axis=0)
        kept = np.concatenate([free, size + np.flatnonzero(matters)])
        scale = np.concatenate([np.ones(free.size), lagged[matters]])
        return np.asarray(matrix[np.ix_(kept, kept)] * scale / scale[:, None])

    def sparse_linearise(self, biomass: Floats) -> tuple[Floats, "SparseJacobian"]:
        """As `linearise`, in memory that grows with the links."""
        matrix = _sparse(self.packed, self._scratch, biomass)
        if not self.free.all():
            matrix = matrix.among(np.flatnonzero(self.free))
        return self._scratch.state.per_capita[self.free], matrix

    def sparse_stability_matrix(self, biomass: Floats) -> "SparseJacobian":
        """As `stability_matrix`, in memory that grows with the links."""
        at_rest, kinds = self.sparse_linearise(biomass)[1], self.packed.kinds
        if not kinds.lag.size:
            return at_rest
        free = np.flatnonzero(self.free)
        fastest = at_rest.bound().times(np.ones(free.size)).max(initial=0)
        kinds = kinds._replace(lag=np.where(kinds.lag * fastest > _INSTANT, kinds.lag, 0.0))
        lagged, size = lags_at_rest(self.packed, biomass), biomass.size
        matrix = _sparse(self.packed._replace(kinds=kinds), self._scratch_with(lagged), biomass)
        bound, is_free = matrix.bound(), np.append(self.free, np.zeros(lagged.size))
        matters = ((bound.times(is_free) > 0) & (bound.transposed().times(is_free) > 0))[size:]
        kept = np.concatenate([free, size + np.flatnonzero(matters)])
        return matrix.among(kept, np.concatenate([np.ones(free.size), lagged[matters]]))

    def jacobian(self, biomass: Floats) -> Floats:
        """∂(dB_i/dt)/∂B_k among the species that aren't held, all of which must be present."""
        rates, matrix = self.linearise(biomass)
        free = biomass[self.free]
        jacobian: Floats = free[:, None] * matrix / free + np.diag(rates)
        return jacobian

    def fluxes(self, biomass: Floats, lagged: Floats | None = None) -> tuple[Floats, Floats]:
        """What each link's resource loses, and what its consumer gains."""
        feeding, links = self._at(biomass, lagged).feeding, self.packed.links
        return feeding.loss * biomass[links.resource], feeding.gain * biomass[links.consumer]

    def saturation(self, biomass: Floats) -> tuple[Floats, Floats]:
        """By link: the share of its consumer's time that a unit of flux takes up, and the
        denominator of its functional response."""
        scratch, links = self._at(biomass), self.packed.links
        multiplier = scratch.tims.multiplier.reshape(len(TARGETS), -1)
        handling = self.packed.responses.handling * multiplier[HANDLING]
        eaters = biomass[links.consumer] * multiplier[FLUX]
        time = np.divide(handling, eaters, out=np.zeros_like(handling), where=eaters > 0)
        return time, np.maximum(scratch.feeding.denominator, 1.0)

    def modifications(self, biomasses: Floats, lagged: Floats | None = None) -> Floats:
        """Each TIM's μ, for each row of biomasses."""
        position = {tim.key: t for t, tim in enumerate(tim_order(self.web))}
        order = [position[key] for key in self.web.tims]
        mu = np.empty((len(biomasses), len(order)))
        for row, biomass in enumerate(biomasses):
            scratch = self._at(biomass, None if lagged is None else lagged[row])
            mu[row] = scratch.tims.mu[order]
        return mu
