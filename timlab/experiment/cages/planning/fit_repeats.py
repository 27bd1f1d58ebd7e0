"""Repeating a virtual experiment, and scoring the fit of each repeat against the truth."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from timlab.engine.packing import Floats
from timlab.errors import TimlabError
from timlab.experiment.cages.alternatives import p_beside
from timlab.experiment.cages.planning.planned_fit import PlannedFit
from timlab.experiment.cages.planning.repeats import CRASH
from timlab.experiment.cages.solving import solve
from timlab.experiment.inference.welch import ALPHA, holm
from timlab.model.quantities import check_count
from timlab.tasks.checkpoint import Arrays
from timlab.tasks.progress import Progress
from timlab.tasks.runner import run_tasks

_REPEATS_PER_TASK = 10
_PRECISION = 0.05  # What is left after such a step is a few hundredths of a standard error.


def _fit_once(plan: PlannedFit, starts: Floats, ends: Floats) -> Floats:
    """For each rate: its estimate, 95% limits, p, and p without the allowance for type II."""
    size, planned = len(plan.rows), plan.model.stock
    ends = np.where(np.isnan(planned.ends), np.nan, ends)
    if np.isfinite(ends).sum() <= len(plan.model.scales.names):
        return np.full((5, size), np.nan)
    stock = replace(planned, starts=starts, ends=ends)
    model = plan.model.with_stock(stock)
    solution, curved = solve(model, [model.position()], precision=_PRECISION), None
    if not solution.settled:
        return np.full((5, size), np.nan)
    if plan.type_ii and (solution.p[:size][plan.of_tims] < ALPHA).any():
        other = plan.type_ii.with_stock(stock)
        curved = solve(other, [other.position(solution.by_label)], precision=_PRECISION)
    found = solution.estimates
    limits = model.scales.limits(solution.values, stats.t.ppf(0.975, found.df) * found.se)
    return np.array([found.estimate, *limits, p_beside(solution, curved), solution.p])[:, :size]


def _task(plan: PlannedFit, sizes: list[int], index: int, seed: np.random.SeedSequence) -> Arrays:
    draws, times = np.random.default_rng(seed), plan.model.stock.durations[:1]
    starts, (ends,) = plan.experiment.run(draws, sizes[index], times)
    starts, ends = starts[..., plan.columns], ends[..., plan.columns]
    fits = [_fit_once(plan, *repeat) for repeat in zip(starts, ends, strict=True)]
    measured = np.isfinite(plan.model.stock.ends)
    crashed = (~(ends >= CRASH * starts) & measured).sum(axis=1) / measured.sum(axis=0).clip(1)
    return {"fits": np.array(fits), "crashed": crashed}


def score_fits(
    plan: PlannedFit,
    *,
    repeats: int,
    seed: int,
    workers: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The plan's `rows`, with the scores of `power`. Each search starts at the truth."""
    repeats = check_count("The number of repeats", repeats, at_least=1)
    sizes = [min(_REPEATS_PER_TASK, repeats - n) for n in range(0, repeats, _REPEATS_PER_TASK)]
    task = partial(_task, plan, sizes)
    outcome = run_tasks(
        "power", task, len(sizes), seed=seed, workers=workers, progress=progress, cancel=cancel
    )
    if outcome.failures:
        raise TimlabError(f"The virtual experiments failed: {min(outcome.failures.items())[1]}")
    fits, crashed = (
        np.concatenate([outcome.results[i][name] for i in range(len(sizes))])
        for name in ("fits", "crashed")
    )
    estimate, low, high, p, p_alone = fits.swapaxes(0, 1)
    truth, species = plan.rows["truth"].to_numpy(), plan.model.stock.species
    error, tested = pd.DataFrame(estimate - truth), np.isfinite(low)
    # Estimates of a ratio have long tails, which would make a mean bias erratic.
    bias, power = error.median().to_numpy(), (p < ALPHA).mean(axis=0)
    spread = (error.quantile(0.75) - error.quantile(0.25)) / 1.349
    corrected = np.full(truth.size, np.nan)
    if plan.of_tims.any():
        corrected[plan.of_tims] = (holm(p[:, plan.of_tims]) < ALPHA).mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return plan.rows.assign(
            bias=bias,
            relative_bias=np.where(truth != 0, bias / truth, np.nan),
            bias_se=spread * np.sqrt(np.pi / 2 / error.count()),
            rmse=np.sqrt((error**2).mean()),
            coverage=((low <= truth) & (truth <= high)).sum(axis=0) / tested.sum(axis=0),
            power=np.where(np.isnan(plan.model.nothing[: truth.size]), np.nan, power),
            power_se=np.sqrt(power * (1 - power) / repeats),
            power_holm=corrected,
            power_alone=np.where(plan.of_tims, (p_alone < ALPHA).mean(axis=0), np.nan),
            tested=tested.mean(axis=0),
            crashed=crashed.mean(axis=0)[[species.index(name) for name in plan.rows["focal"]]],
        )
