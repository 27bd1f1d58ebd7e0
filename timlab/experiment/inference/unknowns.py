"""Which numbers of a web a fit seeks, and on what scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from timlab.errors import TimlabError
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.scales import Unknown
from timlab.model import addresses
from timlab.model.addresses import Address, rules_of
from timlab.model.parts import TIM, Effect, Link, names_in
from timlab.model.web import FoodWeb


def fittable_addresses(web: FoodWeb) -> list[Address]:
    return [
        (number, *(part.key if isinstance(part, TIM) else names_in(part)))
        for group in (web.tims, web.species, web.links, web.effects)
        for part in group.values()
        for number in addresses.rates_of(part)
        if number != "biomass"
    ]


def default_addresses(web: FoodWeb) -> list[Address]:
    assumed = web.assumed
    return [x for x in fittable_addresses(web) if len(x) > 3 or x in assumed or web.get(x) is None]


def checked_addresses(web: FoodWeb, given: Sequence[Address] | None) -> list[Address]:
    given = default_addresses(web) if given is None else given
    listed: Any = [given] if given and isinstance(given[0], str) else given
    if not listed:
        raise TimlabError(
            "There is nothing to fit. Give addresses, such as [('growth', species), ('attack', "
            "resource, consumer)]."
        )
    parts = [addresses.locate(web, address) for address in listed]
    whole = (
        (x[0], *part.key) if isinstance(part, TIM) else tuple(x)
        for x, part in zip(listed, parts, strict=True)
    )
    return list(dict.fromkeys(whole))


def no_effect(web: FoodWeb, address: Address) -> float:
    """The value at which a number does nothing, or NaN if there is none."""
    part = addresses.locate(web, address)
    if isinstance(part, TIM):
        form, name = addresses.curve_of(part, address[0])
        return dict([strength_of(type(form)), ("lag", 0.0)]).get(name, np.nan)
    return {"hill": 1.0, "hill_pivot": np.nan, "biomass": np.nan}.get(address[0], 0.0)


def unknown_at(
    web: FoodWeb, address: Address, typical: Mapping[str, float], pace: float
) -> Unknown:
    """Its unit is a value that matters at `typical` amounts, over a time of `pace`."""
    part, number = addresses.locate(web, address), address[0]
    label = addresses.describe_address(web, address)
    if number not in (*addresses.rates_of(part), "biomass", "lag"):
        raise TimlabError(f"The {label} doesn't enter the dynamics. Leave it out of the fit.")
    usual = [typical[name] for name in address[1:4]]
    rule = rules_of(part)[number]
    size = usual[0] if isinstance(part, Effect) else usual[-1]
    if isinstance(part, TIM):
        is_modulation = number.startswith(addresses.MODULATION)
        weights = {str(part.modulator): 1.0} if is_modulation else part.weights
        size = sum(weight * typical[name] for name, weight in weights.items())
    unit, least = pace**rule.time * size**rule.biomass, rule.at_least
    if isinstance(part, Link):
        unit *= {
            "attack": usual[0] ** (1 - (part.hill or 1)) / usual[1],
            "efficiency": usual[1] / usual[0],
            "handling": 0.3 * usual[1] / usual[0],
        }.get(number, 1)
    if isinstance(part, TIM) and part.target == "interference":
        strength, nothing = strength_of(type(part.form))
        least = {strength: nothing, "start": 1.0}.get(number, least)
    positive = rule.above is not None or number == "biomass"
    return Unknown(label, float(unit), None if positive else least, positive)
