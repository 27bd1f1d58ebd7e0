"""Which kinds of TIM matter most: Terry, Bonsall & Morris (2020), on fresh simulated webs."""

import os
import threading
from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from timlab.analysis.results import text_array, variable
from timlab.analysis.tims.metrics import Strengths
from timlab.analysis.tims.position import POSITIONS, position_metrics
from timlab.analysis.tims.ranking import ranking_size
from timlab.analysis.tims.subsets import Subsets
from timlab.engine.packing import Floats
from timlab.engine.stability import classify
from timlab.engine.system import System
from timlab.errors import TimlabError, check_choice, quoted
from timlab.generate.random_tims import add_random_tims
from timlab.generate.random_webs import niche_web
from timlab.generate.search_rate import (
    MASS_EXPONENT,
    REGULATIONS,
    Regulation,
    check_mass_exponent,
    search_rate,
)
from timlab.model.forms import LogLinear
from timlab.model.quantities import check_count, check_number
from timlab.studies.failures import failure_report
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import Outcome, run_tasks

_STRENGTHS = (
    *("direct_effect", "impact_on_direct_effect", "impact_on_net_effect"),
    *("flux", "attack", "parameter", "modifier_biomass"),
)
METRICS = (*_STRENGTHS, *POSITIONS)
RANDOM = "random"
# Each selection's name, its metric, and the sign that puts the kept TIMs first.
_SELECTIONS = {
    **{f"{name} (high)": (name, -1) for name in METRICS},
    **{f"{name} (low)": (name, 1) for name in ("modifier_biomass", *POSITIONS)},
    "parameter (most positive)": ("signed", -1),
    "parameter (most negative)": ("signed", 1),
    RANDOM: (RANDOM, 1),
}
# These keep every TIM, with the right sign and the wrong size.
SIGN_ONLY = ("sign only (random size)", "sign only (fixed size)")
_FIXED_SIZE = 0.25
_NAMES = (*(name for name in _SELECTIONS if name != RANDOM), *SIGN_ONLY, RANDOM)
_MEASURES = {"stability_error": "stability error", "psi_gain": "gain in directional determinacy"}
_SPECIES, _CONNECTANCE, _PROBABILITY, _SLOPES = 25, 0.1, 0.05, (-0.5, 0.5)
_ATTEMPTS = 500


@long_running("importance study")
def importance(
    webs: int = 2000,
    *,
    seed: int = 0,
    g: float | Sequence[float] = (0.25, 0.1, -0.1),
    regulation: Regulation | Sequence[Regulation] = REGULATIONS,
    share: float = 0.2,
    mass_exponent: float = MASS_EXPONENT,
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Keep a share of each web's TIMs, chosen by each metric in turn, and score the result.

    This is the study of Terry, Bonsall & Morris (2020), on simulated niche webs of 25 species
    with the rates of the "search_rate" recipe. Two more selections keep every TIM with its sign
    but the wrong size: "sign only (random size)" redraws each size from U(0, 0.5), and "sign only
    (fixed size)" makes them all 0.25.

    Parameters
    ----------
    webs : int, default 2000
        How many to draw for each `g` and `regulation`.
    seed : int, default 0
        The result depends only on this and the settings, and not on where the tasks run.
    g : float or sequence of float, default (0.25, 0.1, -0.1)
        The recipe's `g`, as in `fill_rates`.
    regulation : {"mean", "producers"} or a sequence of them, default both
        The recipe's rule for self-regulation, as in `fill_rates`.
    share : float, default 0.2
        The share of the TIMs to keep, between 0 and 1.
    mass_exponent : float, default -0.15
        The recipe's exponent of attack on the consumer's mass. Earlier releases had -0.32.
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
        `stability_error` and `psi_gain` by (g, regulation, selection, web), their medians and
        means, their paired Wilcoxon p against the "random" selection, and the metrics' mean
        Spearman `correlation` within webs. For each task that failed, its `failure`.

    Examples
    --------
    >>> study = tl.studies.importance(2, g=0.25, regulation="mean", progress=False)
    >>> study["median_stability_error"].dims
    ('g', 'regulation', 'selection')
    >>> study.selection.values[[0, -1]].tolist()
    ['direct_effect (high)', 'random']
    """
    webs = check_count("webs", webs, at_least=1)
    scalings = list(dict.fromkeys(check_number("g", x) for x in np.ravel(g).tolist()))
    rules = list(dict.fromkeys([regulation] if isinstance(regulation, str) else regulation))
    if not rules:
        raise TimlabError(f"No regulation is given. Use {quoted(REGULATIONS, last='or')}.")
    for rule in rules:
        check_choice("regulation", rule, REGULATIONS)
    if not 0 < check_number("share", share) < 1 or not scalings:
        raise TimlabError(
            f"share is {share:g} and g is {g!r}. Give a share such as 0.2, and some g."
        )
    mass_exponent = check_mass_exponent(mass_exponent)
    settings = {"g": scalings, "regulation": rules, "share": share, "mass_exponent": mass_exponent}
    cases = list(product(scalings, rules))
    outcome = run_tasks(
        "importance",
        partial(_score_one_web, cases, share, mass_exponent),
        webs * len(cases),
        seed=seed,
        settings=settings,
        batch_size=10,
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    )
    result = _as_dataset(outcome, webs, scalings, rules)
    result.attrs |= {
        "study": "importance",
        "webs": webs,
        "seed": seed,
        "share": share,
        "mass_exponent": mass_exponent,
    }
    return result


def _draw_web(
    g: float, regulation: Regulation, mass_exponent: float, draws: np.random.Generator
) -> Strengths:
    web = niche_web(_SPECIES, _CONNECTANCE, draws).replace(combine="add")
    web = add_random_tims(web, _PROBABILITY, form=LogLinear, c=_SLOPES, seed=draws)
    filled = search_rate(web, draws, g=g, regulation=regulation, mass_exponent=mass_exponent)
    system = System(filled.web)
    return Strengths(system.web, list(system.web.tims.values()), (system, system.start))


def _is_stable(web: Strengths) -> bool:
    return classify(web.jacobian)[1] == "stable"


def _score_one_web(
    cases: list[tuple[float, Regulation]],
    share: float,
    mass_exponent: float,
    index: int,
    seed: np.random.SeedSequence,
) -> Arrays:
    """The stability error is the first web's. ψ needs a stable web, so it may be a later one's."""
    draws, case = np.random.default_rng(seed), cases[index % len(cases)]
    # The wrong sizes have their own stream, so that they don't change which webs a seed gives.
    guesses = np.random.Generator(np.random.PCG64(seed).jumped())
    web = _draw_web(*case, mass_exponent, draws)
    sizes, error, gain = _scores(web, share, draws, guesses)
    attempts = 1
    while not _is_stable(web):
        attempts += 1
        if attempts > _ATTEMPTS:
            raise TimlabError(f"No web was stable in {_ATTEMPTS} draws.")
        web = _draw_web(*case, mass_exponent, draws)
    if attempts > 1:
        gain = _scores(web, share, draws, guesses)[2]
    return {
        "stability_error": error,
        "psi_gain": gain,
        "draws": np.array(attempts),
        "correlation": _spearman(sizes),
    }


def _scores(
    web: Strengths, share: float, draws: np.random.Generator, guesses: np.random.Generator
) -> tuple[Floats, ...]:
    sizes = {name: ranking_size(name, web[name]) for name in _STRENGTHS}
    sizes |= position_metrics(web.web, web.link, web.k)[0]
    number = len(web.tims)
    keys = sizes | {"signed": web["parameter"], RANDOM: draws.random(number)}
    kept, subsets = max(1, round(share * number)), Subsets(web)
    # Positions often tie, and chance decides among those that do.
    matrices = {
        selection: subsets.matrix(np.lexsort((draws.random(number), sign * keys[name]))[:kept])
        for selection, (name, sign) in _SELECTIONS.items()
    }
    wrong_sizes = (guesses.uniform(0, _SLOPES[1], number), np.full(number, _FIXED_SIZE))
    for selection, wrong in zip(SIGN_ONLY, wrong_sizes, strict=True):
        matrices[selection] = subsets.rescaled(wrong / np.abs(keys["signed"]))
    stack = np.array([*(matrices[selection] for selection in _NAMES), subsets.matrix([])])
    leading, psi = subsets.scores_of(stack)
    return np.array(list(sizes.values())), subsets.error(leading[:-1]), psi[:-1] - psi[-1]


def _spearman(sizes: Floats) -> Floats:
    twice = [
        row.searchsorted(own) + row.searchsorted(own, "right")
        for row, own in zip(np.sort(sizes), sizes, strict=True)
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.corrcoef(twice), dtype=np.float32)


def _as_dataset(
    outcome: Outcome, webs: int, scalings: list[float], rules: Sequence[str]
) -> xr.Dataset:
    from scipy import stats

    failures, attrs = failure_report(outcome, "Web", "failed_task")

    def gathered(name: str, *dims: str) -> xr.DataArray:
        blank = np.full(next(iter(outcome.results.values()))[name].shape, np.nan)
        tasks = range(webs * len(scalings) * len(rules))
        values = np.array([outcome.results.get(n, {}).get(name, blank) for n in tasks])
        values = values.reshape(webs, len(scalings), len(rules), *blank.shape)
        return xr.DataArray(values, dims=("web", "g", "regulation", *dims)).transpose(..., "web")

    def wilcoxon(differences: Floats) -> float:
        differences = differences[np.abs(differences) > 0]
        return float(stats.wilcoxon(differences).pvalue) if differences.size else np.nan

    variables: dict[str, xr.Variable] = {}
    for name, meaning in _MEASURES.items():
        values = gathered(name, "selection")
        median, ahead = values.median("web"), values - values.isel(selection=-1)
        p = np.apply_along_axis(wilcoxon, -1, ahead.to_numpy())
        variables |= {
            name: variable(values.dims, values.to_numpy(), meaning),
            f"median_{name}": variable(median.dims, median.to_numpy(), f"median {meaning}"),
            f"mean_{name}": variable(median.dims, values.mean("web").to_numpy(), f"mean {meaning}"),
            f"p_{name}": variable(median.dims, p, f"Wilcoxon p of the {meaning}, against random"),
        }
    correlation = gathered("correlation", "metric", "other_metric").mean("web")
    stable = 1 / gathered("draws").mean("web")
    return xr.Dataset(
        {
            **variables,
            "correlation": variable(
                correlation.dims, correlation.to_numpy(), "mean Spearman correlation within webs"
            ),
            "share_stable": variable(
                stable.dims, stable.to_numpy(), "share of webs that were stable"
            ),
            "failure": failures,
        },
        coords={
            "g": scalings,
            "regulation": text_array(rules),
            "selection": text_array(_NAMES),
            "metric": text_array(METRICS),
            "other_metric": text_array(METRICS),
            "failed_task": np.array(list(outcome.failures), dtype=np.int64),
        },
        attrs=attrs,
    )
