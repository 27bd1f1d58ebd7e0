"""The figures of each study."""

from collections.abc import Iterator
from typing import NamedTuple

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.errors import TimlabError
from timlab.plots import rankings
from timlab.plots.colours import species_colours
from timlab.plots.dots import dot_chart
from timlab.plots.lines import line_chart

_INTERVALS = "Lines are 95% intervals."


class Panel(NamedTuple):
    title: str
    figure: bq.Figure
    caption: str = ""


def study(result: xr.Dataset) -> bq.Figure:
    """Draw the main figure of a study.

    Parameters
    ----------
    result : Dataset
        A result of any of `timlab.studies`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> result = tl.studies.link_permutations(200, workers=1, progress=False)
    >>> figure = tl.plots.study(result)
    >>> [axis.label for axis in figure.axes]
    ['connectance', 'webs with ρ < −0.4 (%)']
    """
    return next(panels(result)).figure


def panels(result: xr.Dataset) -> Iterator[Panel]:
    makers = {
        "robustness": _robustness,
        "importance": _importance,
        "net_effects": _net_effects,
        "link_permutations": _link_permutations,
        "stressors": _stressors,
    }
    name = getattr(result, "attrs", {}).get("study")
    if name not in makers:
        raise TimlabError("Expected the result of a study, such as studies.stressors().")
    return makers[name](result)


def _names(values: xr.DataArray) -> list[str]:
    return [name.replace("_", " ") for name in values[values.dims[0]].to_numpy().tolist()]


def _dots(values: xr.DataArray, label: str, errors: xr.DataArray | None = None) -> bq.Figure:
    ends = (
        None if errors is None else np.transpose([values - 1.96 * errors, values + 1.96 * errors])
    )
    return dot_chart(_names(values), values.to_numpy(), label, intervals=ends, length=40)


def _lines(values: xr.DataArray, labels: tuple[str, str]) -> bq.Figure:
    lines = dict(zip(_names(values), values.to_numpy(), strict=True))
    return line_chart(values[values.dims[1]], lines, labels, colours=species_colours(lines))


def _robustness(result: xr.Dataset) -> Iterator[Panel]:
    lost, settled = result["extinctions"], result["settled"]
    sizes = np.arange(int(lost.max()) + 2)
    least = xr.DataArray(sizes, coords={"lost": sizes})
    shares = 100 * (lost >= least).where(settled).mean("test")
    yield Panel(
        "How large the losses are",
        _lines(shares, ("species lost", "tests that lose at least so many (%)")),
        "Each test gives one species extra mortality. Runs that never settled are left out.",
    )
    yield Panel("Mean extinctions", _dots(result["mean_extinctions"], "species lost in a test"))


def _importance(result: xr.Dataset) -> Iterator[Panel]:
    for g in result["g"].to_numpy().tolist():
        for rule in result["regulation"].to_numpy().tolist():
            yield Panel(
                f"Keeping {result.attrs['share']:.0%} of the TIMs (g = {g:g}, regulation: {rule})",
                rankings.importance(result, g=g, regulation=rule),
                "Medians: lower and further right is better. Green is chosen by strength, blue by "
                "position, pink by betweenness, and grey at random. Orange keeps every TIM, with "
                "only its sign right.",
            )


def _net_effects(result: xr.Dataset) -> Iterator[Panel]:
    for term, what in (("mass", "body mass"), ("links", "number of links")):
        own = result.sel(term=term)
        yield Panel(
            f"Total net effect against {what}",
            _dots(own["group_slope"], "standardised slope within the group", own["group_se"]),
            f"{_INTERVALS} A group with too few species has no dot.",
        )
    if result.attrs["sequences"]:
        mean, label = result["mean_net_effect"].mean("web"), "mean net effect"
        yield Panel(
            "As species are removed",
            line_chart(mean["richness"], {label: mean}, ("species left", label), log=True),
        )


def _link_permutations(result: xr.Dataset) -> Iterator[Panel]:
    yield Panel(
        "Where more links mean less effect",
        _lines(100 * result["share_by_connectance"], ("connectance", "webs with ρ < −0.4 (%)")),
        "ρ is Spearman's correlation of a species' links with its total net effect.",
    )
    yield Panel("Mean correlation", _dots(result["mean_rho"], "mean ρ"))


def _stressors(result: xr.Dataset) -> Iterator[Panel]:
    for name, title, label in (
        ("sensitivity", "How far stressors move each position", "mean size of the change (%)"),
        ("excess", "How far they fail to add up", "mean size of the excess (points)"),
    ):
        yield Panel(title, _dots(result[name], label, result[f"{name}_se"]), _INTERVALS)
