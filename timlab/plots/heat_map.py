"""The matrix of net effects."""

import html
import math
from collections.abc import Callable
from typing import Any

import bqplot as bq
import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.assumed import format_result, is_rough, rounding
from timlab.plots.chart import ClosingFigure, Ruler, shorten
from timlab.plots.colours import DIVERGING, colours_in, level_key, levels_in
from timlab.plots.key import colour_bar, with_level_key

MOST_SPECIES = 60
_TOP, _RIGHT = 16, 150  # Margins, in pixels.


def _colour_range(result: xr.Dataset) -> tuple[float, float]:
    """The sizes of net effect that are drawn palest and strongest."""
    sizes = np.abs(result["net_effect"].to_numpy())
    top = float(sizes.max())
    typical = float(np.quantile(sizes[sizes > 1e-12 * top], 0.25))
    return 10.0 ** math.floor(math.log10(max(min(typical, top / 10), top * 1e-8))), top


def net_effects(result: xr.Dataset) -> bq.Figure:
    """Draw a heat map of net effects: blue for a rise and red for a fall.

    Colour follows the logarithm of the size, since real net effects span many orders of magnitude.
    Species are in order of trophic level, with producers at the bottom left. A web of over 60
    species is cut to those with the largest total net effect.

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
    levels = levels_in(result, "source")
    keep = np.sort(np.argsort(-result["total_net_effect"].to_numpy())[:MOST_SPECIES])
    keep = keep[np.argsort(levels[keep], kind="stable")]
    values = result["net_effect"].to_numpy()[np.ix_(keep, keep)]
    names, size = result["source"].to_numpy()[keep].tolist(), len(keep)
    faint, top = _colour_range(result)

    def shade(effects: Any) -> Any:
        return np.arcsinh(effects / faint) / np.arcsinh(top / faint)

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
    centres = (np.arange(size) + 0.5) / size
    across.mark(centres.tolist(), texts, "species pressed")
    up.mark(centres.tolist(), texts, "species affected")

    scales = {
        "column": bq.OrdinalScale(),
        "row": bq.OrdinalScale(),
        "color": bq.ColorScale(colors=list(DIVERGING), min=-1, max=1),
    }
    reading = ipw.HTML()
    cells = bq.GridHeatMap(color=shade(values), scales=scales, stroke="#8c8c8c22", tooltip=reading)

    # The pointer arrives after the view has drawn, and so outside its rounding.
    rough = is_rough()

    def describe(_: object, event: dict[str, dict[str, int]]) -> None:
        row, column = event["data"]["row_num"], event["data"]["column_num"]
        with rounding(rough):
            value = format_result(values[row, column])
        reading.value = html.escape(f"{names[column]} on {names[row]}: {value}")

    cells.on_hover(describe)
    bottom = margin if tilted else 48
    both = {"x": across.scale, "y": up.scale}
    marks = [cells, *colour_bar(both, side, _shades(), _ticks(faint, top, shade))]
    colours = colours_in(result, "source")
    if level_key(colours):
        edge = np.full(size, 1 + 8 / side)
        marks.append(
            bq.Label(  # A Scatter would pad the scales, and move the names off their cells.
                text=["●"] * 2 * size,
                align="middle",
                x=np.append(centres, edge),
                y=np.append(edge, centres),
                scales=both,
                colors=[colours[name] for name in names] * 2,
                default_size=13,
                apply_clip=False,
            )
        )
    figure = ClosingFigure(
        across,
        up,
        marks=marks,
        fig_margin={"top": _TOP, "bottom": bottom, "left": margin, "right": _RIGHT},
        layout=ipw.Layout(
            width=f"{side + margin + _RIGHT}px", height=f"{side + bottom + _TOP}px", flex="none"
        ),
    )
    return with_level_key(figure, colours)


def _shades(number: int = 41) -> list[str]:
    """Even steps through the cells' colours."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in DIVERGING])
    places = np.linspace(0, len(stops) - 1, number)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return [f"#{bytes(colour).hex()}" for colour in np.rint(channels).astype(np.uint8).T]


def _ticks(faint: float, top: float, shade: Callable[[Any], Any]) -> dict[float, str]:
    """The ends of the key, its middle, and a power of ten between each two."""
    between = 10.0 ** round(math.log10(faint * math.sinh(math.asinh(top / faint) / 2)))
    ticks = {0.0: f"−{top:.2g}, a fall", 0.5: "0", 1.0: f"+{top:.2g}, a rise"}
    share = float(shade(between)) / 2
    if 0.1 < share < 0.4:
        ticks |= {0.5 - share: f"−{between:g}", 0.5 + share: f"+{between:g}"}
    return ticks
