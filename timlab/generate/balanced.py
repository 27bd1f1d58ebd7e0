"""The "balanced" recipe: rates that make a web's biomasses a stable equilibrium."""

import numpy as np
from numpy.typing import NDArray

from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import count, quoted
from timlab.generate.assuming import (
    FilledWeb,
    assume,
    estimate_biomasses,
    estimate_body_masses,
    guessed_biomasses,
    part_values,
    with_linear_defaults,
)
from timlab.generate.mass_balance import Budget, balance, limitation_scale, turnover
from timlab.model.quantities import check_number
from timlab.model.topology import diets, starving, trophic_levels
from timlab.model.web import FoodWeb
from timlab.notes import Note

# Self-limitation as a share of a consumer's loss rate, raised in turn if the web is unstable.
LIMITATION_SHARES = (0.5, 0.7, 0.9, 0.99)
_LOSS_RATE = 0.1
_FAST_REGROWTH = 1000  # Growth of this many times the fastest loss rate is worth a note.
_LARGEST_CHECKED = 1500  # Eigenvalues take minutes for the largest webs.


def relative_pace(mass: Floats) -> Floats:
    return np.asarray(np.exp(-0.25 * (np.log(mass) - np.log(mass).mean())))


def typical_loss_rate(web: FoodWeb) -> float | None:
    """The loss rate at the typical mass that a web with a time unit has now, if it shows one."""
    if web.time_unit is None:
        return None
    return pace_ratio(web, relative_pace(estimate_body_masses(web, trophic_levels(web))))


def pace_ratio(web: FoodWeb, pace: Floats) -> float | None:
    """The consumers' present loss rates, as a multiple of `pace`."""
    growth, limitation, biomass = (
        part_values(web.species, name) for name in ("growth", "self_limitation", "biomass")
    )
    rates = (limitation * biomass - growth) / pace
    # Those with an assumed attack rate were balanced to exactly that loss.
    balanced_to = {link.consumer for link in web.links.values() if "attack" in link.assumed}
    consumers = {name for name, one in web.species.items() if one.kind == "consumer"}
    for names in (balanced_to, consumers):
        known = rates[np.isin(list(web.species), list(names)) & (rates > 0)]
        if known.size:
            return float(f"{np.median(known):.6g}")
    return None


def balanced(
    web: FoodWeb, draws: np.random.Generator, *, loss_rate: float = _LOSS_RATE
) -> FilledWeb:
    typical_loss = check_number("The loss rate", loss_rate, above=0)
    losses = typical_loss * relative_pace(estimate_body_masses(web, trophic_levels(web)))
    filled = balanced_to_losses(web, losses, typical_loss)
    pace = f"a consumer of typical mass loses {typical_loss:.3g} of itself per"
    if web.time_unit:
        note = Note("filled-assumed-pace", f"it is assumed that {pace} {web.time_unit}.")
    else:
        note = Note("filled-relative-time", f"time is relative: {pace} unit.")
    filled.notes.insert(0, note)
    return filled


def balanced_to_losses(web: FoodWeb, losses: Floats, typical_loss: float) -> FilledWeb:
    """The web in balance, when each species loses biomass at these per-capita rates."""
    levels = trophic_levels(web)
    mass = estimate_body_masses(web, levels)
    biomass, working = estimate_biomasses(web, levels)
    consumer = np.array([one.kind == "consumer" for one in web.species.values()])
    # Growth that closes the balance must stay negative, even if self-limitation is given.
    crowding = np.nan_to_num(part_values(web.species, "self_limitation")) * working
    losses = np.where(consumer & (crowding >= losses), 2 * crowding, losses)

    sized = _with_sizes(with_linear_defaults(web), mass, biomass)
    system = System(_placeholders(sized))
    resource, eater = system.packed.links.resource, system.packed.links.consumer
    unknown = np.isnan(part_values(web.links, "attack"))
    preference = np.where(resource == eater, 0.0, diet_preferences(web, working[resource], eater))
    solved = balance(system, Budget(working, losses, levels, preference, unknown))

    filled = FilledWeb(sized, _notes(web, biomass))
    if solved.rerouted:
        filled.notes.append(
            Note(
                "filled-diets-shifted",
                "diets were shifted away from feeding loops, which couldn't balance.",
            )
        )
    if solved.sated.any():
        filled.notes.append(
            Note(
                "filled-attack-suffices",
                f"the given attack rates more than feed {_names(web, solved.sated)}, so their "
                "other attack rates are 0.",
            )
        )
    growth, limitation = _closing_rates(web, system, working, losses, consumer, filled)
    guessed = np.isin(list(web.species), guessed_biomasses(sized, web.species))
    too_fast = guessed & (growth > _FAST_REGROWTH * losses.max())
    if too_fast.any():
        filled.notes.append(
            Note(
                "filled-biomass-too-small",
                f"the biomass assumed for {_names(web, too_fast)} is so small beside what is eaten "
                f"that it regrows up to {growth[too_fast].max() / typical_loss:,.0f} times as fast "
                "as a typical consumer wastes. Type in a real one, and refill.",
            )
        )
    members = zip(sized.species.values(), growth, limitation, strict=True)
    links = zip(sized.links.values(), solved.attack, strict=True)
    filled.web = sized.replace(
        species=[assume(one, growth=r, self_limitation=s) for one, r, s in members],
        links=[assume(link, attack=attack) for link, attack in links],
    )
    return filled


def _names(web: FoodWeb, chosen: NDArray[np.bool_]) -> str:
    return quoted(name for name, yes in zip(web.species, chosen, strict=True) if yes)


def _with_sizes(web: FoodWeb, mass: Floats, biomass: Floats) -> FoodWeb:
    """The web with all that needs no balance."""
    basal = dict(zip(web.species, diets(web).sum(axis=1) == 0, strict=True))
    members = zip(web.species.values(), mass, biomass, strict=True)
    return web.replace(
        species=[assume(one, body_mass=m, biomass=b) for one, m, b in members],
        links=[
            assume(link, efficiency=0.45 if basal[link.resource] else 0.85)
            for link in web.links.values()
        ],
    )


def _placeholders(web: FoodWeb) -> FoodWeb:
    """A web that can be packed, and whose rates are those of its interactions alone."""
    return web.replace(
        species=[one.replace(growth=0, self_limitation=0) for one in web.species.values()],
        links=[assume(link, attack=0) for link in web.links.values()],
    )


def diet_preferences(
    web: FoodWeb, resource_biomass: Floats, consumer: NDArray[np.uint32]
) -> Floats:
    """Diet shares where a consumer has any, with their mean for the rest; else biomass."""
    share = part_values(web.links, "diet_share")
    known = ~np.isnan(share)
    size = len(web.species)
    sums = np.bincount(consumer[known], share[known], minlength=size)
    means = sums / np.maximum(np.bincount(consumer[known], minlength=size), 1)
    return np.where(sums[consumer] > 0, np.where(known, share, means[consumer]), resource_biomass)


def _closing_rates(
    web: FoodWeb,
    system: System,
    biomass: Floats,
    loss_rate: Floats,
    consumer: NDArray[np.bool_],
    filled: FilledWeb,
) -> tuple[Floats, Floats]:
    """Growth and self-limitation. Notes on how well they balance go into `filled`."""
    given_growth = part_values(web.species, "growth")
    given_limitation = part_values(web.species, "self_limitation")
    income, grazing, _ = turnover(system, biomass)
    free, interactions = system.free, system.per_capita(biomass)
    scale = limitation_scale(consumer, free, loss_rate, grazing, interactions)
    unfed = np.isin(system.names, starving(web))

    def rates(share: float) -> tuple[Floats, Floats]:
        crowding = share * scale
        limitation = np.where(np.isnan(given_limitation), crowding / biomass, given_limitation)
        closing = limitation * biomass - np.where(free, interactions, income - grazing)
        closing = np.where(unfed, (share - 1) * loss_rate, closing)
        return np.where(np.isnan(given_growth), closing, given_growth), limitation

    growth, limitation = rates(LIMITATION_SHARES[0])
    terms = np.abs(growth) + limitation * biomass + grazing + income
    off = free & ~unfed & (np.abs(growth - limitation * biomass + interactions) > 1e-9 * terms)
    subsidised = free & consumer & np.isnan(given_growth) & (growth >= 0)
    if unfed.any():
        filled.warnings.append(
            Note(
                "filled-starving",
                f"{_names(web, unfed)} can't be balanced, having nothing to eat, and will starve. "
                "Add a link from a resource, or change the kind to 'producer'.",
            )
        )
    if subsidised.any():
        filled.warnings.append(
            Note(
                "filled-subsidised",
                f"{_names(web, subsidised)} can't live on what they eat, and were balanced by a "
                "positive growth rate. Raise their attack rates, or leave those to be filled.",
            )
        )
    if off.any():
        filled.notes.append(
            Note(
                "filled-not-equilibrium",
                f"the given growth of {_names(web, off)} was kept, so the biomasses are not an "
                "equilibrium.",
            )
        )
    if unfed.any() or off.any() or free.sum() > _LARGEST_CHECKED:
        return growth, limitation

    matrix = system.stability_matrix(biomass)
    for share in LIMITATION_SHARES:
        raised = rates(share)
        crowding = np.pad((raised[1] * biomass)[free], (0, len(matrix) - free.sum()))
        if classify(matrix - np.diag(crowding))[1] == "stable":
            if share > LIMITATION_SHARES[0]:
                filled.notes.append(
                    Note(
                        "filled-limitation-raised",
                        f"self-limitation was raised to {share:.0%} of the loss rate, for "
                        "stability.",
                    )
                )
            return raised
    if np.isnan(given_limitation).any():
        filled.warnings.append(
            Note(
                "filled-not-stable",
                "The balanced equilibrium is not stable, even with more self-limitation. "
                "Shorten handling times or weaken the TIMs, if it should be.",
            )
        )
    return growth, limitation


def _notes(web: FoodWeb, biomass: Floats) -> list[Note]:
    notes = []
    cannibals = [i for (i, j), link in web.links.items() if i == j and link.attack is None]
    if cannibals:
        notes.append(
            Note(
                "filled-cannibal-links",
                f"the cannibal links of {quoted(cannibals)} have an attack rate of 0.",
            )
        )
    if (biomass == 0).any():
        notes.append(
            Note(
                "filled-absent-species",
                f"{_names(web, biomass == 0)} start at 0, and were balanced as if at a typical "
                "biomass.",
            )
        )
    blank = sum(effect.strength is None for effect in web.effects.values())
    if blank:
        notes.append(
            Note(
                "filled-zero-effects",
                f"a strength of 0 was assumed for {count(blank, 'direct effect')}.",
            )
        )
    return notes
