"""How each species stands to a target: its distance, and the TIMs that reach it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from timlab.analysis.results import variable
from timlab.model.meaning import direction
from timlab.model.web import FoodWeb


def exposure_variables(web: FoodWeb, targets: list[int]) -> dict[str, xr.Variable]:
    """A facilitating TIM benefits the consumer and harms the resource; an interfering one does
    the opposite (Terry, Morris & Bonsall 2019). Each species of a cue counts as exerting it."""
    size, index = len(web.species), {name: i for i, name in enumerate(web.species)}
    ends = np.array([(index[i], index[j]) for i, j in web.links if i != j], np.intp).reshape(-1, 2)
    linked = np.zeros((size, size), dtype=np.int8)
    linked[ends[:, 0], ends[:, 1]] = 1
    linked = linked + linked.T
    distance = csgraph.dijkstra(sparse.csr_array(linked), unweighted=True, indices=targets)
    tims = np.array(
        [
            (index[tim.resource], index[tim.consumer], index[name], direction(web, tim))
            for tim in web.tims.values()
            for name in tim.weights
        ],
        dtype=np.intp,
    ).reshape(-1, 4)
    resource, consumer, modifier, sign = tims[tims[:, 3] != 0].T
    helped, harmed = np.zeros((2, size, size), dtype=np.int32)
    np.add.at(helped, (modifier, np.where(sign > 0, consumer, resource)), 1)
    np.add.at(harmed, (modifier, np.where(sign > 0, resource, consumer)), 1)
    degree, possible = linked.sum(axis=0), len(ends) * (size - 2)

    def exerted(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.bincount(modifier[chosen], minlength=size)[targets]

    pair = ("target", "species")
    entries: dict[str, tuple[Sequence[str], ArrayLike, str]] = {
        "trophic_distance": (pair, np.where(np.isinf(distance), np.nan, distance), "links apart"),
        "beneficial_from_target": (pair, helped[targets], "beneficial effects of the target"),
        "detrimental_from_target": (pair, harmed[targets], "detrimental effects of the target"),
        "beneficial": ("species", helped.sum(axis=0), "beneficial effects of all TIMs"),
        "detrimental": ("species", harmed.sum(axis=0), "detrimental effects of all TIMs"),
        "links_to_target": (pair, linked[targets], "links with the target"),
        "degree": ("species", degree, "feeding links, less cannibal ones"),
        "facilitating_tims": ("target", exerted(sign > 0), "facilitating TIMs exerted"),
        "interfering_tims": ("target", exerted(sign < 0), "interfering TIMs exerted"),
        "tim_share": ((), sign.size / possible if possible else 0.0, "share of possible TIMs"),
        "richness": ((), size, "number of species"),
        "is_target": (pair, np.equal.outer(targets, np.arange(size)), "the target itself"),
    }
    return {name: variable(*entry) for name, entry in entries.items()}
