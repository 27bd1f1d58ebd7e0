"""The matrix of net effects."""

import html
import math

import bqplot as bq
import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.assumed import format_result, is_rough, rounding
from timlab.plots.chart import ClosingFigure, Ruler, shorten
from timlab.plots.colours import DIVERGING

MOST_SPECIES = 60


def colour_range(result: xr.Dataset) -> tuple[float, float]:
    """The sizes of net effect that are drawn palest and strongest."""
    sizes = np.abs(result["net_effect"].to_numpy())
    top = float(sizes.max())
    typical = float(np.quantile(sizes[sizes > 1e-12 * top], 0.25))
    return 10.0 ** math.floor(math.log10(max(min(typical, top / 10), top * 1e-8))), top


def net_effects(result: xr.Dataset) -> bq.Figure:
    """Draw a heat map of net effects: blue for a rise and red for a fall.

    Colour follows the logarithm of the size, since real net effects span many orders of magnitude.
    A web of over 60 species is cut to those with the largest total net effect.

    Parameters
    ----------
    result : Dataset
        A result of `net_effects`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.net_effects(tl.examples.linear_chain())
    >>> figure = tl.plots.net_effects(result)
    >>> [axis.label for axis in figure.axes]
    ['species pressed', 'species affected']
    """
    keep = np.sort(np.argsort(-result["total_net_effect"].to_numpy())[:MOST_SPECIES])
    values = result["net_effect"].to_numpy()[np.ix_(keep, keep)]
    names, size = result["source"].to_numpy()[keep].tolist(), len(keep)
    faint, top = colour_range(result)
    shade = np.arcsinh(values / faint) / np.arcsinh(top / faint)

    texts = [shorten(name, 30) for name in names]
    font = 12 if size <= 20 else 10
    margin = 34 + round(0.56 * font * max(map(len, texts)))
    side = size * int(np.clip(420 // size, 13, 80))
    style = {"grid_lines": "none", "tick_style": {"font-size": f"{font}px"}}
    across = Ruler(label_offset="36px", **style)
    up = Ruler(side="left", label_offset=f"{margin - 14}px", **style)
    tilted = size > 4 or max(map(len, texts)) > 10
    if tilted:
        across.tilt(margin)
    centres = ((np.arange(size) + 0.5) / size).tolist()
    across.mark(centres, texts, "species pressed")
    up.mark(centres, texts[::-1], "species affected")

    scales = {
        "column": bq.OrdinalScale(),
        "row": bq.OrdinalScale(reverse=True),
        "color": bq.ColorScale(colors=list(DIVERGING), min=-1, max=1),
    }
    reading = ipw.HTML()
    cells = bq.GridHeatMap(color=shade, scales=scales, stroke="#8c8c8c22", tooltip=reading)

    # The pointer arrives after the view has drawn, and so outside its rounding.
    rough = is_rough()

    def describe(_: object, event: dict[str, dict[str, int]]) -> None:
        row, column = event["data"]["row_num"], event["data"]["column_num"]
        with rounding(rough):
            value = format_result(values[row, column])
        reading.value = html.escape(f"{names[column]} on {names[row]}: {value}")

    cells.on_hover(describe)
    bottom = margin if tilted else 48
    return ClosingFigure(
        across,
        up,
        marks=[cells],
        fig_margin={"top": 8, "bottom": bottom, "left": margin, "right": 10},
        layout=ipw.Layout(
            width=f"{side + margin + 10}px", height=f"{side + bottom + 8}px", flex="none"
        ),
    )
