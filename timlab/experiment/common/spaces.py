"""The area or volume of a cage, and the one that a web's biomass is per."""

import re
from typing import NamedTuple

from timlab.errors import TimlabError
from timlab.model.quantities import check_number
from timlab.model.units import split_mass
from timlab.model.web import FoodWeb


class Space(NamedTuple):
    name: str
    dimensions: int
    size: float  # In m² or m³.


_METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "km": 1e3}
_POWERS = {"2": 2, "²": 2, "3": 3, "³": 3}
_ML, _LITRE, _HECTARE = Space("mL", 3, 1e-6), Space("L", 3, 1e-3), Space("ha", 2, 1e4)
_NAMED = {
    "ml": _ML,
    **dict.fromkeys(("l", "litre", "liter"), _LITRE),
    **dict.fromkeys(("ha", "hectare"), _HECTARE),
}
_HANDY = {
    2: (Space("cm²", 2, 1e-4), Space("m²", 2, 1.0), _HECTARE),
    3: (_ML, _LITRE, Space("m³", 3, 1.0)),
}


def parse_space(text: str) -> Space | None:
    """The area or volume in a text such as "m^-3", "per L" or "cm²"."""
    text = text.casefold()
    power = re.search(r"\b([mcdk]?m)[\s^*({]*[-−⁻]?([23²³])", text)
    if power:
        dimensions = _POWERS[power[2]]
        return Space(power[1] + "²³"[dimensions - 2], dimensions, _METRES[power[1]] ** dimensions)
    for word in re.findall(r"[a-z]+", text):
        if word.removesuffix("s") in _NAMED:
            return _NAMED[word.removesuffix("s")]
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
    metric, units = size * space.size, _HANDY[space.dimensions]
    chosen = units[0]
    for unit in units:
        least = 0.1 if unit.name == "m²" else 1
        if metric / unit.size >= least * (1 - 1e-9):
            chosen = unit
    return float(f"{metric / chosen.size:.6g}"), chosen
