"""Biomass through time."""

from collections.abc import Mapping, Sequence
from typing import Any

import bqplot as bq
import ipywidgets as ipw
import numpy as np
import xarray as xr

from timlab.analysis.run_reading import largest_departures, starting_biomass
from timlab.plots.chart import Chart, shorten, spread_labels
from timlab.plots.colours import GREY, INK, level_key, selection_colours
from timlab.plots.key import KEY_HEIGHT, key_marks
from timlab.plots.symbols import Symbols, with_symbols

_MOST_NAMED = 8
_MOST_DRAWN = 200
_MOST_EVENTS_NAMED, _MOST_EVENTS_MARKED = 3, 100
_TOP, _CAPTION_ROW = 12, 16  # In pixels.


class DynamicsChart(Chart):
    def __init__(self, *, height: int = 380, name_length: int = 26) -> None:
        super().__init__(height=height)
        self._height, self._name_length = height, name_length
        tip = bq.Tooltip(fields=["name"], show_labels=False)
        self.others = bq.Lines(scales=self.both, stroke_width=1, tooltip=tip)
        self.dashed = bq.Lines(scales=self.both, stroke_width=1.5, line_style="dashed")
        self.lines = bq.Lines(scales=self.both, stroke_width=2.2, tooltip=tip)
        self.names = bq.Label(
            scales=self.both, default_size=12, x_offset=6, font_weight="normal", apply_clip=False
        )
        self.symbols = Symbols(self.both)
        self.events = bq.Lines(scales=self.both, stroke_width=1, colors=[GREY], visible=False)
        self.captions = bq.Label(
            scales=self.both, default_size=12, font_weight="normal", colors=[INK], apply_clip=False
        )
        self._key: list[bq.Mark] = []
        self._keyed: tuple[dict[str, str], int] = {}, 0
        self.marks = [self.others, self.dashed, self.lines, self.names, self.symbols]

    def _spare_parts(self) -> list[ipw.Widget]:
        return [*super()._spare_parts(), self.events, self.captions]

    def _put_key(self, levels: dict[str, str], above: int) -> None:
        if (levels, above) == self._keyed:
            return
        old, self._keyed = self._key, (levels, above)
        self._key = key_marks(self, "trophic level", levels, above=above) if levels else []
        self.marks = [*self._key, *(mark for mark in self.marks if mark not in old)]
        for mark in old:
            mark.close()

    def _mark_events(self, run: xr.Dataset, levels: dict[str, str]) -> None:
        """An upright line wherever an event starts or ends, and the events in words above."""
        words = run["event"].to_numpy().tolist() if "event_start" in run else []
        if len(words) > _MOST_EVENTS_NAMED:
            named = words[: _MOST_EVENTS_NAMED - 1]
            words = [*named, f"and {len(words) - len(named)} more events"]
        top = _TOP + _CAPTION_ROW * len(words)
        self.fig_margin = {**self.fig_margin, "top": top + KEY_HEIGHT if levels else top}
        self._put_key(levels, above=top + 8)
        own = (self.events, self.captions)
        curves = [mark for mark in self.marks if mark not in own]
        self.marks = [self.events, *curves, self.captions] if words else curves
        if not words:
            return
        x = self.across(np.union1d(run["event_start"], run["event_end"]))
        x = x[(x > 0) & (x <= 1)]
        with self.events.hold_sync():
            self.events.visible = 0 < x.size <= _MOST_EVENTS_MARKED  # More would hide the curves.
            self.events.x, self.events.y = np.repeat(x[:, None], 2, 1), np.tile([0, 1], (x.size, 1))
        with self.captions.hold_sync():
            self.captions.text = [shorten(text, 100) for text in words]
            self.captions.x = np.zeros(len(words))
            rows = np.arange(len(words))[::-1] + 0.7
            self.captions.y = 1 + rows * _CAPTION_ROW / self._plot_height

    @property
    def _plot_height(self) -> int:
        return self._height - self.fig_margin["top"] - self.fig_margin["bottom"]

    def show(
        self,
        run: xr.Dataset,
        *,
        compare: xr.Dataset | None = None,
        species: Sequence[str] | None = None,
        relative: bool = False,
        log: bool | None = None,
        undisturbed: Any = None,
        colours: Mapping[str, str] | None = None,
    ) -> None:
        """`undisturbed` biomasses take the place of the start, for a `relative` chart."""
        names = run["species"].to_numpy().tolist()

        if species is None:
            ranked = np.argsort(-np.round(largest_departures(run), 6), kind="stable")[:_MOST_DRAWN]
            named, rest = sorted(ranked[:_MOST_NAMED]), list(ranked[_MOST_NAMED:])
        else:
            named, rest = [names.index(name) for name in dict.fromkeys(species)], []

        colours = colours or selection_colours(names, [names[i] for i in named])

        def series(result: xr.Dataset, chosen: list[int]) -> Any:
            values = result["biomass"].to_numpy()[:, chosen].T
            base = (starting_biomass(result) if undisturbed is None else undisturbed)[chosen, None]
            return values / np.where(base > 0, base, np.nan) if relative else values

        main, faint = series(run, named), series(run, rest)
        second = series(compare, named) if compare is not None else main[:0]
        everything = np.concatenate([main.ravel(), faint.ravel(), second.ravel()])
        if log is None:
            peaks = np.nan_to_num(np.vstack([main, faint])).max(axis=1)
            log = bool(peaks.any() and peaks.max() > 30 * peaks[peaks > 0].min())
        base = "starting" if undisturbed is None else "undisturbed"
        label = f"biomass / {base} biomass" if relative else _biomass_label(run)
        self.up.fit(everything if log or relative else np.append(everything, 0), label, log=log)
        self.across.fit(run["time"], run["time"].attrs["long_name"], pad=0, ticks=5)
        self._mark_events(run, level_key(colours))

        def draw(mark: bq.Lines, result: xr.Dataset, values: Any, chosen: list[int]) -> None:
            x, y = self.across(result["time"]), self.up(values)
            with mark.hold_sync():
                mark.visible = bool(len(values))
                # bqplot logs an error for a line that ends in NaN, so each gets one more point.
                mark.x = np.append(x, x[-1]) if len(values) else np.zeros(0)
                mark.y = np.hstack([y, np.nan_to_num(y[:, -1:], nan=-1)]) if len(y) else np.zeros(0)
                mark.labels = [names[i] for i in chosen]
                faded = mark is self.others
                mark.colors = [f"{GREY}80" if faded else colours[names[i]] for i in chosen] or [
                    GREY
                ]

        draw(self.others, run, faint, rest)
        draw(self.dashed, run if compare is None else compare, second, named)
        draw(self.lines, run, main, named)
        own = [colours[names[i]] for i in named]
        self.symbols.put(self.across(run["time"]), self.up(main), own)
        texts = with_symbols([shorten(names[i], self._name_length) for i in named], own)
        self.fig_margin = {**self.fig_margin, "right": 16 + 7 * max(map(len, texts))}
        with self.names.hold_sync():
            self.names.text = texts
            self.names.x = np.ones(len(named))
            self.names.y = spread_labels(
                np.nan_to_num(self.up(main[:, -1])), 15 / self._plot_height
            )
            self.names.colors = own


def _biomass_label(run: xr.Dataset) -> str:
    unit = run.attrs.get("biomass_unit", "relative")
    return "biomass (relative units)" if unit == "relative" else f"biomass ({unit})"


def dynamics(
    run: xr.Dataset,
    *,
    compare: xr.Dataset | None = None,
    species: Sequence[str] | None = None,
    relative: bool = False,
    log: bool | None = None,
) -> bq.Figure:
    """Draw biomass through time.

    Parameters
    ----------
    run : Dataset
        A result of `simulate`. Its events are named above the chart, and marked by upright lines.
    compare : Dataset, optional
        Another run of the same species, which is dashed.
    species : sequence of str, optional
        The species to draw. By default, the eight that change most are named and the rest are grey.
    relative : bool, default False
        Whether to divide by the starting biomass.
    log : bool, optional
        Whether the axis is logarithmic. By default it is if it has to be.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> figure = tl.plots.dynamics(tl.simulate(tl.examples.linear_chain(), 50))
    >>> figure.axes[1].label
    'biomass (relative units)'
    """
    chart = DynamicsChart()
    chart.show(run, compare=compare, species=species, relative=relative, log=log)
    return chart
