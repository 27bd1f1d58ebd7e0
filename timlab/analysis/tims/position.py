"""Where does each TIM sit in the web?"""

import threading
from collections.abc import Sequence
from itertools import compress
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from timlab.analysis.options import refuses_unknown_options
from timlab.analysis.results import attributes, tim_coordinates, variable
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, attempt, join
from timlab.model.parts import TIM
from timlab.model.paths import shortest_paths
from timlab.model.topology import link_ends, trophic_levels
from timlab.model.web import FoodWeb, check_web
from timlab.notes import Note, note_attributes
from timlab.tasks.progress import Progress, long_running

PositionMetric = Literal[
    "modifier_level",
    "interaction_level",
    "direction",
    "span",
    "modifier_betweenness",
    "interactor_betweenness",
    "link_betweenness",
]
POSITIONS = {
    "modifier_level": "trophic level of the modifier",
    "interaction_level": "mean trophic level of the resource and the consumer",
    "direction": "interaction level minus modifier level",
    "span": "mean distance from the modifier to the resource and the consumer",
    "modifier_betweenness": "betweenness of the modifier",
    "interactor_betweenness": "mean betweenness of the resource and the consumer",
    "link_betweenness": "betweenness of the link",
}
Indices = NDArray[np.intp]


@long_running("TIM positions")
@refuses_unknown_options
def tim_position(
    web: FoodWeb,
    *,
    progress: Progress = False,
    cancel: threading.Event | None = None,
) -> xr.Dataset:
    """Measure each TIM's place among the feeding links, in seven ways.

    Parameters
    ----------
    web : FoodWeb
        Any web. No rates are needed.
    progress : bool or callable, optional
        Left out, a bar appears if the work is slow. True always shows one, and False never. A
        function is given the steps done and their total.
    cancel : threading.Event, optional
        Setting it stops the work with a `CancelledError`.

    Returns
    -------
    xarray.Dataset
        By `tim`: `modifier_level`, `interaction_level`, `direction`, `span`,
        `modifier_betweenness`, `interactor_betweenness` and `link_betweenness`. A measure that
        doesn't exist is NaN, with the `reason` in its attrs.

    Notes
    -----
    For resource i, consumer j and modifier k::

        interaction_level = (level_i + level_j) / 2
        direction         = interaction_level − level_k
        span              = (distance_ki + distance_kj) / 2

    `interactor_betweenness` is the mean of i's and j's. Links are unweighted, and undirected for
    distances and betweenness, which is unnormalised.

    References
    ----------
    .. [1] Terry, Bonsall & Morris (2020). Identifying important interaction modifications in
       ecological systems.

    Examples
    --------
    >>> place = tl.tim_position(tl.examples.linear_chain())
    >>> place.direction.item(), place.span.item()
    (1.5, 1.5)
    """
    check_web(web)
    tims = list(web.tims.values())
    values, reasons = tim_positions(web, tims)
    result = xr.Dataset(
        {name: variable("tim", values[name], meaning) for name, meaning in POSITIONS.items()},
        coords=tim_coordinates(tims),
        attrs=attributes(web) | note_attributes(dict.fromkeys(reasons.values())),
    )
    for name, reason in reasons.items():
        result[name].attrs["reason"] = str(reason)
    return result


def tim_positions(web: FoodWeb, tims: Sequence[TIM]) -> tuple[dict[str, Floats], dict[str, Note]]:
    """As `position_metrics`. A cue of several species has no one place in the web."""
    values, reasons = position_metrics(web, *tim_indices(web, tims))
    shared = [len(tim.weights) > 1 for tim in tims]
    if any(shared):
        labels = join([f"the {tim.label}" for tim in compress(tims, shared)], most=3)
        note = Note(
            "cue-has-no-position",
            f"A cue of several species has no one place in the web, so there is none for {labels}.",
        )
        for name in ("modifier_level", "direction", "span", "modifier_betweenness"):
            values[name] = np.where(shared, np.nan, values[name])
            reasons.setdefault(name, note)
    return values, reasons


def tim_indices(web: FoodWeb, tims: Sequence[TIM]) -> tuple[Indices, Indices]:
    """The place of each TIM's link and modifier in the web's order."""
    species, links = ({key: n for n, key in enumerate(keys)} for keys in (web.species, web.links))
    pairs = np.array([(links[tim.link], species[tim.modifier]) for tim in tims], dtype=np.intp)
    return pairs.reshape(-1, 2)[:, 0], pairs.reshape(-1, 2)[:, 1]


def position_metrics(
    web: FoodWeb, link: Indices, k: Indices
) -> tuple[dict[str, Floats], dict[str, Note]]:
    """The measures for these links and modifiers, and why any of them is NaN."""
    if not link.size:
        return dict.fromkeys(POSITIONS, np.zeros(0)), {}
    i, j = (end[link] for end in link_ends(web))
    paths, level, reasons = shortest_paths(web), attempt(lambda: trophic_levels(web)), {}
    if isinstance(level, TimlabError):
        reasons = dict.fromkeys(list(POSITIONS)[:3], Note("no-trophic-levels", str(level)))
        level = np.full(len(web.species), np.nan)
    span = (paths.distance[k, i] + paths.distance[k, j]).astype(float) / 2
    if np.isinf(span).any():
        reasons["span"] = Note(
            "no-span", "There is no span where no chain of links joins a modifier to its link."
        )
    middle = (level[i] + level[j]) / 2
    # Rounding lets equal positions tie.
    measures = (
        *(level[k], middle, np.round(middle - level[k], 11)),
        np.where(np.isinf(span), np.nan, span),
        *(
            np.round(x, 9)
            for x in (
                paths.betweenness[k],
                (paths.betweenness[i] + paths.betweenness[j]) / 2,
                paths.link_betweenness[link],
            )
        ),
    )
    return dict(zip(POSITIONS, measures, strict=True)), reasons
