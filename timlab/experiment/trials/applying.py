"""A fit's way into a web: the links' rates, the prey's growth, and switching between prey."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted
from timlab.experiment.common.applied import Applied, refill_assumed_rates, with_estimate
from timlab.experiment.common.measured_tims import in_place_of_old
from timlab.experiment.common.units import INDIVIDUALS, anchored
from timlab.experiment.inference.fitted_errors import slopes_of, with_errors
from timlab.experiment.trials.diet import Diet
from timlab.experiment.trials.fitted_rates import FittedRates
from timlab.experiment.trials.model import Mechanism
from timlab.experiment.trials.response import (
    Response,
    ResponseErrors,
    put_in_web,
    units_in_web,
    web_numbers,
)
from timlab.model.addresses import Address
from timlab.model.forms import Power
from timlab.model.parts import TIM
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note

DEATHS_LEFT_OUT = Note(
    "mortality-left-out",
    "the feeding is net of the prey's other deaths. That mortality belongs to the arena, so the "
    "prey's growth in the web doesn't include it.",
)


def apply_one_prey(
    fitted: FittedRates,
    boundary: Sequence[str],
    web: FoodWeb,
    resource: str | Sequence[str],
    consumer: str,
    modifier: str | None,
    *,
    anchor: Mapping[Address, float] | None,
    cage_size: float | None,
) -> Applied:
    response = _with_modifier(fitted.response_at(fitted.peak.z), modifier)
    if not isinstance(resource, str):
        raise TimlabError("This fit has one prey. Give one species' name as the `resource`.")
    species, errors = (resource, consumer, modifier), fitted.errors(boundary)
    model = fitted.surface.model
    time_unit = model.trials.time_unit
    applied = put_in_web(
        response, errors, web, species, time_unit=time_unit, anchor=anchor, cage_size=cage_size
    )
    if not model.trials.growth:
        return applied
    time, masses = units_in_web(applied.before, species, time_unit, cage_size)

    def growth_at(z: Floats) -> dict[Address, float]:
        assert isinstance(model, Mechanism)
        return _growth_numbers(fitted.rates_of(model, fitted.values(z)), resource, time, masses[0])

    def numbers_at(z: Floats) -> dict[Address, float]:
        return growth_at(z) | web_numbers(errors.response_at(z), species, time, masses)

    return _with_further(applied, errors, numbers_at, list(growth_at(errors.z)))


def apply_several_prey(
    fitted: FittedRates,
    boundary: Sequence[str],
    web: FoodWeb,
    resource: str | Sequence[str],
    consumer: str,
    modifier: str | None,
    *,
    anchor: Mapping[Address, float] | None,
    cage_size: float | None,
) -> Applied:
    check_web(web)
    diet = fitted.surface.model
    assert isinstance(diet, Diet)
    time_unit = diet.trials.time_unit
    resources = list(resource) if isinstance(resource, list | tuple) else []
    if len(resources) != len(diet.prey) or len({*resources, modifier}) <= len(resources):
        raise TimlabError(
            "These prey share the consumer's time, so they go in a web together. As the "
            f"`resource`, give a list of different species for {quoted(diet.prey)}, in order."
        )

    def response_at(i: int, z: Floats) -> Response:
        values = fitted.values(z)[diet.places[i]]
        found = fitted.response_of(diet.parts[i], values)
        return _with_modifier(found, modifier)

    before = anchored(web, anchor, time_unit, INDIVIDUALS)
    pairs = {(resources[i], consumer, resources[j]): (i, j) for i, j in diet.pairs.values()}
    new = before.replace(tims=[x for x in before.tims.values() if x.key[:3] not in pairs])
    errors, units = fitted.errors(boundary), []
    changes: list[str] = []
    problems: list[Note] = []
    for i, name in enumerate(resources):
        own = errors._replace(response_at=partial(response_at, i), at_bound=[])
        link = (name, consumer, modifier)
        response = response_at(i, errors.z)
        done = put_in_web(response, own, new, link, time_unit=time_unit, cage_size=cage_size)
        new, changes, problems = done.web, changes + done.changes, problems + done.problems
        units.append(units_in_web(before, link, time_unit, cage_size))
    masses = [one[1][0] for one in units]

    def switch(j: int, c: float) -> Any:
        assert diet.form
        shape = {"c": c, "scale": 1.0} if diet.form is Power else {"c": c}
        return diet.form(**shape).rescaled(masses[j])

    def further_at(z: Floats) -> dict[Address, float]:
        values = fitted.values(z)
        found: dict[Address, float] = {}
        for i, (name, part) in enumerate(zip(resources, diet.parts, strict=True)):
            rates = fitted.rates_of(part, values[diet.places[i]])
            found |= _growth_numbers(rates, name, units[i][0], masses[i])
        for key, (i, j) in pairs.items():
            found["c", *key, diet.target] = switch(j, diet.switching(values)[i, j]).c
        return found

    def numbers_at(z: Floats) -> dict[Address, float]:
        found = further_at(z)
        for i, name in enumerate(resources):
            found |= web_numbers(response_at(i, z), (name, consumer, modifier), *units[i])
        return found

    tims = []
    for key, (_, j) in pairs.items():
        tim, losses = in_place_of_old(before, TIM(*key, switch(j, 0.0), target=diet.target))
        tims.append(tim)
        problems += losses
    new = new.replace(tims=[*new.tims.values(), *tims])
    applied = Applied(new, before, changes, problems, done.refills)
    return _with_further(applied, errors, numbers_at, list(further_at(errors.z)))


def _with_modifier(response: Response, modifier: str | None) -> Response:
    if modifier is not None and response.form is None:
        raise TimlabError(f"This fit has no TIM to give '{modifier}'. Leave the modifier out.")
    if modifier is None and response.form is not None and response.form._at(0) != 1:
        raise TimlabError("These rates mean nothing without their TIM. Name the modifier.")
    return dataclasses.replace(response, form=None) if modifier is None else response


def _growth_numbers(
    rates: Mapping[str, float], prey: str, time: float, mass: float
) -> dict[Address, float]:
    """In the web's units, in which a trial's unit of time is `time` and one prey is `mass`."""
    if "growth" not in rates:
        return {}
    growth = rates["growth"] / time
    return {("growth", prey): growth, ("self_limitation", prey): growth * rates["crowding"] / mass}


def _with_further(
    applied: Applied,
    errors: ResponseErrors,
    numbers_at: Callable[[Floats], dict[Address, float]],
    further: Sequence[Address],
) -> Applied:
    """Set the `further` numbers too, and give all of `numbers_at` their joint errors."""
    web, numbers, changes = applied.web, numbers_at(errors.z), []
    for address in further:
        web, change = with_estimate(web, address, numbers[address])
        changes.append(change)
    slopes = slopes_of(lambda z: np.array(list(numbers_at(z).values())), errors.z, errors.lowest)
    web = with_errors(web, list(numbers), slopes @ errors.covariance @ slopes.T)
    done = refill_assumed_rates(web, applied.before, changes, [])
    return done._replace(
        changes=applied.changes + changes,
        problems=applied.problems,
        refills=max(applied.refills, done.refills),
    )
