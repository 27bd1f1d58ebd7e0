"""A web's feeding rate, in terms that someone who knows the animals can doubt."""

from timlab.engine.system import System
from timlab.experiment.cages.stock import web_in_cages
from timlab.experiment.common.spaces import in_handy_unit, parse_space
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE, describe_time_unit
from timlab.model.units import grams_in, split_mass
from timlab.model.web import FoodWeb


def describe_feeding(web: FoodWeb, resource: str, consumer: str) -> str:
    """For the two alone, at their biomasses in the web."""
    pair = web_in_cages(web, list(dict.fromkeys([resource, consumer])))
    pair = pair.remove(*(link for link in pair.links.values() if link.key != (resource, consumer)))
    system = System(pair)
    flux = float(system.fluxes(system.start)[0][0])
    food, eater = pair.species[resource], pair.species[consumer]
    share = flux / (food.biomass or 1.0)
    per = f"per {describe_time_unit(web.time_unit or RELATIVE, plural=False)}"
    is_assumed = "attack" in pair.links[resource, consumer].assumed
    caveat = " That rate is assumed, not measured." if is_assumed else ""

    one_eater, one_food = _mass_of_one(web, consumer), _mass_of_one(web, resource)
    if one_eater is None:
        taken = f"all the {consumer} together eat about {_rough(100 * share)}% of the {resource}"
        return f"In the web, {taken} {per}.{caveat}"
    eaters, unit = (eater.biomass or 1.0) / one_eater, split_mass(web.biomass_unit or "")
    if one_food is None:
        meal = f"{_rough(flux / eaters)} {unit[0]} of {resource}"
    else:
        meal = f"{_rough(flux / eaters / one_food)} {resource}"
    text = f"In the web, one {consumer} eats about {meal} {per}"
    space = parse_space(unit[1])
    if space:
        size, handy = in_handy_unit(share / eaters, space)
        text += f", which is all that there are in {_rough(size)} {handy.name}"
    return f"{text}.{caveat}"


def _mass_of_one(web: FoodWeb, name: str) -> float | None:
    if web.biomass_unit == INDIVIDUALS:
        return 1.0
    one = web.species[name]
    is_known = grams_in(web.biomass_unit) and "body_mass" not in one.assumed
    return one.body_mass if is_known else None


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.15g}"
