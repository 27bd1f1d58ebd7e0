"""Where species go on the canvas: height by trophic level, and near their neighbours."""

from typing import Any

import numpy as np

from timlab.model.topology import diets, rough_levels
from timlab.model.web import FoodWeb


def place_species(web: FoodWeb) -> tuple[Any, Any, Any]:
    """Each species' position from 0 to 1 across, its level, and how many share its row."""
    if not web.species:
        return np.zeros(0), np.zeros(0), np.zeros(0, dtype=int)
    diet, levels = diets(web), rough_levels(web)
    rows = np.unique(np.ceil((levels - 1) * 2 - 0.5), return_inverse=True)[1]
    crowd = np.bincount(rows)[rows]
    neighbours = diet + diet.T
    degree = neighbours.sum(axis=1)
    x = np.arange(len(levels), dtype=float) / len(levels)
    for sweep in range(9):
        pull = np.where(degree > 0, (neighbours @ x + x) / (degree + 1), 2) if sweep else x.copy()
        for row in range(rows.max() + 1):
            members = np.flatnonzero(rows == row)
            order = members[np.argsort(pull[members], kind="stable")]
            x[order] = (np.arange(members.size) + 0.5) / members.size
    # A zigzag keeps a chain's links from running through the species between their ends.
    return x + np.where(crowd == 1, 0.13 * (-1.0) ** (rows + 1), 0), levels, crowd
