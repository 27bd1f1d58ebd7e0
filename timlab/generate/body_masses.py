"""Are a web's body masses there, in a known unit, and possible?"""

import math
import re
from collections.abc import Mapping

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, quoted
from timlab.model import units
from timlab.model.parts import Species
from timlab.model.web import FoodWeb
from timlab.notes import Note

MASS_UNITS = ("ng", "µg", "mg", "g", "kg", "t")

# In grams, and generous: from a hatchling or a bacterium to a blue whale or a redwood.
_POSSIBLE_MASSES: Mapping[str | None, tuple[float, float]] = {
    "endotherm": (0.3, 2e8),
    "ectotherm": (1e-5, 5e7),
    "invertebrate": (1e-16, 2e6),
    "protist": (1e-17, 1e4),
    "plant": (1e-17, 1e10),
    None: (1e-17, 1e10),
}
# A cubic metre holds about a tonne of tissue, and a square metre of the tallest forest less.
_MOST_GRAMS_PER_METRE = 1e6
_SQUARE_OR_CUBIC_METRES = {**units.SQUARE_METRES, **units.CUBIC_METRES}


def given_mass(one: Species) -> float | None:
    return None if "body_mass" in one.assumed else one.body_mass


def has_body_masses(web: FoodWeb) -> bool:
    """Whether any mass is given, in a web that doesn't count its biomass in individuals."""
    return web.biomass_unit != "individuals" and any(map(given_mass, web.species.values()))


def grams_per_mass_unit(web: FoodWeb) -> float | None:
    return units.grams_in(web.mass_unit or web.biomass_unit)


def suits_metabolism(web: FoodWeb) -> bool:
    """A web that has a pace already, given or assumed, keeps it unless the user says otherwise."""
    if web.temperature is not None:
        return True
    has_pace = any(one.growth is not None for one in web.species.values())
    has_pace = has_pace or any(link.attack is not None for link in web.links.values())
    return has_body_masses(web) and grams_per_mass_unit(web) is not None and not has_pace


def check_has_masses(web: FoodWeb) -> None:
    if web.biomass_unit == "individuals":
        raise TimlabError(
            "The web's biomass is in individuals, and rates from metabolism need it as mass. Give "
            "the biomasses and body masses in a unit such as 'g', or use the 'balanced' recipe."
        )
    if not has_body_masses(web):
        raise TimlabError(
            f"Rates from metabolism need body masses, and {quoted(web.species, most=4)} have none. "
            "Give each consumer its body mass, or use the 'balanced' recipe."
        )


def ask_about_unit(web: FoodWeb) -> None:
    """Raise the question, if the unit of the masses is unknown or can't be right."""
    grams = grams_per_mass_unit(web)
    possible = [unit for unit in MASS_UNITS if not _impossible_mass(web, units.GRAMS[unit])]
    if grams is None:
        problem = "The web doesn't say what unit its body masses are in."
        choices = {unit: _meaning(web, unit) for unit in possible or MASS_UNITS}
        raise ChoiceNeededError(problem, "mass_unit", choices)
    faults = _faults(web, grams)
    if not faults:
        return
    stated = units.name_of_mass(grams)
    choices = {}
    for unit in dict.fromkeys([*possible, stated]):
        choices[unit] = _meaning(web, unit)
        if _impossible_biomass(_restated(web, unit)):
            choices[unit] += ", and the biomasses are only relative"
    problem = f"The web's units can't be right: taken at its word, {faults}."
    raise ChoiceNeededError(f"{problem} What unit are its body masses in?", "mass_unit", choices)


def with_mass_unit(web: FoodWeb, unit: str) -> tuple[FoodWeb, list[Note]]:
    """The web with its masses taken to be in this unit, and warnings of what is still wrong."""
    grams = units.grams_in(unit) if isinstance(unit, str) else None
    if grams is None or units.split_mass(unit)[1]:
        check_choice("mass_unit", unit, MASS_UNITS)
    web, warnings = _restated(web, unit), []
    grams = grams_per_mass_unit(web) or 1.0
    mass, biomass = _impossible_mass(web, grams), _impossible_biomass(web)
    if mass:
        text = f"With masses in {unit}, {mass}. Check that mass and its unit."
        warnings.append(Note("filled-impossible-mass", text))
    if biomass:
        text = (
            f"With masses in {unit}, {biomass}, so the biomasses are taken as relative. They may "
            "be totals for the whole site: if so, divide them by its area or volume."
        )
        warnings.append(Note("filled-relative-biomass", text))
        web = web.replace(biomass_unit=None, mass_unit=units.name_of_mass(grams))
    return web, warnings


def _restated(web: FoodWeb, unit: str) -> FoodWeb:
    """Masses and biomasses share a unit wherever the biomass is a mass."""
    of_masses, of_biomass = units.grams_in(unit), units.grams_in(web.biomass_unit)
    if of_masses is None or of_biomass is None:
        return web.replace(mass_unit=unit)
    if of_masses == of_biomass:
        return web.replace(mass_unit=None)
    if _biomass_follows_from_masses(web):
        relabelled = re.sub(r"\w+", units.name_of_mass(of_masses), str(web.biomass_unit), count=1)
        return web.replace(biomass_unit=relabelled, mass_unit=None)
    converted = [
        one.replace(body_mass=one.body_mass * of_masses / of_biomass, assumed=one.assumed)
        for one in web.species.values()
        if one.body_mass
    ]
    return web.update(*converted).replace(mass_unit=None)


def _biomass_follows_from_masses(web: FoodWeb) -> bool:
    counted = [one for one in web.species.values() if one.body_mass and one.density]
    return bool(counted) and all(
        one.biomass is None or math.isclose(one.biomass, _counted_biomass(one), rel_tol=1e-3)
        for one in counted
    )


def _counted_biomass(one: Species) -> float:
    return (given_mass(one) or 0) * (one.density or 0)


def _faults(web: FoodWeb, grams: float) -> str:
    return ", and ".join(filter(None, [_impossible_mass(web, grams), _impossible_biomass(web)]))


def _weighs(one: Species, grams: float) -> str:
    return f"one '{one.name}' weighs {units.describe_mass((given_mass(one) or 0) * grams)}"


def _meaning(web: FoodWeb, unit: str) -> str:
    heaviest = max(web.species.values(), key=lambda one: given_mass(one) or 0)
    return f"masses in {unit}: {_weighs(heaviest, units.grams_in(unit) or 1.0)}"


def _impossible_mass(web: FoodWeb, grams: float) -> str:
    for one in web.species.values():
        mass = given_mass(one)
        lightest, heaviest = _POSSIBLE_MASSES[one.metabolism]
        if mass and one.kind != "nonliving" and not lightest <= mass * grams <= heaviest:
            return _weighs(one, grams)
    return ""


def _impossible_biomass(web: FoodWeb) -> str:
    unit = web.biomass_unit or ""
    grams, space = units.grams_in(unit), units.space_of(unit)
    if grams is None or space not in _SQUARE_OR_CUBIC_METRES:
        return ""
    living = {
        name: _counted_biomass(one) if one.biomass is None else one.biomass
        for name, one in web.species.items()
        if one.kind != "nonliving" and (one.density or "biomass" not in one.assumed)
    }
    most = max(living, key=living.__getitem__, default="")
    per_metre = living.get(most, 0) * grams / _SQUARE_OR_CUBIC_METRES[space]
    if per_metre <= _MOST_GRAMS_PER_METRE:
        return ""
    where = "on a square" if space in units.SQUARE_METRES else "in a cubic"
    return f"there are {units.describe_mass(per_metre)} of '{most}' {where} metre"
