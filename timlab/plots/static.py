"""The one translation from a bqplot figure to a matplotlib figure. Import it only when needed.

tests/plots/test_static.py lists what it reads, and fails if a figure sets anything else visible.
"""

import io
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import bqplot as bq
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike, NDArray

from timlab.errors import TimlabError
from timlab.plots.colours import GREY, INK, INK_ON_PAPER
from timlab.plots.fonts import families_for

_PIXELS_PER_INCH = 96
_POINTS = 72 / _PIXELS_PER_INCH  # In a pixel.
_WIDTH, _HEIGHT = 680, 400  # Pixels, for a figure that would fill its page.
_FONT = 12
_EDGE = 0.06  # Inches.
_DASHES = {"solid": (), "dashed": (10, 10), "dotted": (2, 10), "dash_dotted": (10, 5, 2, 5)}
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}
# Matplotlib shares its fonts and caches between figures.
_DRAWING = threading.RLock()


class Span(NamedTuple):
    """The data at the two ends of an axis, as powers of ten if it is `log`."""

    low: float
    high: float
    log: bool

    def data(self, shares: ArrayLike) -> NDArray[np.float64]:
        """The values at these shares of the way along."""
        values = self.low + np.asarray(shares, dtype=float) * (self.high - self.low)
        return np.asarray(10.0 ** np.clip(values, -307, 307) if self.log else values)


def translate(source: bq.Figure, across: Span, up: Span) -> Figure:
    """The axes are in the data's own units, so that more can be drawn on them."""
    with _DRAWING:
        figure = Figure(dpi=_PIXELS_PER_INCH, facecolor="white")
        figure.set_layout_engine("none")
        FigureCanvasAgg(figure)
        axes = figure.add_subplot(facecolor="white", axisbelow=True)
        axes.set(xscale="log" if across.log else "linear", yscale="log" if up.log else "linear")
        axes.set(xlim=across.data([0, 1]), ylim=up.data([0, 1]), xticks=[], yticks=[])
        axes.minorticks_off()
        axes.spines[:].set_visible(False)
        for axis in source.axes:
            _draw_axis(axes, axis, across, up)
        for mark in source.marks:
            if mark.visible:
                _draw_mark(axes, mark, across, up)
        if source.title:
            axes.set_title(source.title, **_text_style(source.title, _FONT + 2))
        _fit_page(figure, axes, source)
        return figure


def image(figure: Figure, ending: str, scale: float) -> bytes:
    """The bytes of a file. `scale` is a PNG's pixels to each of the screen's."""
    file = io.BytesIO()
    with _DRAWING:
        figure.savefig(file, format=ending, dpi=_PIXELS_PER_INCH * scale, facecolor="white")
    return file.getvalue()


def _fit_page(figure: Figure, axes: Axes, source: bq.Figure) -> None:
    """The plot is as large as on screen, and the margins are what this font's text needs."""
    margin, layout = source.fig_margin, source.layout
    width = _pixels(layout.width, _WIDTH) - margin["left"] - margin["right"]
    height = _pixels(layout.height, _HEIGHT) - margin["top"] - margin["bottom"]
    figure.set_size_inches(max(width, 20) / _PIXELS_PER_INCH, max(height, 20) / _PIXELS_PER_INCH)
    figure.subplots_adjust(0, 0, 1, 1)
    box, (wide, high) = figure.get_tightbbox().padded(_EDGE), figure.get_size_inches()
    figure.set_size_inches(box.width, box.height)
    figure.subplots_adjust(
        left=-box.x0 / box.width,
        bottom=-box.y0 / box.height,
        right=(wide - box.x0) / box.width,
        top=(high - box.y0) / box.height,
    )


def _pixels(length: str | None, default: float) -> float:
    return float(length.removesuffix("px")) if length and length.endswith("px") else default


def _colour(colour: str, opacity: float = 1.0) -> tuple[float, float, float, float]:
    red, green, blue, own = to_rgba(INK_ON_PAPER if colour == INK else colour)
    return red, green, blue, own * opacity


def _nth(values: Sequence[Any], n: int, default: Any = None) -> Any:
    """bqplot starts a list again when it runs out."""
    return values[n % len(values)] if len(values) else default


def _text_style(text: str, pixels: float, colour: str = INK) -> dict[str, Any]:
    """Names are never read as mathematics or as TeX, whatever the user's matplotlib settings."""
    return {
        "fontsize": pixels * _POINTS,
        "fontfamily": families_for(text),
        "color": _colour(colour),
        "parse_math": False,
        "usetex": False,
    }


def _draw_axis(axes: Axes, source: bq.Axis, across: Span, up: Span) -> None:
    upright = source.side == "left" or source.orientation == "vertical"
    axis, span = (axes.yaxis, up) if upright else (axes.xaxis, across)
    axes.spines["left" if upright else "bottom"].set(visible=True, color=GREY, linewidth=_POINTS)
    positions = [] if source.tick_values is None else source.tick_values.tolist()
    named = source.tick_labels or {}
    labels = [named.get(np.format_float_positional(at), f"{span.data(at):.5g}") for at in positions]
    style = _text_style("".join(labels), _pixels(source.tick_style.get("font-size"), _FONT - 1))
    if source.tick_rotate:
        style |= {"rotation": -source.tick_rotate, "rotation_mode": "anchor", "va": "center"}
        style["ha"] = _ALIGNMENTS[source.tick_style.get("text-anchor", "middle")]
    axis.set_tick_params(color=GREY, width=_POINTS, length=3)
    # A tick at either end may have been shifted just off the axis.
    axis.set_ticks(span.data(np.clip(positions, 0, 1)), labels, **style)
    axis.set_label_text(source.label, **_text_style(source.label, _FONT, source.label_color or INK))
    if source.grid_lines == "none":
        axis.grid(False)
    else:
        colour = _colour(source.grid_color or GREY)
        axis.grid(True, color=colour[:3], alpha=colour[3], linewidth=_POINTS, linestyle="-")


def _draw_lines(axes: Axes, mark: bq.Lines, across: Span, up: Span) -> None:
    if not mark.y.size:
        return
    xs, ys = np.broadcast_arrays(np.atleast_2d(across.data(mark.x)), np.atleast_2d(up.data(mark.y)))
    width = mark.stroke_width
    # Matplotlib measures dashes in widths of the line.
    dashes = [length / (width or 1) for length in _DASHES[mark.line_style]]
    for n, (x, y) in enumerate(zip(xs, ys, strict=True)):
        own = _nth(mark.colors, n)
        colour = _colour(own, _nth(mark.opacities, n, 1))
        style = {
            "linewidth": width * _POINTS,
            "linestyle": (0, dashes) if dashes else "-",
            "clip_on": mark.apply_clip,
            "label": mark.labels[n] if n < len(mark.labels) else None,
            "zorder": 3,
        }
        if mark.fill == "inside":
            inside = _colour(_nth(mark.fill_colors, n, own), _nth(mark.fill_opacities, n, 1))
            axes.fill(x, y, facecolor=inside, edgecolor=colour, closed=mark.close_path, **style)
        elif mark.fill == "none" and not mark.close_path:
            axes.plot(x, y, color=colour, solid_capstyle="butt", **style)
        else:
            raise ValueError("only open lines, and shapes filled inside, can be drawn")


def _draw_dots(axes: Axes, mark: bq.Scatter, across: Span, up: Span) -> None:
    if not mark.x.size:
        return
    dots = range(mark.x.size)
    colours = [_colour(_nth(mark.colors, n), _nth(mark.opacities, n, 1)) for n in dots]
    axes.scatter(
        across.data(mark.x),
        up.data(mark.y),
        # bqplot's size is the dot's area, and matplotlib's is the square of its diameter.
        s=mark.default_size * 4 / np.pi * _POINTS**2,
        marker="o",
        facecolors=colours if mark.fill else "none",
        edgecolors=[_colour(mark.stroke)] if mark.stroke else colours,
        linewidths=mark.stroke_width * _POINTS,
        clip_on=mark.apply_clip,
        zorder=3,
    )


def _draw_labels(axes: Axes, mark: bq.Label, across: Span, up: Span) -> None:
    if mark.text is None:
        return
    figure = axes.get_figure(root=True)
    right, down = mark.x_offset * _POINTS, mark.y_offset * _POINTS
    shifted = offset_copy(axes.transData, figure, right, -down, "points")
    for n, (x, y, text) in enumerate(zip(mark.x, mark.y, mark.text, strict=True)):
        if np.isfinite(x + y):
            axes.text(
                float(across.data(x)),
                float(up.data(y)),
                str(text),
                transform=shifted,
                ha=_ALIGNMENTS[mark.align],
                va="center_baseline",
                fontweight=mark.font_weight,
                # Words are never cut off, since this font may be wider than the browser's.
                clip_on=False,
                zorder=3,
                **_text_style(str(text), mark.default_size, _nth(mark.colors, n)),
            )


def _draw_cells(axes: Axes, mark: bq.GridHeatMap, across: Span, up: Span) -> None:
    scale, (rows, columns) = mark.scales["color"], mark.color.shape
    axes.pcolormesh(
        across.data(np.linspace(0, 1, columns + 1)),
        up.data(np.linspace(0, 1, rows + 1)),
        mark.color[::-1] if mark.scales["row"].reverse else mark.color,
        cmap=LinearSegmentedColormap.from_list("cells", scale.colors, N=255),
        vmin=scale.min,
        vmax=scale.max,
        edgecolors=[_colour(mark.stroke)],
        linewidth=_POINTS,
        zorder=3,
    )


_Drawer = Callable[[Axes, Any, Span, Span], None]
_DRAWERS: dict[type, _Drawer] = {
    bq.Lines: _draw_lines,
    bq.Scatter: _draw_dots,
    bq.Label: _draw_labels,
    bq.GridHeatMap: _draw_cells,
}


def _draw_mark(axes: Axes, mark: bq.Mark, across: Span, up: Span) -> None:
    draw = next((draw for kind, draw in _DRAWERS.items() if isinstance(mark, kind)), None)
    scales = [mark.scales[name] for name in "xy" if name in mark.scales]
    problem = ""
    if draw is None:
        problem = "it is of a kind that timlab doesn't draw"
    elif any(not isinstance(one, bq.LinearScale) or (one.min, one.max) != (0, 1) for one in scales):
        problem = "its scales don't run from 0 to 1"
    else:
        try:
            draw(axes, mark, across, up)
        except ValueError as error:
            problem = str(error)
    if problem:
        raise TimlabError(
            f"The figure's {type(mark).__name__} mark has no static form: {problem}. Take it out "
            "of the figure's marks, and draw it on the result of to_matplotlib()."
        )
