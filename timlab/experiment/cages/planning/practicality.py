"""How much each candidate design asks of the person who runs it, and of the model behind it.

The thresholds are our own judgement.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from timlab.experiment.cages.planning.measures import Measures
from timlab.experiment.cages.planning.question import SLIGHT_BIAS, Question
from timlab.experiment.cages.planning.stockings import CAGE_SIZES, CROWDED_TIMES, roomy_size
from timlab.experiment.inference.welch import Floats

MOST_REMOVAL = 3.0  # In ln(resource): 95%.
SAME_STOCKING = 1.25  # Times the web's density, which rounding may reach.
_SAFE_REMOVAL, _FEWEST_LEFT = 2.0, 5
_DRIFT = np.log([0.5, 5])  # In the controls.
_BY_HAND = {"resource": 200, "consumer": 50, "modifier": 500}  # In a cage.
_MOST_TURNOVERS = 3
_HANDY_DAYS = (1, 14)


def _by_hand(measures: Measures, question: Question) -> dict[str, int]:
    """The roles whose individuals are counted out one by one, and how many is reasonable."""
    return {
        role: _BY_HAND[role]
        for role, name in question.roles.items()
        if name in measures.counted and not measures.is_very_small(name)
    }


def is_too_large(candidates: pd.DataFrame, measures: Measures) -> NDArray[np.bool_]:
    if measures.space is None:
        return np.zeros(len(candidates), dtype=bool)
    largest = CAGE_SIZES[measures.space.dimensions][-1]
    return np.asarray(candidates["size"] * measures.space.size > 1.001 * largest)


def strains(candidates: pd.DataFrame, measures: Measures, question: Question) -> Floats:
    """The number of ways in which each is awkward or doubtful."""
    found = [
        candidates["resource_times"] > 1.001 * CROWDED_TIMES,
        candidates["consumer_times"] > 1.001 * CROWDED_TIMES,
        candidates["removal"] > _SAFE_REMOVAL,
        candidates["bias"].abs() > 0.8 * SLIGHT_BIAS,
        candidates["bias"].abs() > 1.5 * SLIGHT_BIAS,
        ~candidates["drift"].between(*_DRIFT),
    ]
    if question.resource in measures.counted:
        found.append(candidates["left"] < _FEWEST_LEFT)
    for role, most in _by_hand(measures, question).items():
        found += [candidates[role] > most * times for times in (1, 5, 25)]
    if measures.space is None:
        # More prey in the same cage supposes that each consumer eats more in proportion.
        found += [candidates["resource_times"] > times for times in (SAME_STOCKING, 4.1)]
    else:
        usual = CAGE_SIZES[measures.space.dimensions][2]
        found += [candidates["size"] * measures.space.size > 1.001 * usual * x for x in (1, 10)]
    return np.asarray(np.sum(found, axis=0))


def effort(candidates: pd.DataFrame, measures: Measures, question: Question) -> Floats:
    """Settles ties: least for natural densities, few animals, a handy cage and a few days."""

    def beyond(values: pd.Series, low: float, high: float) -> Floats:
        return np.asarray(np.abs(np.log(values / values.clip(low, high))))

    total = beyond(candidates["resource_times"], 1, 1) + beyond(
        candidates["consumer_times"], 0.5, 1
    )
    total += 2 * np.abs(candidates["drift"].to_numpy()) + 5 * np.abs(candidates["bias"].to_numpy())
    for role, most in _by_hand(measures, question).items():
        total += beyond(candidates[role], 0, most / 4)
    if measures.space is not None:
        metric = candidates["size"] * measures.space.size
        handy = CAGE_SIZES[measures.space.dimensions][1]
        cue = roomy_size(measures, question.modifier) if question.modifier else 0.0
        total += beyond(metric, min(cue, handy), handy) + 0.05 * np.log(metric.to_numpy())
    # A resource that turns over many times has long since settled, and more time tells nothing.
    growth = abs(measures.web.species[question.resource].growth or 0)
    total += np.log(np.maximum(growth * candidates["duration"].to_numpy(), _MOST_TURNOVERS))
    if measures.days is not None:
        total += 0.5 * beyond(candidates["duration"] * measures.days, *_HANDY_DAYS)
    return np.asarray(total + 0.1 * np.log(candidates["duration"].to_numpy()))
