"""How a web's amounts and times are put for someone who has to stock the cages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from timlab.errors import TimlabError
from timlab.experiment.common.spaces import in_handy_unit, parse_space
from timlab.experiment.common.units import INDIVIDUALS, RELATIVE
from timlab.experiment.inference.welch import Floats
from timlab.model import units
from timlab.model.web import FoodWeb

ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# In grams. Small plankton can be netted or cultured, but what lives on a surface is picked off it.
_VERY_SMALL, _VERY_SMALL_ON_SURFACE = 1e-5, 1e-6
_MOST_WHOLE, _MOST_WHOLE_IF_SMALL = 500, 200  # More than this many are stated as a density.


def round_numbers(low: float, high: float, steps: Sequence[float] = ROUND) -> Floats:
    """Those from `low` to `high` whose leading digits are among the `steps`."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    numbers = np.array([float(f"{step}e{power}") for power in powers for step in steps])
    return numbers[(numbers >= low * (1 - 1e-9)) & (numbers <= high * (1 + 1e-9))]


def nearest_round(value: float) -> float:
    near = round_numbers(value / 2, value * 2)
    return float(near[np.abs(np.log(near / value)).argmin()])


def plain_number(value: float, digits: int = 3) -> str:
    """With no exponent, and in millions or billions where it is that large."""
    value = float(f"{value:.{digits}g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{plain_number(value / size, digits)} {word}"
    return f"{value:,.0f}" if value >= 1000 else np.format_float_positional(value, trim="-")


class Measures:
    """A level is a number of individuals for the species that are `counted`, or else in `unit`."""

    def __init__(self, web: FoodWeb, species: Sequence[str]) -> None:
        self.web, self.species = web, list(species)
        self.days = units.days_in(web.time_unit)  # In one of the web's time units.
        mass, self.per_space = units.split_mass(web.biomass_unit or RELATIVE)
        self.space = parse_space(self.per_space)
        grams = units.GRAMS.get(mass)
        self.unit, self._per_mass = ("g", grams) if grams else (mass, 1.0)
        self.is_relative = web.biomass_unit is None
        self.grams: dict[str, float] = {}  # Of one individual.
        self._one = dict.fromkeys(species, 1 / self._per_mass)
        self.counted = set(species) if mass == INDIVIDUALS else set()
        for one in (web.species[name] for name in species):
            if not one.biomass:
                raise TimlabError(
                    f"'{one.name}' has no biomass to stock by. Set it, or fill the rates."
                )
            has_body = one.kind != "nonliving" and "body_mass" not in one.assumed
            if grams and one.body_mass and has_body:
                self.counted.add(one.name)
                self._one[one.name], self.grams[one.name] = one.body_mass, one.body_mass * grams

    def natural(self, name: str, size: float) -> float:
        """The level at which a cage of this size has the web's density."""
        return (self.web.species[name].biomass or 0.0) * size / self._one[name]

    def is_very_small(self, name: str) -> bool:
        is_surface = self.space is not None and self.space.dimensions == 2
        return self.grams.get(name, math.inf) < (
            _VERY_SMALL_ON_SURFACE if is_surface else _VERY_SMALL
        )

    def is_density(self, name: str, level: float) -> bool:
        most = _MOST_WHOLE_IF_SMALL if self.is_very_small(name) else _MOST_WHOLE
        return name in self.counted and self.space is not None and level > most

    def unit_arguments(self, size: float) -> dict[str, Any]:
        """Those of `Design`."""
        arguments: dict[str, Any] = {"biomass_unit": self.unit}
        if self.counted == set(self.species):
            arguments["biomass_unit"] = INDIVIDUALS
        elif self.counted:
            arguments["unit_mass"] = {name: self.grams.get(name, 1.0) for name in self.species}
        if self.per_space:
            arguments |= {"cage_size": size, "size_unit": self.space.name if self.space else None}
        return arguments

    def time_arguments(self, duration: float) -> dict[str, Any]:
        """Those of `Design`, from a duration in the web's unit."""
        if self.days is None:
            return {"duration": duration, "time_unit": self.web.time_unit or RELATIVE}
        hours = round(24 * duration * self.days)
        if hours % 24:
            return {"duration": hours, "time_unit": "hour"}
        return {"duration": hours // 24, "time_unit": "day"}

    def describe_size(self, size: float) -> str:
        if self.space is None:
            return f"{plain_number(size)} of the unit in '{self.web.biomass_unit}'"
        value, unit = in_handy_unit(size, self.space)
        return f"{plain_number(value)} {unit.name}"

    def describe(self, name: str, level: float, size: float) -> str:
        """What one cage gets, such as "50 barnacle" or "alga at 2,000 per mL"."""
        if self.is_density(name, level):
            return f"{name} at {self._density(level, size)}"
        return self.total(name, level)

    def total(self, name: str, level: float) -> str:
        """Such as "1,200 barnacle" or "5 g of detritus"."""
        if name in self.counted:
            return f"{plain_number(level, 6)} {name}"
        unit = self.unit
        if self.is_relative:
            unit = "unit" if level == 1 else "units"
        elif unit == "g":
            return f"{units.describe_mass(level)} of {name}"
        return f"{plain_number(level, 6)} {unit} of {name}"

    def _density(self, level: float, size: float) -> str:
        assert self.space is not None
        per_metric = level / (size * self.space.size)
        choices = {"m³": 1.0, "L": 1e-3, "mL": 1e-6}
        if self.space.dimensions == 2:
            choices = {"ha": 1e4, "m²": 1.0, "cm²": 1e-4}
        fitting = [unit for unit, part in choices.items() if per_metric * part >= 5]
        unit = fitting[-1] if fitting else next(iter(choices))
        return f"{plain_number(per_metric * choices[unit])} per {unit}"
