"""The metrics of a TIM's strength, and how each is worked out."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from itertools import product
from typing import Any, Literal

import numpy as np

from timlab.analysis.coexistence import RESTARTS
from timlab.analysis.equilibrium import NoEquilibriumError, require_coexistence
from timlab.analysis.inverses import invert_community_matrix
from timlab.analysis.results import text_array
from timlab.analysis.tims.attractor import attractor_variation
from timlab.analysis.tims.position import tim_indices
from timlab.analysis.tims.removal import Removals
from timlab.engine.packing import Floats
from timlab.engine.sensitivities import jacobian_slopes, tim_effects, whole_jacobian
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, attempt
from timlab.model.parts import TIM
from timlab.model.topology import link_ends
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, tracked
from timlab.watching import Stage, watched

StrengthMetric = Literal[
    "parameter",
    "term",
    "direct_flux_ratio",
    "direct_flux_change",
    "flux_ratio",
    "flux_change",
    "resource_ratio",
    "jacobian_on_resource",
    "jacobian_on_consumer",
    "direct_effect",
    "jacobian_slope_on_resource",
    "jacobian_slope_on_consumer",
    "net_slope_on_resource",
    "net_slope_on_consumer",
    "impact_on_direct_effect",
    "impact_on_net_effect",
    "modifier_biomass",
    "attack",
    "flux",
    "term_cv",
    "flux_cv",
    "resource_cv",
    "consumer_cv",
    "modifier_cv",
]
STRENGTHS = {
    "parameter": "leading parameter of the form",
    "term": "μ at equilibrium",
    "direct_flux_ratio": "flux with the TIM over that without, at the same biomasses",
    "direct_flux_change": "flux with the TIM minus that without, at the same biomasses",
    "flux_ratio": "flux with the TIM over that without, each at its equilibrium",
    "flux_change": "flux with the TIM minus that without, each at its equilibrium",
    "resource_ratio": "resource's equilibrium with the TIM over that without",
    "jacobian_on_resource": "whole direct effect of the modifier on the resource",
    "jacobian_on_consumer": "whole direct effect of the modifier on the consumer",
    "direct_effect": "direct effect of the modifier on the resource through this TIM",
    "jacobian_slope_on_resource": "slope of the consumer's direct effect on the resource",
    "jacobian_slope_on_consumer": "slope of the resource's direct effect on the consumer",
    "net_slope_on_resource": "slope of the consumer's net effect on the resource",
    "net_slope_on_consumer": "slope of the resource's net effect on the consumer",
    "impact_on_direct_effect": "slope of the consumer's direct effect through this TIM alone",
    "impact_on_net_effect": "slope of the consumer's net effect through this TIM alone",
    "modifier_biomass": "modifier's biomass at equilibrium",
    "attack": "link's attack rate",
    "flux": "link's flux at equilibrium",
    "term_cv": "coefficient of variation of μ on the attractor",
    "flux_cv": "coefficient of variation of the flux on the attractor",
    "resource_cv": "coefficient of variation of the resource on the attractor",
    "consumer_cv": "coefficient of variation of the consumer on the attractor",
    "modifier_cv": "coefficient of variation of the modifier on the attractor",
}
_ON_RESOURCE, _ON_CONSUMER = range(2)
_CVS = [name for name in STRENGTHS if name.endswith("_cv")]
_NO_FLUX = Note("no-flux-without-tim", "Without the TIM there is no flux to compare with.")
_NO_EQUILIBRIUM_WITHOUT = Note(
    "no-equilibrium-without-tim", "Without the TIM, no equilibrium with all the species was found."
)


class Strengths:
    """The metrics by name. What several share is worked out once, and only if it is asked for."""

    def __init__(self, web: FoodWeb, tims: list[TIM], state: tuple[System, Floats] | None = None):
        self.web, self.tims, self.restarts = web, tims, RESTARTS
        self.progress: Progress = False
        self.reasons: dict[str, dict[int, Note]] = {}
        self.notes: list[Note] = []
        self.link, self.k = tim_indices(web, tims)
        self.i, self.j = (end[self.link] for end in link_ends(web))
        self._gaps: dict[int, Note] = {}
        self._shared: dict[Any, Any] = {"state": state} if state else {}
        if tims:
            self.system = state[0] if state else System(web)

    def __getitem__(self, name: str) -> Floats:
        if not self.tims:
            return np.zeros(0)
        self._gaps = {}
        with np.errstate(divide="ignore", invalid="ignore"):
            values = attempt(lambda: np.array(_METRICS[name](self), dtype=float))
        if isinstance(values, TimlabError):
            if isinstance(values, NoEquilibriumError):
                reason = Note("no-equilibrium", values.reason)
            else:
                reason = Note("metric-undefined", str(values))
            self._gaps = dict.fromkeys(range(len(self.tims)), reason)
            values = np.zeros(len(self.tims))
        for t in np.flatnonzero(~np.isfinite(values)).tolist():
            self._gaps.setdefault(t, _NO_FLUX)
        values[list(self._gaps)] = np.nan
        if self._gaps:
            self.reasons[name] = self._gaps
        return values

    def _once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Like a cached property, but a refusal is kept too."""
        if key not in self._shared:
            self._shared[key] = attempt(compute)
        if isinstance(self._shared[key], TimlabError):
            raise self._shared[key]
        return self._shared[key]

    @property
    def biomass(self) -> Floats:
        found: Floats = self._once(
            "state", lambda: (self.system, require_coexistence(self.system, self.restarts))
        )[1]
        return found

    @cached_property
    def flux(self) -> Floats:
        return self.system.fluxes(self.biomass)[0][self.link]

    @cached_property
    def jacobian(self) -> Floats:
        # What is left of each growth rate is rounding error, which would give a sign to net
        # effects that are exactly 0.
        leftover = np.diag(self.system.per_capita(self.biomass))
        return whole_jacobian(self.system, self.biomass) - leftover

    @cached_property
    def places(self) -> list[int]:
        place = {key: t for t, key in enumerate(self.web.tims)}
        return [place[tim.key] for tim in self.tims]

    @cached_property
    def effects(self) -> Floats:
        return tim_effects(self.system, self.biomass)[self.places]

    @cached_property
    def _removals(self) -> Removals:
        return Removals(self.system, self.biomass)

    @cached_property
    def flux_without(self) -> Floats:
        pairs = zip(map(self._removals.without, watched(self.tims)), self.link, strict=True)
        return np.array([plain.fluxes(self.biomass)[0][e] for plain, e in pairs])

    @cached_property
    def _rebalanced(self) -> Floats:
        found = np.full((2, len(self.tims)), np.nan)
        removals = self._removals
        for t, tim in enumerate(tracked(self.tims, "removing each TIM", self.progress, None)):
            plain = removals.without(tim)
            biomass = removals.equilibrium(tim, plain, self.restarts)
            if biomass is not None:
                found[:, t] = plain.fluxes(biomass)[0][self.link[t]], biomass[self.i[t]]
        return found

    def rebalanced(self) -> Floats:
        """The flux and the resource, each at the equilibrium without that TIM."""
        for t in np.flatnonzero(np.isnan(self._rebalanced[0])).tolist():
            self._gaps[t] = _NO_EQUILIBRIUM_WITHOUT
        return self._rebalanced

    def mark_held(self, *species: Any) -> None:
        for own in species:
            for t in np.flatnonzero(~self.system.free[own]).tolist():
                self._gaps[t] = Note(
                    "held-species",
                    f"'{self.system.names[own[t]]}' is held, so it is not in the Jacobian.",
                )

    def _slopes(self, alone: bool) -> Floats:
        """By (direct or net, on the resource or on the consumer, TIM).

        ∂(−J⁻¹) = J⁻¹ ∂J J⁻¹, where a held species' row and column of J⁻¹ are 0.
        """
        users: dict[Any, list[int]] = defaultdict(list)
        for t, tim in enumerate(self.tims):
            users[tim.key if alone else tim.modifier].append(t)
        which: Any = {"tims": self.tims} if alone else {"species": users}
        slopes = jacobian_slopes(self.system, self.biomass, **which)
        inverse = attempt(lambda: self._once("inverse", self._inverse))
        found, species = np.full((2, 2, len(self.tims)), np.nan), np.arange(self.biomass.size)
        with Stage("finding the Jacobian's slopes", len(self.tims)) as stage:
            for key, slope in watched(slopes):
                for t, side in product(users[key], (_ON_RESOURCE, _ON_CONSUMER)):
                    r, c = (own[t] for own in self._ends(side))
                    found[0, side, t] = slope.between(1.0 * (species == r), 1.0 * (species == c))
                    if not isinstance(inverse, TimlabError):
                        found[1, side, t] = slope.between(inverse[r], inverse[:, c].copy())
                stage.done += len(users[key])
        return found

    def _ends(self, side: int) -> tuple[Any, Any]:
        return (self.i, self.j) if side == _ON_RESOURCE else (self.j, self.i)

    def slope(self, side: int, *, alone: bool = False) -> Floats:
        rows, columns = self._ends(side)
        if not alone:  # The engine differentiates by ln B, which loses a second derivative at 0.
            for t in np.flatnonzero((columns == self.k) & (self.biomass[self.k] == 0)).tolist():
                self._gaps[t] = Note(
                    "held-species",
                    f"'{self.tims[t].modifier}' is held at 0, where the slope of its effect "
                    "against its own biomass can't be worked out.",
                )
        self.mark_held(rows)
        return np.asarray(self._once(("slopes", alone), partial(self._slopes, alone))[0, side])

    def net_slope(self, side: int, *, alone: bool = False) -> Floats:
        self.mark_held(*self._ends(side))
        self._once("inverse", self._inverse)  # Refuses if J is singular.
        return np.asarray(self._once(("slopes", alone), partial(self._slopes, alone))[1, side])

    def _inverse(self) -> Floats:
        free, inverse = np.ix_(*[self.system.free] * 2), np.zeros_like(self.jacobian)
        if self.system.free.any():
            inverse[free] = invert_community_matrix(
                self.jacobian[free], text_array(self.web.species)[self.system.free].tolist()
            )[0]
        return inverse

    def cv(self, name: str) -> Floats:
        return np.asarray(self._once("cv", self._variation)[_CVS.index(name)])

    def _variation(self) -> Floats:
        if classify(self.system.stability_matrix(self.biomass))[1] == "stable":
            return np.zeros((len(_CVS), len(self.tims)))

        def measure(rows: Floats, lagged: Floats) -> Floats:
            terms = self.system.modifications(rows, lagged)[:, self.places]
            states = zip(rows, lagged, strict=True)
            fluxes = np.array([self.system.fluxes(*state)[0][self.link] for state in states])
            return np.hstack([terms, fluxes, *(rows[:, own] for own in (self.i, self.j, self.k))])

        found, caveats = attractor_variation(self.system, self.biomass, measure)
        self.notes += caveats
        return found.reshape(len(_CVS), -1)


def _unless_held(s: Strengths, species: Any, values: Floats) -> Floats:
    s.mark_held(species)
    return values


_METRICS: Mapping[str, Callable[[Strengths], Any]] = {
    "parameter": lambda s: [getattr(tim.form, next(iter(tim.form._sliders()))) for tim in s.tims],
    "term": lambda s: s.system.modifications(s.biomass[np.newaxis])[0, s.places],
    "direct_flux_ratio": lambda s: s.flux / s.flux_without,
    "direct_flux_change": lambda s: s.flux - s.flux_without,
    "flux_ratio": lambda s: s.flux / s.rebalanced()[0],
    "flux_change": lambda s: s.flux - s.rebalanced()[0],
    "resource_ratio": lambda s: s.biomass[s.i] / s.rebalanced()[1],
    "jacobian_on_resource": lambda s: _unless_held(s, s.i, s.jacobian[s.i, s.k]),
    "jacobian_on_consumer": lambda s: _unless_held(s, s.j, s.jacobian[s.j, s.k]),
    "direct_effect": lambda s: _unless_held(s, s.i, s.effects[np.arange(len(s.tims)), s.i]),
    "jacobian_slope_on_resource": lambda s: s.slope(_ON_RESOURCE),
    "jacobian_slope_on_consumer": lambda s: s.slope(_ON_CONSUMER),
    "net_slope_on_resource": lambda s: s.net_slope(_ON_RESOURCE),
    "net_slope_on_consumer": lambda s: s.net_slope(_ON_CONSUMER),
    "impact_on_direct_effect": lambda s: s.slope(_ON_RESOURCE, alone=True),
    "impact_on_net_effect": lambda s: s.net_slope(_ON_RESOURCE, alone=True),
    "modifier_biomass": lambda s: s.biomass[s.k],
    "attack": lambda s: s.system.packed.links.attack[s.link],
    "flux": lambda s: s.flux,
    **{name: partial(Strengths.cv, name=name) for name in _CVS},
}
