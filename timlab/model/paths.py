"""Shortest paths along the feeding links, whichever way they run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from timlab.model.topology import diets, link_ends
from timlab.model.web import FoodWeb
from timlab.watching import check_in, watched

Floats = NDArray[np.float64]
_CELLS_AT_ONCE = 2_000_000


class Paths(NamedTuple):
    """Betweenness is unnormalised: each pair of species counts once, and ties share it."""

    distance: NDArray[np.float32]  # Infinite between parts that no link connects.
    betweenness: Floats
    link_betweenness: Floats  # In the order of the web's links; 0 for a cannibal link.


def shortest_paths(web: FoodWeb) -> Paths:
    """Brandes's (2001) algorithm, for many sources at once."""
    diet, (one, other), size = diets(web), link_ends(web), len(web.species)
    neighbours = sparse.csr_array((diet + diet.T) > 0).astype(float)
    paths = Paths(np.empty((size, size), np.float32), np.zeros(size), np.zeros(one.size))
    step = max(1, _CELLS_AT_ONCE // max(size, one.size, 1))
    for first in watched(range(0, size, step), "tracing paths"):
        # Each array is by (species, source).
        routes = np.eye(size, min(step, size - first), -first)
        distance, frontier, depth = np.where(routes > 0, 0, np.inf), routes.copy(), 0
        while (frontier := (neighbours @ frontier) * np.isinf(distance)).any():
            check_in()
            depth += 1
            distance[frontier > 0] = depth
            routes += frontier
        dependency, onward = np.zeros_like(routes), np.zeros_like(routes)
        for level in range(depth, 0, -1):
            check_in()
            share = (distance == level) * (1 + dependency) / np.maximum(routes, 1)
            onward += share
            if level > 1:
                dependency += (distance == level - 1) * routes * (neighbours @ share)
        paths.distance[:, first : first + step] = distance
        paths.betweenness[:] += dependency.sum(axis=1) / 2
        # Each pair is met from both its ends, once in each direction along the link.
        outward = distance[other] > distance[one]
        paths.link_betweenness[:] += (outward * routes[one] * onward[other]).sum(axis=1)
    return paths
