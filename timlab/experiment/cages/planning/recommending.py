"""The fewest cages, and the duration, that will answer a question."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.errors import TimlabError, count, join
from timlab.experiment.cages.dataset import estimate_attributes
from timlab.experiment.cages.estimates.findings import describe_effect
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.fit_repeats import score_fits
from timlab.experiment.cages.planning.fit_search import FitSearch
from timlab.experiment.cages.planning.noise import Noise
from timlab.experiment.cages.planning.planned_fit import PlannedFit
from timlab.experiment.cages.planning.repeats import (
    INDEX,
    SIMULATED,
    Analysis,
    AnalysisKind,
    Effect,
    check_analysis,
    effects_of,
    score_repeats,
)
from timlab.experiment.cages.planning.virtual import set_up_cages, web_units
from timlab.experiment.cages.planning.virtual_cages import VirtualCages
from timlab.experiment.common.units import describe_duration
from timlab.model.addresses import Address
from timlab.model.quantities import check_count, check_number
from timlab.model.web import FoodWeb
from timlab.tasks.progress import Progress, long_running

_SIZES_AT_ONCE = 10


@dataclass(frozen=True)
class Recommendation:
    """What `recommend_design` found. Printing it gives its `text`.

    Parameters
    ----------
    design : Design or None
        None if nothing tried is good enough.
    text : str
        The advice, in sentences.
    effects : tuple of tuple
        The effects that had to be found.
    table : pandas.DataFrame
        Each effect's power and bias for every number of `replicates` and `duration` tried, and
        whether it is `enough`. For a fit, only the rows that are `simulated` have a bias and can
        be enough. The power of the others is approximate.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> design = tl.palmer_design().replace(duration=1, blocks=1)
    >>> noise = tl.Noise(measurement=0.02)
    >>> best = tl.recommend_design(
    ...     web, design, noise, effects=[("aphid", "lacewing")], durations=[0.5, 1], repeats=50
    ... )
    >>> print(best)
    Use 14 cages (1 replicate) for ...
    """

    design: Design | None
    text: str
    effects: tuple[Effect, ...]
    table: pd.DataFrame = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.text


def expected_effects(web: FoodWeb, design: Design, pool: Sequence[str] = ()) -> list[Effect]:
    """What the design can estimate and the web doesn't have as 0: links and TIMs first."""
    experiment = set_up_cages(web, design.replace(replicates=1, blocks=1), None)
    everyone = np.ones(len(experiment.nominal), dtype=bool)
    analysis = Analysis(experiment, everyone, zeros="drop", pool=pool)
    rows = analysis.rows[(np.abs(analysis.truth) > 0) & (analysis.rows["analysis"] != INDEX)]
    return sorted(dict.fromkeys(effects_of(rows)), key=lambda e: (not is_feeding(web, e), len(e)))


def is_feeding(web: FoodWeb, effect: Effect) -> bool:
    """Whether it is a consumer's effect on its resource, or a TIM on that."""
    return effect in (web.links if len(effect) == 2 else web.tims)


@long_running("searching designs")
@refuses_unknown_options
def recommend_design(
    web: FoodWeb,
    design: Design,
    noise: Noise | None = None,
    *,
    effects: Sequence[Effect] | None = None,
    target: float = 0.8,
    max_bias: float = 0.2,
    budget: int | None = None,
    durations: Sequence[float] | None = None,
    repeats: int = 500,
    seed: int = 0,
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    analysis: AnalysisKind = "index",
    addresses: Sequence[Address] | None = None,
    workers: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> Recommendation:
    """Find the fewest cages, and the duration, that will answer a question.

    The replicates and duration are varied, and the treatments and blocks are kept. Of the fewest
    cages that are enough for every effect, it takes the shortest duration within 3 points of
    their best power. For a fit, it searches on the errors of the linearised model, and confirms
    its choice by simulation.

    Parameters
    ----------
    web : FoodWeb
        The rates that you expect. It must have every species of the design.
    design : Design
        The cages to stock.
    noise : Noise, optional
        How the cages vary. By default they don't.
    effects : sequence of tuple, optional
        Each is (focal, source), as `interaction_matrix` estimates it, or (focal, source,
        modifier), by its best test in `modification_test` without Holm's correction. By default
        they are the web's links and TIMs.
    target : float, default 0.8
        The power that every effect needs.
    max_bias : float, default 0.2
        The largest bias allowed, as a share of the effect's size.
    budget : int, optional
        The most cages to use. By default, twice the design's.
    durations : sequence of float, optional
        Those to try. By default they span the web's time scale.
    repeats : int, default 500
        How many experiments to simulate.
    seed : int, default 0
        With the other arguments, it decides the result, whatever the number of workers.
    zeros : {"drop", "plus_one", "keep"}, default "drop"
        A final amount of 0 has no logarithm. "drop" leaves those cages out, and "plus_one" adds
        one to every final amount, in the sheet's units. "keep" compares the logarithms of the
        treatments' means, in which those cages count.
    pool : sequence of str, optional
        Species or factors whose levels are merged.
    analysis : {"index", "fit"}, default "index"
        How the cages will be analysed: by the dynamic index, or by `fit_cages`, which a long run
        doesn't bias. A fit always keeps zeros.
    addresses : sequence of tuple, optional
        The numbers that a fit seeks. By default they are all that the design can inform, and the
        rest are taken as known.
    workers : int, optional
        How many cores to use; all by default.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Set it to stop the work.

    Returns
    -------
    Recommendation
        The design, or None if nothing tried will do, with the reason in words.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> design = tl.palmer_design().replace(duration=1, blocks=1)
    >>> noise = tl.Noise(measurement=0.02)
    >>> best = tl.recommend_design(
    ...     web, design, noise, effects=[("aphid", "lacewing")], durations=[0.5, 1], repeats=50
    ... )
    >>> best.design.cages
    14
    """
    check_design(design)
    if not 0 < check_number("The target power", target) < 1:
        raise TimlabError(f"The target power is {target:g}. Give a share, such as 0.8 for 80%.")
    check_number("The largest bias", max_bias, above=0)
    step = design.cages // design.replicates
    budget = 2 * design.cages if budget is None else check_count("The budget", budget, at_least=1)
    if budget < step:
        raise TimlabError(
            f"A budget of {count(budget, 'cage')} can't hold every treatment once in each block, "
            f"which takes {step}. Raise it, or use fewer levels or blocks."
        )
    check_analysis(analysis, pool, addresses)
    largest = design.replace(replicates=budget // step)
    experiment, time = set_up_cages(web, largest, noise), web_units(web, design)[0]
    running: dict[str, Any] = {"workers": workers, "progress": progress, "cancel": cancel}
    if analysis == "fit":
        plan = partial(PlannedFit, web, noise=noise, addresses=addresses)
        wanted = _wanted_effects(web, plan(largest).effects, effects)
        lengths = _durations(durations, experiment, time, design.duration)
        simulate = partial(score_fits, repeats=repeats, seed=seed, **running)
        search = FitSearch(design, plan, simulate, wanted, target, max_bias, cancel)
        table = search.run(largest.replicates, lengths.tolist())
    else:
        wanted = _wanted_effects(web, expected_effects(web, design, pool), effects)
        lengths = _durations(durations, experiment, time, design.duration)
        rank = largest.layout().groupby(["block", "treatment"]).cumcount().to_numpy()

        def score(sizes: list[int]) -> list[pd.DataFrame]:
            analyses = [
                Analysis(experiment, rank < size, zeros=zeros, pool=pool, wanted=wanted)
                for size in sizes
            ]
            scores = score_repeats(
                experiment, analyses, lengths * time, repeats=repeats, seed=seed, **running
            )
            return [
                rows.assign(replicates=size, cages=size * step, duration=length)
                for size, by_time in zip(sizes, scores, strict=True)
                for length, rows in zip(lengths, by_time, strict=True)
            ]

        table = _search_by_index(score, design.replicates, largest.replicates, target, max_bias)

    table.attrs.update(
        estimate_attributes(experiment.cages, [SIMULATED], repeats=repeats, seed=seed)
    )
    table.attrs |= {"target": target, "max_bias": max_bias, "analysis": analysis}
    table.attrs["time_unit"] = design.time_unit or table.attrs["time_unit"]
    good = _good_options(table)
    if good.empty:
        return Recommendation(None, _why_none(table, budget), tuple(wanted), table)
    fewest = int(good["replicates"].min())
    good = good[good["replicates"] == fewest]
    best = good[good["power"] >= good["power"].max() - 0.03].iloc[0]
    chosen = design.replace(replicates=fewest, duration=float(best["duration"]))
    return Recommendation(chosen, _why_this(table, chosen), tuple(wanted), table)


def _search_by_index(
    score: Callable[[list[int]], list[pd.DataFrame]],
    planned: int,
    most: int,
    target: float,
    max_bias: float,
) -> pd.DataFrame:
    tables: list[pd.DataFrame] = []
    sizes = sorted({*_sizes_between(1, most), min(planned, most)})
    while sizes:
        tables += score(sizes)
        table = _best_tests(pd.concat(tables))
        table["enough"] = (table["power"] >= target) & (table["relative_bias"].abs() <= max_bias)
        good = _good_options(table)
        fewest = int(good["replicates"].min()) if len(good) else 1
        below = max((size for size in table["replicates"] if size < fewest), default=fewest)
        sizes = _sizes_between(below + 1, fewest - 1)
    return table


def _good_options(table: pd.DataFrame) -> pd.DataFrame:
    options = table.groupby(["replicates", "duration"]).agg({"enough": "all", "power": "min"})
    return options[options["enough"]].reset_index()


def _wanted_effects(
    web: FoodWeb, possible: list[Effect], effects: Sequence[Effect] | None
) -> list[Effect]:
    if not possible:
        raise TimlabError(
            "In this web, everything that the design can estimate is 0, so there is nothing to "
            "find. Give the web the effects that you expect."
        )
    if effects is None:
        return [effect for effect in possible if is_feeding(web, effect)] or possible
    listed: Any = [effects] if effects and isinstance(effects[0], str) else effects
    for effect in listed or [()]:
        if tuple(effect) not in possible:
            raise TimlabError(
                f"The effect {tuple(effect)} is 0 in the web, or the design can't estimate it. "
                f"Choose from {join(map(str, possible), last='or')}."
            )
    return list(dict.fromkeys(map(tuple, listed)))


def _sizes_between(low: int, high: int) -> list[int]:
    if high - low < _SIZES_AT_ONCE:
        return list(range(low, high + 1))
    return sorted({round(size) for size in np.geomspace(low, high, _SIZES_AT_ONCE)})


def _durations(
    given: Sequence[float] | None, experiment: VirtualCages, time: float, planned: float
) -> Any:
    if given is not None:
        if not np.size(given):
            raise TimlabError("There are no durations to try. List some, or leave them out.")
        return np.unique([check_number("A duration", x, above=0) for x in np.ravel(given)])
    scale = 1 / (np.nanmax(np.abs(experiment.instant_rates())) * time)
    decade = math.floor(math.log10(scale))
    steps = [float(f"{m}e{decade + d}") for d in (-2, -1, 0, 1) for m in (1, 2, 3, 5)]
    return np.unique([planned, *(x for x in steps if scale / 20 <= x <= 6 * scale)])


def _best_tests(table: pd.DataFrame) -> pd.DataFrame:
    """Of the tests of one modification, the one with the most power over all that was tried."""
    table = table[table["truth"].abs() > 0].rename_axis("row").reset_index()
    table.insert(0, "effect", [describe_effect(*effect) for effect in effects_of(table)])
    best = table.groupby(["effect", "row"])["power"].mean().groupby("effect").idxmax()
    table = table[table["row"].isin([row for _, row in best])]
    table = table.sort_values(["row", "replicates", "duration"], ignore_index=True)
    return table.drop(columns=["row", "power_holm"])


def _why_this(table: pd.DataFrame, design: Design) -> str:
    rows = table[
        (table["replicates"] == design.replicates) & (table["duration"] == design.duration)
    ]
    least, most = ("at least ", "at most ") if len(rows) > 1 else ("", "")
    replicates = count(design.replicates, "replicate")
    if design.blocks > 1:
        replicates += f" in each of {design.blocks} blocks"
    return (
        f"Use {count(design.cages, 'cage')} ({replicates}) for "
        f"{describe_duration(design.duration, table.attrs['time_unit'])}. The power "
        f"is {least}{rows['power'].min():.0%}, and the bias is "
        f"{most}{rows['relative_bias'].abs().max():.0%}."
    )


def _why_none(table: pd.DataFrame, budget: int) -> str:
    target, limit = table.attrs["target"], table.attrs["max_bias"]
    lines = [
        f"No design of up to {count(budget, 'cage')} has {target:.0%} power "
        f"with a bias within {limit:.0%}."
    ]
    for effect, rows in table.groupby("effect", sort=False):
        simulated = rows.get("simulated", pd.Series(True, rows.index))
        fair = rows[(rows["relative_bias"].abs() <= limit) | ~simulated]
        if fair.empty:
            lines.append(f"For {effect}, every duration tried is too biased, or gives no estimate.")
        elif not rows["enough"].any():
            if (fair["power"] >= target).any():  # By the approximation, which wasn't confirmed.
                if not simulated.any():
                    continue
                fair = rows[simulated]
            best = fair.loc[fair["power"].idxmax()]
            length = describe_duration(best["duration"], table.attrs["time_unit"])
            about = "" if best.get("simulated", True) else "about "
            lines.append(
                f"For {effect}, the best is {about}{best['power']:.0%}, with "
                f"{best['cages']} cages for {length}."
            )
    if len(lines) == 1:
        return f"{lines[0]} Each effect could be found alone, but they need different durations."
    return " ".join([*lines, "Set the levels further apart, measure more exactly, or add cages."])
