"""Whose net effects are largest? Palmer (2014, chapter 3), on fresh simulated webs."""

import os
import threading
from functools import partial
from typing import get_args

import numpy as np
import xarray as xr

from timlab.analysis import net_effects as one_web
from timlab.analysis.extinction_sequence import extinction_sequence
from timlab.analysis.results import text_array, variable
from timlab.analysis.structure import structure
from timlab.engine.packing import Floats
from timlab.errors import check_choice
from timlab.experiment.cages.estimates.regression import random_blocks
from timlab.experiment.inference.welch import welch
from timlab.generate.assembly import AssemblyName, assemble_web
from timlab.model.quantities import check_count
from timlab.model.topology import diets
from timlab.model.web import FoodWeb
from timlab.studies.failures import failure_report
from timlab.studies.net_effects_regression import (
    RegressionName,
    correlation,
    fit_traits,
    standardised,
)
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import run_tasks

_TERMS = ("mass", "links")
_GROUPS = ("basal", "herbivore", "intermediate", "top carnivore")
_SHAPES = ("mean_clustering", "mean_shortest_path", "connectance")
_VARIABLES = {
    "body_mass": (("species",), "body mass"),
    "links": (("species",), "number of links"),
    "total_net_effect": (("species",), "total net effect"),
    "trophic_group": (("species",), "trophic group"),
    "slope": (("term",), "slope of log10 total net effect on the standardised term"),
    "p": (("term",), "two-sided p-value of the slope"),
    "model": ((), "terms kept in the regression"),
    "link_sign": ((), "sign of the link slope, or 0 if it isn't clear"),
    "mass_correlation": ((), "correlation of log mass and log total net effect"),
    "shape": (("measure",), "measure of structure"),
    "mean_net_effect": (("richness",), "mean net effect during the extinction sequences"),
    "mass_correlation_by_richness": (("richness",), "mass correlation during the sequences"),
    "link_correlation_by_richness": (("richness",), "link correlation during the sequences"),
    "size_correlation": ((), "correlation of richness and mean net effect"),
}


@long_running("net effects study")
def net_effects(
    webs: int = 100,
    *,
    seed: int = 0,
    species: int = 50,
    sequences: int = 10,
    assembly: AssemblyName = "thesis",
    regression: RegressionName = "stepwise",
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Regress log total net effect on log mass and links, in webs from `assemble_web`.

    This is the study of Palmer (2014, chapter 3), on simulated webs.

    Parameters
    ----------
    webs : int, default 100
        How many to assemble.
    seed : int, default 0
        The result depends only on this and the settings, and not on where the tasks run.
    species : int, default 50
        The size of each web, 10 or more.
    sequences : int, default 10
        The number of random extinction sequences in each web.
    assembly : {"thesis", "simplified"}, default "thesis"
        As in `assemble_web`.
    regression : {"stepwise", "fixed"}, default "stepwise"
        "stepwise" is Palmer's. It leaves links out if their correlation with log mass is beyond
        ±0.7. Otherwise it starts from mass, links and their product, and drops the product and
        then links unless a likelihood-ratio test keeps them. Its fits within groups use only the
        webs with a negative link slope. "fixed" fits mass and links, and uses every web; with
        `assembly="simplified"` it gives the results of timlab's first release.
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
        By web: the `model` kept, each term's `slope` and `p` (NaN if it was left out), the
        `link_sign`, and what its extinction sequences show at each richness.
        Over the webs: `group_slope` within trophic groups, with the web as a random
        intercept; and `shape_difference`, between the webs with a clearly negative link slope and
        the rest. For each task that failed, its `failure`.

    Examples
    --------
    >>> study = tl.studies.net_effects(2, species=15, sequences=0, progress=False)
    >>> study["slope"].shape, study.term.values.tolist()
    ((2, 2), ['mass', 'links'])
    """
    check_choice("assembly", assembly, get_args(AssemblyName))
    check_choice("regression", regression, get_args(RegressionName))
    settings = {
        "species": check_count("species", species, at_least=10),
        "sequences": check_count("sequences", sequences, at_least=0),
        "assembly": assembly,
        "regression": regression,
    }
    outcome = run_tasks(
        "net effects",
        partial(_measure_one_web, species, sequences, assembly, regression),
        check_count("webs", webs, at_least=1),
        seed=seed,
        settings=settings,
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    )
    failures, attrs = failure_report(outcome, "Web", "failed_task")
    found = {
        name: np.array([part[name] for part in outcome.results.values()]) for name in _VARIABLES
    }
    return xr.Dataset(
        {
            **{
                name: variable(("web", *dims), found[name], text)
                for name, (dims, text) in _VARIABLES.items()
            },
            **_within_groups(found, regression),
            **_shapes_compared(found),
            "failure": failures,
        },
        coords={
            "web": list(outcome.results),
            "term": text_array(_TERMS),
            "group": text_array(_GROUPS),
            "measure": text_array(_SHAPES),
            "richness": np.arange(1, species + 1),
            "failed_task": np.array(list(outcome.failures), dtype=np.int64),
        },
        attrs={**attrs, "study": "net_effects", "webs": webs, "seed": seed, **settings},
    )


def _measure_one_web(
    species: int,
    sequences: int,
    assembly: AssemblyName,
    regression: RegressionName,
    index: int,
    seed: np.random.SeedSequence,
) -> Arrays:
    draws = np.random.default_rng(seed)
    web = assemble_web(species, draws, assembly=assembly)
    effects, shape = one_web.net_effects(web), structure(web)
    mass, links, total = (effects[n].to_numpy() for n in ("body_mass", "links", "total_net_effect"))
    fit = fit_traits(mass, links, total, regression)
    level, eaten = shape["trophic_level"].to_numpy(), shape["vulnerability"].to_numpy() > 0
    return {
        "body_mass": mass,
        "links": links,
        "total_net_effect": total,
        "trophic_group": text_array(_GROUPS)[
            np.select([level == 1, level == 2, eaten], [0, 1, 2], 3)
        ],
        "slope": fit.slope,
        "p": fit.p,
        "model": np.array(fit.model),
        "link_sign": np.array(fit.link_sign),
        "mass_correlation": np.array(correlation(np.log10(mass), np.log10(total))),
        "shape": np.array([shape[name].item() for name in _SHAPES]),
        **_measure_sequences(web, mass, sequences, draws),
    }


def _measure_sequences(
    web: FoodWeb, mass: Floats, sequences: int, draws: np.random.Generator
) -> Arrays:
    diet, rows = diets(web), []
    linked = diet + diet.T
    for _ in range(sequences):
        run = extinction_sequence(web, draws)
        for total, mean in zip(
            *(run[n].to_numpy() for n in ("total_net_effect", "mean_net_effect")), strict=True
        ):
            left = np.isfinite(total)
            if left.any():
                traits = np.log10(mass[left]), (linked @ left)[left]
                rows.append(
                    [left.sum(), mean, *(correlation(x, np.log10(total[left])) for x in traits)]
                )
    size, *measures = np.reshape(rows, (-1, 4)).T
    names = ("mean_net_effect", "mass_correlation_by_richness", "link_correlation_by_richness")
    found = {"size_correlation": np.array(correlation(size, measures[0]))}
    for name, values in zip(names, measures, strict=True):
        known = np.isfinite(values)
        sums, counts = (
            np.bincount(size[known].astype(int) - 1, x, mass.size) for x in (values[known], None)
        )
        found[name] = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    return found


def _within_groups(found: Arrays, regression: RegressionName) -> dict[str, xr.Variable]:
    terms = np.array(list(map(standardised, found["body_mass"], found["links"])))
    web = np.indices(found["links"].shape)[0]
    results = np.full((3, len(_GROUPS), len(_TERMS)), np.nan)
    used = (found["link_sign"] < 0) | (regression == "fixed")
    for g, group in enumerate(_GROUPS):
        own = (found["trophic_group"] == group) & used[:, None]
        if own.sum() > np.unique(web[own]).size + 3 > 4:
            fit = random_blocks(
                terms[own], np.log10(found["total_net_effect"][own]), web[own]
            ).terms
            results[:, g] = fit.estimate[1:], fit.se[1:], fit.p()[1:]
    meanings = {"slope": "slope within the group", "se": "its standard error", "p": "its p-value"}
    pairs = zip(meanings.items(), results, strict=True)
    return {f"group_{name}": variable(("group", "term"), x, text) for (name, text), x in pairs}


def _shapes_compared(found: Arrays) -> dict[str, xr.Variable]:
    negative = found["link_sign"] < 0
    sides = [found["shape"][negative], found["shape"][~negative]]
    difference = p = np.full(len(_SHAPES), np.nan)
    if min(map(len, sides)) > 1:
        means, variances = (
            np.transpose([f(x) for x in sides])
            for f in (partial(np.mean, axis=0), partial(np.var, axis=0, ddof=1))
        )
        contrast = welch(np.array([len(x) for x in sides]), means, variances, np.array([1.0, -1.0]))
        difference, p = contrast.estimate, contrast.p()
    return {
        "link_effect": variable("web", negative, "whether the link slope is clearly negative"),
        "shape_difference": variable(
            "measure", difference, "webs with a link effect minus the rest"
        ),
        "shape_p": variable("measure", p, "Welch's p-value of that difference"),
    }
