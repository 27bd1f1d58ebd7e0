"""Who takes whom with them."""

from collections.abc import Mapping, Sequence

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.analysis.losses import secondary_losses
from timlab.plots.chart import Chart, shorten
from timlab.plots.colours import GREY, colours_in, levels_in
from timlab.plots.key import with_level_key

MOST_SPECIES = 40


def extinctions(
    result: xr.Dataset,
    *,
    colours: Mapping[str, str] | None = None,
    beside: Sequence[xr.Dataset] = (),
) -> bq.Figure:
    """Draw a dot for each species that each target takes with it.

    Only targets that take another species are shown: up to 40 of the worst, and 40 of the species
    most often lost. Both are in order of trophic level, with producers at the bottom left.

    Parameters
    ----------
    result : Dataset
        A result of `robustness`.
    colours : mapping of str to str, optional
        A CSS colour for each species. By default they are those of the other charts.
    beside : sequence of Dataset, optional
        Other results, whose maps are to get the same rows and columns.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.robustness(tl.examples.linear_chain(), mortality=5, workers=1)
    >>> figure = tl.plots.extinctions(result)
    >>> [axis.label for axis in figure.axes]
    ['species lost', 'target']
    """
    colours = colours or colours_in(result, "species")
    lost = secondary_losses(result).to_numpy()

    def busiest(totals: np.ndarray) -> np.ndarray:
        return np.argsort(-totals, kind="stable")[: min(MOST_SPECIES, int((totals > 0).sum()))]

    others = [secondary_losses(one).to_numpy() for one in beside if one is not result]
    every = np.sum([lost, *others], axis=0)
    rows, often = busiest(every.sum(axis=1)), every.sum(axis=0)
    # Each row's commonest loss is kept, or a target with only rare ones would seem harmless.
    needed = np.isin(np.arange(often.size), ((every[rows] > 0) * often).argmax(axis=1))
    columns = busiest(often + needed * often.max())
    levels = levels_in(result, "species")
    target_levels = levels[result.indexes["species"].get_indexer(result.indexes["target"])]
    rows = rows[np.argsort(-target_levels[rows], kind="stable")]
    columns = columns[np.lexsort((-often[columns], levels[columns]))]
    targets = result["target"].to_numpy()[rows].tolist()
    victims = result["species"].to_numpy()[columns].tolist()
    left, bottom = (
        round(36 + width * max((len(shorten(name, 30)) for name in names), default=0))
        for names, width in ((targets, 6.4), (victims, 5.6))
    )
    chart = Chart(height=12 + bottom + 20 * max(len(targets), 3), left=left)
    chart.fig_margin = {**chart.fig_margin, "bottom": bottom}
    chart.layout.width = f"{left + 20 + 20 * max(len(victims), 6)}px"
    chart.layout.min_width, chart.layout.flex = "0", "none"
    x = (np.arange(len(victims)) + 0.5) / max(len(victims), 1)
    y = 1 - (np.arange(len(targets)) + 0.5) / max(len(targets), 1)
    chart.across.mark(x.tolist(), [shorten(name, 30) for name in victims], "species lost")
    chart.up.mark(y.tolist(), [shorten(name, 30) for name in targets], "target")
    chart.across.tilt(bottom)
    i, j = np.nonzero(lost[np.ix_(rows, columns)])
    dots = bq.Scatter(
        x=x[j],
        y=y[i],
        scales=chart.both,
        colors=[colours[victims[column]] for column in j] or [GREY],
        default_size=90,
        names=[f"{targets[a]} takes {victims[b]}" for a, b in zip(i, j, strict=True)],
        display_names=False,
        tooltip=bq.Tooltip(fields=["name"], show_labels=False),
    )
    chart.marks = [dots]
    return with_level_key(chart, colours)
