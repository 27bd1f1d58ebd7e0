"""What the recipes share: marking a number as assumed, and estimating masses and biomasses."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from timlab.model.parts import Effect, Link, Species
from timlab.model.web import FoodWeb
from timlab.notes import Note

P = TypeVar("P", Species, Link, Effect)
Floats = NDArray[np.float64]


@dataclass
class FilledWeb:
    """A recipe's result. Each code starts with "filled-", which is how a refill finds them."""

    web: FoodWeb
    notes: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)


def assume(part: P, **values: float) -> P:
    """The part with those of these numbers that it lacks."""
    new: dict[str, Any] = {
        name: float(value) for name, value in values.items() if getattr(part, name) is None
    }
    return part.replace(**new, assumed=part.assumed | new.keys()) if new else part


def with_linear_defaults(web: FoodWeb) -> FoodWeb:
    """Where a response's shape is unknown it is linear, and an unknown direct effect is 0."""
    linear = {"handling": 0, "hill": 1, "interference": 0, "gain_interference": 0}
    return web.replace(
        links=[assume(link, **linear) for link in web.links.values()],
        effects=[assume(effect, strength=0) for effect in web.effects.values()],
    )


def part_values(parts: Any, name: str) -> Floats:
    """One number of each part in a web's mapping, with NaN where it is unknown."""
    return np.array([getattr(part, name) for part in parts.values()], dtype=float)


def estimate_body_masses(web: FoodWeb, levels: Floats) -> Floats:
    """Known masses, and the rest from a regression of log mass on trophic level."""
    mass = part_values(web.species, "body_mass")
    known = ~np.isnan(mass)
    if not known.any():
        return np.asarray(10 ** (2 * (levels - 1)), dtype=float)
    x, y = levels[known], np.log10(mass[known])
    slope = np.polyfit(x, y, 1)[0] if np.ptp(x) > 1e-6 else 2.0
    return np.where(known, mass, 10 ** (y.mean() + slope * (levels - x.mean())))


def guessed_biomasses(web: FoodWeb, names: Iterable[str]) -> list[str]:
    """Those whose biomass is assumed, and doesn't follow from a given mass and density."""
    members = (web.species[name] for name in dict.fromkeys(names))
    return [
        one.name
        for one in members
        if "biomass" in one.assumed and (one.density is None or "body_mass" in one.assumed)
    ]


def estimate_biomasses(web: FoodWeb, levels: Floats) -> tuple[Floats, Floats]:
    """Each species' biomass, and the same with a typical value in place of each 0."""
    biomass = part_values(web.species, "biomass")
    counted = part_values(web.species, "body_mass") * part_values(web.species, "density")
    biomass = np.where(np.isnan(biomass), counted, biomass)
    present = biomass > 0
    typical = np.median(biomass[present]) if present.any() else 10 ** (1 - levels)
    working = np.where(present, biomass, typical)
    return np.where(np.isnan(biomass), working, biomass), working
