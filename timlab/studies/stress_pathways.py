"""The protocol of Beauchesne et al. (2021): every pathway of 1% stresses, in every motif."""

import threading
from collections.abc import Mapping

import numpy as np
import xarray as xr

from timlab.analysis.results import text_array, variable
from timlab.analysis.stress import NullModel, trophic_variance
from timlab.engine.packing import Floats
from timlab.studies.motif_positions import (
    MEMBERS,
    MOTIFS,
    POSITIONS,
    at_position,
    every_combination,
    position_results,
    summarise_members,
)
from timlab.studies.motif_sets import PARAMETERS, interior_equilibria, parameters_of
from timlab.tasks.progress import Progress, tracked

STRESS = 0.01
# A pathway's number has a bit for each of the PARAMETERS. Number 0 stresses nothing.
STRESSED = every_combination(len(PARAMETERS))
PATHWAYS = text_array("+".join(np.array(PARAMETERS)[row]) for row in STRESSED[1:])
_MEASURES = {
    "pathway_sensitivity": "change in biomass, as a share of the unstressed",
    "pathway_amplification": "that change minus the sum of the single changes",
    "pathway_variance": "trophic variance",
}


def stress_pathways(
    sets: Mapping[str, Floats], null: NullModel, progress: Progress, cancel: threading.Event | None
) -> xr.Dataset:
    """The means over each motif's sets, by pathway and by position."""
    means = np.full((len(_MEASURES), len(MOTIFS), len(PATHWAYS), len(MEMBERS)), np.nan)
    numbers = {m: np.flatnonzero(~STRESSED[:, ~parameters_of(m)].any(axis=1)) for m in sets}
    totals = {m: np.zeros((len(_MEASURES), len(numbers[m]) - 1, len(MEMBERS))) for m in sets}
    summaries: dict[str, list[Floats]] = {motif: [] for motif in sets}
    work = [(motif, values) for motif in sets for values in sets[motif]]
    for motif, values in tracked(work, "stressors", progress, cancel):
        stressed = STRESSED[numbers[motif]]
        harmed = values * np.where(values < 0, 1 + STRESS, 1 - STRESS)
        biomass = interior_equilibria(motif, np.where(stressed, harmed, values))
        change, active = biomass[1:] / biomass[0] - 1, stressed[1:, parameters_of(motif)]
        is_single = active.sum(axis=1) == 1
        singles = change[is_single]
        amplification = np.where(is_single[:, None], np.nan, change - active @ singles)
        totals[motif] += np.array(
            [change, amplification, trophic_variance(change, singles, active)]
        )
        summaries[motif].append(summarise_members(active, 100 * change, null))
    for motif, total in totals.items():
        means[:, MOTIFS.index(motif)][:, numbers[motif][1:] - 1] = total / len(sets[motif])
    draws = {
        position: at_position(position, np.array(summaries[motif]))
        for position, (motif, _, _) in POSITIONS.items()
        if motif in sets
    }
    pathways = {
        name: variable(("motif", "pathway", "member"), mean, text)
        for mean, (name, text) in zip(means, _MEASURES.items(), strict=True)
    }
    sizes = [len(sets.get(motif, ())) for motif in MOTIFS]
    return (
        position_results(draws)
        .assign({**pathways, "sets": variable("motif", sizes, "number of parameter sets")})
        .assign_coords(motif=text_array(MOTIFS), pathway=PATHWAYS, member=text_array(MEMBERS))
    )
