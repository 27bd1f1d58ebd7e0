"""Filling in the numbers that a web lacks."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from timlab.errors import TimlabError, caution, check_choice
from timlab.generate.assuming import Filled
from timlab.generate.balanced import balanced, typical_loss_rate
from timlab.generate.bioenergetic import bioenergetic
from timlab.generate.random_webs import Seed, generator
from timlab.model.parts import Effect, Link, Species
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb, check_web

RECIPES: Mapping[str, Callable[[FoodWeb, np.random.Generator], Filled]] = {
    "balanced": balanced,
    "bioenergetic": bioenergetic,
}
_SCALE = frozenset({"biomass", "body_mass", "efficiency"})
_NOTE = "Filled rates: "

P = TypeVar("P", Species, Link, Effect)


def fill_rates(
    web: FoodWeb,
    recipe: str = "balanced",
    *,
    refill: bool = False,
    loss_rate: float | None = None,
    seed: Seed = None,
) -> FoodWeb:
    """Assume every number that is None, and keep those that are given.

    "balanced" makes the web's biomasses an equilibrium. "bioenergetic" draws allometric rates at
    random, from the `seed`. docs/model.md has the steps of each. The result's `assumed` holds the
    addresses that were filled, and its `notes` say what to bear in mind.
    With `refill`, numbers assumed earlier are worked out afresh, as after an edit.

    `loss_rate` sets the pace of "balanced": the share of itself that a consumer of typical mass
    loses per unit of time, 0.1 by default. A web with a time unit keeps its scale on a refill:
    its pace, and its assumed biomasses, masses and efficiencies.
    """
    check_web(web)
    check_choice("recipe", recipe, list(RECIPES))
    blank = web
    if refill:
        forget = partial(_forget, _SCALE if web.time_unit else frozenset())
        blank = web.replace(
            species=map(forget, web.species.values()),
            links=map(forget, web.links.values()),
            effects=map(forget, web.effects.values()),
        )
    fill = RECIPES[recipe]
    if loss_rate is not None and fill is not balanced:
        raise TimlabError(f"The recipe '{recipe}' has its own loss rates. Leave out `loss_rate`.")
    if loss_rate is None and refill and fill is balanced:
        loss_rate = typical_loss_rate(web)
    if loss_rate is not None:
        fill = partial(balanced, typical_loss=check_number("The loss rate", loss_rate, above=0))
    filled = fill(blank, generator(seed))
    if filled.web == blank:
        return web
    for warning in filled.warnings:
        caution(warning)
    kept = [note for note in web.notes if not note.startswith(_NOTE)]
    new = [_NOTE + note for note in (*filled.warnings, *filled.notes)]
    return filled.web.replace(notes=kept + new)


def _forget(kept: frozenset[str], part: P) -> P:
    lost = part.assumed - kept
    return part.replace(**dict.fromkeys(lost)) if lost else part
