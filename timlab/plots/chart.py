"""What the charts share: set ticks, a static form, and a close() that frees every part."""

import base64
import html
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bqplot as bq
import ipywidgets as ipw
import numpy as np
from numpy.typing import ArrayLike

from timlab.errors import TimlabError
from timlab.plots.colours import INK
from timlab.plots.notebook_output import display_with_stand_in
from timlab.storage import write_atomically
from timlab.ticks import round_ticks

if TYPE_CHECKING:
    import matplotlib.figure

_SCREEN_SCALE, _PRINT_SCALE = 1.5, 3.125  # The second is 300 dots to the inch.


def shorten(name: str, length: int) -> str:
    """Cut from the middle, since related species often differ only at the end."""
    return name if len(name) <= length else f"{name[: length - 9]}…{name[-8:]}"


def spread_labels(heights: Any, gap: float) -> Any:
    """Move labels apart until none overlaps, keeping them on the chart and near their lines."""
    from scipy.optimize import isotonic_regression

    order = np.argsort(heights, kind="stable")
    steps = gap * np.arange(len(heights))
    base = np.clip(isotonic_regression(heights[order] - steps).x, 0.02, 0.98 - steps[-1])
    placed = np.empty(len(heights))
    placed[order] = base + steps
    return placed


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    if high - low < 1.0:
        return [math.log10(tick) for tick in round_ticks(10**low, 10**high, most)]
    if high - low < 2.2:
        decades = range(math.floor(low), math.ceil(high))
        ticks = [d + math.log10(m) for d in decades for m in (1, 2, 5)]
        return [tick for tick in ticks if low <= tick <= high]
    return list(range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / most)))


class Ruler:
    """An axis that maps data to the range 0 to 1.

    Doing this here lets one figure switch between linear and log axes, keeps a zero from blanking
    a log plot, and spares the browser numbers that span twenty orders of magnitude.
    """

    def __init__(self, **options: Any) -> None:
        self.scale = bq.LinearScale(min=0, max=1)
        self.axis = bq.Axis(scale=self.scale, grid_color="#8c8c8c33", label_color=INK, **options)
        self.low, self.high, self.log = 0.0, 1.0, False
        self._generation, self._labels = 0, dict[str, str]()

    def fit(
        self, values: ArrayLike, label: str, *, log: bool = False, pad: float = 0.05, ticks: int = 6
    ) -> None:
        self.log, label = log, f"{label}, log scale" if log else label
        finite = self._transform(values)
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        least = 0.01 if log else 0.02 * max(abs(low), abs(high)) or 1.0
        margin = max(pad * (high - low), (least - (high - low)) / 2)
        self.low, self.high = low - margin, high + margin
        marks = (_log_ticks if log else round_ticks)(self.low, self.high, ticks)
        labels = [f"{10.0**mark if log else mark:.5g}".replace("-", "−") for mark in marks]
        self.mark([(mark - self.low) / (self.high - self.low) for mark in marks], labels, label)

    def mark(self, positions: list[float], labels: list[str], label: str) -> None:
        # bqplot looks a label up by its position as JavaScript prints it, and draws new ticks a
        # moment late with the labels that it had then. So the labels go first, and each set of
        # ticks is shifted by an unseen amount, to have positions of its own.
        self._generation = self._generation % 9 + 1
        positions = [round(position, 4) + 1e-6 * self._generation for position in positions]
        keys = [np.format_float_positional(position) for position in positions]
        previous, self._labels = self._labels, dict(zip(keys, labels, strict=True))
        self.axis.label = label
        self.axis.tick_labels = previous | self._labels
        self.axis.tick_values = np.array(positions)

    def tilt(self, margin: int) -> None:
        """Slant long names under a horizontal axis, whose label goes at the foot of the margin."""
        self.axis.tick_style = {**self.axis.tick_style, "text-anchor": "end"}
        self.axis.tick_rotate, self.axis.label_offset = -60, f"{margin - 8}px"

    def _transform(self, values: ArrayLike) -> Any:
        data = np.asarray(values, dtype=float)
        return np.log10(np.where(data > 0, data, np.nan)) if self.log else data

    def __call__(self, values: ArrayLike) -> Any:
        return (self._transform(values) - self.low) / (self.high - self.low)


class ClosingFigure(bq.Figure):
    """Closing it closes its parts too, which the kernel and the browser would otherwise keep."""

    def __init__(self, across: Ruler, up: Ruler, **options: Any) -> None:
        self.across, self.up = across, up
        super().__init__(
            axes=[across.axis, up.axis],
            padding_y=0,
            min_aspect_ratio=0.01,
            max_aspect_ratio=100,
            display_toolbar=False,
            **options,
        )

    def to_matplotlib(self) -> "matplotlib.figure.Figure":
        """A copy as a matplotlib figure, in the data's own units. Pyplot doesn't know of it."""
        figure = self._translated()
        figure.set_layout_engine("constrained")  # It makes room for a title that is added later.
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a PDF, SVG or PNG file, as the name ends. It needs no browser."""
        ending = Path(path).suffix.lower().removeprefix(".")
        if ending not in ("pdf", "svg", "png"):
            raise TimlabError(
                f"A figure can't be saved as '{Path(path).name}'. End the name with .pdf, .svg or "
                ".png."
            )
        write_atomically(path, self._image(ending, _PRINT_SCALE))

    def png(self) -> bytes:
        """The figure as a PNG image for a screen."""
        return self._image("png", _SCREEN_SCALE)

    def _translated(self) -> "matplotlib.figure.Figure":
        from timlab.plots.static import Span, translate

        across, up = (Span(ruler.low, ruler.high, ruler.log) for ruler in (self.across, self.up))
        return translate(self, across, up)

    def _image(self, ending: str, scale: float) -> bytes:
        from timlab.plots.static import image

        return image(self._translated(), ending, scale)

    def __repr__(self) -> str:
        labels = [axis.label for axis in reversed(self.axes) if axis.label]
        return f"<Figure of {' against '.join(labels)}>" if labels else "<Figure>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        bundle = super()._repr_mimebundle_(**options) | {"text/plain": repr(self)}
        try:
            picture = self.png()
        except TimlabError as error:  # The user has added to it, and the widget can still be shown.
            return bundle | {"text/plain": f"{self!r}\n{error}"}
        return bundle | {"image/png": base64.b64encode(picture).decode()}

    def _ipython_display_(self) -> None:
        bundle = self._repr_mimebundle_()
        stand_in = html.escape(bundle["text/plain"])
        if "image/png" in bundle:
            source = f"data:image/png;base64,{bundle['image/png']}"
            style = f"zoom: {1 / _SCREEN_SCALE:.3f}; max-width: 100%"
            stand_in = f'<img src="{source}" alt="{stand_in}" style="{style}">'
        display_with_stand_in(bundle, stand_in)

    def close(self) -> None:
        if self.comm is not None:
            parts = [*_widgets_within(self), *self._spare_parts()]
            super().close()
            for part in parts:
                part.close()

    def _spare_parts(self) -> list[ipw.Widget]:
        """Widgets that it made, and may not be showing."""
        return []


def _widgets_within(widget: ipw.Widget) -> Iterator[ipw.Widget]:
    for key in widget.keys:
        value = getattr(widget, key)
        if isinstance(value, dict):
            value = list(value.values())
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, ipw.Widget):
                yield item
                yield from _widgets_within(item)


class Chart(ClosingFigure):
    fig_margin: dict[str, int]

    def __init__(self, *, height: int, left: int = 74, right: int = 20) -> None:
        super().__init__(
            Ruler(label_offset="38px", tick_style={"dominant-baseline": "middle"}),
            Ruler(side="left", label_offset=f"{left - 16}px"),
            fig_margin={"top": 12, "bottom": 46, "left": left, "right": right},
            layout=ipw.Layout(width="auto", height=f"{height}px"),
            legend_style={"fill": "none"},
        )
        self.both = {"x": self.across.scale, "y": self.up.scale}

    def _spare_parts(self) -> list[ipw.Widget]:
        return [self.across.axis, self.across.scale, self.up.axis, self.up.scale]
