"""Going from the units of cages to those of a web."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from timlab.errors import TimlabError, quoted
from timlab.model import addresses, units
from timlab.model.addresses import Address
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb

INDIVIDUALS, SOME_MASS, RELATIVE = "individuals", "mass unit", "relative"

EXPERIMENT = "experiment"  # The time unit of cages whose duration isn't known, and is taken as 1.


class AnchorNeededError(TimlabError):
    """A web's time or biomass is relative, and that of the estimates is not."""

    def __init__(self, time: bool, biomass: bool) -> None:
        super().__init__(time, biomass)
        self.time, self.biomass = time, biomass

    def __str__(self) -> str:
        anchors = {}
        if self.time:
            anchors["time"] = "('growth', species): its rate"
        if self.biomass:
            anchors["biomass"] = "('biomass', species): its amount"
        verb = "are" if len(anchors) > 1 else "is"
        return (
            f"The web's {' and '.join(anchors)} {verb} relative, and the estimates are not. "
            f"Anchor it, in their units: anchor={{{', '.join(anchors.values())}}}."
        )


def time_factor(unit: str, web: FoodWeb) -> float:
    """How many of the web's time units make one `unit`."""
    try:
        return units.conversion("time", unit, web.time_unit, None)[0]
    except TimlabError:
        raise TimlabError(
            f"The cages' time is in '{unit}' and the web's in '{web.time_unit}', with no known "
            "conversion. Restate the web with web.rescale(time_unit=..., time=...)."
        ) from None


def biomass_factors(
    unit: str, web: FoodWeb, species: Sequence[str], cage_size: float | None = None
) -> NDArray[np.float64]:
    """For each species, the web's biomass in one `unit` of it in a cage."""
    target = web.biomass_unit or RELATIVE
    plain, per_space = units.split_mass(target)
    if cage_size is not None and (not per_space or units.split_mass(unit)[1]):
        raise TimlabError(f"'{unit}' and '{target}' need no cage size to agree. Leave it out.")
    if unit == target:
        return np.ones(len(species))
    size = 1.0
    if per_space and not units.split_mass(unit)[1]:
        if cage_size is None:
            raise TimlabError(
                f"The web's biomass is in '{target}', and the cages' in '{unit}' per cage. Give "
                f"the `cage_size`, as the area or volume that '{per_space}' refers to."
            )
        size, target = check_number("The cage size", cage_size, above=0), plain
    if unit == INDIVIDUALS and target != RELATIVE:
        lacking = [name for name in species if web.species[name].body_mass is None]
        if lacking:
            raise TimlabError(
                f"The cages hold individuals and the web '{target}', and it has no body mass for "
                f"{quoted(lacking)}. Set that in the web, or give each species' `unit_mass`."
            )
        return np.array([(web.species[name].body_mass or 0) / size for name in species])
    try:
        return np.full(len(species), units.conversion("biomass", unit, target, None)[0] / size)
    except TimlabError:
        fix = "Name the cages' `biomass_unit`" if unit == SOME_MASS else "Restate one of them"
        raise TimlabError(
            f"The cages' amounts are in '{unit}' and the web's in '{target}', with no known "
            f"conversion. {fix}."
        ) from None


def anchored(
    web: FoodWeb, known: Mapping[Address, float] | None, time_unit: str, biomass_unit: str
) -> FoodWeb:
    """A web whose relative time or biomass is in these units, by one known value of each."""
    needed = {
        "time": web.time_unit is None and time_unit != RELATIVE,
        "biomass": web.biomass_unit is None and biomass_unit != RELATIVE,
    }
    scales: dict[str, float] = {}
    for address, value in (known or {}).items():
        addresses.locate(web, address)
        dimension = {"growth": "time", "biomass": "biomass"}.get(address[0])
        if dimension is None:
            raise TimlabError(f"{address!r} can't be an anchor. Use a growth rate or a biomass.")
        if not needed[dimension] or dimension in scales:
            raise TimlabError(f"The web's {dimension} is anchored already. Leave out {address!r}.")
        now, value = web.get(address), check_number(f"The anchor {address!r}", value)
        if not now or now * value <= 0:
            raise TimlabError(
                f"The {address[0]} of '{address[1]}' is {'unknown' if now is None else f'{now:g}'} "
                f"in the web, which no change of units makes {value:g}. Anchor by a value of the "
                "same sign, or by another species."
            )
        scales[dimension] = now / value if dimension == "time" else value / now
    lacking = [name for name in needed if needed[name] and name not in scales]
    if lacking:
        raise AnchorNeededError("time" in lacking, "biomass" in lacking)
    if not scales:
        return web
    web = web.rescale(
        time=scales.get("time"),
        biomass=scales.get("biomass"),
        time_unit=time_unit if needed["time"] else None,
        biomass_unit=biomass_unit if needed["biomass"] else None,
    )
    for address, value in (known or {}).items():
        web = web.set(address, value)
    return web


def describe_time_unit(unit: str | None, *, plural: bool) -> str:
    noun = "time unit" if unit == RELATIVE else unit or "day"
    is_symbol = len(noun) <= 2
    return f"{noun}s" if plural and not is_symbol else noun


def describe_duration(duration: float, unit: str | None) -> str:
    return f"{duration:.4g} {describe_time_unit(unit, plural=duration != 1)}"
