"""Filling in the numbers that a web lacks."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from timlab.errors import caution, check_choice
from timlab.generate.assuming import Filled
from timlab.generate.balanced import balanced
from timlab.generate.bioenergetic import bioenergetic
from timlab.generate.random_webs import Seed, generator
from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb, check_web

RECIPES: Mapping[str, Callable[[FoodWeb, np.random.Generator], Filled]] = {
    "balanced": balanced,
    "bioenergetic": bioenergetic,
}
_NOTE = "Filled rates: "

P = TypeVar("P", Species, Link, Effect)


def fill_rates(
    web: FoodWeb, recipe: str = "balanced", *, refill: bool = False, seed: Seed = None
) -> FoodWeb:
    """Assume every number that is None, and keep those that are given.

    "balanced" makes the web's biomasses an equilibrium. "bioenergetic" draws allometric rates at
    random, from the `seed`. docs/model.md has the steps of each. The result's `assumed` holds the
    addresses that were filled, and its `notes` say what to bear in mind.
    With `refill`, numbers assumed earlier are worked out afresh, as after an edit.
    """
    check_web(web)
    check_choice("recipe", recipe, list(RECIPES))
    blank = web
    if refill:
        blank = web.replace(
            species=map(_forget, web.species.values()),
            links=map(_forget, web.links.values()),
            effects=map(_forget, web.effects.values()),
        )
    filled = RECIPES[recipe](blank, generator(seed))
    if filled.web == blank:
        return web
    for warning in filled.warnings:
        caution(warning)
    kept = [note for note in web.notes if not note.startswith(_NOTE)]
    new = [_NOTE + note for note in (*filled.warnings, *filled.notes)]
    return filled.web.replace(notes=kept + new)


def _forget(part: P) -> P:
    return part.replace(**dict.fromkeys(part.assumed)) if part.assumed else part
