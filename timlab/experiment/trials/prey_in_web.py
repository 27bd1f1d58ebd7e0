"""What a fit puts in a web beyond one link: the prey's growth, and switching between prey."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.common.applied import Applied, refill_assumed_rates, with_estimate
from timlab.experiment.inference.fitted_errors import slopes_of, with_errors
from timlab.experiment.trials.response import Doubt
from timlab.model.addresses import Address
from timlab.notes import Note

DEATHS_LEFT_OUT = Note(
    "mortality-left-out",
    "the feeding is net of the prey's other deaths. That mortality belongs to the arena, so the "
    "prey's growth in the web doesn't include it.",
)


def growth_numbers(
    rates: Mapping[str, float], prey: str, time: float, mass: float
) -> dict[Address, float]:
    """In the web's units, in which a trial's unit of time is `time` and one prey is `mass`."""
    if "growth" not in rates:
        return {}
    growth = rates["growth"] / time
    return {("growth", prey): growth, ("self_limitation", prey): growth * rates["crowding"] / mass}


def with_further(
    applied: Applied,
    doubt: Doubt,
    numbers_at: Callable[[Floats], dict[Address, float]],
    further: Sequence[Address],
) -> Applied:
    """Set the `further` numbers too, and give all of `numbers_at` their joint errors."""
    web, numbers, changes = applied.web, numbers_at(doubt.z), []
    for address in further:
        web, change = with_estimate(web, address, numbers[address])
        changes.append(change)
    slopes = slopes_of(lambda z: np.array(list(numbers_at(z).values())), doubt.z, doubt.lowest)
    web = with_errors(web, list(numbers), slopes @ doubt.covariance @ slopes.T)
    done = refill_assumed_rates(web, applied.before, changes, [])
    return done._replace(
        changes=applied.changes + changes,
        problems=applied.problems,
        refills=max(applied.refills, done.refills),
    )
