"""The "ecopath" recipe: yearly rates that give an Ecopath model's published flows."""

import numpy as np

from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, quoted
from timlab.generate.assuming import FilledWeb, Floats, assume, part_values, with_linear_defaults
from timlab.generate.balanced import diet_preferences
from timlab.generate.mass_balance import turnover
from timlab.generate.recipe_inputs import Mask
from timlab.model import ecopath_columns as columns
from timlab.model.ecopath_columns import column_number
from timlab.model.parts import Link
from timlab.model.quantities import check_number
from timlab.model.units import days_in
from timlab.model.web import FoodWeb
from timlab.notes import Note, notes_of
from timlab.watching import check_in

VULNERABILITY = 2.0  # Ecosim's default.
_FILLED = "filled-ecopath"
_LARGEST_CHECKED = 1500
_MOST_PASSES = 200


def suits_ecopath(web: FoodWeb) -> bool:
    """Whether most of its living species have a P/B, and some a Q/B."""
    living = [one for one in web.species.values() if one.kind != "nonliving"]
    productive = sum(bool(column_number(one, columns.PB)) for one in living)
    return 2 * productive > len(living) and any(column_number(x, columns.QB) for x in living)


def was_filled_from_ecopath(web: FoodWeb) -> bool:
    return any(note.code == _FILLED for note in notes_of(web))


def shared_vulnerability(web: FoodWeb) -> float | None:
    """The vulnerability that the recipe gave the links, unless they now differ in it."""
    crowding = [
        (link.interference or 0.0) * (web.species[link.consumer].biomass or 0.0)
        for link in web.links.values()
        if "interference" in link.assumed
    ]
    if not crowding or not crowding[0] or not np.allclose(crowding, crowding[0], atol=0):
        return None
    return 1 + 1 / crowding[0]


def ecopath(
    web: FoodWeb, draws: np.random.Generator, *, vulnerability: float | None = None
) -> FilledWeb:
    if vulnerability is not None:
        vulnerability = check_number("The vulnerability", vulnerability, above=1)
    days = days_in(web.time_unit)
    years = days / 365.25 if days else 1.0
    _check_complete(web)
    biomass = part_values(web.species, "biomass")
    pb, qb = (years * _column(web, column) for column in (columns.PB, columns.QB))
    imported, self_made = _column(web, columns.IMPORTED), _column(web, columns.SELF_MADE)
    fed_production = pb * (1 - self_made) * (qb > 0)
    efficiency = np.divide(fed_production, qb, out=np.zeros_like(qb), where=qb > 0)

    web = with_linear_defaults(web)
    place = {name: i for i, name in enumerate(web.species)}
    links = [
        _with_arena(link, biomass[j], efficiency[j], vulnerability)
        for link in web.links.values()
        for j in [place[link.consumer]]
    ]
    web = web.replace(links=links, time_unit=web.time_unit if days else "year")
    system = System(
        web.replace(
            species=[one.replace(growth=0, self_limitation=0) for one in web.species.values()],
            links=[assume(link, attack=1) for link in links],
        )
    )
    attack = _attack_rates(web, system, biomass, qb * (1 - imported) * biomass)

    now = turnover(system, biomass)
    nonliving = np.array([one.kind == "nonliving" for one in web.species.values()])
    # What doesn't come by a link falls, per head, as it would in a foraging arena.
    unlinked = pb - fed_production * (1 - imported)
    supply = _detritus_supply(web, biomass, pb, qb, now.grazing, nonliving, years)
    crowding = np.where(nonliving, supply, unlinked / VULNERABILITY)
    given = part_values(web.species, "self_limitation")
    limitation = np.where(np.isnan(given), crowding / biomass, given)
    growth = limitation * biomass - (now.income - now.grazing + now.effects)

    # A pool's self-limitation is its published supply, which draws of the web must keep.
    species = [
        one.replace(self_limitation=s) if is_pool and one.self_limitation is None else one
        for one, s, is_pool in zip(web.species.values(), limitation, nonliving, strict=True)
    ]
    members = zip(species, growth, limitation, strict=True)
    filled = FilledWeb(
        web.replace(
            species=[assume(one, growth=r, self_limitation=s) for one, r, s in members],
            links=[
                link.replace(attack=a, assumed=link.assumed)
                for link, a in zip(links, attack, strict=True)
            ],
        )
    )
    other_mortality = now.income + unlinked - now.grazing - years * _column(web, columns.FISHING)
    _add_notes(filled, growth, ~nonliving & (other_mortality < -0.01 * pb))
    return filled


def _column(web: FoodWeb, column: str) -> Floats:
    return np.array([column_number(one, column) or 0.0 for one in web.species.values()])


def _names(web: FoodWeb, chosen: Mask) -> str:
    return quoted(name for name, yes in zip(web.species, chosen, strict=True) if yes)


def _lacking(web: FoodWeb) -> list[str]:
    living = np.array([one.kind != "nonliving" for one in web.species.values()])
    eats = np.isin(list(web.species), [consumer for _, consumer in web.links])
    guessed = np.array(["biomass" in one.assumed for one in web.species.values()])
    lacking = {
        "a biomass above 0": guessed | ~(part_values(web.species, "biomass") > 0),
        f"'{columns.PB}'": living & (_column(web, columns.PB) == 0),
        f"'{columns.QB}'": living & eats & (_column(web, columns.QB) == 0),
    }
    return [f"{what} for {_names(web, who)}" for what, who in lacking.items() if who.any()]


def has_ecopath_numbers(web: FoodWeb) -> bool:
    return not _lacking(web)


def _check_complete(web: FoodWeb) -> None:
    if not _column(web, columns.PB).any():
        raise TimlabError(
            "The recipe 'ecopath' needs each group's biomass, P/B and Q/B. Open the whole Ecopath "
            "model, or add its basic estimates as traits."
        )
    if needs := _lacking(web):
        raise TimlabError(
            f"The recipe 'ecopath' needs {'; '.join(needs)}. Add those as traits, or remove "
            "the groups."
        )


def _with_arena(
    link: Link, consumer_biomass: float, efficiency: float, vulnerability: float | None
) -> Link:
    """Ecosim's foraging arena is a response with interference.

    The efficiency is published, so it is not marked as assumed.
    """
    if link.efficiency is None:
        link = link.replace(efficiency=efficiency)
    is_new = link.attack is None and not link.interference
    if not (is_new or (vulnerability and "interference" in link.assumed)):
        return link
    crowding = 1 / ((vulnerability or VULNERABILITY) - 1)
    attack = link.attack
    if attack is not None:  # The flow stays as it is.
        attack *= (1 + crowding) / (1 + (link.interference or 0) * consumer_biomass)
    return link.replace(
        attack=attack,
        interference=crowding / consumer_biomass,
        assumed=link.assumed | {"interference"},
    )


def _attack_rates(web: FoodWeb, system: System, biomass: Floats, intake: Floats) -> Floats:
    """Those at which each link carries its share of the intake. They are written into `system`."""
    links, unknown = system.packed.links, np.isnan(part_values(web.links, "attack"))
    share = diet_preferences(web, biomass[links.resource], links.consumer)
    whole = np.bincount(links.consumer, share, biomass.size)[links.consumer]
    wanted = intake[links.consumer] * share / np.where(whole > 0, whole, 1)
    links.attack[unknown & (wanted == 0)] = 0
    unknown &= wanted > 0
    # One pass is enough, unless a handling time was given.
    for _ in range(_MOST_PASSES):
        check_in()
        flux = system.fluxes(biomass)[0]
        wrong = unknown & ~np.isclose(flux, wanted, rtol=1e-12, atol=0)
        if not wrong.any():
            return links.attack.copy()
        if not (flux[wrong] > 0).all() or links.attack.max() > 1e100:
            break
        links.attack[wrong] *= wanted[wrong] / flux[wrong]
    names = quoted(system.names[j] for j in np.unique(links.consumer[wrong]))
    raise TimlabError(
        f"{names} can't eat their Q/B. Shorten their handling times, or weaken the TIMs on them."
    )


def _detritus_supply(
    web: FoodWeb,
    biomass: Floats,
    pb: Floats,
    qb: Floats,
    grazing: Floats,
    nonliving: Mask,
    years: float,
) -> Floats:
    """Each pool's inflow per unit of itself, which is how fast a steady inflow restores it.

    What is unassimilated or dies uneaten is shared among the pools as they are eaten.
    """
    dying = pb - grazing - years * _column(web, columns.FISHING)
    waste = qb * _column(web, columns.UNASSIMILATED) + np.maximum(dying, 0)
    inflow, eaten = (waste * biomass)[~nonliving].sum(), (grazing * biomass)[nonliving].sum()
    surplus = max(inflow / eaten, 1.0) if eaten else 1.0
    return np.where(grazing > 0, grazing * surplus, years)


def _add_notes(filled: FilledWeb, closing_growth: Floats, overused: Mask) -> None:
    web = filled.web
    filled.notes.append(
        Note(
            _FILLED,
            "the flows are the Ecopath model's, with fishing as part of each group's mortality. "
            "How feeding responds to a change is assumed, as in Ecosim. Detritus has a steady "
            "supply, and a population's life stages are separate groups.",
        )
    )
    if overused.any():
        filled.notes.append(
            Note(
                "filled-overused",
                f"more of {_names(web, overused)} is eaten and caught than is produced. The "
                "model has it declining or arriving from outside, or doesn't balance. Here the "
                "difference is supplied, so that the biomasses hold.",
            )
        )
    off = ~np.isclose(part_values(web.species, "growth"), closing_growth, rtol=1e-9, atol=1e-12)
    if off.any():
        filled.notes.append(
            Note(
                "filled-not-equilibrium",
                f"the given growth of {_names(web, off)} was kept, so the biomasses are not an "
                "equilibrium.",
            )
        )
    elif len(web.species) <= _LARGEST_CHECKED:
        matrix = System(web).stability_matrix(part_values(web.species, "biomass"))
        if classify(matrix)[1] != "stable":
            filled.warnings.append(
                Note(
                    "filled-not-stable",
                    "The Ecopath model's biomasses are an equilibrium, but not a stable one. "
                    f"Try a vulnerability nearer to 1 than the usual {VULNERABILITY:g}.",
                )
            )
