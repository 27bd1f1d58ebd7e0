"""How well a design can be expected to do."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.experiment.cages.dataset import estimate_attributes
from timlab.experiment.cages.estimates.comparing import as_name_list
from timlab.experiment.cages.estimates.growth import Zeros
from timlab.experiment.cages.planning.design import Design, check_design
from timlab.experiment.cages.planning.fit_repeats import score_fits
from timlab.experiment.cages.planning.noise import Noise, check_noise
from timlab.experiment.cages.planning.planned_fit import PlannedFit
from timlab.experiment.cages.planning.repeats import (
    INDEX,
    MATRIX,
    MODIFICATION,
    SIMULATED,
    Analysis,
    AnalysisKind,
    check_analysis,
    score_repeats,
)
from timlab.experiment.cages.planning.virtual import set_up_cages
from timlab.model.addresses import Address
from timlab.model.web import FoodWeb
from timlab.tasks.progress import Progress, long_running

_ORDER = {MATRIX: 0, INDEX: 1, MODIFICATION: 2}


@long_running("power")
@refuses_unknown_options
def power(
    web: FoodWeb,
    design: Design,
    noise: Noise | None = None,
    *,
    repeats: int = 1000,
    seed: int = 0,
    zeros: Zeros = "drop",
    pool: Sequence[str] = (),
    analysis: AnalysisKind = "index",
    addresses: Sequence[Address] | None = None,
    workers: int | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Repeat a virtual experiment, and analyse each repeat as its data sheet would be.

    Parameters
    ----------
    web : FoodWeb
        The rates that you expect. It must have every species of the design.
    design : Design
        The cages to stock.
    noise : Noise, optional
        How the cages vary. By default they don't.
    repeats : int, default 1000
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
    pandas.DataFrame
        A row for each estimate of each `analysis`: "interaction_matrix" (with fixed blocks),
        "dynamic_index" and "modification_test". `truth` is the same contrast without noise as the
        duration tends to 0. `bias`, `relative_bias`, `rmse` and `coverage` are against that, in
        the web's units. `power` is the share of repeats with p < 0.05, and `power_holm` that
        after Holm's correction, for modifications. A repeat that allows no test counts against
        the power, and `tested` is the share that did. `crashed` is the share of the row's cages
        in which the focal species ended below 1% of its start, or ran away.

        With `analysis="fit"` there is a row for each fitted `parameter`, with its `address`, and
        the `analysis` is "fit_cages". `truth` is the web's value, and `bias` is the median error.
        A TIM's `power` allows for type II feeding, and its `power_alone` doesn't.

    Notes
    -----
    `bias_se` and `power_se` are Monte Carlo errors, the second √(power (1 − power) / repeats).
    Where the truth is 0, the power is the rate of false alarms.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> design = tl.palmer_design().replace(duration=1, blocks=1)
    >>> noise = tl.Noise(measurement=0.02)
    >>> scores = tl.power(web, design, noise, repeats=50)
    >>> pooled = scores[scores["analysis"] == "interaction_matrix"].set_index(["focal", "source"])
    >>> float(pooled["power"]["aphid", "lacewing"])
    1.0
    """
    check_analysis(analysis, pool, addresses)
    check_design(design)
    settings = {
        "design": design._stated(),
        "noise": check_noise(noise)._stated(),
        "repeats": repeats,
        "seed": seed,
    }
    if analysis == "fit":
        plan = PlannedFit(web, design, noise, addresses)
        table = score_fits(
            plan, repeats=repeats, seed=seed, workers=workers, progress=progress, cancel=cancel
        )
        notes = [SIMULATED, *plan.notes]
        table.attrs.update(
            estimate_attributes(plan.experiment.cages, notes, **settings, analysis=analysis)
        )
        del table.attrs["units"]  # Each rate has its own.
        return table
    experiment = set_up_cages(web, design, noise)
    cages = experiment.cages
    estimates = Analysis(experiment, np.ones(design.cages, dtype=bool), zeros=zeros, pool=pool)
    ((table,),) = score_repeats(
        experiment,
        [estimates],
        cages["duration"].to_numpy()[:1],
        repeats=repeats,
        seed=seed,
        workers=workers,
        progress=progress,
        cancel=cancel,
    )
    table = table.dropna(subset="truth").sort_values(
        "analysis", key=lambda names: names.map(_ORDER), kind="stable", ignore_index=True
    )
    table.attrs.update(
        estimate_attributes(
            cages,
            [SIMULATED],
            **settings,
            zeros=zeros,
            pool=as_name_list(pool),
        )
    )
    return table
