"""Which rates explain how abundances changed? Fitting a web to time series."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, caution, check_choice, count, join
from timlab.experiment.common.census_times import DateOrder
from timlab.experiment.inference.fitted_errors import completed, stand_in_errors, with_errors
from timlab.experiment.inference.least_squares import Descent, descend, precision_of, shared
from timlab.experiment.inference.scales import Scales
from timlab.experiment.inference.unknowns import checked_addresses
from timlab.experiment.series.data import SeriesData, read_series
from timlab.experiment.series.model import (
    CLOSE_TOLERANCE,
    FINAL_TOLERANCE,
    SEARCH_TOLERANCE,
    SeriesModel,
    step_for,
)
from timlab.experiment.series.pulses import Counted, SeriesEvents, with_pulses
from timlab.experiment.series.result import SeriesFit
from timlab.io.numbers import DecimalMark
from timlab.model.addresses import Address
from timlab.model.quantities import check_count
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running, raise_if_cancelled, tracked

ErrorScale = Literal["log", "raw"]
_ENTANGLED = 1000.0  # A variance inflation factor.


@long_running("fitting series")
@refuses_unknown_options
def fit_series(
    web: FoodWeb,
    data: SeriesData | Sequence[SeriesData],
    addresses: Sequence[Address] | None = None,
    *,
    time: str | None = None,
    abundance: Mapping[str, str] | str | None = None,
    species: str | None = None,
    series: str | Sequence[str] | None = None,
    scale: ErrorScale = "log",
    starts: int = 12,
    seed: int = 0,
    compare: bool = True,
    progress: Progress = False,
    cancel: threading.Event | None = None,
    dates: DateOrder | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    events: SeriesEvents = (),
    counted: Counted | None = None,
    additions: Mapping[str, str] | str | None = None,
    added: Mapping[str, float] | None = None,
) -> SeriesFit:
    """Fit the numbers at `addresses`, and each series' starting state, by least squares.

    Columns that aren't named are guessed from usual headers. The censuses may run down a column, or
    across the header.

    Parameters
    ----------
    web : FoodWeb
        The model. Its own values are one of the places where the search begins.
    data : path, file, DataFrame, result of `simulate`, or a list of them
        The abundances. They are in the web's units, unless their headers give others.
    addresses : sequence of tuple, optional
        The numbers to fit, such as ("growth", species). By default they are the web's unknown and
        assumed rates and its TIMs' parameters.
    time : str, optional
        A column of numbers or dates.
    abundance : mapping of str to str, or str, optional
        The column of each species or, with a row for each species, the one column of abundance.
    species : str, optional
        With a row for each species, the column of their names.
    series : str or sequence of str, optional
        The columns that tell runs apart, or "" for none.
    scale : {"log", "raw"}, default "log"
        The scale on which residuals are taken.
    starts : int, default 12
        The number of places at which the search begins.
    seed : int, default 0
        The seed with which those are drawn.
    compare : bool, default True
        Whether a web that has TIMs is also fitted without them.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.
    dates : {"day-first", "month-first"}, optional
        How to read a date such as 03/04/2024.
    where : mapping, optional
        The rows to keep, as {column: value} or {column: list of values}.
    sheet : str or int, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, if it is guessed wrongly.
    decimal : {".", ","}, optional
        The decimal mark, if it is guessed wrongly.
    events : sequence of Pulse, or mapping of str to those, optional
        What was added or taken, in every series or by a series' name. Times and amounts are in the
        web's units, and dates count from the first census.
    counted : {"before", "after"}, optional
        Whether a census at the very time of a pulse came before or after it. By default it came
        before, except in a result of `simulate`.
    additions : mapping of str to str, or str, optional
        For each species, the column of the amounts added at a census. Or one column, which has the
        amount of each row's species, or else marks the censuses with yes and no.
    added : mapping of str to float, optional
        The amount of each species added at every census that `additions` marks.

    Returns
    -------
    SeriesFit
        The estimates, and the web that has them.

    Notes
    -----
    On the log scale the fit minimises

        rss = Σ (ln observed − ln fitted)²

    and zeros are left out. With n observations, p unknowns and the residuals' Jacobian J, the
    covariance is (JᵀJ)⁻¹ rss / (n − p). This takes all noise for independent errors of counting.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast")])
    >>> counts = pd.DataFrame({"time": [0, 2, 4, 6, 8], "yeast": [5, 21, 48, 73, 78]})  # Made up.
    >>> fit = tl.fit_series(web, counts, [("growth", "yeast"), ("self_limitation", "yeast")])
    >>> round(fit.web.get(("growth", "yeast")), 2)
    0.81
    """
    check_web(web)
    check_choice("scale", scale, get_args(ErrorScale))
    starts, seed = check_count("starts", starts, at_least=1), check_count("seed", seed, at_least=0)
    found, notes = read_series(
        web,
        data,
        time=time,
        abundance=abundance,
        species=species,
        series=series,
        dates=dates,
        where=where,
        additions=additions,
        added=added,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    sources = data if isinstance(data, list | tuple) else [data]
    is_simulated = all(isinstance(source, xr.Dataset) for source in sources)
    side: Counted = counted or ("after" if is_simulated else "before")
    check_choice("counted", side, get_args(Counted))
    found, assumptions = with_pulses(web, found, events, side)
    if counted is None and not is_simulated:
        notes += assumptions
    fitted = checked_addresses(web, addresses)
    models = [SeriesModel(web, found, fitted, scale == "log")]
    if compare and web.tims:
        plain = [address for address in fitted if len(address) < 4]
        models.append(SeriesModel(web.replace(tims=[]), found, plain, scale == "log"))
    seen, size = models[0].observed.size, len(models[0].scales.names)
    if seen <= size:
        raise TimlabError(
            f"{count(seen, 'observation')} can't give {count(size, 'parameter')}, counting the "
            "starting states. Fit fewer rates, or add censuses."
        )
    rng, ends = np.random.default_rng(seed), [list[Descent]() for _ in models]
    tasks = [(i, z) for i, model in enumerate(models) for z in model.starts(starts, rng)]
    for i, z in tracked(tasks, "starts", progress, cancel):
        ends[i].append(_descend(models[i], z, SEARCH_TOLERANCE, cancel))
    settings: dict[str, Any] = {"scale": scale, "starts": starts, "seed": seed}
    if any(one.pulses for one in found):
        settings |= {"pulses": sum(len(one.pulses) for one in found), "counted": side}
    fit, *others = (
        _result(model, own, notes, settings, cancel)
        for model, own in zip(models, ends, strict=True)
    )
    for note in fit.notes:
        caution(note)
    return replace(fit, without_tims=others[0]) if others else fit


def _descend(
    model: SeriesModel, z: Floats, tolerance: float, cancel: threading.Event | None
) -> Descent:
    def misses(x: Floats) -> Floats:
        raise_if_cancelled(cancel)
        return model.residuals(x, tolerance)

    step, searching = step_for(tolerance), tolerance == SEARCH_TOLERANCE
    cost_tolerance = {SEARCH_TOLERANCE: 1e-4, CLOSE_TOLERANCE: 1e-9, FINAL_TOLERANCE: 1e-10}
    return descend(
        *shared(lambda x: model.with_jacobian(misses, x, model.series, step)),
        z,
        model.scales,
        cost_tolerance=cost_tolerance[tolerance],
        most_steps=40 if searching else 300,
    )


def _covariance_for_web(
    scales: Scales, z: Floats, end: Descent, errors: Floats, covariance: Floats, seen: int
) -> Floats:
    """Of the values, with stand-ins where the `errors` are NaN."""
    slopes, unheld = scales.slopes(z), precision_of(end.jacobian)
    reaches = slopes * np.sqrt(np.diag(unheld.covariance) * end.cost / (seen - z.size))
    at_bound = scales.floored & (z == 0) & ~unheld.loose
    known = np.where(np.isnan(errors), np.nan, slopes)
    stand_ins = stand_in_errors(scales.values(z), at_bound, reaches, slopes)
    return completed(covariance * np.outer(known, known), stand_ins)


def _result(
    model: SeriesModel,
    ends: list[Descent],
    notes: list[Note],
    settings: dict[str, Any],
    cancel: threading.Event | None,
) -> SeriesFit:
    end = min(ends, key=lambda end: end.cost)
    for tolerance in (CLOSE_TOLERANCE, FINAL_TOLERANCE):
        end = _descend(model, end.z, tolerance, cancel)
    scales, seen, size = model.scales, model.observed.size, len(model.fitted)
    boundary = scales.floored & (end.z < 1e-6) & (end.cost > 1e-12 * seen)
    z, names = np.where(boundary, 0.0, end.z), np.array(scales.names)
    covariance, inflation, loose = precision_of(end.jacobian, ~boundary)
    loose = ~boundary & (loose | (np.abs(z) > scales.high - 1e-3))
    covariance = covariance * end.cost / (seen - z.size)
    values, errors = scales.values(z), np.sqrt(np.diag(covariance)) * scales.slopes(z)
    errors = np.where(loose | boundary, np.nan, errors)
    low, high = scales.limits(values, stats.t.ppf(0.975, seen - z.size) * errors)
    parameters = pd.DataFrame(
        {
            "estimate": np.where(loose, np.nan, values),
            "se": errors,
            "ci_low": low,
            "ci_high": high,
            "address": [*model.fitted, *[None] * (z.size - size)],
        },
        index=scales.names,
    )

    predicted, own = model.predicted(z, FINAL_TOLERANCE), []
    if np.isnan(predicted).any():
        text = "No values were found at which the web runs to the end. Check its units and rates."
        own.append(Note("run-failed", text))
    elif loose.any():
        text = (
            f"The data can't tell apart, or say nothing of: {join(names[loose])}. "
            "Fit fewer of these, or add series that start elsewhere."
        )
        own.append(Note("not-identifiable", text))
    elif not end.settled:
        text = "The search didn't converge. Fit fewer rates, or use more `starts`."
        own.append(Note("not-converged", text))
    converged = not own
    entangled = (inflation > _ENTANGLED) & (errors > 0.5 * np.abs(values))
    if converged and entangled.any():
        text = (
            f"The data can hardly tell apart: {join(names[entangled])}. Trust their combined "
            "effect more than any one, or add series that start elsewhere."
        )
        own.append(Note("weakly-identifiable", text))
    if boundary.any():
        text = f"At the least possible value, with no error: {join(names[boundary])}."
        own.append(Note("on-boundary", text))
    agreeing = sum(bool(one.cost <= 1.01 * end.cost + 1e-8 * seen) for one in ends)
    if converged and agreeing < 2 < len(ends):
        text = "At most one start led to this optimum, so a better may exist. Use more `starts`."
        own.append(Note("starts-disagree", text))
    notes = [*own, *model.notes, *notes]

    web, rss = model.web, end.cost * model.unit**2
    for address, value in zip(model.fitted, values.tolist(), strict=False):
        web = web.set(address, value)
    of_values = _covariance_for_web(scales, z, end, errors, covariance, seen)
    web = with_errors(web, model.fitted, of_values[:size, :size])
    attrs = attributes(web, **settings, starts_agreeing=agreeing) | note_attributes(notes)
    parameters.attrs.update(attrs)
    observed = {
        "series": np.repeat([one.name for one in model.data], [s.time.size for s in model.data]),
        "time": np.concatenate([one.time for one in model.data]),
        "species": [model.names[i] for one in model.data for i in one.species],
        "observed": np.concatenate([one.amount for one in model.data]),
        "fitted": predicted,
        "residual": model.residuals(z, FINAL_TOLERANCE) * model.unit,
    }
    return SeriesFit(
        f"{count(size, 'rate')} fitted to {count(seen, 'observation')} in {len(model.data)} series",
        parameters,
        pd.DataFrame(observed),
        -seen / 2 * (math.log(2 * math.pi * max(rss, 1e-300) / seen) + 1),
        z.size + 1,
        converged,
        tuple(names[boundary].tolist()),
        tuple(notes),
        attrs,
        rss,
        web,
        None,
        model,
        (z, covariance),
    )
