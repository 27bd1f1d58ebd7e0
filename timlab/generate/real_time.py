"""The "allometric" recipe: the balanced one, with each species' loss rate from its metabolism."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np

from timlab.errors import ChoiceNeededError, TimlabError, check_choice, quoted
from timlab.generate.assuming import FilledWeb, Floats, estimate_body_masses, guessed_biomasses
from timlab.generate.balanced import balanced_to_losses, pace_ratio
from timlab.generate.body_masses import (
    ask_about_unit,
    check_has_masses,
    given_mass,
    grams_per_mass_unit,
    with_mass_unit,
)
from timlab.model import units
from timlab.model.metabolism import (
    ACTIVATION_ENERGIES,
    BOLTZMANN,
    FREEZING,
    Metabolism,
    assumed_metabolism,
)
from timlab.model.parts import Species
from timlab.model.quantities import check_number
from timlab.model.topology import trophic_levels
from timlab.model.web import FoodWeb
from timlab.notes import Note

MissingMasses = Literal["ask", "estimate"]
TEMPERATURE, ACTIVITY, ENERGY_DENSITY = 20.0, 2.0, 5600.0


class Scaling(NamedTuple):
    """ln watts = intercept + exponent ln grams, at 20 °C."""

    intercept: float
    exponent: float


# Least-squares fits to the compilation of Hatton et al. (2019, PNAS 116: 21616).
_SCALINGS: Mapping[Metabolism, Scaling] = {
    "invertebrate": Scaling(-7.224, 0.803),
    "ectotherm": Scaling(-7.597, 0.827),
    "endotherm": Scaling(-3.615, 0.686),
    "protist": Scaling(-7.254, 0.880),
    "plant": Scaling(-6.226, 0.744),
}
_REFERENCE = 293.15


def allometric(
    web: FoodWeb,
    draws: np.random.Generator,
    *,
    temperature: float | None = None,
    activity: float | None = None,
    energy_density: float | None = None,
    mass_unit: str | None = None,
    missing_masses: MissingMasses = "ask",
) -> FilledWeb:
    check_choice("missing_masses", missing_masses, get_args(MissingMasses))
    check_has_masses(web)
    is_first_filling, warnings = web.temperature is None, list[Note]()
    if mass_unit is not None:
        web, warnings = with_mass_unit(web, mass_unit)
    elif is_first_filling or grams_per_mass_unit(web) is None:
        ask_about_unit(web)
        if web.mass_unit:
            web, warnings = with_mass_unit(web, web.mass_unit)
    if is_first_filling and missing_masses == "ask":
        _ask_about_missing_masses(web)
    if temperature is None:
        temperature = TEMPERATURE if web.temperature is None else web.temperature
    web = web.replace(temperature=temperature)
    if activity is not None:
        web = web.replace(activity=activity)
    if energy_density is not None:
        web = web.replace(energy_density=energy_density)
    in_days, time_notes = _in_days(web)
    filled = balanced_to_metabolism(in_days, in_days)
    filled.warnings[:0] = warnings
    filled.notes += time_notes
    return filled


def balanced_to_metabolism(web: FoodWeb, before: FoodWeb) -> FilledWeb:
    """Fill a web that has its temperature, in its own unit of time.

    If that isn't a known one, the rates that it had `before` show how long it is.
    """
    unit_grams = grams_per_mass_unit(web)
    if unit_grams is None:
        raise TimlabError(
            "The web's rates come from metabolism, and it no longer says what unit its body masses "
            "are in. Set its mass unit, such as 'g'."
        )
    grams = estimate_body_masses(web, trophic_levels(web)) * unit_grams
    classes = list(map(_metabolism, web.species.values(), grams))
    daily = _daily_losses(web, classes, grams)
    days = units.days_in(web.time_unit) or pace_ratio(before, daily) or 1.0
    filled = balanced_to_losses(web, daily * days, float(np.exp(np.log(daily * days).mean())))
    filled.notes[:0] = _notes(web, classes)
    guessed = guessed_biomasses(filled.web, web.species)
    if guessed:
        text = (
            f"no biomass was given for {quoted(guessed, most=3)}, so it was guessed. Predictions "
            "depend on biomasses, so give any that you know."
        )
        filled.notes.append(Note("filled-guessed-biomasses", text))
    massless = _massless(web, consumers=True)
    if massless:
        filled.warnings.append(
            Note(
                "filled-assumed-consumer-masses",
                f"The body masses of {quoted(massless)} were estimated from their trophic levels, "
                "so their rates are rough. Type in real masses, and refill.",
            )
        )
    return filled


def _metabolism(one: Species, grams: float) -> Metabolism:
    return one.metabolism or assumed_metabolism(one.kind == "consumer", grams)


def _daily_losses(web: FoodWeb, classes: list[Metabolism], grams: Floats) -> Floats:
    intercept, exponent = np.array([_SCALINGS[name] for name in classes]).T
    energy = np.array([ACTIVATION_ENERGIES[name] for name in classes])
    kelvin = check_number("The temperature", web.temperature) + FREEZING
    warming = energy * (1 / _REFERENCE - 1 / kelvin) / BOLTZMANN
    watts = np.exp(intercept + exponent * np.log(grams) + warming)
    joules = (web.activity or ACTIVITY) * watts * units.SECONDS["day"]
    return np.asarray(joules / ((web.energy_density or ENERGY_DENSITY) * grams))


def _massless(web: FoodWeb, *, consumers: bool) -> list[str]:
    living = (one for one in web.species.values() if one.kind != "nonliving")
    return [o.name for o in living if (o.kind == "consumer") == consumers and not given_mass(o)]


def _ask_about_missing_masses(web: FoodWeb) -> None:
    massless = _massless(web, consumers=True)
    if massless:
        raise ChoiceNeededError(
            f"There is no body mass for {quoted(massless)}, and a consumer's rates follow from its "
            "mass. Give each one its mass, or let timlab estimate it.",
            "missing_masses",
            {"estimate": "estimate them roughly, from trophic levels"},
        )


def _in_days(web: FoodWeb) -> tuple[FoodWeb, list[Note]]:
    if units.days_in(web.time_unit):
        return web.rescale(time_unit="day"), []
    if web.time_unit:
        raise TimlabError(
            f"The web's time is in '{web.time_unit}', with no known conversion to days. Restate it "
            "first, with web.rescale(time_unit='day', time=...)."
        )
    rates = [one.growth or one.self_limitation for one in web.species.values()]
    rates += [link.attack or link.handling for link in web.links.values()]
    rates += [effect.strength for effect in web.effects.values()]
    rates += [tim.lag for tim in web.tims.values()]
    text = "the web had no time unit, so the rates that it was given are taken to be per day."
    notes = [Note("filled-given-rates-in-days", text)] if any(rates) else []
    return web.replace(time_unit="day"), notes


def _notes(web: FoodWeb, classes: list[Metabolism]) -> list[Note]:
    notes = [
        Note(
            "filled-from-metabolism",
            f"loss rates follow from metabolism at {web.temperature:g} °C, taking the body masses "
            "as wet. Any one species' rate may be out by a factor of two or three.",
        )
    ]
    unclassed: dict[Metabolism, list[str]] = {}
    for one, name in zip(web.species.values(), classes, strict=True):
        if one.metabolism is None and one.kind != "nonliving":
            unclassed.setdefault(name, []).append(one.name)
    notes += [
        Note(
            "filled-assumed-metabolism",
            f"the metabolism of {quoted(members, most=3)} is taken to be '{name}'.",
        )
        for name, members in unclassed.items()
    ]
    massless = _massless(web, consumers=False)
    if massless:
        text = f"the body masses of {quoted(massless, most=4)} were estimated from trophic levels."
        notes.append(Note("filled-assumed-masses", text))
    return notes
