"""A planned experiment in plain sentences, the answer first."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from timlab.errors import count, join
from timlab.experiment.cages.planning.design import Design
from timlab.experiment.cages.planning.measures import plain_number
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.plan_search import Choice, Limit
from timlab.experiment.cages.planning.practicality import SAME_STOCKING
from timlab.experiment.cages.planning.question import FEWEST_REPLICATES, Question, QuestionPower
from timlab.experiment.cages.planning.screening import Screen
from timlab.experiment.cages.planning.stockings import (
    CROWDED_TIMES,
    LONGEST_DAYS,
    MOST_TIMES,
    Limits,
    roomy_size,
)
from timlab.experiment.cages.planning.virtual import set_up_cages
from timlab.experiment.cages.planning.virtual_cages import BySpecies, per_species
from timlab.experiment.common.units import RELATIVE, describe_time_unit
from timlab.notes import Note


class Shortfall(NamedTuple):
    limit: Limit
    cages_needed: int | None
    limits: Limits
    target: float


def describe_power(power: float) -> str:
    """Rounded down, so that one just short of the target never reads as reaching it."""
    return "over 99%" if power > 0.99 else f"{math.floor(100 * power + 1e-9)}%"


def describe_effect(question: Question) -> str:
    """What is supposed to be true, to follow "detect"."""
    resource, consumer, modifier, change = question
    feeding = f"the feeding of {consumer} on {resource}"
    if modifier is None:
        return feeding
    if change == 0:
        return f"{modifier} stopping {feeding}"
    size = plain_number(100 * abs(change - 1))
    return f"a {size}% {'fall' if change < 1 else 'rise'} in {feeding} with {modifier}"


def describe_noise(noise: Noise, question: Question) -> str:
    def of_resource(source: BySpecies | Sequence[str]) -> float:
        return float(per_species(source, question.species)[0])

    sizes = {
        "in the rates from cage to cage": noise.cage,
        "in the rates from block to block": noise.block,
        "in the stocking": of_resource(noise.stocking),
        "in the final measurement": of_resource(noise.measurement),
    }
    parts = [f"{plain_number(100 * size)}% {where}" for where, size in sizes.items() if size]
    sources = [f"a scatter of {join(parts)}"] if parts else []
    if of_resource(noise.counts):
        sources.append("chance in the numbers left")
    return ", as well as ".join(sources)


def _time(duration: float, unit: str | None) -> str:
    return f"{plain_number(duration)} {describe_time_unit(unit or RELATIVE, plural=duration != 1)}"


def _multiple(times: float) -> str:
    return (
        f"{plain_number(100 * times, 2)}% of" if times < 1.5 else f"{plain_number(times, 2)} times"
    )


class PlanText:
    def __init__(
        self,
        screen: Screen,
        choice: Choice,
        design: Design,
        found: QuestionPower,
        shortfall: Shortfall | None,
        slower_power: float | None,
    ) -> None:
        self._screen, self._measures, self._question = screen, screen.measures, screen.question
        self._choice, self._design, self._found = choice, design, found
        self._shortfall, self._slower_power = shortfall, slower_power
        self._size = choice["size"]
        self._level = {name: max(levels) for name, levels in design.levels.items()}
        self._times = {
            name: choice[f"{role}_times"] for role, name in screen.question.roles.items()
        }
        self._duration = _time(design.duration, design.time_unit)

    def text(self) -> str:
        lines = [f"- {row[0]}: {row[1]}." for row in self.stocking().to_numpy()]
        paragraphs = [
            self._answer(),
            "\n".join([self._layout(), *lines]),
            " ".join(self._upkeep()),
            " ".join(self._expectations()),
            *self.notes(),
            f"The power is the share of simulated experiments in which {self._found.analysis} "
            "gave p < 0.05, in the right direction. They had "
            f"{describe_noise(self._found.noise, self._question)}.",
        ]
        return "\n\n".join(paragraphs).replace("sp..", "sp.").replace("spp..", "spp.")

    def _answer(self) -> str:
        cages = count(self._design.cages, "cage")
        if self._design.cage_size is not None:
            cages += f" of {self._measures.describe_size(self._size)}"
        plan, power = f"{cages} for {self._duration}", describe_power(self._found.power)
        effect, short = describe_effect(self._question), self._shortfall
        if short is None:
            return f"Use {plan}. The chance of detecting {effect} (the power) is {power}."
        if self._found.power < short.target:
            power += f", where {short.target:.0%} is wanted"
        return (
            f"No design within these limits will do. {self._limit(short)} The best that was tried "
            f"is {plan}, whose power to detect {effect} is {power}."
        )

    def _limit(self, short: Shortfall) -> str:
        limits, measures, question = short.limits, self._measures, self._question
        more = f"about {short.cages_needed} cages would do" if short.cages_needed else ""
        if short.limit == "cages":
            budget = f"What stands in the way is the limit of {count(limits.cages, 'cage')}"
            if self._design.cages > limits.cages:
                where = ", and a place in every block" if limits.blocks > 1 else ""
                budget += (
                    f", since each of the {len(self._screen.treatments)} treatments needs at least "
                    f"{FEWEST_REPLICATES} cages{where}"
                )
            return f"{budget}; {more or 'it would take a great many more, or a larger effect'}."
        if short.limit == "longest":
            longest = _time(LONGEST_DAYS, "day")
            if limits.longest is not None:
                longest = _time(limits.longest, measures.web.time_unit)
            reason = f"the longest run, {longest}, in which too little is eaten. Allow longer"
        elif short.limit == "most":
            caps = join(f"{plain_number(cap, 6)} {name}" for name, cap in limits.most.items())
            reason = f"what can be collected ({caps}). Collect more"
        elif short.limit == "cage_size" and limits.cage_size is not None:
            reason = f"the cage's size, {measures.describe_size(limits.cage_size)}. Let it vary"
        elif short.limit == "cage_size":
            reason = (
                "the cage's size, since these species are too large or too scarce for a cage that "
                "could be built. If you do have such enclosures, give their size"
            )
        elif short.limit == "density":
            reason = (
                f"the stocking, which is at most {MOST_TIMES:g} times the density in the web. Even "
                f"then, the feeding of {question.consumer} is too small a part of what happens to "
                f"{question.resource}. Choose a stronger link"
            )
        else:
            return (
                f"What stands in the way is how fast the {question.resource} changes in a cage, "
                "which would distort the size of the effect. Feeding trials would suit it better."
            )
        return f"What stands in the way is {reason}{f'; or else {more}' if more else ''}."

    def _layout(self) -> str:
        design = self._design
        where = ""
        if design.block_names and design.blocks > 1:
            where = f" at each of {join(design.block_names)}"
        elif design.blocks > 1:
            where = f" in each of the {design.blocks} blocks"
        return f"Stock {count(design.replicates, 'cage')} of each treatment{where}:"

    def _amount(self, name: str) -> str:
        level = self._level[name]
        is_presence = level == 1 and self._times[name] == 1 and not self._measures.grams
        if name == self._question.modifier and is_presence and name in self._measures.counted:
            return name
        amount = self._measures.describe(name, level, self._size)
        return f"{amount} as a cue" if name == self._question.modifier else amount

    def stocking(self) -> pd.DataFrame:
        rows = []
        for held in self._screen.treatments:
            present = [name for name, is_in in zip(self._level, held, strict=True) if is_in]
            name = f"With {join(present[1:])}" if present[1:] else "Control"
            if present[1:] == [self._question.modifier]:
                name = f"Control with {self._question.modifier}"
            cages = self._design.replicates * self._design.blocks
            rows.append((name, join(map(self._amount, present)), cages))
        return pd.DataFrame(rows, columns=["treatment", "stocking", "cages"])

    def _upkeep(self) -> Iterator[str]:
        resource, consumer, modifier, _ = self._question
        measures = self._measures
        if measures.is_density(resource, self._level[resource]):
            yield (
                f"At the end, measure only {resource}: count at least 100 in a sample, and record "
                "the number that it gives for the whole cage."
            )
        else:
            verb = "count" if resource in measures.counted else "measure"
            yield f"At the end, {verb} only the {resource} left."
        yield f"Until then, keep {consumer} at the stocked level, replacing any losses."
        if (consumer, resource) in measures.web.links:
            yield (
                f"In the web, {resource} also eats {consumer}, so choose individuals of {consumer} "
                "that are too large to be eaten."
            )
        if modifier is not None:
            how = "keep it behind mesh, or add only its scent"
            if measures.space and roomy_size(measures, modifier) > self._size * measures.space.size:
                how = "it is large for this cage, so keep it outside and add only its scent"
            elif not measures.grams and self._amount(modifier) == modifier:
                how = "keep it at the same strength throughout"
            yield f"The cue, {modifier}, must neither eat nor be eaten: {how}."
        totals = [
            measures.total(name, float(self._design.organisms[name]))
            for name, level in self._level.items()
            if self._amount(name) != name and not measures.is_density(name, level)
        ]
        if totals and not measures.is_relative:
            yield f"In all, you need {join(totals)}."

    def _expectations(self) -> Iterator[str]:
        resource, consumer, modifier, _ = self._question
        experiment = set_up_cages(self._found.web, self._design, None)
        shares = experiment.exact_ends()[:, 0] / experiment.nominal[:, 0]
        left = [
            float(shares[((experiment.nominal > 0) == held).all(axis=1)][0])
            for held in self._screen.treatments
        ]
        level, counted = self._level[resource], resource in self._measures.counted
        if counted and not self._measures.is_density(resource, level):
            what = f"Of the {plain_number(level, 6)} {resource}, expect about"
            amounts = [f"{share * level:,.0f}" for share in left]
            amounts[0] += " at the end"
        else:
            what, amounts = f"Expect {resource} to end at about", [f"{x:.0%}" for x in left]
            amounts[0] += " of its start"
        outcomes = [f"{amounts[0]} in the controls", f"{amounts[1]} with {consumer}"]
        if modifier is not None:
            outcomes.append(f"{amounts[3]} with {consumer} and {modifier}")
        yield f"{what} {join(outcomes)}."
        has_food = any(eater == resource for _, eater in self._measures.web.links)
        if has_food and left[0] < 0.9:
            yield f"The cages hold no food for {resource}, so it dwindles even in the controls."
        if self._measures.per_space or self._measures.is_relative:
            times = [f"{name} at {_multiple(x)} its own" for name, x in self._times.items()]
            times[0] = f"{resource} at {_multiple(self._times[resource])} its density in the web"
            yield f"The cages have {join(times)}."

    def notes(self) -> list[Note]:
        return [*self._crowding(), *self._found.notes, *self._on_units(), *self._on_rates()]

    def _crowding(self) -> Iterator[Note]:
        resource, consumer, modifier, _ = self._question
        risks = {
            resource: "Feeding may saturate at that density",
            consumer: "So many may interfere with one another",
        }
        more = self._times[resource]
        if more > SAME_STOCKING and not (self._measures.per_space or self._measures.is_relative):
            factor = f"{plain_number(more, 2)} times"
            yield Note(
                "more-prey-to-a-cage",
                f"A cage has {factor} as many {resource} as the feeding rate was given for, and "
                f"the plan supposes that each {consumer} then eats {factor} as many. If it would "
                f"be sated, make the cages {factor} as large, with {factor} as many {consumer}.",
            )
        for name, times in self._times.items():
            if times <= 1.001 * CROWDED_TIMES:
                continue
            stocked = (
                f"The cages have {name} at {plain_number(times, 2)} times its density in the web"
            )
            if name == modifier:
                text = (
                    f"{stocked}, since a cue is at least one. It may act more weakly in the wild."
                )
                yield Note("strong-cue", text)
            else:
                text = f"{stocked}. {risks[name]}, which would lower the power."
                yield Note("feeding-may-saturate" if name == resource else "may-interfere", text)

    def _on_units(self) -> Iterator[Note]:
        measures, web = self._measures, self._measures.web
        if web.time_unit is None:
            share = -np.expm1(-self._screen.removal_rate * self._choice["duration"])
            yield Note(
                "relative-time",
                f"The web's time is relative. In the web itself, {self._duration} is the time in "
                f"which the feeding of {self._question.consumer} would remove "
                f"{plain_number(100 * share, 2)}% of the {self._question.resource}. For days, fill "
                "the rates with the allometric recipe, which needs body masses.",
            )
        weighed = [name for name in self._level if name not in measures.counted]
        if measures.is_relative:
            amounts = [
                f"{plain_number(measures.natural(name, 1.0), 2)} of {name}" for name in weighed
            ]
            yield Note(
                "relative-biomass",
                f"The web's biomass is relative: in these units, it has {join(amounts)}. For whole "
                "individuals and a cage size, give it densities and body masses with their units, "
                "or say about how many one animal eats (feeding_web).",
            )
            return
        massless = [name for name in weighed if web.species[name].kind != "nonliving"]
        if massless and measures.unit == "g":
            yield Note(
                "no-body-mass",
                f"The web has no measured body mass for {join(massless)}, so the plan goes by "
                "weight. Set that mass to have it in individuals.",
            )
        guessed = [name for name in self._level if ("biomass", name) in web.assumed]
        if guessed:
            yield Note(
                "biomass-assumed",
                f"The web's density of {join(guessed)} is assumed, and the stocking rests on it. "
                "Set it if you know it.",
            )

    def _on_rates(self) -> Iterator[Note]:
        if self._slower_power is None:
            return
        resource, consumer = self._question.species[:2]
        yield Note(
            "rates-assumed",
            f"The feeding rate is assumed{self._clearance()}. If it is a third as fast, the power "
            f"is {describe_power(self._slower_power)}. So run a pilot first, with a few cages of "
            f"{resource} with and without {consumer}, and plan again from what is eaten.",
        )

    def _clearance(self) -> str:
        """The rate in terms that a user could doubt."""
        measures, (resource, consumer) = self._measures, self._question.species[:2]
        if measures.days is None or not {resource, consumer} <= measures.counted:
            return ""
        share = self._screen.removal_rate / measures.days / measures.natural(consumer, 1.0)
        eaten = share * self._times[resource] * measures.natural(resource, 1.0)
        if eaten >= 0.5:
            return (
                f": at the start, each of the {consumer} eats about {plain_number(eaten, 2)} a day"
            )
        days = plain_number(1 / eaten, 2)
        return f": at the start, each of the {consumer} eats about one every {days} days"
