"""A link's rate in terms that someone who knows the animal can judge."""

from collections.abc import Mapping

from timlab.engine.packing import missing_numbers
from timlab.engine.system import System
from timlab.generate.body_masses import given_mass, grams_per_mass_unit
from timlab.model import units
from timlab.model.web import FoodWeb

_LARGEST_PREY = 2
_VOLUMES = {"m³": 1.0, "L": 1e-3, "mL": 1e-6, "µL": 1e-9}
_AREAS = {"ha": 1e4, "m²": 1.0, "cm²": 1e-4, "mm²": 1e-6}


def feeding_in_words(web: FoodWeb, key: tuple[str, str]) -> str:
    """What one consumer eats and clears in a day. Empty if the web lacks the units or the rates."""
    days = units.days_in(web.time_unit)
    resource, consumer = (web.species[name] for name in key)
    if not (days and resource.biomass and consumer.biomass) or missing_numbers(web, biomass=True):
        return ""
    system = System(web)
    flux = system.fluxes(system.start)[0][list(web.links).index(key)]
    ration = float(flux) / consumer.biomass / days
    if ration == 0:
        return f"At these rates, {consumer.name} eats no {resource.name}."
    start = "At the starting biomasses,"
    if web.biomass_unit == "individuals":
        return f"{start} one {consumer.name} eats {_individuals(ration, resource.name)}."
    share = f"{_rounded(100 * ration)}% of its own mass"
    mass, prey_mass, grams = given_mass(consumer), given_mass(resource), grams_per_mass_unit(web)
    if not (mass and grams):
        return f"{start} {consumer.name} eats {share} a day in {resource.name}."
    # What is much larger than its consumer is grazed or absorbed, and not eaten whole.
    if prey_mass and prey_mass <= _LARGEST_PREY * mass and resource.kind != "nonliving":
        meal = _individuals(ration * mass / prey_mass, resource.name)
    else:
        meal = f"{units.describe_mass(ration * mass * grams)} of {resource.name} a day"
    eats = f"{start} one {consumer.name} eats {meal}. That is {share} a day."
    biomass_grams = units.grams_in(web.biomass_unit)
    if biomass_grams is None:
        return eats
    cleared = ration * mass * grams / (resource.biomass * biomass_grams)
    space = units.space_of(web.biomass_unit or "")
    if space in units.CUBIC_METRES:
        return f"{eats} It clears {_amount(cleared * units.CUBIC_METRES[space], _VOLUMES)} a day."
    if space in units.SQUARE_METRES:
        return f"{eats} It clears {_amount(cleared * units.SQUARE_METRES[space], _AREAS)} a day."
    return eats


def share_eaten_in_words(web: FoodWeb, key: tuple[str, str]) -> str:
    """How fast the whole consumer population eats the resource, which needs no units."""
    resource, consumer = (web.species[name] for name in key)
    if not (resource.biomass and consumer.biomass) or missing_numbers(web, biomass=True):
        return ""
    system = System(web)
    share = system.fluxes(system.start)[0][list(web.links).index(key)] / resource.biomass
    return (
        f"At the starting biomasses, all the {consumer.name} together eat {resource.name} at a "
        f"rate of {_rounded(100 * share)}% of it per {web.time_unit or 'time unit'}."
    )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.15g}"


def _individuals(daily: float, name: str) -> str:
    if daily >= 0.5:
        return f"{_rounded(daily)} {name} a day"
    return f"one {name} every {_rounded(1 / daily)} days"


def _amount(value: float, sizes: Mapping[str, float]) -> str:
    """In the largest of these units that it fills."""
    unit = next((name for name, size in sizes.items() if value >= size), list(sizes)[-1])
    return f"{_rounded(value / sizes[unit])} {unit}"
