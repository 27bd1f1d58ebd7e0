"""Filling in the numbers that a web lacks."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeVar, get_args

from timlab.errors import TimlabError, caution, check_choice, suggest
from timlab.generate.assuming import Filled
from timlab.generate.balanced import balanced, typical_loss_rate
from timlab.generate.bioenergetic import bioenergetic
from timlab.generate.metabolic import metabolic
from timlab.generate.random_webs import Seed, generator
from timlab.generate.search_rate import search_rate
from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, notes_of

Recipe = Literal["balanced", "bioenergetic", "search_rate", "metabolic"]
RECIPES: Mapping[Recipe, Callable[..., Filled]] = {
    "balanced": balanced,
    "bioenergetic": bioenergetic,
    "search_rate": search_rate,
    "metabolic": metabolic,
}
_SCALE = frozenset({"biomass", "body_mass", "efficiency"})

P = TypeVar("P", Species, Link, Effect)


def fill_rates(
    web: FoodWeb,
    recipe: Recipe = "balanced",
    *,
    refill: bool = False,
    seed: Seed = None,
    **options: Any,
) -> FoodWeb:
    """Assume every number that is None, and keep those that are given.

    "balanced" makes the web's biomasses an equilibrium; its option `loss_rate` (0.1) sets the pace.
    "bioenergetic" and "search_rate" draw allometric rates at random, from the `seed`; the latter
    has the options `g` (0.1) and `regulation` ("producers" or "mean"). "metabolic" needs only
    body masses, and need not be feasible. docs/model.md has the steps and options of each.
    The result's `assumed` holds the addresses that were filled, and its `notes` say what
    to bear in mind.

    With `refill`, numbers assumed earlier are worked out afresh, as after an edit. A web with a
    time unit then keeps its scale: its pace, and its assumed biomasses, masses and efficiencies.
    """
    check_web(web)
    check_choice("recipe", recipe, get_args(Recipe))
    blank = web
    if refill:
        forget = partial(_forget, _SCALE if web.time_unit else frozenset())
        blank = web.replace(
            species=map(forget, web.species.values()),
            links=map(forget, web.links.values()),
            effects=map(forget, web.effects.values()),
        )
    fill = RECIPES[recipe]
    known = list(inspect.signature(fill).parameters)[2:]
    for name in options:
        if name not in known:
            fix = suggest(name, known, otherwise="" if known else "It has none.")
            raise TimlabError(f"The recipe '{recipe}' has no option '{name}'. {fix}")
    options = {name: value for name, value in options.items() if value is not None}
    if refill and fill is balanced:
        pace = typical_loss_rate(web)
        if pace:
            options.setdefault("loss_rate", pace)
    filled = fill(blank, generator(seed), **options)
    if filled.web == blank:
        return web
    for warning in filled.warnings:
        caution(warning)
    kept = [note for note in notes_of(web) if not note.code.startswith("filled-")]
    new = [Note(note.code, f"Filled rates: {note}") for note in (*filled.warnings, *filled.notes)]
    return filled.web.replace(notes=kept + new)


def _forget(kept: frozenset[str], part: P) -> P:
    lost = part.assumed - kept
    return part.replace(**dict.fromkeys(lost)) if lost else part
