"""The cage sizes, levels and durations that a plan may use, all in round numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from timlab.errors import TimlabError
from timlab.experiment.cages.planning.measures import (
    Measures,
    nearest_round,
    plain_number,
    round_numbers,
)
from timlab.experiment.cages.planning.question import FEWEST_REPLICATES, Question
from timlab.experiment.inference.welch import Floats

MOST_TIMES, CROWDED_TIMES = 100.0, 10.0  # The web's density.
LONGEST_DAYS = 28
FEWEST_PREY = 10
_HOURS = (1, 2, 3, 4, 6, 8, 12)
_DAYS = (1, 2, 3, 4, 5, 7, 10, 14, 21, 28, 42, 56, 90, 120, 180, 365)
_RESOURCE_TIMES = (0.01, 0.1, 0.3, 1, 2, 4, 10, 30, 100)
_HANDY_COUNTS = (50, 100, 200)
_SIZE_STEPS, _TIME_STEPS = (1, 2, 5), (1, 2, 3, 5)
# In m² or m³, by the number of dimensions: the smallest, the largest that is handy, the largest
# that is usual, and the largest.
CAGE_SIZES = {2: (0.01, 1.0, 5.0, 1e4), 3: (1e-4, 0.02, 2.0, 100.0)}
_BODY_WIDTHS = 17  # Across the smallest cage: 5 L, or 300 cm², for an animal of a gram.


@dataclass(frozen=True)
class Limits:
    """`longest` is in the web's unit of time, and `cage_size` in its unit of space."""

    cages: int
    blocks: int
    longest: float | None
    cage_size: float | None
    most: Mapping[str, float]
    times: float = MOST_TIMES

    def replicates(self, treatments: int) -> list[int]:
        """In each block. The fewest that will do are listed even if they are over the budget."""
        fewest = math.ceil(FEWEST_REPLICATES / self.blocks)
        most = max(self.cages // (treatments * self.blocks), fewest)
        spread = np.geomspace(fewest, most, 30).round().astype(int).tolist()
        return sorted({*range(fewest, min(most, 12) + 1), *spread})


def durations(measures: Measures, limits: Limits, removal_rate: float) -> Floats:
    """In the web's unit. `removal_rate` is the resource's loss to consumers at their density."""
    if measures.days is None:
        longest = limits.longest or 5 / removal_rate
        shortest = min(0.2 / (limits.times * removal_rate), longest / 10)
        usual = round_numbers(shortest, min(longest, 50 / removal_rate), _TIME_STEPS)
        return np.union1d(usual, [longest]) if limits.longest else usual
    days = LONGEST_DAYS if limits.longest is None else limits.longest * measures.days
    hours = math.floor(24 * days + 1e-6)
    if hours < 1:
        raise TimlabError(
            f"`longest` is {plain_number(1440 * days)} minutes, and an experiment takes at least "
            f"an hour. Give it in the web's unit of time, the {measures.web.time_unit}."
        )
    last = hours if hours < 48 else hours - hours % 24
    ladder = np.union1d([*_HOURS, *(24 * day for day in _DAYS)], [last])
    return np.asarray(ladder[ladder <= last] / 24 / measures.days)


def roomy_size(measures: Measures, name: str) -> float:
    """The least area or volume, in m² or m³, in which one of this species has room."""
    assert measures.space is not None
    width = (measures.grams.get(name, 0.0) * 1e-6) ** (1 / 3)
    return float((_BODY_WIDTHS * width) ** measures.space.dimensions)


def cage_sizes(measures: Measures, question: Question, limits: Limits) -> list[float]:
    """In the web's unit. They go beyond the largest only where no smaller cage can be stocked."""
    space = measures.space
    if limits.cage_size is not None or space is None:
        return [limits.cage_size or 1.0]
    smallest, *_, largest = CAGE_SIZES[space.dimensions]
    fewest = {question.resource: 5 * FEWEST_PREY, question.consumer: 2}
    for name in measures.counted.intersection(fewest):
        smallest = max(smallest, roomy_size(measures, name))
        needed = fewest[name] / (limits.times * measures.natural(name, 1 / space.size))
        largest = max(largest, 3 * needed)
    metric = round_numbers(smallest, max(largest, 3 * smallest), _SIZE_STEPS)
    return [float(f"{size / space.size:.6g}") for size in metric]


def stockings(measures: Measures, question: Question, limits: Limits) -> pd.DataFrame:
    """A row for each `size` and level of the `resource`, `consumer` and `modifier`."""
    sizes = cage_sizes(measures, question, limits)
    rows = [
        (size, resource, consumer, cue)
        for size in sizes
        for cue in [_cue_level(measures, question, limits, size)]
        for consumers in [_consumer_levels(measures, question.consumer, limits, size)]
        for resource in set(_resource_levels(measures, question.resource, limits, size))
        for consumer in consumers
    ]
    if not rows:
        raise _too_rare(measures, question, sizes[-1])
    found = pd.DataFrame(sorted(rows), columns=["size", "resource", "consumer", "modifier"])
    for role, name in question.roles.items():
        found[f"{role}_times"] = found[role] / (found["size"] * measures.natural(name, 1.0))
    return found


def _rounded(measures: Measures, name: str, level: float) -> float:
    if name not in measures.counted:
        return nearest_round(level)
    # A number that was given for the cage itself, such as the 48 that were offered, stays.
    if not measures.per_space and abs(level - round(level)) < 1e-9 * level:
        return round(level)
    return max(round(nearest_round(level)), 1)


def _resource_levels(measures: Measures, name: str, limits: Limits, size: float) -> Iterator[float]:
    natural = measures.natural(name, size)
    most = natural * limits.times
    levels = [_rounded(measures, name, natural * times) for times in _RESOURCE_TIMES]
    levels += [round_numbers(top / 2, top)[-1] for top in (natural * CROWDED_TIMES, most)]
    if name in measures.counted and not measures.is_very_small(name):
        levels += _HANDY_COUNTS
    if name in limits.most:
        levels += round_numbers(limits.most[name] / 200, limits.most[name] / 6).tolist()
    fewest = FEWEST_PREY if name in measures.counted else 0
    return (float(level) for level in levels if fewest <= level <= most * (1 + 1e-9))


def _consumer_levels(measures: Measures, name: str, limits: Limits, size: float) -> list[float]:
    natural = measures.natural(name, size)
    levels = round_numbers(natural / 3, natural * limits.times)
    levels = np.union1d(levels, round_numbers(natural / 300, natural / 3, _SIZE_STEPS))
    if name in measures.counted:
        levels = levels[levels % 1 == 0]
    return [float(level) for level in levels]


def _cue_level(measures: Measures, question: Question, limits: Limits, size: float) -> float:
    """Its density in the web, or as many as can be had, and at least one individual."""
    name = question.modifier
    if name is None:
        return 0.0
    level = _rounded(measures, name, measures.natural(name, size))
    share = limits.most.get(name, math.inf) / max(limits.cages // 2, 1)
    if level > share:
        level = float(round_numbers(share / 2, share)[-1])
    return float(max(math.floor(level), 1)) if name in measures.counted else level


def _too_rare(measures: Measures, question: Question, size: float) -> TimlabError:
    fewest = {question.resource: FEWEST_PREY, question.consumer: 1}
    short = {name: number / measures.natural(name, size) for name, number in fewest.items()}
    name = max(measures.counted.intersection(short), key=short.__getitem__)
    fix = "Raise its biomass in the web, or use feeding_web."
    if measures.per_space:
        needed = size * short[name] / MOST_TIMES
        enough = float(round_numbers(1.5 * needed, 5 * needed, _SIZE_STEPS)[0])
        fix = f"Give a `cage_size` of {enough:g} ({measures.describe_size(enough)}) or more."
    return TimlabError(
        f"Even {fewest[name]} '{name}' in a cage would be {plain_number(short[name], 2)} times "
        f"its density in the web, and the limit is {MOST_TIMES:g} times. {fix}"
    )
