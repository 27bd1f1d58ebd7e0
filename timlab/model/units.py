"""Restating a web's numbers in other units."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from timlab.errors import TimlabError
from timlab.model import uncertainty
from timlab.model.addresses import locate, rules_of
from timlab.model.parts import TIM, Link, Part
from timlab.model.quantities import check_number, quantities

_DAY = 86400.0
SECONDS: Mapping[str, float] = {
    **dict.fromkeys(("s", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), _DAY),
    "week": 7 * _DAY,
    **dict.fromkeys(("yr", "year"), 365.25 * _DAY),
}
GRAMS: Mapping[str, float] = {
    "ng": 1e-9,
    **dict.fromkeys(("µg", "μg", "ug"), 1e-6),
    "mg": 1e-3,
    **dict.fromkeys(("g", "gram"), 1.0),
    "kg": 1e3,
    **dict.fromkeys(("t", "tonne"), 1e6),
}
# By the names that `space_of` gives.
SQUARE_METRES: Mapping[str, float] = {"cm2": 1e-4, "m2": 1.0, "ha": 1e4, "km2": 1e6}
CUBIC_METRES: Mapping[str, float] = {
    **dict.fromkeys(("ml", "cm3"), 1e-6),
    **dict.fromkeys(("l", "litre", "liter"), 1e-3),
    "m3": 1.0,
}


def _unit_size(unit: str | None, sizes: Mapping[str, float]) -> tuple[float, str] | None:
    """The size of a unit's first word and the rest of it: 'kg m^-3' gives 1000 and 'm^-3'."""
    match = re.fullmatch(r"(\w+)\s*(.*)", (unit or "").strip())
    if match:
        for word in (match[1], match[1].removesuffix("s") if len(match[1]) > 3 else ""):
            if word in sizes:
                return sizes[word], match[2]
    return None


def split_mass(unit: str) -> tuple[str, str]:
    """'kg m^-3' gives 'kg' and 'm^-3'. What isn't a mass per unit of space stays whole."""
    size = _unit_size(unit, GRAMS)
    if size and re.search(r"/|\bper\b|[-−⁻]\d?", size[1]):
        return unit.strip().removesuffix(size[1]).strip(), size[1]
    return unit, ""


def grams_in(unit: str | None) -> float | None:
    """The grams in a unit such as 'kg', 'kg m^-3' or '0.25 g'. None if it isn't a mass."""
    multiple = re.fullmatch(r"(\d{1,20}(?:\.\d*)?(?:e[-+]?\d\d?)?) (\w+)", unit or "")
    size = _unit_size(multiple[2] if multiple else unit, GRAMS)
    if size is None:
        return None
    return size[0] * float(multiple[1] if multiple else 1) or None


def days_in(unit: str | None) -> float | None:
    size = _unit_size(unit, SECONDS)
    return size[0] / _DAY if size and not size[1] else None


def space_of(unit: str) -> str:
    """'kg m^-3', 'g/m³' and 'g per m3' all give 'm3', and 'mg/L' gives 'l'."""
    space = split_mass(unit)[1].translate(str.maketrans("¹²³", "123")).casefold()
    space = re.sub(r"^.*(/|\s(?=[a-z]))", "", space)  # The C of 'g C m^-2' is no part of it.
    return re.sub(r"\bper\b|[\s/^−⁻·*-]|1$", "", space)


def name_of_mass(grams: float) -> str:
    """The unit of this size, as `grams_in` reads it."""
    names = (name for name, size in GRAMS.items() if math.isclose(size, grams))
    return next(names, f"{grams:.15g} g")


def describe_mass(grams: float) -> str:
    """To three figures, in the unit that suits it."""
    unit = next((name for name in ("kg", "g", "mg", "µg") if grams >= GRAMS[name]), "ng")
    return f"{float(f'{grams / GRAMS[unit]:.3g}'):,.15g} {unit}"


def conversion(
    dimension: str, old: str | None, new: str | None, factor: float | None
) -> tuple[float, str | None]:
    """How many new units make one old unit, and the name of the new one."""
    if factor is not None:
        factor = check_number(f"rescale: {dimension}", factor, above=0)
        return factor, old if new is None and factor == 1 else new
    if new is None or new == old:
        return 1.0, old
    sizes = SECONDS if dimension == "time" else GRAMS
    before, after = _unit_size(old, sizes), _unit_size(new, sizes)
    if before is None or after is None or before[1] != after[1]:
        source = f"'{old}'" if old else f"relative {dimension}"
        raise TimlabError(
            f"There is no known conversion from {source} to '{new}'. "
            f"Say how many '{new}' make one of the present units, with {dimension}=..."
        )
    return before[0] / after[0], new


def in_new_units(part: Part, *, time: float, biomass: float, hill_modified: bool) -> Part:
    if isinstance(part, TIM):
        return part.replace(
            form=part.form.rescaled(biomass),
            lag=part.lag and part.lag * time,
            modulation=part.modulation and part.modulation.rescaled(biomass),
        )
    changes = {
        name: value * time**rule.time * biomass**rule.biomass
        for name, rule in quantities(type(part)).items()
        if (value := getattr(part, name)) is not None
    }
    if isinstance(part, Link):
        if part.attack is not None:
            changes["attack"] /= biomass ** (part.hill or 1.0)
        if not hill_modified and part.hill_pivot == 1:
            del changes["hill_pivot"]
    return replace(part, **changes)


def errors_in_new_units(
    web: uncertainty.UncertainWeb, *, time: float, biomass: float
) -> uncertainty.Uncertainty:
    """By the delta method: an attack rate's unit holds the Hill exponent, which may be in doubt."""
    links = (web.links[address[1:]] for address in web.errors if address[0] == "hill")
    doubtful = [link for link in links if link.attack and biomass != 1]
    factors = {}
    for address in [*web.errors, *(("attack", *link.key) for link in doubtful)]:
        part = locate(web, address)
        rule = rules_of(part)[address[0]]
        factors[address] = time**rule.time * biomass**rule.biomass
        if isinstance(part, Link) and address[0] == "attack":
            factors[address] /= biomass ** (part.hill or 1.0)
    if not doubtful:
        errors = {address: error * factors[address] for address, error in web.errors.items()}
        return uncertainty.Uncertainty(errors, web.correlations)
    order = list(factors)
    slopes = np.diag(list(factors.values()))
    for link in doubtful:
        attack, hill = order.index(("attack", *link.key)), order.index(("hill", *link.key))
        slopes[attack, hill] = -(link.attack or 0) * slopes[attack, attack] * math.log(biomass)
    matrix = slopes @ uncertainty.covariance(web, order) @ slopes.T
    return uncertainty.with_covariance(web, order, matrix)
