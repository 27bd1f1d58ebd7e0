"""Fitted curves and their bands over the data, and their residuals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import bqplot as bq
import numpy as np
import pandas as pd

from timlab.errors import TimlabError, check_choice
from timlab.experiment.inference.fit import Fit
from timlab.experiment.series.result import SeriesFit
from timlab.experiment.trials.result import ResponseFit, commonest_value
from timlab.plots.chart import Chart, shorten, spread_labels
from timlab.plots.colours import GREY, selection_colours, species_colours
from timlab.plots.symbols import Symbols, symbols_for, with_symbols

_HEIGHT, _MOST_LEVELS = 340, 7
_ALIKE = 0.1  # Durations within this share are drawn together.


class _Group(NamedTuple):
    name: str
    colour: str
    x: Any
    y: Any
    labels: Any
    curve: Any = None  # Rows of x, the fit, its two limits, and any curve to set beside it.


def _chart(
    groups: Sequence[_Group], across: str, up: str, *, log: bool = False, zero: bool = False
) -> Chart:
    curves = [group.curve for group in groups if group.curve is not None]
    names = [shorten(group.name, 20) for group in groups if curves and len(groups) > 1]
    colours = [group.colour for group in groups]
    names = with_symbols(names, colours) if names else []
    chart = Chart(height=_HEIGHT, left=60, right=20 + 7 * max(map(len, names), default=0))
    chart.across.fit(
        np.concatenate([g.x for g in groups] + [c[0] for c in curves]), across, ticks=5
    )
    chart.up.fit(np.concatenate([g.y for g in groups] + [c[1] for c in curves]), up, log=log)
    both, marks = chart.both, []
    if zero:
        marks.append(bq.Lines(x=[0, 1], y=chart.up([0, 0]), scales=both, colors=[GREY]))
    for group in groups:
        style: dict[str, Any] = {"scales": both, "colors": [group.colour]}
        if group.curve is not None:
            x, (y, low, high, *beside) = chart.across(group.curve[0]), chart.up(group.curve[1:])
            known = np.isfinite(low + high)
            if known.any():
                outline = np.clip(np.append(low[known], high[known][::-1]), 0, 1)
                marks.append(
                    bq.Lines(
                        x=np.append(x[known], x[known][::-1]),
                        y=outline,
                        close_path=True,
                        fill="inside",
                        fill_opacities=[0.16],
                        stroke_width=0,
                        **style,
                    )
                )
            marks.append(bq.Lines(x=x, y=y, **style))
            marks += [
                bq.Lines(x=x, y=b, line_style="dashed", stroke_width=1, **style) for b in beside
            ]
    for group in groups:
        y = chart.up(group.y)
        drawn = np.isfinite(y)
        marks.append(
            bq.Scatter(
                x=chart.across(group.x)[drawn],
                y=y[drawn],
                scales=both,
                colors=[group.colour],
                default_size=24,
                opacities=[0.7],
                names=np.array(group.labels)[drawn],
                names_unique=False,
                display_names=False,
                tooltip=bq.Tooltip(fields=["name"], show_labels=False),
            )
        )
    if names and any(symbols_for(colours)):
        symbols = Symbols(both)
        marks.append(symbols)
        symbols.put(chart.across(curves[0][0]), chart.up([curve[1] for curve in curves]), colours)
    if names:
        ends = np.nan_to_num(chart.up([curve[1][-1] for curve in curves]))
        marks.append(
            bq.Label(
                x=np.ones(len(names)),
                y=spread_labels(ends, 15 / (_HEIGHT - 58)),
                text=names,
                scales=both,
                colors=colours,
                default_size=12,
                x_offset=4,
                font_weight="normal",
                apply_clip=False,
            )
        )
    chart.marks = marks
    return chart


def _check_fit(fit: object, kind: type, maker: str) -> None:
    if not isinstance(fit, kind):
        raise TimlabError(f"Expected the result of {maker}, not a {type(fit).__name__}.")


def _grouping(fit: Fit, by: str | None, at: Mapping[str, Any]) -> str:
    """The column of the residuals that has a curve for each of its values."""
    modifier, covariates = fit.attrs["modifier"], list(fit.attrs.get("at", ()))
    choices = [modifier] if modifier else []
    choices += [*sorted(covariates, key=lambda name: name in at), "consumers"]
    by = choices[0] if by is None else by
    check_choice("by", by, choices)
    return "modifier" if by == modifier and by not in covariates else by


def _levels(fit: Fit, by: str) -> list[tuple[str, str, pd.DataFrame]]:
    """The trials at each level of a column, or in each band of it, with a name and a colour."""
    trials, found = fit.residuals, {}
    if by in fit.attrs.get("at", ()):  # A value that only the controls have needs no curve.
        trials = trials[trials[by].isin(trials[by][trials["consumers"] > 0])]
    values = trials[by]
    if values.nunique() > _MOST_LEVELS and values.dtype == float:
        values = pd.qcut(values.rank(method="dense"), 4 if by in ("modifier", "consumers") else 3)
    name = shorten(fit.attrs["modifier"] if by == "modifier" else by, 12)
    for level, rows in trials.groupby(values, observed=True):
        about = "about " if isinstance(level, pd.Interval) and by == "modifier" else ""
        found[level if isinstance(level, str) else f"{name} {about}{_middle(rows[by]):.4g}"] = rows
    return [(name, colour, found[name]) for name, colour in species_colours(found).items()]


def _middle(values: "pd.Series[Any]") -> Any:
    return values.sort_values().iloc[len(values) // 2]


def fitted_response(
    fit: ResponseFit,
    *,
    beside: ResponseFit | None = None,
    consumers: float | None = None,
    duration: float | None = None,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
) -> bq.Figure:
    """Draw the number eaten against the number offered.

    There is a curve, with its 95% band, at each level of the modifier or else of the first
    covariate. A covariate with many values has curves for a low, a middle and a high one.

    Parameters
    ----------
    fit : ResponseFit
        A result of `fit_response`.
    beside : ResponseFit, optional
        Another fit, such as a spline, which is dashed.
    consumers, duration : float, optional
        Where these vary, the trials with one value of each are shown: by default, the commonest.
    by : str, optional
        The modifier, a covariate or "consumers", to have a curve for each of its values.
    at : mapping, optional
        The values at which the other covariates are held, by default those of `fit.attrs["at"]`.
        Of a factor, only the trials at that level are shown.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> fit = tl.fit_response(trials, modifier="cover")
    >>> figure = tl.plots.fitted_response(fit)
    >>> [axis.label for axis in figure.axes]
    ['prey offered', 'prey eaten']
    """
    _check_fit(fit, ResponseFit, "fit_response")
    fit._effects.checked(at)
    trials, stated, groups = fit.residuals, fit.attrs.get("at", {}) | dict(at or {}), []
    fed = trials[trials["consumers"] > 0]
    consumers = commonest_value(fed["consumers"]) if consumers is None else consumers
    duration = commonest_value(fed["duration"]) if duration is None else duration
    if "prey" in fit.attrs:
        held = {"modifier": _middle(fed["modifier"]), "consumers": consumers} | stated
        return _chart(_prey_groups(fit, held, duration), "prey offered", _counted(fit))
    by = _grouping(fit, by, at or {})
    grid = np.linspace(fed["offered"].min(), fed["offered"].max(), 81)
    for name, colour, rows in _levels(fit, by):
        held = {"modifier": _middle(fed["modifier"]), "consumers": consumers} | stated
        held[by] = _middle(rows[by])
        for column, value in held.items():  # Trials at other levels belong under other curves.
            if column != by and (column in ("modifier", "consumers") or isinstance(value, str)):
                rows = rows[rows[column] == value]
        rows = rows[np.isclose(rows["duration"], duration, rtol=_ALIKE)]
        under = {key: held[key] for key in ("modifier", "consumers")} | {"duration": duration}
        curve = fit.band(grid, **under, at={key: held[key] for key in stated}).to_numpy().T
        if beside:
            shared = {key: held[key] for key in stated if key in beside.attrs.get("at", ())}
            curve = np.vstack([curve, beside.predict(grid, **under, at=shared)])
        groups.append(_trials_group(fit, name, colour, rows, curve))
    return _chart(groups, "prey offered", _counted(fit))


def _counted(fit: Fit) -> str:
    if fit.attrs["growth"]:
        return "prey left"
    return "prey eaten or dead" if fit.attrs["mortality"] else "prey eaten"


def _trials_group(fit: Fit, name: str, colour: str, rows: pd.DataFrame, curve: Any) -> _Group:
    offered, counted = rows["offered"], rows["eaten"]
    if fit.attrs["growth"]:
        counted, curve = offered - counted, np.vstack([curve[0], curve[0] - curve[1:]])
    labels = [
        f"row {i}: {y:g} of {x:g}" for i, x, y in zip(rows.index, offered, counted, strict=True)
    ]
    return _Group(name, colour, offered, counted, labels, curve)


def _prey_groups(fit: ResponseFit, held: dict[str, Any], duration: float) -> list[_Group]:
    """For each of several prey, its trials with few of the others, and those with many."""
    trials, prey, found = fit.residuals, fit.attrs["prey"], {}
    columns = [f"offered[{name}]" for name in prey]
    under = {key: held[key] for key in ("modifier", "consumers")} | {"duration": duration}
    at = {key: held[key] for key in fit.attrs.get("at", ())}
    shown = np.isclose(trials["duration"], duration, rtol=_ALIKE)
    for column, value in held.items():
        if column in under or isinstance(value, str):
            shown &= (trials[column] == value).to_numpy()
    for i, name in enumerate(prey):
        own = trials[(trials["prey"] == name) & shown]
        others = own[columns].sum(axis=1) - own["offered"]
        for _, rows in own.groupby(others > others.mean()):
            amounts = np.tile([float(_middle(rows[column])) for column in columns], (81, 1))
            amounts[:, i] = np.linspace(own["offered"].min(), own["offered"].max(), 81)
            band = fit.band(amounts, **under, at=at)
            curve = band[band["prey"] == name].drop(columns="prey").to_numpy().T
            beside = amounts[0].sum() - amounts[0, i]
            found[f"{shorten(name, 8)}, {beside:.3g} others"] = rows, curve
    colours = species_colours(found)
    return [_trials_group(fit, name, colours[name], *found[name]) for name in found]


def _species_groups(fit: SeriesFit, rows: pd.DataFrame, y: str) -> list[_Group]:
    colours = selection_colours(fit.web.species, rows["species"])
    return [
        _Group(
            str(name),
            colours[str(name)],
            own["time"],
            own[y],
            [f"{name}: {r.observed:.4g} at {r.time:g}" for r in own.itertuples()],
        )
        for name, own in rows.groupby("species", sort=False)
    ]


def fitted_series(fit: SeriesFit, series: str | None = None) -> bq.Figure:
    """Draw one series' counts, under the fitted dynamics and their 95% band.

    The fit without TIMs is dashed.

    Parameters
    ----------
    fit : SeriesFit
        A result of `fit_series`.
    series : str, optional
        The name of the series. The default is the first.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast")])
    >>> counts = pd.DataFrame({"time": [0, 2, 4, 6, 8], "yeast": [5, 21, 48, 73, 78]})  # Made up.
    >>> fit = tl.fit_series(web, counts, [("growth", "yeast"), ("self_limitation", "yeast")])
    >>> figure = tl.plots.fitted_series(fit)
    >>> [axis.label for axis in figure.axes]
    ['relative time', 'abundance, log scale']
    """
    _check_fit(fit, SeriesFit, "fit_series")
    names = list(fit.residuals["series"].unique())
    if series is None:
        series = names[0]
    check_choice("series", series, names)
    rows = fit.residuals[fit.residuals["series"] == series]
    grid = np.unique(np.linspace(rows["time"].min(), rows["time"].max(), 151))
    own = fit.predict(grid).sel(series=series)
    runs = [own["biomass"], own["ci_low"], own["ci_high"]]
    if fit.without_tims:
        runs.append(fit.without_tims.predict(grid)["biomass"].sel(series=series))
    groups = [
        group._replace(curve=np.array([grid, *(run.sel(species=group.name) for run in runs)]))
        for group in _species_groups(fit, rows, "observed")
    ]
    up = fit.web.biomass_unit or "abundance"
    return _chart(groups, own["time"].attrs["long_name"], up, log=fit.attrs["scale"] == "log")


def residuals(fit: Fit) -> bq.Figure:
    """Draw residuals against the prey offered or time, in the colours of the fitted curves.

    Parameters
    ----------
    fit : Fit
        A result of `fit_response` or `fit_series`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> trials = pd.DataFrame({"offered": [5, 10, 20, 40, 80] * 2, "cover": [0] * 5 + [1] * 5})
    >>> trials["eaten"] = [4, 7, 11, 15, 17, 2, 3, 6, 10, 13]  # Made-up counts.
    >>> fit = tl.fit_response(trials, modifier="cover")
    >>> figure = tl.plots.residuals(fit)
    >>> [axis.label for axis in figure.axes]
    ['prey offered', 'Pearson residual']
    """
    _check_fit(fit, Fit, "a fit")
    if isinstance(fit, SeriesFit):
        up = "ln(counted / fitted)" if fit.attrs["scale"] == "log" else "counted − fitted"
        return _chart(_species_groups(fit, fit.residuals, "residual"), "time", up, zero=True)
    groups = [
        _Group(name, colour, rows["offered"], rows["residual"], [f"row {i}" for i in rows.index])
        for name, colour, rows in _levels(
            fit, "prey" if "prey" in fit.attrs else _grouping(fit, None, {})
        )
    ]
    up = "standardised residual" if "sd" in fit.attrs else "Pearson residual"
    return _chart(groups, "prey offered", up, zero=True)
