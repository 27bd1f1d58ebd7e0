"""Estimates with their intervals, over the cages that they came from."""

import bqplot as bq
import numpy as np
import pandas as pd
import xarray as xr

from timlab.experiment.cages.estimates.indices import cage_indices
from timlab.experiment.cages.estimates.tables import index_labels
from timlab.plots.chart import Chart, shorten
from timlab.plots.colours import ACCENT, GREY, INK

_ROW = 50  # Pixels. Each label sits above its line, so that a phone has room for both.


def indices(estimates: pd.DataFrame, cages: xr.Dataset | None = None) -> bq.Figure:
    """Draw a forest plot of dynamic indices, each labelled by what sets it apart.

    Parameters
    ----------
    estimates : DataFrame
        Rows of a result of `dynamic_index`.
    cages : Dataset, optional
        The cages that they came from. Small dots then show each cage on the index's scale: grey at
        the source's low level, which average 0, and blue at its high level, which average the
        index.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> design = tl.Design({"aphid": [40], "lacewing": [0, 2]}, duration=2)
    >>> web = tl.guess_web(design.replace(requires={"lacewing": "aphid"}))
    >>> cages = tl.virtual_experiment(web, design)
    >>> figure = tl.plots.indices(tl.dynamic_index(cages), cages)
    >>> [axis.label for axis in figure.axes]
    ['index, per individual per day']
    """
    size, labels = len(estimates), index_labels(estimates)
    chart, pixel = Chart(height=58 + _ROW * size, left=14, right=22), 1 / (_ROW * max(size, 1))
    heights = 1 - (np.arange(size) * _ROW + 24) * pixel
    values, ends = estimates["estimate"].to_numpy(), estimates[["ci_low", "ci_high"]].to_numpy()
    points = [] if cages is None else cage_indices(cages, estimates)
    extent = np.concatenate([[0], values, ends.ravel(), *(x for pair in points for x in pair)])
    chart.across.fit(extent, f"index, {estimates.attrs.get('units', 'per unit')}", ticks=5)
    chart.axes = [chart.across.axis]

    def dots(x: np.ndarray, y: np.ndarray, names: np.ndarray, **style: object) -> bq.Scatter:
        drawn = np.isfinite(x)
        return bq.Scatter(
            x=chart.across(x[drawn]),
            y=y[drawn],
            scales=chart.both,
            names=[f"{n}: {v:.4g}" for n, v in zip(names[drawn], x[drawn], strict=True)],
            names_unique=False,
            display_names=False,
            tooltip=bq.Tooltip(fields=["name"], show_labels=False),
            **style,
        )

    marks = [
        bq.Lines(x=chart.across([0, 0]), y=[0, 1], scales=chart.both, colors=[GREY], stroke_width=1)
    ]
    for side, (colour, drop) in enumerate(((GREY, 15), (ACCENT, 9)) if points else ()):
        x = np.concatenate([pair[side] for pair in points])
        y = np.repeat(heights - drop * pixel, [pair[side].size for pair in points])
        names = np.full(x.size, "one cage")
        marks.append(dots(x, y, names, colors=[colour], default_size=16, opacities=[0.65]))
    ends = ends.clip(chart.across.low, chart.across.high)  # A bound runs to the edge.
    known = np.isfinite(ends).all(axis=1)
    if known.any():
        levels = np.column_stack([heights, heights])[known]
        marks.append(
            bq.Lines(x=chart.across(ends[known]), y=levels, scales=chart.both, colors=[ACCENT])
        )
    marks.append(dots(values, heights, np.array(labels), colors=[ACCENT], default_size=70))
    marks.append(
        bq.Label(
            x=np.zeros(size),
            y=heights + 14 * pixel,
            text=[shorten(label, 54) for label in labels],
            scales=chart.both,
            default_size=12,
            font_weight="normal",
            colors=[INK],
        )
    )
    chart.marks = marks
    return chart
