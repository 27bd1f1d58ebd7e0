"""Total net effect against a trait of each species."""

from collections.abc import Mapping
from typing import Literal, get_args

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.analysis.assumed import format_result
from timlab.errors import check_choice
from timlab.plots.chart import Chart
from timlab.plots.colours import colours_in
from timlab.plots.key import with_level_key

Trait = Literal["body_mass", "links"]


def net_effects_against(
    result: xr.Dataset, trait: Trait = "body_mass", *, colours: Mapping[str, str] | None = None
) -> bq.Figure:
    """Draw each species' total net effect against one of its traits.

    Parameters
    ----------
    result : Dataset
        A result of `net_effects`.
    trait : {"body_mass", "links"}, default "body_mass"
        Its body mass, or its number of links.
    colours : mapping of str to str, optional
        A CSS colour for each species. By default they are those of the other charts.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.net_effects(tl.examples.linear_chain())
    >>> figure = tl.plots.net_effects_against(result, "links")
    >>> [axis.label for axis in figure.axes]
    ['number of links', 'total net effect, log scale']
    """
    check_choice("trait", trait, get_args(Trait))
    known = result.isel(source=np.isfinite(result[trait].to_numpy()))
    names, x, y = (known[name].to_numpy() for name in ("source", trait, "total_net_effect"))
    colours, chart = colours or colours_in(result, "source"), Chart(height=320)
    extent = x if trait == "body_mass" else np.append(x, [0, 5])
    chart.across.fit(extent, result[trait].attrs["long_name"], log=trait == "body_mass", ticks=5)
    chart.up.fit(y, "total net effect", log=True)
    chart.marks = [
        bq.Scatter(
            x=chart.across(x),
            y=chart.up(y),
            scales=chart.both,
            colors=[colours[name] for name in names],
            default_size=55,
            names=[f"{name}: {format_result(total)}" for name, total in zip(names, y, strict=True)],
            display_names=False,
            tooltip=bq.Tooltip(fields=["name"], show_labels=False),
        )
    ]
    return with_level_key(chart, colours)
