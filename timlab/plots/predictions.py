"""Predicted changes, with their ranges."""

from collections.abc import Mapping, Sequence
from typing import Any

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.analysis.prediction.wording import at_end
from timlab.errors import TimlabError, suggest
from timlab.plots.chart import Chart, Ruler, shorten, spread_labels
from timlab.plots.colours import GREY, row_colours, selection_colours
from timlab.plots.key import with_level_key
from timlab.ticks import round_ticks

_LABEL = "change in biomass (%)"
_LARGEST_LINEAR, _FURTHEST = 300, 100  # A per cent, and a factor either way.
_LOG_TICKS = (-99, -90, -50, 0, 100, 900, 9900)
_ROW, _HEIGHT = 22, 290  # Pixels.


class _PerCent:
    """Places log ratios on an axis of per cent, which is a log scale if any rise is large."""

    def __init__(self, ruler: Ruler, *changes: Any) -> None:
        self._ruler = ruler
        ratios = np.append(self._ratios(np.concatenate([np.ravel(x) for x in changes])), 1)
        self._log = bool(100 * (np.nanmax(ratios) - 1) > _LARGEST_LINEAR)
        ruler.fit(self._values(ratios), _LABEL, log=self._log)
        if self._log:
            ticks = np.array(_LOG_TICKS, dtype=float)
            places = ruler(1 + ticks / 100)
        else:
            ticks = np.array(round_ticks(max(ruler.low, -100), ruler.high, 7))
            places = ruler(ticks)
        seen = (places >= 0) & (places <= 1)
        labels = [f"{tick:+,.5g}".replace("-", "−") if tick else "0" for tick in ticks[seen]]
        ruler.mark(places[seen].tolist(), labels, ruler.axis.label)

    @staticmethod
    def _ratios(changes: Any) -> Any:
        return np.exp(np.minimum(np.asarray(changes, dtype=float), np.log(_FURTHEST)))

    def _values(self, ratios: Any) -> Any:
        return np.maximum(ratios, 1 / _FURTHEST) if self._log else 100 * (ratios - 1)

    def __call__(self, changes: Any) -> Any:
        return self._ruler(self._values(self._ratios(changes)))


def _chosen(result: xr.Dataset, species: Sequence[str] | None, most: int) -> list[str]:
    if not isinstance(result, xr.Dataset) or not {"median", "low", "high"} <= set(result):
        raise TimlabError("This isn't a prediction. Give a result of `predict`.")
    known = result["species"].to_numpy().tolist()
    if species is None:
        sizes = abs(result["median"]).fillna(0)
        largest = (sizes.max("time") if "time" in sizes.dims else sizes).to_numpy()
        return [known[i] for i in np.argsort(-largest, kind="stable")[:most]]
    names = [species] if isinstance(species, str) else list(dict.fromkeys(species))
    if not names:
        raise TimlabError("`species` is empty. Name one or more, or leave it out.")
    for name in names:
        if name not in known:
            raise TimlabError(f"The prediction has no species '{name}'. {suggest(name, known)}")
    return names


def predicted_changes(
    result: xr.Dataset,
    *,
    species: Sequence[str] | None = None,
    most: int = 12,
    compare: xr.Dataset | None = None,
    colours: Mapping[str, str] | None = None,
) -> bq.Figure:
    """Draw each species' likely change as a dot, on a line over its 90% range.

    A change of more than a hundredfold is drawn at a hundredfold.

    Parameters
    ----------
    result : Dataset
        A result of `predict`. One through time is drawn at its last time.
    species : sequence of str, optional
        Those to draw, from the top. The default is those that are likely to change most.
    most : int, default 12
        How many to draw, if they aren't named.
    compare : Dataset, optional
        Another prediction, such as that before an experiment. Its ranges are drawn in grey.
    colours : mapping of str to str, optional
        A CSS colour for each species.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.examples.linear_chain().set(("growth", "plant"), 4, error=0.2)
    >>> cull = tl.events.Press(("growth", "predator"), factor=1.2)
    >>> figure = tl.plots.predicted_changes(tl.predict(web, [cull], draws=40))
    >>> figure.axes[0].label
    'change in biomass (%)'
    """
    names = _chosen(at_end(result), species, most)

    def ranges(prediction: xr.Dataset) -> Any:
        own = at_end(prediction)[["low", "median", "high"]].reindex(species=names)
        return own.to_array().to_numpy().T

    now = ranges(result)
    before = now[:0] if compare is None else ranges(compare)
    texts, size = [shorten(name, 26) for name in names], len(names)
    left = 18 + round(6.4 * max(map(len, texts)))
    chart = Chart(height=70 + _ROW * max(size, 2), left=left, right=22)
    place, heights = _PerCent(chart.across, now, before), 1 - (np.arange(size) + 0.5) / size
    chart.up.mark(heights.tolist(), texts, "")
    palette = colours or row_colours(result["species"].to_numpy().tolist())
    dots = [palette[name] for name in names]
    marks = [bq.Lines(x=place([0, 0]), y=[0, 1], scales=chart.both, colors=[GREY], stroke_width=1)]
    for values, own, drop in ((before, [GREY] * size, 0.3 / size), (now, dots, 0)):
        drawn = np.flatnonzero(~np.isnan(values).any(axis=1))
        if not drawn.size:
            continue
        x, y = place(values[drawn]), heights[drawn] - drop
        style = {"scales": chart.both, "colors": [own[i] for i in drawn]}
        percents = 100 * np.expm1(np.minimum(values[drawn], 50))
        marks += [
            bq.Lines(x=x[:, ::2], y=np.column_stack([y, y]), stroke_width=2.5, **style),
            bq.Scatter(
                x=x[:, 1],
                y=y,
                default_size=25 if drop else 55,
                names=[
                    f"{names[i]}: {median:+.1f}% ({low:+.1f}% to {high:+.1f}%)"
                    for i, (low, median, high) in zip(drawn, percents, strict=True)
                ],
                display_names=False,
                tooltip=bq.Tooltip(fields=["name"], show_labels=False),
                **style,
            ),
        ]
    chart.marks = marks
    return with_level_key(chart, palette)


def predicted_course(
    result: xr.Dataset,
    *,
    species: Sequence[str] | None = None,
    most: int = 3,
    colours: Mapping[str, str] | None = None,
) -> bq.Figure:
    """Draw the likely changes through time as lines, in bands over their 90% ranges.

    Parameters
    ----------
    result : Dataset
        A result of `predict` with `until`.
    species : sequence of str, optional
        Those to draw. The default is those that are likely to change most.
    most : int, default 3
        How many to draw, if they aren't named.
    colours : mapping of str to str, optional
        A CSS colour for each species.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.examples.linear_chain().set(("growth", "plant"), 4, error=0.2)
    >>> cull = tl.events.Pulse("predator", at=2, factor=0.5)
    >>> figure = tl.plots.predicted_course(tl.predict(web, [cull], until=10, draws=40))
    >>> figure.axes[1].label
    'change in biomass (%)'
    """
    names = _chosen(result, species, most)
    if "time" not in result.dims:
        raise TimlabError("This prediction is of the settled state. Give `predict` an `until`.")
    own = result[["low", "median", "high"]].sel(species=names).transpose("species", "time")
    low, median, high = own.to_array().to_numpy()
    texts = [shorten(name, 18) for name in names]
    chart = Chart(height=_HEIGHT, left=64, right=14 + round(6.6 * max(map(len, texts))))
    chart.across.fit(result["time"], result["time"].attrs.get("long_name", "time"), pad=0, ticks=4)
    place, x = _PerCent(chart.up, low, high), chart.across(result["time"])
    palette = colours or selection_colours(result["species"].to_numpy().tolist(), names)
    inks = [palette[name] for name in names]
    bands, lines, ends = [], [], np.full(len(names), 0.5)
    for i, name in enumerate(names):
        known = ~np.isnan([low[i], median[i], high[i]]).any(axis=0)
        if not known.any():
            continue
        style = {"scales": chart.both, "colors": [inks[i]]}
        outline = np.concatenate([low[i, known], high[i, known][::-1]])
        bands.append(
            bq.Lines(
                x=np.concatenate([x[known], x[known][::-1]]),
                y=place(outline),
                fill="inside",
                close_path=True,
                fill_colors=[inks[i]],
                fill_opacities=[0.22],
                stroke_width=0,
                **style,
            )
        )
        lines.append(
            bq.Lines(
                x=x[known],
                y=place(median[i, known]),
                stroke_width=2.2,
                labels=[name],
                tooltip=bq.Tooltip(fields=["name"], show_labels=False),
                **style,
            )
        )
        ends[i] = lines[-1].y[-1]
    zero = bq.Lines(x=[0, 1], y=place([0, 0]), scales=chart.both, colors=[GREY], stroke_width=1)
    labels = bq.Label(
        x=np.ones(len(names)),
        y=spread_labels(ends, 15 / (_HEIGHT - 58)),
        text=texts,
        scales=chart.both,
        colors=inks,
        default_size=12,
        x_offset=6,
        font_weight="normal",
        apply_clip=False,
    )
    chart.marks = [*bands, zero, *lines, labels]
    return chart
