"""Results against a parameter, and stability against two."""

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.errors import TimlabError, suggest
from timlab.plots.chart import Chart, shorten
from timlab.plots.colours import ACCENT, selection_colours
from timlab.plots.key import add_key
from timlab.plots.lines import line_chart

MOST_LINES = 8
_REGIONS = {"stable": "#56B4E9", "neutral": "#009E73", "unstable": "#E69F00"}


def sweep(
    result: xr.Dataset,
    name: str = "leading_eigenvalue",
    *,
    dot: tuple[float, float] | None = None,
) -> bq.Figure:
    """Draw one variable of a sweep, with its boundaries.

    Lines are dashed where the equilibrium isn't stable. Of many species or TIMs, the eight that
    change most are drawn.

    Parameters
    ----------
    result : Dataset
        A result of `sweep`.
    name : str, default "leading_eigenvalue"
        The variable to draw.
    dot : tuple of float, optional
        A point to mark, in the units of the axes.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.sweep(tl.examples.chain(), ("attack", "y", "z"), np.linspace(0.2, 1, 5))
    >>> figure = tl.plots.sweep(result)
    >>> figure.axes[1].label
    'leading eigenvalue'
    """
    known = [str(n) for n, x in result.data_vars.items() if x.dims[:1] == ("value",) and x.ndim < 3]
    if name not in known or result[name].dtype.kind != "f":
        raise TimlabError(
            f"The sweep has no numbers called '{name}' to draw. {suggest(name, known)}"
        )
    result = result.sortby("value")
    values, label, log = result[name].to_numpy(), name.replace("_", " "), False
    series, colours = {label: values}, None
    if values.ndim == 2:
        names = result[result[name].dims[1]].to_numpy().tolist()
        high, low, size = (
            np.fmax.reduce(values),
            np.fmin.reduce(values),
            np.fmax.reduce(abs(values)),
        )
        moved = np.nan_to_num((high - low) / np.where(size > 0, size, 1))
        kept = sorted(np.argsort(-moved, kind="stable")[:MOST_LINES])
        series = {names[i]: values[:, i] for i in kept}
        colours = selection_colours(names, series) if len(names) > 1 else None
        log = name == "biomass" and high[kept].max() > 30 * high[kept].min()
    return line_chart(
        result["value"],
        series,
        (shorten(result["value"].attrs["long_name"], 60), label),
        colours=colours,
        dashed=(result["stability"] != "stable").to_numpy(),
        verticals=result["boundary"].to_numpy().tolist(),
        level=None if log else 1.0 if name.endswith("_ratio") or name == "term" else 0.0,
        dot=dot,
        log=log,
    )


def stability_map(result: xr.Dataset, *, dot: tuple[float, float] | None = None) -> bq.Figure:
    """Draw a map that is blue where stable, orange where unstable, and blank where infeasible.

    Parameters
    ----------
    result : Dataset
        A result of `stability_map`.
    dot : tuple of float, optional
        A point to mark, in the units of the axes.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> across, up = (("attack", "x", "y"), [0.5, 1]), (("attack", "y", "z"), [0.5, 1])
    >>> figure = tl.plots.stability_map(tl.stability_map(tl.examples.chain(), across, up))
    >>> figure.axes[0].label
    'attack of y on x'
    """
    chart = Chart(height=300)
    edges = []
    for ruler, name in ((chart.across, "across"), (chart.up, "up")):
        centres = result[name].to_numpy()
        bounds = np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
        ruler.fit(bounds, shorten(result[name].attrs["long_name"], 50), pad=0, ticks=5)
        edges.append(ruler(bounds))
    (x, y), states, marks = edges, result["stability"].to_numpy(), []
    for state, colour in _REGIONS.items():
        inside = np.diff(np.pad(states == state, ((0, 0), (1, 1))).astype(int))
        (row, left), right = np.nonzero(inside > 0), np.nonzero(inside < 0)[1]
        if row.size:
            marks.append(
                bq.Lines(
                    x=x[np.column_stack([left, right, right, left])],
                    y=y[np.column_stack([row, row, row + 1, row + 1])],
                    scales=chart.both,
                    colors=[colour],
                    fill="inside",
                    fill_colors=[colour] * row.size,
                    close_path=True,
                    stroke_width=0.7,
                    labels=[state] * row.size,
                    tooltip=bq.Tooltip(fields=["name"], show_labels=False),
                )
            )
    if dot:
        at = {"x": chart.across([dot[0]]), "y": chart.up([dot[1]])}
        marks.append(
            bq.Scatter(**at, scales=chart.both, colors=[ACCENT], stroke="white", default_size=130)
        )
    chart.marks = marks
    found = {state: colour for state, colour in _REGIONS.items() if (states == state).any()}
    return add_key(chart, "", found)
