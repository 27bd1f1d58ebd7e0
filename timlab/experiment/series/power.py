"""How well time series can be expected to measure a web's rates."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes
from timlab.engine.packing import Floats
from timlab.errors import join
from timlab.experiment.inference.fit import replicate_numbers, two_sided_power
from timlab.experiment.inference.least_squares import precision_of
from timlab.experiment.inference.unknowns import checked_addresses, no_effect
from timlab.experiment.series.data import Series
from timlab.experiment.series.design import SeriesDesign, expected_series, log_sd_of, web_times
from timlab.experiment.series.model import FINAL_TOLERANCE, SeriesModel, step_for
from timlab.model.addresses import Address
from timlab.model.quantities import check_number
from timlab.model.web import FoodWeb
from timlab.notes import Note
from timlab.tasks.progress import Progress, Reporter, long_running, raise_if_cancelled

_APPROXIMATE = (
    "These figures take the web for true, and the dynamics for linear in its rates near the truth. "
    "They are rough where an error is as large as its rate."
)


@long_running("power")
@refuses_unknown_options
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
    """Give the standard errors that `fit_series` would, if the web were true, and their power.

    Parameters
    ----------
    web : FoodWeb
        The true web.
    design : SeriesDesign
        The runs and censuses.
    addresses : sequence of tuple, optional
        The numbers to fit, such as ("growth", species). By default they are the web's unknown and
        assumed rates and its TIMs' parameters.
    measurement : float, default 0.1
        The coefficient of variation of a count.
    replicates : sequence of int, optional
        The numbers of replicates to try. The default is the design's.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    DataFrame
        A row for each `parameter`, at each number of `replicates`, with its `truth` and `se`.
        `power` is the chance that the 95% interval leaves out the value of no effect, where there
        is one. Rates that the design can't tell apart have an infinite `se`, and no power.

    Notes
    -----
    With J the Jacobian of one replicate's ln counts at the true rates, the covariance is

        (JᵀJ)⁻¹ ln(1 + measurement²) / replicates

    and the power follows from the noncentral t distribution. The figures are rough where an error
    is as large as its rate.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast", growth=0.8, self_limitation=0.01, biomass=5)])
    >>> design = tl.SeriesDesign({"yeast": [5]}, duration=8, censuses=5)
    >>> tl.series_power(web, design, [("growth", "yeast")])["se"].round(3).tolist()
    [0.019]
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
        reporter.advance(len(fitted) + len(design.levels) + 1)
        return found

    try:
        precision = precision_of(model.jacobian(misses, z, model.series, step_for(FINAL_TOLERANCE)))
    finally:
        reporter.close()
    once = noise * np.sqrt(np.diag(precision.covariance)) * model.scales.slopes(z)
    once = np.where(precision.loose, np.inf, once)[rates]
    effects = np.abs(values[rates] - [no_effect(web, address) for address in fitted])
    labels, tables = model.scales.names[rates], []
    for size in sizes:
        # Each replicate has starts of its own to fit, so all tell as much about the rates.
        spare = size * (model.observed.size - z.size + len(fitted)) - len(fitted)
        errors = once / np.sqrt(size) if spare > 0 else once + np.inf
        columns = {"parameter": labels, "replicates": size, "series": size * len(truth)}
        scores = {
            "truth": values[rates],
            "se": errors,
            "power": two_sided_power(effects, errors, spare),
        }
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
    table.attrs.update(attributes(web, notes, measurement=measurement, method=_APPROXIMATE))
    return table
