"""Every cage's final amount, by treatment."""

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.errors import TimlabError, quoted
from timlab.experiment.cages.dataset import check_cages
from timlab.experiment.cages.estimates.amounts import (
    amounts_axis,
    amounts_by_treatment,
    counted_species,
)
from timlab.plots.chart import Chart
from timlab.plots.colours import ACCENT, GREY, INK

# Pixels. Each label sits above its dots, so that a phone has room for both.
_LINE, _STRIP, _SCATTER, _BAR = 15, 31, 5, 9


def amounts(cages: xr.Dataset, focal: str | None = None) -> bq.Figure:
    """Draw each cage's final amount of one species as a dot, in a row for each treatment.

    A bar marks each treatment's mean. Amounts are in the sheet's own units, and excluded cages are
    left out. A level that takes more than eight values is split at its quartiles.

    Parameters
    ----------
    cages : Dataset
        From `read_cages` or `virtual_experiment`.
    focal : str, optional
        The species to draw. It is needed only where several were counted at the end.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> invented = pd.DataFrame({
    ...     "aphid_initial": [100, 100, 100, 100, 100, 100],
    ...     "aphid_final": [210, 190, 200, 95, 105, 100],
    ...     "lacewing_initial": [0, 0, 0, 4, 4, 4],
    ... })
    >>> figure = tl.plots.amounts(tl.read_cages(invented, duration=2))
    >>> figure.marks[-1].text.tolist()
    ['no lacewing', 'lacewing 4']
    """
    focal = _only_species(cages) if focal is None else focal
    treatments = amounts_by_treatment(cages, focal)
    bottoms = np.cumsum([_LINE * len(one.label_lines) + _STRIP for one in treatments])
    height, middles = int(bottoms[-1]), bottoms - _STRIP + _BAR + 1
    chart = Chart(height=58 + height, left=14, right=22)
    values = np.concatenate([one.amounts for one in treatments])
    chart.across.fit(np.append(values, 0), amounts_axis(cages, focal), pad=0.03, ticks=5)
    chart.axes = [chart.across.axis]

    rules = bq.Lines(
        x=[0, 1],
        y=1 - np.column_stack([middles, middles]) / height,
        scales=chart.both,
        colors=[GREY],
        opacities=[0.35] * len(treatments),
        stroke_width=1,
    )
    depths = [y + _SCATTER * one.offsets() for y, one in zip(middles, treatments, strict=True)]
    names = [name for one in treatments for name in one.cages]
    dots = bq.Scatter(
        x=chart.across(values),
        y=1 - np.concatenate(depths) / height,
        scales=chart.both,
        colors=[ACCENT],
        opacities=[0.65],
        default_size=36,
        names=[f"{name}: {value:.4g}" for name, value in zip(names, values, strict=True)],
        names_unique=False,
        display_names=False,
        tooltip=bq.Tooltip(fields=["name"], show_labels=False),
    )
    means = bq.Lines(
        x=chart.across([[one.mean, one.mean] for one in treatments]),
        y=1 - np.column_stack([middles - _BAR, middles + _BAR]) / height,
        scales=chart.both,
        colors=[INK],
        stroke_width=3,
    )
    lines = [
        (text, bottom - _STRIP - _LINE * (above + 0.5))
        for bottom, one in zip(bottoms, treatments, strict=True)
        for above, text in enumerate(reversed(one.label_lines))
    ]
    labels = bq.Label(
        x=np.zeros(len(lines)),
        y=[1 - depth / height for _, depth in lines],
        text=[text for text, _ in lines],
        scales=chart.both,
        default_size=12,
        font_weight="normal",
        colors=[INK],
        apply_clip=False,
    )
    chart.marks = [rules, dots, means, labels]
    return chart


def _only_species(cages: xr.Dataset) -> str:
    check_cages(cages)
    counted = counted_species(cages)
    if not counted:
        raise TimlabError("No cage has a final amount to draw. Fill in the counts.")
    if len(counted) > 1:
        raise TimlabError(f"Say which species to draw, as `focal`: {quoted(counted, last='or')}.")
    return counted[0]
