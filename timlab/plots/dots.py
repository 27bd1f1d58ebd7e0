"""Charts with a labelled row for each value."""

from collections.abc import Mapping, Sequence

import bqplot as bq
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from timlab.analysis.assumed import format_result
from timlab.plots.chart import Chart, shorten
from timlab.plots.colours import ACCENT, GREY, colours_in, row_colours
from timlab.plots.key import with_level_key


def dot_chart(
    rows: Sequence[str],
    values: ArrayLike,
    label: str,
    *,
    colours: Sequence[str] = (ACCENT,),
    intervals: ArrayLike | None = None,
    compare: ArrayLike | None = None,
    log: bool = False,
    length: int = 36,
) -> Chart:
    """A dot for each row, with a line over its interval and a ring at its `compare` value."""
    texts = [shorten(row, length) for row in rows]
    left = 18 + round(6.4 * max(map(len, texts), default=0))
    chart = Chart(height=70 + 21 * max(len(rows), 2), left=left, right=28)
    heights = 1 - (np.arange(len(rows)) + 0.5) / max(len(rows), 1)
    extent = [np.ravel(x) for x in (values, intervals, compare, 0) if x is not None]
    chart.across.fit(np.concatenate(extent), label, log=log, ticks=4)
    chart.up.mark(heights.tolist(), texts, "")
    marks = []
    if not log:
        zero = chart.across([0, 0])
        marks.append(bq.Lines(x=zero, y=[0, 1], scales=chart.both, colors=[GREY], stroke_width=1))
    ends = chart.across(np.zeros((0, 2)) if intervals is None else intervals)
    known = np.isfinite(ends).all(axis=1)
    if known.any():
        levels = np.column_stack([heights, heights])[known]
        marks.append(bq.Lines(x=ends[known], y=levels, scales=chart.both, colors=[ACCENT]))
    for data, ring in ((compare, True), (values, False)):
        if data is not None:
            x = chart.across(data)
            drawn = np.flatnonzero(np.isfinite(x)).tolist()
            dots = bq.Scatter(
                x=x[drawn],
                y=heights[drawn],
                scales=chart.both,
                colors=[GREY] if ring else [colours[i % len(colours)] for i in drawn] or [GREY],
                fill=not ring,
                default_size=130 if ring else 55,
                names=[f"{rows[i]}: {format_result(np.ravel(data)[i])}" for i in drawn],
                display_names=False,
                tooltip=bq.Tooltip(fields=["name"], show_labels=False),
            )
            marks.append(dots)
    chart.marks = marks
    return chart


def largest(
    values: xr.DataArray,
    label: str,
    *,
    most: int = 12,
    colours: Mapping[str, str] | None = None,
    compare: xr.DataArray | None = None,
    log: bool = False,
) -> Chart:
    """The species with the largest values, whatever their sign."""
    species = values[values.dims[0]].to_numpy().tolist()
    colours = colours or row_colours(species)
    order = np.argsort(-np.abs(values.to_numpy()), kind="stable")[:most]
    names = [species[i] for i in order]
    chart = dot_chart(
        names,
        values.to_numpy()[order],
        label,
        colours=[colours[name] for name in names],
        compare=None if compare is None else compare.to_numpy()[order],
        log=log,
    )
    return with_level_key(chart, colours)


def total_net_effects(
    result: xr.Dataset,
    *,
    most: int = 12,
    compare: xr.Dataset | None = None,
    colours: Mapping[str, str] | None = None,
) -> bq.Figure:
    """Draw the species with the largest total net effect.

    Parameters
    ----------
    result : Dataset
        A result of `net_effects`.
    most : int, default 12
        The most species to draw.
    compare : Dataset, optional
        Another result for the same species, drawn as rings.
    colours : mapping of str to str, optional
        A CSS colour for each species. By default they are those of the other charts.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.net_effects(tl.examples.linear_chain())
    >>> figure = tl.plots.total_net_effects(result)
    >>> figure.axes[0].label
    'total net effect, log scale'
    """
    other = None if compare is None else compare["total_net_effect"]
    totals, colours = result["total_net_effect"], colours or colours_in(result, "source")
    return largest(totals, "total net effect", most=most, colours=colours, compare=other, log=True)
