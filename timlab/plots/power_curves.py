"""Power and bias against duration."""

from typing import Literal, get_args

import bqplot as bq
import numpy as np
import pandas as pd

from timlab.errors import check_choice
from timlab.experiment.common.units import describe_time_unit
from timlab.plots.chart import Chart, spread_labels
from timlab.plots.colours import GREY, ORDERED

PowerMeasure = Literal["power", "bias"]
_HEIGHT = 270
_MOST_RELATIVE_ERROR = 0.05
_CLEAR = 3.5  # Standard errors. Of some ten durations, one is seldom this far out by chance.


def _is_precise(table: pd.DataFrame) -> pd.Series:
    """Where a run is very short, the simulation's own error would hide the bias."""
    return table["bias_se"] < _MOST_RELATIVE_ERROR * table["truth"].abs()


def has_bias_curve(table: pd.DataFrame, chosen: tuple[int, float] | None = None) -> bool:
    """Whether the curve of bias would show more than the simulation's own error."""
    rows = table[table["cages"] == (chosen[0] if chosen else table["cages"].max())]
    sure = _is_precise(rows).groupby(rows["duration"]).all()
    clear = (rows["bias"].abs() > _CLEAR * rows["bias_se"]).groupby(rows["duration"]).any()
    return bool(sure.sum() > 2 and (sure & clear).any())


def power_curves(
    table: pd.DataFrame, what: PowerMeasure = "power", *, chosen: tuple[int, float] | None = None
) -> bq.Figure:
    """Draw the power or bias of the worst-off effect against the duration.

    Power has a line for each of a few numbers of cages; bias hardly depends on them. The dashed
    line is the limit.

    Parameters
    ----------
    table : DataFrame
        The table of a `Recommendation`.
    what : {"power", "bias"}, default "power"
        What to draw.
    chosen : tuple of (int, float), optional
        A number of cages and a duration, to mark with a ring.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> design = tl.Design({"aphid": [40], "lacewing": [0, 2]}, duration=2)
    >>> web = tl.guess_web(design.replace(requires={"lacewing": "aphid"}))
    >>> found = tl.recommend_design(web, design, durations=[1, 2], repeats=50, workers=1)
    >>> figure = tl.plots.power_curves(found.table)
    >>> [axis.label for axis in figure.axes]
    ['duration (days), log scale', 'power (%)']
    """
    check_choice("what", what, get_args(PowerMeasure))
    keys = [table["cages"], table["duration"]]
    if what == "power":
        grid, limit = table["power"].groupby(keys).min(), table.attrs["target"]
    else:
        sure = _is_precise(table).groupby(keys).all()
        grid, limit = table["relative_bias"].abs().groupby(keys).max(), table.attrs["max_bias"]
        grid = grid.where(sure)
    shares = 100 * grid.unstack()
    sizes = list(shares.index)
    some = np.linspace(len(sizes) - 1, 0, 3 if what == "power" else 1).round().astype(int)
    shown = {sizes[i] for i in some} | ({chosen[0]} & set(sizes) if chosen else set())
    shares = shares.loc[sorted(shown) if what == "power" or not chosen else [chosen[0]]]
    x, top = shares.columns.to_numpy(dtype=float), 100 if what == "power" else max(100, 150 * limit)
    y = shares.to_numpy()

    chart = Chart(height=_HEIGHT, left=52, right=68)
    unit = describe_time_unit(table.attrs["time_unit"], plural=True)
    chart.across.fit(x, f"duration ({unit})", log=True, pad=0.03, ticks=4)
    chart.up.fit([0, top], "power (%)" if what == "power" else "bias (% of the effect)", pad=0.03)
    colours = list(ORDERED[-len(y) :])
    marks = [
        bq.Lines(
            x=[0, 1],
            y=chart.up([100 * limit] * 2),
            scales=chart.both,
            colors=[GREY],
            stroke_width=1,
            line_style="dashed",
        )
    ]
    for values, colour, cages in zip(y, colours, shares.index, strict=True):
        known = np.isfinite(values)
        if known.sum() < 2:
            continue
        marks.append(
            bq.Lines(
                x=chart.across(x[known]),
                y=chart.up(values[known]),
                scales=chart.both,
                colors=[colour],
                labels=[f"{cages} cages"],
                tooltip=bq.Tooltip(fields=["name"], show_labels=False),
            )
        )
    marks.append(
        bq.Label(
            x=np.ones(len(y)),
            y=spread_labels(
                chart.up(np.clip(np.nan_to_num(y[:, -1]), 0, top)), 14 / (_HEIGHT - 58)
            ),
            text=[f"{cages} cages" for cages in shares.index],
            scales=chart.both,
            colors=colours,
            default_size=12,
            x_offset=4,
            font_weight="normal",
            apply_clip=False,
        )
    )
    if chosen and chosen in grid.index:
        at = chart.across([chosen[1]]), chart.up([100 * grid[chosen]])
        ring = {"colors": ["#D55E00"], "fill": False, "default_size": 170}
        marks.append(bq.Scatter(x=at[0], y=at[1], scales=chart.both, **ring))
    chart.marks = marks
    return chart
