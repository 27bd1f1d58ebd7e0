"""The 14 positions in the motifs of the stressor study, and what is reported for each."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.results import text_array, variable
from timlab.analysis.stress import INTERACTIONS, TOLERANCE, NullModel, classify_interactions
from timlab.engine.packing import Floats
from timlab.model.triads import APART, PAIR

MEMBERS = "xyz"
# For each position: its motif, the species that hold it there, and its key in a real web's census.
POSITIONS = {
    "chain: resource": ("chain", "x", ("S1", (0, 1))),
    "chain: middle": ("chain", "y", ("S1", (1, 1))),
    "chain: top": ("chain", "z", ("S1", (1, 0))),
    "omnivory: resource": ("omnivory", "x", ("S2", (0, 2))),
    "omnivory: middle": ("omnivory", "y", ("S2", (1, 1))),
    "omnivory: omnivore": ("omnivory", "z", ("S2", (2, 0))),
    "exploitative competition: resource": ("exploitative_competition", "x", ("S4", (0, 2))),
    "exploitative competition: consumer": ("exploitative_competition", "yz", ("S4", (1, 0))),
    "apparent competition: resource": ("apparent_competition", "xy", ("S5", (0, 1))),
    "apparent competition: consumer": ("apparent_competition", "z", ("S5", (2, 0))),
    "partly connected: resource": ("partly_connected", "x", (PAIR, (0, 1))),
    "partly connected: consumer": ("partly_connected", "y", (PAIR, (1, 0))),
    "partly connected: apart": ("partly_connected", "z", (PAIR, (0, 0))),
    "disconnected": ("disconnected", "xyz", (APART, (0, 0))),
}
MOTIFS = list(dict.fromkeys(motif for motif, _, _ in POSITIONS.values()))
MEASURES = {
    "sensitivity": "mean size of the change in biomass",
    "mean_change": "mean change in biomass",
    "excess": "mean size of the excess over the null model",
    "mean_excess": "mean excess over the null model",
    "lost": "share of combinations in which the species is lost",
}


def summarise_members(active: NDArray[np.bool_], change: Floats, null: NullModel) -> Floats:
    """By (measure, member): the MEASURES and each interaction's share, over the combinations."""
    joint = active.sum(axis=1) > 1
    expected, kind = classify_interactions(
        change[joint], change[~joint], active[joint], null, TOLERANCE
    )
    excess = change[joint] - expected
    measures = [np.abs(change), change, np.abs(excess), excess, change <= -100]
    measures += [kind == n for n in range(len(INTERACTIONS))]
    return np.array([np.nanmean(x, axis=0) for x in measures])


def at_position(position: str, summaries: Floats) -> Floats:
    """The mean of a motif's summaries over the members that hold the position."""
    members = [MEMBERS.index(member) for member in POSITIONS[position][1]]
    return np.asarray(summaries[..., members].mean(axis=-1))


def position_results(draws: Mapping[str, Floats]) -> xr.Dataset:
    """From each position's summaries by (draw, measure). One that has no draws gets NaN."""
    shape = (len(POSITIONS), len(MEASURES) + len(INTERACTIONS))
    mean, error = np.full(shape, np.nan), np.full(shape, np.nan)
    for n, position in enumerate(POSITIONS):
        if position in draws:
            found = draws[position]
            mean[n] = found.mean(axis=0)
            if len(found) > 1:
                error[n] = found.std(axis=0) / np.sqrt(len(found) - 1)
    shares = mean[:, len(MEASURES) :]
    return xr.Dataset(
        {
            **{
                name: variable("position", mean[:, n], text)
                for n, (name, text) in enumerate(MEASURES.items())
            },
            "sensitivity_se": variable("position", error[:, 0], "Monte Carlo error of sensitivity"),
            "excess_se": variable("position", error[:, 2], "Monte Carlo error of excess"),
            "share": variable(("position", "interaction"), shares, "share of combinations"),
        },
        coords={"position": text_array(POSITIONS), "interaction": text_array(INTERACTIONS)},
    )


def every_combination(parameters: int) -> NDArray[np.bool_]:
    """Row n has the bits of n, so the first row stresses nothing."""
    return np.asarray(np.arange(2**parameters)[:, None] >> np.arange(parameters) & 1, dtype=bool)
