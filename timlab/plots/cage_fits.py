"""The cages' final amounts, against those that fitted dynamics give."""

import bqplot as bq
import numpy as np

from timlab.errors import TimlabError, suggest
from timlab.experiment.cages.result import CageFit
from timlab.plots.chart import Chart
from timlab.plots.colours import ACCENT, GREY


def fitted_cages(fit: CageFit, focal: str | None = None) -> bq.Figure:
    """Draw each cage's final amount of one species against the fitted amount.

    The dots of a good fit scatter evenly about the diagonal.

    Parameters
    ----------
    fit : CageFit
        A result of `fit_cages`.
    focal : str, optional
        The species to draw, in the web's units. By default it is the first that was counted.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> web = tl.examples.bean_aphid_lacewing()
    >>> cages = tl.virtual_experiment(web, tl.palmer_design())
    >>> fit = tl.fit_cages(web, cages, missing_tims=False)
    >>> figure = tl.plots.fitted_cages(fit, "aphid")
    >>> [axis.label for axis in figure.axes]
    ['fitted aphid (g)', 'observed aphid (g)']
    """
    if not isinstance(fit, CageFit):
        raise TimlabError(f"Expected a result of fit_cages, not a {type(fit).__name__}.")
    counted = fit.residuals["species"].unique().tolist()
    focal = counted[0] if focal is None else focal
    if focal not in counted:
        raise TimlabError(f"The fit has no final amounts of '{focal}'. {suggest(focal, counted)}")
    rows = fit.residuals[fit.residuals["species"] == focal].dropna(subset="fitted")
    extent = np.concatenate([[0], rows["fitted"], rows["observed"]])
    unit = f" ({fit.web.biomass_unit})" if fit.web.biomass_unit else ""
    chart = Chart(height=340)
    chart.across.fit(extent, f"fitted {focal}{unit}", ticks=4)
    chart.up.fit(extent, f"observed {focal}{unit}")
    chart.marks = [
        bq.Lines(x=[0, 1], y=[0, 1], scales=chart.both, colors=[GREY], stroke_width=1),
        bq.Scatter(
            x=chart.across(rows["fitted"]),
            y=chart.up(rows["observed"]),
            scales=chart.both,
            colors=[ACCENT],
            opacities=[0.65],
            default_size=36,
            names=rows["cage"].tolist(),
            names_unique=False,
            display_names=False,
            tooltip=bq.Tooltip(fields=["name"], show_labels=False),
        ),
    ]
    return chart
