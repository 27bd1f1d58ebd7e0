"""The simulated starting communities of Terry, Morris & Bonsall (2019)."""

import numpy as np

from timlab.analysis.coexistence import refine_equilibrium
from timlab.engine.settling import SETTLED, Protocol, settle
from timlab.engine.system import System
from timlab.errors import TimlabError
from timlab.generate.random_webs import niche_web
from timlab.generate.recipes import fill_rates
from timlab.model.topology import components, diets
from timlab.model.web import FoodWeb

POOL = 35
_CONNECTANCE, _PRODUCERS, _FEWEST_SURVIVORS = 0.14, range(7, 11), 18
_THRESHOLD = np.full(POOL, 1e-10)
_ATTEMPTS = 2000


def draw_community(draws: np.random.Generator) -> FoodWeb:
    """What is left of a niche web once it has settled, at its equilibrium."""
    for _ in range(_ATTEMPTS):
        web = niche_web(POOL, _CONNECTANCE, draws)
        if sum(one.kind == "producer" for one in web.species.values()) not in _PRODUCERS:
            continue
        community = _survivors(fill_rates(web, "bioenergetic", seed=draws))
        if community is not None:
            return community
    raise TimlabError(f"No community of {_FEWEST_SURVIVORS} species in {_ATTEMPTS} attempts.")


def _survivors(web: FoodWeb) -> FoodWeb | None:
    end = settle(System(web), Protocol(100.0, _THRESHOLD, _THRESHOLD, tolerance=1e-3))
    alive = np.flatnonzero(end.biomass > 0)
    if end.status != SETTLED or alive.size < _FEWEST_SURVIVORS:
        return None
    part = components(diets(web)[alive][:, alive])
    kept = alive[part == np.bincount(part).argmax()]
    if kept.size < _FEWEST_SURVIVORS:
        return None
    web = web.remove(*(name for i, name in enumerate(web.species) if i not in kept))
    biomass = refine_equilibrium(System(web), end.biomass[kept])
    if biomass is None:
        return None
    members = zip(web.species.values(), biomass, strict=True)
    return web.update(*(one.replace(biomass=amount) for one, amount in members))
