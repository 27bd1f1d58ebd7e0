"""Does a species with more links have less effect? Every web of Palmer (2014, chapter 5)."""

import os
import threading
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab import limits
from timlab.analysis.results import text_array, variable
from timlab.engine.packing import Floats
from timlab.model.quantities import check_count, check_number
from timlab.studies.failures import failure_report
from timlab.studies.permutation_kernel import LANES, correlate
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.executors import ExecutorChoice
from timlab.tasks.progress import Progress, long_running
from timlab.tasks.runner import run_tasks

GROUPS = ("whole web", "producers", "herbivores", "carnivores")
_PATTERNS = np.array([2**n - 1 for n in range(1, 9)] + [2 * (2**n - 1) for n in range(1, 8)])
_SHAPE = (_PATTERNS.size, 255, _PATTERNS.size, 255)
WEBS = int(np.prod(_SHAPE))
_VARIED = {"producer 3": 2, "producer 4": 3, "carnivore 15": 6, "carnivore 16": 7}
_FEWEST_LINKS, _MOST_LINKS, _NEGATIVE, _PER_TASK = 22, 50, -0.4, 57_375
_LINKS = np.arange(_FEWEST_LINKS, _MOST_LINKS + 1)
Numbers = NDArray[np.int64]


def palmer_connectance(links: Numbers) -> Floats:
    """The share of the community matrix that isn't 0: each link twice, and the diagonal."""
    return np.asarray((2 * links + 16) / 16**2)


def predicted_negative(masks: Numbers) -> NDArray[np.bool_]:
    """By (group, web): whether Palmer's classification tree (figure 5.10) predicts ρ < −0.4."""
    links = np.bitwise_count(masks).astype(np.int64)
    connectance = palmer_connectance(links.sum(axis=0))
    n3, n15, n16 = (links[_VARIED[s]] for s in ("producer 3", "carnivore 15", "carnivore 16"))
    # The species with a single link are on the first herbivore.
    shares3, shares15 = (masks[_VARIED[s]] % 2 == 1 for s in ("producer 3", "carnivore 15"))
    whole_web = np.zeros(connectance.size, dtype=bool)  # Her tree for it never split.
    producers = (
        (~shares3 & (n3 == 1))
        | (~shares3 & np.isin(n3, (2, 3)) & (n15 < 5))
        | ((n3 == 8) & (n15 < 6))
    )
    herbivores = (connectance < 0.29) | ((connectance < 0.32) & np.isin(n3, (1, 2, 3, 7, 8)))
    carnivores = (n15 == 1) & shares15 & np.isin(n16, (2, 3, 4, 5, 8))
    return np.array([whole_web, producers, herbivores, carnivores])


def masks_of(numbers: Numbers) -> Numbers:
    """By (producers 1 to 4 and carnivores 13 to 16, web): a bit for each linked herbivore."""
    three, four, fifteen, sixteen = np.unravel_index(numbers, _SHAPE)
    every, first = np.full(numbers.size, 255), np.ones(numbers.size, dtype=np.int64)
    return np.array(
        [every, first, _PATTERNS[three], four + 1, every, first, _PATTERNS[fifteen], sixteen + 1]
    )


def correlations(masks: Numbers, rates: Floats) -> Floats:
    """Spearman's ρ by (group, web); NaN where a group's links or totals are all equal."""
    size = masks.shape[1]
    padded = np.pad(masks, ((0, 0), (0, -size % LANES)), constant_values=255)
    rho = np.empty((len(GROUPS), padded.shape[1]))
    correlate(padded, rates, np.empty((4, 8, 8, LANES)), np.empty((4, 16, LANES)), rho)
    return rho[:, :size]


@long_running("link permutations study")
def link_permutations(
    sample: int | None = None,
    *,
    seed: int = 0,
    q: float = 10.0,
    producer_limitation: float = 1.0,
    consumer_limitation: float = 0.01,
    efficiency: float = 0.1,
    workers: int | None = None,
    executor: ExecutorChoice = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress = True,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Correlate each species' links with its total net effect, over the wirings of one web.

    Each web is a `three_level_web` of 4 producers, 8 herbivores and 4 carnivores, as in Palmer
    (2014, chapter 5). The correlation is Spearman's ρ.

    Parameters
    ----------
    sample : int, optional
        How many webs to draw at random. Without it, all 14,630,625 are run.
    seed : int, default 0
        The result depends only on this and the settings, and not on where the tasks run.
    q : float, default 10.0
        Each level is q⁴ times as heavy as the one below.
    producer_limitation : float, default 1.0
        The producers' self-limitation, before it is divided by q.
    consumer_limitation : float, default 0.01
        The consumers' self-limitation, before it is divided by q³.
    efficiency : float, default 0.1
        Consumer gained per unit of resource eaten.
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
        By `group`, `mean_rho` and `share_negative` (ρ < −0.4), and that share by `connectance`
        and by the links of each varied species. `connectance` is L / 256, and `palmer_connectance`
        beside it is hers, (2L + 16) / 256. `mean_connectance` is the mean of hers by `outcome`:
        "negative" or "other". `rule_error` is the share of webs whose outcome her classification
        tree gets wrong. For each task that failed, its `failure`.

    Examples
    --------
    >>> study = tl.studies.link_permutations(2000, progress=False)
    >>> study["mean_rho"].group.values.tolist()
    ['whole web', 'producers', 'herbivores', 'carnivores']
    >>> study["webs_by_connectance"].sum().item()
    2000
    """
    if sample is not None:
        sample = check_count("sample", sample, at_least=1)
        limits.check_limit("The sample", sample, WEBS, "webs", "Leave it out, to run them all.")
    given = (q, producer_limitation, consumer_limitation, efficiency)
    names = ("q", "producer_limitation", "consumer_limitation", "efficiency")
    settings = {name: check_number(name, x, above=0) for name, x in zip(names, given, strict=True)}
    q, b, c, e = settings.values()
    webs = sample or WEBS
    outcome = run_tasks(
        "link permutations",
        partial(_tally_correlations, np.array([q, b / q, c / q**3, e]), sample),
        -(-webs // _PER_TASK),
        seed=seed,
        settings={**settings, "sample": sample, "scores_rules": True},
        executor=executor,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    )
    failures, attrs = failure_report(outcome, "Task", "failed_task")
    parts = list(outcome.results.values())
    sums = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
    with np.errstate(invalid="ignore"):
        share = {name: sums[name][1:] / sums[name][0] for name in ("by_links", "by_varied")}
        negative = sums["by_links"][1:]
        by_outcome = np.stack([negative, sums["by_links"][0] - negative], axis=1)
        connectance = by_outcome @ palmer_connectance(_LINKS) / by_outcome.sum(axis=2)
    counted = sums["by_links"].sum(axis=1)
    return xr.Dataset(
        {
            "mean_rho": variable("group", sums["rho"] / sums["defined"], "mean Spearman's ρ"),
            "share_negative": variable("group", counted[1:] / counted[0], "share with ρ < −0.4"),
            "undefined": variable("group", counted[0] - sums["defined"], "webs that have no ρ"),
            "webs_by_connectance": variable("connectance", sums["by_links"][0], "number of webs"),
            "share_by_connectance": variable(
                ("group", "connectance"), share["by_links"], "share with ρ < −0.4"
            ),
            "share_by_links": variable(
                ("group", "varied", "links"), share["by_varied"], "share with ρ < −0.4"
            ),
            "mean_connectance": variable(
                ("group", "outcome"), connectance, "mean connectance, as (2L + 16) / 256"
            ),
            "rule_error": variable(
                "group", sums["misclassified"] / counted[0], "share that Palmer's rule gets wrong"
            ),
            "failure": failures,
        },
        coords={
            "group": text_array(GROUPS),
            "connectance": _LINKS / 16**2,
            "palmer_connectance": ("connectance", palmer_connectance(_LINKS)),
            "outcome": text_array(["negative", "other"]),
            "varied": text_array(_VARIED),
            "links": np.arange(1, 9),
            "failed_task": np.array(list(outcome.failures), dtype=np.int64),
        },
        attrs={
            **attrs,
            **settings,
            "study": "link_permutations",
            "webs": int(counted[0]),
            "seed": seed,
        },
    )


def _tally_correlations(
    rates: Floats, sample: int | None, index: int, seed: np.random.SeedSequence
) -> Arrays:
    numbers = np.arange(index * _PER_TASK, min((index + 1) * _PER_TASK, sample or WEBS))
    if sample:
        numbers = np.random.default_rng(seed).integers(WEBS, size=numbers.size)
    masks = masks_of(numbers)
    rho, links = correlations(masks, rates), np.bitwise_count(masks).astype(np.intp)
    # Among four species ρ is often exactly −0.4, which rounding must not tip over.
    negative = rho < _NEGATIVE - 1e-9
    chosen = [slice(None), *negative]
    total, span = links.sum(axis=0) - _FEWEST_LINKS, _MOST_LINKS - _FEWEST_LINKS + 1
    return {
        "rho": np.nansum(rho, axis=1),
        "misclassified": (predicted_negative(masks) != negative).sum(axis=1),
        "defined": np.isfinite(rho).sum(axis=1),
        "by_links": np.array([np.bincount(total[own], minlength=span) for own in chosen]),
        "by_varied": np.array(
            [
                [np.bincount(links[s][own], minlength=9)[1:] for s in _VARIED.values()]
                for own in chosen
            ]
        ),
    }
