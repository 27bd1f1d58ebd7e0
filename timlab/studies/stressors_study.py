"""Where in a motif do stressors fail to add up? (after Beauchesne, Gravel & Archambault)"""

import os
import threading
from functools import cache, partial
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, text_array, variable
from timlab.analysis.stress import INTERACTIONS, NULLS, TOLERANCE, NullModel, classify_interactions
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice
from timlab.generate import motifs
from timlab.model.addresses import Address
from timlab.model.quantities import check_count, check_number
from timlab.model.topology import diets
from timlab.model.triads import APART, PAIR, position_counts
from timlab.model.web import FoodWeb, check_web
from timlab.studies.failures import failure_report
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress
from timlab.tasks.runner import run_tasks

# For each position: its motif, the species that hold it there, and its key in a real web's census.
_POSITIONS = {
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
_MOTIFS = list(dict.fromkeys(motif for motif, _, _ in _POSITIONS.values()))
_SUMMARIES = {
    "sensitivity": "mean size of the change in biomass",
    "mean_change": "mean change in biomass",
    "excess": "mean size of the excess over the null model",
    "mean_excess": "mean excess over the null model",
    "lost": "share of combinations in which the species is lost",
}


def stressors(
    draws: int = 100,
    *,
    seed: int = 0,
    largest: float = 0.4,
    null: NullModel = "additive",
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Stress every combination of each motif's parameters, and summarise the 14 positions.

    The motifs and the method follow Beauchesne, Gravel & Archambault.

    Parameters
    ----------
    draws : int, default 100
        In each draw, every parameter is moved the harmful way by a share from U(0, `largest`).
    seed : int, default 0
        The result depends only on this and the settings, and not on where the tasks run.
    largest : float, default 0.4
        The largest share by which a parameter is moved, between 0 and 1.
    null : {"additive", "multiplicative"}, default "additive"
        How the stressors' separate effects are expected to combine, as in `timlab.stress`.
    workers : int, optional
        The number of threads or processes; one for each core by default.
    executor : "processes", Executor, distributed.Client or str, optional
        Where the tasks run, if not on threads: new processes, a `concurrent.futures` executor, a
        Dask client, or a Dask scheduler's address.
    checkpoint : path, optional
        A folder that keeps the finished tasks, so that a run that was stopped resumes.
    progress : bool or callable, default True
        True for a bar, or a function of the number of tasks done and their total.
    cancel : threading.Event, optional
        Setting it stops the run with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By `position`: `sensitivity` and `excess` (mean sizes, in per cent), their signed means,
        the share `lost`, and the `share` of each `interaction`. Excess and interactions are over
        combinations of two or more. For each task that failed, its `failure`.

    Examples
    --------
    >>> study = tl.studies.stressors(2, progress=False)
    >>> study.sizes["position"]
    14
    >>> study["share"].dims
    ('position', 'interaction')
    """
    draws = check_count("draws", draws, at_least=1)
    check_choice("null", null, NULLS)
    if not 0 < check_number("largest", largest) < 1:
        raise TimlabError(f"largest is {largest:g}. Give a share between 0 and 1, such as 0.4.")
    settings = {"largest": float(largest), "null": null}
    outcome = run_tasks(
        "stressors",
        partial(_stress_motifs_once, largest, null),
        draws,
        seed=seed,
        settings=settings,
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    )
    failures, attrs = failure_report(outcome, "Draw", "failed_task")
    found = np.array([part["summaries"] for part in outcome.results.values()])
    mean, own = found.mean(axis=0), len(_SUMMARIES)
    error = found.std(axis=0) / np.sqrt(len(found) - 1) if len(found) > 1 else mean * np.nan
    return xr.Dataset(
        {
            **{
                name: variable("position", mean[:, n], text)
                for n, (name, text) in enumerate(_SUMMARIES.items())
            },
            "sensitivity_se": variable("position", error[:, 0], "Monte Carlo error of sensitivity"),
            "excess_se": variable("position", error[:, 2], "Monte Carlo error of excess"),
            "share": variable(("position", "interaction"), mean[:, own:], "share of combinations"),
            "failure": failures,
        },
        coords={
            "position": text_array(_POSITIONS),
            "interaction": text_array(INTERACTIONS),
            "failed_task": np.array(list(outcome.failures), dtype=np.int64),
        },
        attrs={**attrs, "study": "stressors", "draws": draws, "seed": seed, **settings},
    )


@refuses_unknown_options
def species_profiles(
    web: FoodWeb, study: xr.Dataset | None = None, *, connected: bool = False
) -> xr.Dataset:
    """Estimate how each species of any web may respond to multiple stressors, from its links.

    The summaries of `studies.stressors` are weighted by how often the species holds each of the
    14 positions.

    Parameters
    ----------
    web : FoodWeb
        Only its links are used.
    study : xarray.Dataset, optional
        A result of `studies.stressors`. Without it, one of 20 draws is run.
    connected : bool, default False
        Leave out the unconnected triples, which in a large web are most of them.

    Returns
    -------
    xarray.Dataset
        The study's summaries by `species`, and the `position_count` behind them. A species that
        holds no position gets NaN.

    Examples
    --------
    >>> study = tl.studies.stressors(2, progress=False)
    >>> profiles = tl.species_profiles(tl.examples.linear_chain(), study)
    >>> profiles["position_count"].sel(species="grazer").idxmax().item()
    'chain: middle'
    """
    check_web(web)
    study = _small_study() if study is None else study
    if getattr(study, "attrs", {}).get("study") != "stressors":
        raise TimlabError("Expected the result of studies.stressors(). Pass that, or nothing.")
    census = position_counts(diets(web))
    left_out = (PAIR, APART) if connected else ()
    held = [
        np.zeros_like(census[key]) if key[0] in left_out else census[key]
        for *_, key in _POSITIONS.values()
    ]
    counts = xr.DataArray(
        variable(("species", "position"), np.transpose(held), "times that it holds the position"),
        coords={"species": text_array(web.species), "position": text_array(_POSITIONS)},
    )
    weights = counts / counts.sum("position").where(counts.any("position"))
    profiles = {
        name: (weights * study[name]).sum("position", skipna=False).assign_attrs(study[name].attrs)
        for name in (*_SUMMARIES, "share")
    }
    return xr.Dataset({**profiles, "position_count": counts}, attrs=attributes(web))


@cache
def _small_study() -> xr.Dataset:
    return stressors(20, progress=False)


def harmful_ways(web: FoodWeb) -> dict[Address, int]:
    """Each parameter, and whether harm raises (1) or lowers (−1) its size."""
    ways: dict[Address, int] = {}
    for name, one in web.species.items():
        ways["growth", name] = -1 if (one.growth or 0) > 0 else 1
        if one.self_limitation:
            ways["self_limitation", name] = 1
    ways |= {(rate, *link): -1 for link in web.links for rate in ("attack", "efficiency")}
    return ways | {("strength", *pair): 1 for pair in web.effects}


def motif_changes(web: FoodWeb, factors: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Which parameters each combination moves, and its per cent changes, as `stress` gives them.

    A draw has thousands of combinations, so their Lotka–Volterra systems are solved as one stack.
    """
    ways, place = list(harmful_ways(web)), list(web.species).index
    active = (np.arange(2 ** len(ways))[:, None] >> np.arange(len(ways)) & 1).astype(bool)
    value = {
        a: (web.get(a) or 0) * np.where(active[:, n], factors[n], 1) for n, a in enumerate(ways)
    }
    growth = np.column_stack([value["growth", name] for name in web.species])
    matrix = np.zeros((len(active), 3, 3))
    for (number, *names), x in value.items():
        i, j = place(names[0]), place(names[-1])
        if number in ("self_limitation", "attack"):
            matrix[:, i, j] -= x
        elif number != "growth":
            matrix[:, j, i] += x * (value["attack", *names] if number == "efficiency" else 1)
    biomass = np.full(growth.shape, np.nan)
    # The largest set of survivors that is feasible, and that none of the lost could invade.
    for alive in sorted(product((True, False), repeat=3), key=sum, reverse=True):
        rows = np.flatnonzero(np.isnan(biomass[:, 0]))
        own = np.where(np.outer(alive, alive), matrix[rows], np.eye(3))
        solvable = (
            np.abs(np.linalg.det(own / np.abs(own).sum(-1, keepdims=True).clip(1e-300))) > 1e-12
        )
        rows, own = rows[solvable], own[solvable]
        found = np.linalg.solve(own, -(growth[rows] * alive)[..., None])
        rates = growth[rows] + (matrix[rows] @ found)[..., 0]
        fits = np.where(alive, found[..., 0] > 0, rates <= 0).all(axis=1)
        biomass[rows[fits]] = found[fits, :, 0]
    return active[1:], 100 * (biomass[1:] / biomass[0] - 1)


def _stress_motifs_once(
    largest: float, null: NullModel, index: int, seed: np.random.SeedSequence
) -> Arrays:
    draws, by_motif = np.random.default_rng(seed), {}
    for name in _MOTIFS:
        web = getattr(motifs, name)()
        ways = np.array(list(harmful_ways(web).values()))
        active, change = motif_changes(web, 1 + ways * draws.uniform(0, largest, ways.size))
        joint = active.sum(axis=1) > 1
        expected, kind = classify_interactions(
            change[joint], change[~joint], active[joint], null, TOLERANCE
        )
        excess = change[joint] - expected
        measures = [np.abs(change), change, np.abs(excess), excess, change == -100]
        measures += [kind == n for n in range(len(INTERACTIONS))]
        by_motif[name] = np.array([np.nanmean(x, axis=0) for x in measures])
    rows = [
        by_motif[m][:, list(map("xyz".index, who))].mean(axis=1)
        for m, who, _ in _POSITIONS.values()
    ]
    return {"summaries": np.array(rows)}
