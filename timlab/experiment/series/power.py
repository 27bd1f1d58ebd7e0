"""How well time series can be expected to measure a web's rates."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from timlab.analysis.results import attributes
from timlab.engine.packing import Floats
from timlab.errors import join
from timlab.experiment.common.tim_forms import strength_of
from timlab.experiment.inference.fit import replicate_numbers
from timlab.experiment.series.data import Series
from timlab.experiment.series.design import SeriesDesign, expected_series, log_sd_of, web_times
from timlab.experiment.series.fit import checked_addresses
from timlab.experiment.series.model import FINAL_TOLERANCE, SeriesModel, precision_of, step_for
from timlab.model.addresses import Address, locate
from timlab.model.parts import TIM
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, Reporter, raise_if_cancelled

_APPROXIMATE = (
    "These figures take the web for true, and the dynamics for linear in its rates near the truth. "
    "They are rough where an error is as large as its rate."
)


def series_power(
    web: FoodWeb,
    design: SeriesDesign,
    addresses: Sequence[Address] | None = None,
    *,
    measurement: float = 0.1,
    replicates: Sequence[int] | None = None,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The standard errors that `fit_series` would give, if the web were true, and their power.

    There is a row for each `parameter`, at each number of `replicates` (by default the design's).
    `addresses` are as in `fit_series`, and `measurement` as in `virtual_series`. `power`
    is the chance that the 95% interval leaves out the value of no effect, where there is one. Rates
    that the design can't tell apart have an infinite `se`, and no power.
    """
    truth = expected_series(web, design)
    noise = log_sd_of(check_number("measurement", measurement, above=0))
    sizes = replicate_numbers(replicates, design.replicates)
    fitted, names = checked_addresses(web, addresses), list(web.species)
    who = np.tile([names.index(name) for name in design.levels], design.censuses)
    when = np.repeat(web_times(web, design), len(design.levels))
    runs = [Series(f"treatment {i}", when, who, x.ravel()) for i, x in enumerate(truth, 1)]
    model, rates = SeriesModel(web, runs, fitted, log=True), slice(len(fitted))
    values = model.scales.values(np.zeros(len(model.scales.names)))
    values[rates] = [web.get(address) for address in fitted]
    z = model.scales.position(values)
    reporter = Reporter(progress, len(fitted) + len(design.levels) + 1, "rates and starts")

    def misses(x: Floats) -> Floats:
        raise_if_cancelled(cancel)
        found = model.residuals(x, FINAL_TOLERANCE)
        reporter.advance(1)
        return found

    try:
        precision = precision_of(model.jacobian(misses, z, model.series, step_for(FINAL_TOLERANCE)))
    finally:
        reporter.close()
    once = noise * np.sqrt(np.diag(precision.covariance)) * model.scales.slopes(z)
    once = np.where(precision.loose, np.inf, once)[rates]
    effects = np.abs(values[rates] - [_no_effect(web, address) for address in fitted])
    labels, tables = model.scales.names[rates], []
    for size in sizes:
        # Each replicate has starts of its own to fit, so all tell as much about the rates.
        spare = size * (model.observed.size - z.size + len(fitted)) - len(fitted)
        errors = once / np.sqrt(size) if spare > 0 else once + np.inf
        columns = {"parameter": labels, "replicates": size, "series": size * len(truth)}
        scores = {"truth": values[rates], "se": errors, "power": _power(effects, errors, spare)}
        tables.append(pd.DataFrame(columns | scores | {"address": fitted}))
    table = pd.concat(tables, ignore_index=True)
    lost = join(table["parameter"][np.isinf(table["se"])].unique())
    notes = []
    if lost:
        text = (
            f"This design can't tell apart, or says nothing of: {lost}. "
            "Fit fewer of these, count more species or more often, or add levels."
        )
        notes.append(Note("not-identifiable", text))
    table.attrs = attributes(web, notes, measurement=measurement, method=_APPROXIMATE)
    return table


def _no_effect(web: FoodWeb, address: Address) -> float:
    part = locate(web, address)
    if isinstance(part, TIM):
        return dict([strength_of(type(part.form))]).get(address[0], np.nan)
    return {"hill": 1.0, "hill_pivot": np.nan, "biomass": np.nan}.get(address[0], 0.0)


def _power(effects: Floats, errors: Floats, spare: int) -> Floats:
    critical, shift = stats.t.ppf(0.975, max(spare, 1)), np.minimum(effects / errors, 1e3)
    chance = sum(stats.nct.sf(critical, max(spare, 1), side * shift) for side in (1, -1))
    return np.where(np.isinf(errors), 0 * effects, chance)
