"""Filling in the numbers that a web lacks."""

import inspect
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeVar, get_args

from timlab.errors import TimlabError, caution, check_choice, suggest
from timlab.generate.assuming import FilledWeb
from timlab.generate.balanced import balanced, typical_loss_rate
from timlab.generate.bioenergetic import bioenergetic
from timlab.generate.ecopath import ecopath, has_ecopath_numbers, was_filled_from_ecopath
from timlab.generate.metabolic import metabolic
from timlab.generate.random_webs import Seed, random_generator
from timlab.generate.real_time import allometric, balanced_to_metabolism
from timlab.generate.search_rate import search_rate
from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, notes_of
from timlab.tasks.progress import Progress, long_running

Recipe = Literal["balanced", "bioenergetic", "search_rate", "metabolic", "allometric", "ecopath"]
RECIPES: Mapping[Recipe, Callable[..., FilledWeb]] = {
    "balanced": balanced,
    "bioenergetic": bioenergetic,
    "search_rate": search_rate,
    "metabolic": metabolic,
    "allometric": allometric,
    "ecopath": ecopath,
}
_SCALE_FIELDS = frozenset({"biomass", "body_mass", "efficiency"})

P = TypeVar("P", Species, Link, Effect)


@long_running("filling rates")
def fill_rates(
    web: FoodWeb,
    recipe: Recipe = "balanced",
    *,
    refill: bool = False,
    seed: Seed = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    **options: Any,
) -> FoodWeb:
    """Assume every number of a web that is None, and keep those that are given.

    Parameters
    ----------
    web : FoodWeb
        Any web, even one that has only links.
    recipe : {"balanced", "bioenergetic", "search_rate", "metabolic", "allometric", "ecopath"}
        "balanced", the default, makes the web's biomasses an equilibrium. "bioenergetic" [1]_ and
        "search_rate" [2]_ draw allometric rates at random. "metabolic" [3]_ needs only body masses,
        and need not be feasible. "allometric" is "balanced" with loss rates from metabolism, in
        days. It needs body masses in a known unit, and always works assumed rates out afresh.
        So does "ecopath", which gives a web that was read from an Ecopath model its published
        flows, in years.
    refill : bool, default False
        Whether numbers assumed earlier are worked out afresh, as after an edit. A web with a time
        unit then keeps its scale: its pace, and its assumed biomasses, masses and efficiencies.
        One that was filled from metabolism keeps each species' own pace, unless a `loss_rate` or
        another recipe is named.
    seed : int, SeedSequence or Generator, optional
        The seed of the random recipes.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.
    **options : float or str
        The recipe's own options. "balanced" has `loss_rate` (0.1), which sets the pace.
        "search_rate" has `g` (0.1), the exponent of biomass on body mass, `regulation`
        ("producers" or "mean"), and `mass_exponent` (-0.15), that of attack on the consumer's mass.
        "metabolic" has `attack_scale` (1), `producer_limitation` (1),
        `consumer_limitation` (0.01), `efficiency` (0.1) and `preference` ("equal" or "gaussian"),
        the latter with its best `mass_ratio` and its `width` (1). "allometric" has `temperature`
        (20 °C), `activity` (2), `energy_density` (5600 J a gram), `mass_unit` (the web's) and
        `missing_masses` ("ask" or "estimate"). The web remembers the first four. "ecopath" has
        `vulnerability` (2): the most by which a consumer's increase can multiply the death rate
        that it causes.

    Returns
    -------
    FoodWeb
        A web with all its numbers. Its `assumed` holds the addresses that were filled, and its
        `notes` say what to bear in mind. Their codes start with "filled-", and they replace those
        of any earlier filling.

    Raises
    ------
    ChoiceNeededError
        If "allometric" meets a unit that is unknown or impossible, or a consumer with no mass.

    Warns
    -----
    TimlabWarning
        With the code "filled-starving", "filled-subsidised" or "filled-not-stable", if the
        "balanced" recipe can't give a stable equilibrium that the links alone support.

    Notes
    -----
    In the "balanced" recipe, a species of mass m loses biomass at the per-capita rate::

        x = loss_rate (m / geometric mean mass)^−¼

    Attack rates are solved so that each consumer gains x B plus what is eaten of it, and growth
    closes each balance. docs/model.md has the steps of every recipe.

    In the "allometric" recipe, for m grams of wet mass at T kelvin::

        ln W = a + b ln m + E (1/293.15 − 1/T) / 8.617333e-5
        x = activity × W × 86400 / (energy_density × m)

    W is in watts. Each `Species.metabolism` has its own a, b and E, fitted to the data of [4]_.

    References
    ----------
    .. [1] Terry, Morris & Bonsall (2019). Interaction modifications lead to greater robustness than
       pairwise non-trophic effects in food webs.
    .. [2] Terry, Bonsall & Morris (2020). Identifying important interaction modifications in
       ecological systems.
    .. [3] Palmer (2014). Interaction strengths and net effects in food web models. PhD thesis,
       University College Cork.
    .. [4] Hatton et al. (2019). PNAS 116: 21616.

    Examples
    --------
    >>> bare = tl.FoodWeb([tl.Species("kelp", biomass=50), tl.Species("urchin", biomass=4)])
    >>> web = tl.fill_rates(bare.add(tl.Link("kelp", "urchin")))
    >>> tl.equilibrium(web).biomass.round(6).values.tolist()
    [50.0, 4.0]
    >>> [note.code for note in tl.notes_of(web)]
    ['filled-relative-time']
    """
    check_web(web)
    check_choice("recipe", recipe, get_args(Recipe))
    blank, from_ecopath = web, was_filled_from_ecopath(web)
    if from_ecopath and recipe == "balanced" and not options and has_ecopath_numbers(web):
        recipe = "ecopath"
    if refill or recipe in ("allometric", "ecopath"):
        held = _SCALE_FIELDS if web.time_unit and recipe != "ecopath" else frozenset()
        # The published attack rates hold only with the interference that they were solved for.
        forget = partial(_without_assumed, held | {"interference"} if from_ecopath else held)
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
    draws = random_generator(seed)
    if recipe == "allometric":
        filled = allometric(blank, draws, **options)
    elif recipe == "balanced" and web.temperature is not None and not options:
        filled = balanced_to_metabolism(blank, web)
    else:
        pace = typical_loss_rate(web) if refill and recipe == "balanced" else None
        if pace:
            options.setdefault("loss_rate", pace)
        filled = fill(blank, draws, **options)
        if refill and web.temperature is not None:
            filled.web = filled.web.replace(temperature=None, activity=None, energy_density=None)
    if filled.web == (web if recipe == "ecopath" else blank) and (
        recipe != "allometric" or web.time_unit == "day"
    ):
        return web
    for warning in filled.warnings:
        caution(warning)
    kept = [note for note in notes_of(web) if not _is_outdated(note, filled)]
    new = [Note(note.code, f"Filled rates: {note}") for note in (*filled.warnings, *filled.notes)]
    return filled.web.replace(notes=kept + new)


def _is_outdated(note: Note, filled: FilledWeb) -> bool:
    if note.code == "filled-ecopath":  # Its links outlast a refill by another recipe.
        return any(new.code == note.code for new in filled.notes)
    if note.code == "filled-relative-biomass":  # It tells of a change that a refill doesn't undo.
        return filled.web.biomass_unit is not None
    return note.code.startswith("filled-")


def _without_assumed(kept: frozenset[str], part: P) -> P:
    lost = part.assumed - kept
    return part.replace(**dict.fromkeys(lost)) if lost else part
