"""A web's motifs, and its species' responses to stressors."""

import bqplot as bq
import numpy as np
import xarray as xr

from timlab.errors import TimlabError, suggest
from timlab.plots.colours import GREY
from timlab.plots.dots import dot_chart

_MARKS = {
    "synergistic": ("▲", "#D55E00"),
    "antagonistic": ("▼", "#1A80C4"),
    "reversed": ("◆", "#CC79A7"),
}
KEY = "▲ orange is synergistic, ▼ blue antagonistic and ◆ pink reversed; grey is as expected."
_EXPOSED = "#D55E00"
EXPOSURE_KEY = "● Orange species are exposed; grey ones are reached only through the web."


def motifs(result: xr.Dataset) -> bq.Figure:
    """Draw how often each motif occurs, of those that do.

    Parameters
    ----------
    result : Dataset
        A result of `structure`.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> figure = tl.plots.motifs(tl.structure(tl.examples.omnivory()))
    >>> figure.axes[0].label
    'number of triples'
    """
    found = result["motif_count"][result["motif_count"] > 0]
    rows = [
        f"{a} {b}"
        for a, b in zip(*(found[n].to_numpy() for n in ("motif", "motif_meaning")), strict=True)
    ]
    return dot_chart(rows, found.to_numpy(), "number of triples", length=40)


def stress(result: xr.Dataset, combination: str | None = None, *, most: int = 60) -> bq.Figure:
    """Draw the species that change most under one combination of stressors.

    A ring marks the change expected from the stressors alone.

    Parameters
    ----------
    result : Dataset
        A result of `stress`.
    combination : str, optional
        The name of the combination. The default is the last.
    most : int, default 60
        The most species to draw.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> stressors = {"fishing": {("growth", "z"): 1.2}, "noise": {("attack", "y", "z"): 0.8}}
    >>> figure = tl.plots.stress(tl.stress(tl.examples.chain(), stressors))
    >>> figure.axes[0].label
    'change in biomass (%)'
    """
    known = result["combination"].to_numpy().tolist()
    if combination is not None and combination not in known:
        raise TimlabError(f"There is no combination '{combination}'. {suggest(combination, known)}")
    own = result.sel(combination=combination or known[-1])
    own = own.isel(species=np.argsort(-np.abs(own["change"].to_numpy()), kind="stable")[:most])
    own = own.sortby("change")
    marks = [_MARKS.get(kind, ("", GREY)) for kind in own["interaction"].to_numpy()]
    return dot_chart(
        [
            f"{name} {mark}".strip()
            for name, (mark, _) in zip(own["species"].to_numpy(), marks, strict=True)
        ],
        own["change"].to_numpy(),
        "change in biomass (%)",
        colours=[colour for _, colour in marks],
        compare=own["expected"].to_numpy() if own["active"].sum() > 1 else None,
        length=40,
    )


def exposure(result: xr.Dataset, *, most: int = 60) -> bq.Figure:
    """Draw the largest sensitivity scores, with the species that are exposed marked.

    Parameters
    ----------
    result : Dataset
        A result of `species_profiles` with `exposure`.
    most : int, default 60
        The most species to draw.

    Returns
    -------
    bqplot.Figure
        The chart. `save` writes it as PDF, SVG or PNG, and `close` frees its widgets.

    Examples
    --------
    >>> scores = tl.species_profiles(tl.examples.chain(), exposure={"z": "mortality"})
    >>> figure = tl.plots.exposure(scores)
    >>> figure.axes[0].label
    'sensitivity score'
    """
    if "exposed" not in result:
        raise TimlabError("Expected the result of species_profiles(web, exposure=...).")
    order = np.argsort(-np.abs(result["sensitivity"].to_numpy()), kind="stable")
    own = result.isel(species=order[:most]).sortby("sensitivity")
    is_exposed = own["exposed"].any("process").to_numpy().tolist()
    names = own["species"].to_numpy().tolist()
    return dot_chart(
        [f"● {name}" if hit else name for name, hit in zip(names, is_exposed, strict=True)],
        own["sensitivity"].to_numpy(),
        "sensitivity score",
        colours=[_EXPOSED if hit else GREY for hit in is_exposed],
        length=30,
    )
