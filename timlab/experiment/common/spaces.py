"""The area or volume of a cage, and the one that a web's biomass is per."""

from typing import NamedTuple

from timlab.errors import TimlabError
from timlab.model.quantities import check_number
from timlab.model.units import CUBIC_METRES, SQUARE_METRES, space_of, split_mass
from timlab.model.web import FoodWeb


class Space(NamedTuple):
    name: str
    dimensions: int
    size: float  # In m² or m³.


_HANDY = {2: ("cm²", "m²", "ha"), 3: ("mL", "L", "m³")}
_SPELLINGS = {"ml": "mL", **dict.fromkeys(("l", "litre", "liter"), "L")}


def parse_space(text: str) -> Space | None:
    """The area or volume in a text such as "m^-3", "per L" or "cm²"."""
    key = space_of(f"g/{text}").removesuffix("s")
    name = _SPELLINGS.get(key, key.replace("2", "²").replace("3", "³"))
    for dimensions, sizes in ((2, SQUARE_METRES), (3, CUBIC_METRES)):
        if key in sizes:
            return Space(name, dimensions, sizes[key])
    return None


def size_in_web(size: float | None, unit: str | None, amounts: str, web: FoodWeb) -> float | None:
    """A cage's size in the web's unit of space. None if `amounts` in this unit need none."""
    per_space = split_mass(web.biomass_unit or "")[1]
    if size is None or not per_space or split_mass(amounts)[1]:
        return None
    size = check_number("The cage size", size, above=0)
    if not unit:
        return size
    own, webs = parse_space(unit), parse_space(per_space)
    if own is None or webs is None or own.dimensions != webs.dimensions:
        raise TimlabError(
            f"The cages' size is in '{unit}' and the web's biomass in '{web.biomass_unit}', with "
            f"no known conversion. Give the `cage_size` as what '{per_space}' refers to."
        )
    return size * own.size / webs.size


def in_handy_unit(size: float, space: Space) -> tuple[float, Space]:
    """A size in the unit that a person would use: 0.002 m³ is 2 L, and 0.25 m² stays."""
    metric = size * space.size
    units = [unit for unit in map(parse_space, _HANDY[space.dimensions]) if unit]
    chosen = units[0]
    for unit in units:
        least = 0.1 if unit.name == "m²" else 1
        if metric / unit.size >= least * (1 - 1e-9):
            chosen = unit
    return float(f"{metric / chosen.size:.6g}"), chosen
