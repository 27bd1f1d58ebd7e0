"""How much the best TIMs capture: in one web, and over a study of many."""

from typing import Literal, get_args

import bqplot as bq
import numpy as np
import pandas as pd
import xarray as xr

from timlab.analysis.tims.position import POSITIONS
from timlab.errors import check_choice
from timlab.plots.chart import Chart, spread_labels
from timlab.plots.colours import GREY
from timlab.plots.lines import line_chart

RankingScore = Literal["stability_error", "stability_difference", "psi", "psi_gain"]
_SCORES: dict[RankingScore, tuple[str, float]] = {
    "stability_error": ("stability error", 0.0),
    "stability_difference": ("error in λ", 0.0),
    "psi": ("share of net effects' signs right", 1.0),
    "psi_gain": ("gain in determinacy", 0.0),
}
_STRENGTH, _POSITION, _CENTRALITY = "#009E73", "#1A80C4", "#CC79A7"
_SIGN_ONLY = "#D55E00"


def ranking(table: pd.DataFrame, score: RankingScore = "psi") -> bq.Figure:
    """Draw a score of `rank_tims` against the number of TIMs kept.

    Parameters
    ----------
    table : DataFrame
        A result of `rank_tims`.
    score : {"psi", "psi_gain", "stability_error", "stability_difference"}, default "psi"
        The column to draw.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> figure = tl.plots.ranking(tl.rank_tims(tl.examples.linear_chain()))
    >>> [axis.label for axis in figure.axes]
    ['TIMs kept', "share of net effects' signs right"]
    """
    check_choice("score", score, get_args(RankingScore))
    (label, level), none = _SCORES[score], table.attrs.get("none", {}).get(score, np.nan)
    values = {label: [none, *table[score]]}
    chart = line_chart([0, *table["rank"]], values, ("TIMs kept", label), level=level, height=260)
    if len(table) < 5:  # Round ticks would fall between whole numbers.
        kept = range(len(table) + 1)
        chart.across.mark(chart.across(kept).tolist(), list(map(str, kept)), "TIMs kept")
    return chart


def importance(study: xr.Dataset, *, g: float = 0.1, regulation: str = "producers") -> bq.Figure:
    """Draw median stability error against gain in determinacy, for each way of choosing TIMs.

    Green is by strength, blue by position, pink by betweenness, and grey at random. Orange keeps
    every TIM, with only its sign right.

    Parameters
    ----------
    study : Dataset
        A result of `studies.importance`.
    g : float, default 0.1
        The study's nearest value of `g` is drawn.
    regulation : str, default "producers"
        One of the study's rules of self-regulation.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> study = tl.studies.importance(
    ...     2, g=[0.1], regulation=["producers"], workers=1, progress=False
    ... )
    >>> figure = tl.plots.importance(study)
    >>> [axis.label for axis in figure.axes]
    ['gain in directional determinacy', 'stability error']
    """
    check_choice("regulation", regulation, study["regulation"].to_numpy().tolist())
    own = study.sortby("g").sel(g=g, method="nearest").sel(regulation=regulation)
    names = own["selection"].to_numpy().tolist()
    gain, error = own["median_psi_gain"].to_numpy(), own["median_stability_error"].to_numpy()
    chart, colours = Chart(height=500, right=236), [_colour(name) for name in names]
    chart.across.fit(gain, "gain in directional determinacy", ticks=5)
    chart.up.fit(np.append(error, 0), "stability error", ticks=6)
    x, y, texts = chart.across(gain), chart.up(error), [name.replace("_", " ") for name in names]
    beside = spread_labels(y, 16 / 442)
    chart.marks = [
        bq.Lines(
            x=np.column_stack([x, np.full(x.size, 0.96), np.ones(x.size)]),
            y=np.column_stack([y, beside, beside]),
            scales=chart.both,
            colors=[f"{colour}70" for colour in colours],
            stroke_width=1,
        ),
        bq.Scatter(
            x=x,
            y=y,
            scales=chart.both,
            colors=colours,
            names=texts,
            display_names=False,
            tooltip=bq.Tooltip(fields=["name"], show_labels=False),
        ),
        bq.Label(
            x=np.ones(x.size),
            y=beside,
            text=texts,
            scales=chart.both,
            colors=colours,
            default_size=12,
            x_offset=4,
            font_weight="normal",
            apply_clip=False,
        ),
    ]
    return chart


def _colour(selection: str) -> str:
    if selection.startswith("sign only"):
        return _SIGN_ONLY
    metric = selection.partition(" ")[0]
    if metric in POSITIONS:
        return _CENTRALITY if metric.endswith("betweenness") else _POSITION
    return GREY if metric == "random" else _STRENGTH
