"""What prey do in a trial besides being eaten: they die at a constant rate, or grow logistically.

    dN/dt = −feeding − mortality N,    or    dN/dt = −feeding + growth N (1 − crowding N).

The search is for the `crowding`, 1 / capacity, so that trials which show none have a maximum.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.experiment.inference.scales import Unknown
from timlab.experiment.trials.data import Conditions, Trials
from timlab.experiment.trials.integrating import CROWDING, LOSS
from timlab.notes import Note

BACKGROUND = ("mortality", "growth", "crowding")


def background_unknowns(trials: Trials, replaced: bool, fixed: Mapping[str, Any]) -> list[Unknown]:
    """The prey's own rates, each with a first guess as its unit."""
    at = trials.conditions
    if trials.mortality and trials.growth:
        raise TimlabError(
            "Deaths can't be told from slower growth, because the trials show only the net change. "
            "Choose `growth` if prey increase without a consumer, and `mortality` if they decline."
        )
    if trials.growth and replaced:
        raise TimlabError("Prey that are replaced are held constant, so can't grow. Drop `growth`.")
    if not (trials.mortality or trials.growth):
        return []
    name = "mortality" if trials.mortality else "growth"
    if at.consumers.all() and name not in fixed:
        raise TimlabError(
            f"The prey's {name} can't be told from feeding, because there are no controls: every "
            "trial has a consumer. Add trials with 0 consumers, and name the column of "
            f"`consumers`; if you chose rows with `where`, keep the controls too. If the {name} is "
            f"known, give it as fixed={{'{name}': ...}}."
        )
    pace = abs(_pace_in_controls(trials)) + 0.02 / at.duration.mean()
    if trials.mortality:
        return [Unknown("mortality", pace, 0.0, reach=9)]
    crowding = Unknown("crowding", 0.2 / at.offered.max(), 0.0, reach=9)
    return [Unknown("growth", pace, 0.0, reach=6), crowding]


def _pace_in_controls(trials: Trials) -> float:
    at, alone = trials.conditions, trials.conditions.consumers == 0
    if not alone.any():
        return 0.0
    left = 1 - trials.eaten[alone].sum() / at.offered[alone].sum()
    return float(np.log(max(left, 0.01)) / at.duration[alone].mean())


def rough_feeding(trials: Trials) -> tuple[float, float]:
    """The share of the prey that was eaten, and the fastest feeding, from which to search."""
    at, fed = trials.conditions, trials.conditions.consumers > 0
    offered, eaten = at.offered[fed], trials.eaten[fed]
    if trials.growth:
        unfed = offered * np.exp(_pace_in_controls(trials) * at.duration[fed])
        eaten = np.clip(unfed - (offered - eaten), 0.02 * offered, 0.98 * offered)
    one = 1.0 if trials.whole else 0.02 * offered.min()
    eaten = np.maximum(eaten, 0)
    share = (eaten.sum() + one / 2) / (offered.sum() + one)
    fastest = ((eaten + one / 2) / (at.consumers * at.duration)[fed]).max()
    return float(share), float(fastest)


def background_term(
    term: int, rates: Mapping[str, Any], at: Conditions
) -> tuple[Floats, dict[str, Floats]]:
    """The integrator's LOSS or CROWDING, with its derivatives with respect to the rates."""
    mortality, growth, crowding = (rates.get(name, 0.0) for name in BACKGROUND)
    if term == LOSS:
        return (mortality - growth) * at.duration, {
            "mortality": at.duration,
            "growth": -at.duration,
        }
    assert term == CROWDING
    size = at.offered * at.duration
    return growth * crowding * size, {"growth": crowding * size, "crowding": growth * size}


def with_capacity(parameters: pd.DataFrame) -> pd.DataFrame:
    """The table, with a last row for the carrying capacity of each prey that has a crowding."""
    table = parameters.copy()
    for name in parameters.index:
        if name.partition("[")[0] == "crowding":
            value, error, low, high = parameters.loc[name].to_numpy()
            with np.errstate(divide="ignore", invalid="ignore"):
                row = [1 / value, error / value**2, 1 / high, 1 / low]
            table.loc[name.replace("crowding", "capacity", 1)] = row
    return table


def background_notes(trials: Trials) -> list[Note]:
    controls = int((trials.conditions.consumers == 0).sum())
    informed = f" The {controls} trials with no consumer inform that." if controls > 1 else ""
    if trials.mortality:
        text = (
            f"Prey also die at a constant rate, the mortality.{informed} The rates of feeding are "
            "net of those deaths, and the numbers fitted and predicted include them."
        )
        return [Note("background-mortality", text)]
    if trials.growth:
        text = (
            "Prey grow logistically, towards a carrying capacity that is 1 / crowding."
            f"{informed} The amount 'eaten' is the net fall in prey, which is below 0 where they "
            "increased. Consumers are taken to stay as they started."
        )
        return [Note("background-growth", text)]
    return []
