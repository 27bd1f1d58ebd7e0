"""Named lines against one axis."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import bqplot as bq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from timlab.plots.chart import Chart, shorten, spread_labels
from timlab.plots.colours import ACCENT, GREY
from timlab.plots.symbols import Symbols, symbols_for, with_symbols


def line_chart(
    x: ArrayLike,
    series: Mapping[str, ArrayLike],
    labels: tuple[str, str],
    *,
    colours: Mapping[str, str] | None = None,
    dashed: ArrayLike = False,
    verticals: Sequence[float] = (),
    level: float | None = None,
    dot: tuple[float, float] | None = None,
    log: bool = False,
    height: int = 300,
) -> Chart:
    """Lines break at NaN, and are `dashed` where that is true. Several lines are named."""
    across, table = np.asarray(x, dtype=float), np.array(list(series.values()), dtype=float)
    own = [(colours or {}).get(name, ACCENT) for name in series]
    names = with_symbols([shorten(name, 22) for name in series], own) if len(series) > 1 else []
    chart = Chart(height=height, right=20 + 7 * max(map(len, names), default=0))
    chart.across.fit(across, labels[0], pad=0.02, ticks=5)
    chart.up.fit(np.append(table, [] if level is None else level), labels[1], log=log, ticks=5)
    rule: dict[str, Any] = {"scales": chart.both, "colors": [GREY], "stroke_width": 1}
    marks = [
        bq.Lines(x=chart.across([v, v]), y=[0, 1], line_style="dotted", **rule) for v in verticals
    ]
    if level is not None:
        marks.append(bq.Lines(x=[0, 1], y=chart.up([level, level]), **rule))
    broken, heights = np.broadcast_to(dashed, across.shape), chart.up(table)
    for name, y, colour in zip(series, heights, own, strict=True):
        for part, is_dashed in _stretches(np.isfinite(y), broken):
            marks.append(
                bq.Lines(
                    x=chart.across(across[part]),
                    y=y[part],
                    scales=chart.both,
                    colors=[colour],
                    labels=[name],
                    line_style="dashed" if is_dashed else "solid",
                    tooltip=bq.Tooltip(fields=["name"], show_labels=False),
                )
            )
    if any(symbols_for(own)):
        symbols = Symbols(chart.both)
        marks.append(symbols)
        symbols.put(chart.across(across), heights, own)
    if names:
        ends = [y[np.isfinite(y)][-1] if np.isfinite(y).any() else 0.0 for y in heights]
        style = {"default_size": 12, "x_offset": 6, "font_weight": "normal", "apply_clip": False}
        y = spread_labels(np.array(ends), 15 / (height - 58))
        marks.append(
            bq.Label(x=np.ones(y.size), y=y, text=names, scales=chart.both, colors=own, **style)
        )
    if dot and np.isfinite(dot).all() and across.min() <= dot[0] <= across.max():
        at = {"x": chart.across([dot[0]]), "y": chart.up([dot[1]])}
        marks.append(bq.Scatter(**at, scales=chart.both, colors=own[:1], default_size=90))
    chart.marks = marks
    return chart


def _stretches(known: NDArray[np.bool_], dashed: NDArray[Any]) -> Iterator[tuple[slice, bool]]:
    kind = np.where(known, dashed.astype(int), -1)
    edges = [0, *(np.flatnonzero(np.diff(kind)) + 1).tolist(), kind.size]
    for start, end in pairwise(edges):
        end += bool(end < kind.size and known[end])  # It reaches to where the next one starts.
        if known[start] and end - start > 1:
            yield slice(start, end), bool(dashed[start])
