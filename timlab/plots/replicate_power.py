"""Power against the number of feeding trials, or of replicate time series."""

import bqplot as bq
import pandas as pd

from timlab.errors import TimlabError
from timlab.plots.colours import species_colours
from timlab.plots.lines import line_chart


def trial_power(table: pd.DataFrame) -> bq.Figure:
    """Draw the power for each parameter against the number of trials.

    Parameters
    ----------
    table : DataFrame
        A result of `trial_power` at several numbers of `replicates`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> design = tl.TrialDesign(offered=[5, 10, 20, 40], replicates=4)
    >>> table = tl.trial_power(tl.Response(handling=0.1), design, replicates=[2, 4], repeats=4)
    >>> figure = tl.plots.trial_power(table)
    >>> [axis.label for axis in figure.axes]
    ['trials', 'power (%)']
    """
    return _power_curves(table, "trials", "trial_power")


def series_power(table: pd.DataFrame) -> bq.Figure:
    """Draw the power for the six worst-off rates against the number of replicates.

    Parameters
    ----------
    table : DataFrame
        A result of `series_power` at several numbers of `replicates`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.FoodWeb([tl.Species("yeast", growth=0.8, self_limitation=0.01, biomass=5)])
    >>> design = tl.SeriesDesign({"yeast": [5]}, duration=8, censuses=5)
    >>> table = tl.series_power(web, design, [("growth", "yeast")], replicates=[1, 2, 4])
    >>> figure = tl.plots.series_power(table)
    >>> [axis.label for axis in figure.axes]
    ['replicates', 'power (%)']
    """
    return _power_curves(table, "replicates", "series_power")


def _power_curves(table: pd.DataFrame, across: str, source: str) -> bq.Figure:
    shares = 100 * table.dropna(subset="power").pivot(index=across, columns="parameter")["power"]
    if len(shares) < 2:
        raise TimlabError(f"There is no curve to draw. Give {source} several `replicates`.")
    worst = shares.mean().nsmallest(6).index
    lines = {str(name): line for name, line in shares.items() if name in worst}
    labels = across, "power (%)"
    return line_chart(shares.index, lines, labels, colours=species_colours(lines), level=80)
