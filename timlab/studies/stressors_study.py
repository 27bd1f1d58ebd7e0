"""Where in a motif do stressors fail to add up? (after Beauchesne, Gravel & Archambault)"""

import os
import threading
from functools import partial
from itertools import product
from typing import Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.stress import NULLS, NullModel
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, check_choice
from timlab.experiment.common.tables import Data
from timlab.generate import motifs
from timlab.model.addresses import Address
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb
from timlab.notes import note_attributes
from timlab.studies.failures import failure_report
from timlab.studies.motif_positions import (
    MOTIFS,
    POSITIONS,
    at_position,
    every_combination,
    position_results,
    summarise_members,
)
from timlab.studies.motif_sets import draw_sets, read_sets
from timlab.studies.stress_pathways import stress_pathways
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import run_tasks
from timlab.version import __version__

StressProtocol = Literal["random", "beauchesne"]
PROTOCOLS = get_args(StressProtocol)
_LARGEST = 0.4


@long_running("stressors study")
def stressors(
    draws: int = 100,
    *,
    seed: int = 0,
    largest: float = _LARGEST,
    null: NullModel = "additive",
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
    protocol: StressProtocol | None = None,
    sets: Data | None = None,
) -> xr.Dataset:
    """Stress every combination of each motif's parameters, and summarise the 14 positions.

    The motifs and the method follow Beauchesne, Gravel & Archambault.

    Parameters
    ----------
    draws : int, default 100
        In each draw, every parameter is moved the harmful way by a share from U(0, `largest`).
        Under the protocol "beauchesne", it is the number of parameter sets drawn for each motif.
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
    protocol : {"random", "beauchesne"}, optional
        "random", the default without `sets`, gives large stresses of random size to one example of
        each motif. "beauchesne" is the published protocol [1]_: each stress is 1%, the interior
        equilibrium is taken whether or not it is stable, and results are averaged over parameter
        sets. It takes about a second, and uses no workers or checkpoint.
    sets : DataFrame, path or file, optional
        The parameter sets for "beauchesne", one to a row, in place of drawn ones. The columns are
        `motif`, `growth_x` to `growth_z` (minus the mortality, for a consumer), and for each link
        such as x eaten by y, `attack_xy` and `efficiency_xy`. A producer's growth is 1 and an
        efficiency is 0.5 unless given. The motifs are named and lettered as in `timlab.examples`.

    Returns
    -------
    xarray.Dataset
        By `position`: `sensitivity` and `excess` (mean sizes, in per cent), their signed means,
        the share `lost`, and the `share` of each `interaction`. Excess and interactions are over
        combinations of two or more. For each task that failed, its `failure`.

        Under "beauchesne" there are also `pathway_sensitivity`, `pathway_amplification` and
        `pathway_variance`, as shares, by `motif`, `member` and `pathway` (the stressed
        parameters, as in "growth_y+attack_xy").

    References
    ----------
    .. [1] Beauchesne et al. (2021). On the sensitivity of food webs to multiple stressors. Ecology
       Letters.

    Examples
    --------
    >>> study = tl.studies.stressors(2, progress=False)
    >>> study.sizes["position"]
    14
    >>> study["share"].dims
    ('position', 'interaction')
    >>> sets = pd.DataFrame({"motif": ["partly_connected"], "growth_y": -0.1, "attack_xy": 0.002})
    >>> study = tl.studies.stressors(sets=sets, progress=False)
    >>> prey = study.sel(motif="partly_connected", member="x", pathway="growth_y")
    >>> round(prey["pathway_sensitivity"].item(), 6)
    0.01
    """
    draws = check_count("draws", draws, at_least=1)
    check_choice("null", null, NULLS)
    if not 0 < check_number("largest", largest) < 1:
        raise TimlabError(f"largest is {largest:g}. Give a share between 0 and 1, such as 0.4.")
    if protocol is None:
        protocol = "random" if sets is None else "beauchesne"
    check_choice("protocol", protocol, PROTOCOLS)
    if protocol == "beauchesne":
        if largest != _LARGEST:
            raise TimlabError("Under 'beauchesne' each stress is 1%. Leave out `largest`.")
        seed = check_count("seed", seed, at_least=0)
        values = draw_sets(draws, seed) if sets is None else read_sets(sets)
        return stress_pathways(values, null, progress, cancel).assign_attrs(
            note_attributes([]),
            failed=0,
            timlab_version=__version__,
            study="stressors",
            protocol=protocol,
            parameter_sets="drawn" if sets is None else "given",
            draws=max(map(len, values.values())),
            seed=seed,
            null=null,
        )
    if sets is not None:
        raise TimlabError("The protocol 'random' takes no `sets`. Use protocol='beauchesne'.")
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
    return (
        position_results({position: found[:, n] for n, position in enumerate(POSITIONS)})
        .assign(failure=failures)
        .assign_coords(failed_task=np.array(list(outcome.failures), dtype=np.int64))
        .assign_attrs(attrs, study="stressors", draws=draws, seed=seed, **settings)
    )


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
    active = every_combination(len(ways))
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
    for name in MOTIFS:
        web = getattr(motifs, name)()
        ways = np.array(list(harmful_ways(web).values()))
        active, change = motif_changes(web, 1 + ways * draws.uniform(0, largest, ways.size))
        by_motif[name] = summarise_members(active, change, null)
    rows = [at_position(position, by_motif[motif]) for position, (motif, _, _) in POSITIONS.items()]
    return {"summaries": np.array(rows)}
