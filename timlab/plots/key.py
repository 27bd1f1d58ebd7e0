"""Colour keys. They are marks of the figure, so that they are saved with it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import bqplot as bq
import numpy as np

from timlab.plots.chart import ClosingFigure
from timlab.plots.colours import INK, level_key

_Figure = TypeVar("_Figure", bound=ClosingFigure)

KEY_HEIGHT = 20  # In pixels, as are the others.
_LETTER, _SWATCH, _GAP = 6.4, 16, 10
_BAR_GAP, _BAR_WIDTH, _BAR_HEIGHT = 24, 14, 180
_TEXT: dict[str, Any] = {"default_size": 12, "font_weight": "normal", "apply_clip": False}


def key_marks(
    figure: ClosingFigure, title: str, colours: Mapping[str, str], *, above: int
) -> list[bq.Mark]:
    """A row of swatches and their meanings, this many pixels above the plot."""
    scales = {"x": figure.across.scale, "y": figure.up.scale}
    pieces = [(f"{title}:", INK, _LETTER * len(title) + _GAP)] if title else []
    for meaning, colour in colours.items():
        pieces += [("■", colour, _SWATCH), (meaning, INK, _LETTER * len(meaning) + _GAP)]
    marks, offset = [], 12.0 - figure.fig_margin["left"]
    for text, colour, width in pieces:
        place = {"x": [0], "y": [1], "x_offset": round(offset), "y_offset": -above}
        style = _TEXT if colour == INK else _TEXT | {"default_size": 18}
        marks.append(bq.Label(text=[text], colors=[colour], scales=scales, **place, **style))
        offset += width
    return marks


def add_key(figure: _Figure, title: str, colours: Mapping[str, str]) -> _Figure:
    """The figure grows, to make room at its top."""
    top = figure.fig_margin["top"]
    figure.fig_margin = {**figure.fig_margin, "top": top + KEY_HEIGHT}
    figure.layout.height = f"{int(figure.layout.height.removesuffix('px')) + KEY_HEIGHT}px"
    figure.marks = [*figure.marks, *key_marks(figure, title, colours, above=top + 8)]
    return figure


def with_level_key(figure: _Figure, colours: Mapping[str, str]) -> _Figure:
    """Add a key if the species' colours stand for their trophic levels."""
    key = level_key(colours)
    return add_key(figure, "trophic level", key) if key else figure


def colour_bar(
    scales: dict[str, Any], side: int, colours: Sequence[str], ticks: Mapping[float, str]
) -> list[bq.Mark]:
    """An upright bar to the right of a square plot. `ticks` run from 0 at its foot to 1."""
    left, right = 1 + _BAR_GAP / side, 1 + (_BAR_GAP + _BAR_WIDTH) / side
    height = min(_BAR_HEIGHT / side, 1)
    edges = np.linspace(1 - height, 1, len(colours) + 1)
    bar = bq.Lines(
        x=np.tile([left, right, right, left], (len(colours), 1)),
        y=np.column_stack([edges[:-1], edges[:-1], edges[1:], edges[1:]]),
        scales=scales,
        colors=list(colours),
        fill="inside",
        fill_colors=list(colours),
        close_path=True,
        stroke_width=0.7,
        apply_clip=False,
    )
    labels = bq.Label(
        x=np.full(len(ticks), right),
        y=1 - height * (1 - np.array(list(ticks))),
        text=list(ticks.values()),
        scales=scales,
        colors=[INK],
        x_offset=5,
        **_TEXT,
    )
    return [bar, labels]
