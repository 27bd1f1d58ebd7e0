"""Proof that no species of a Lotka–Volterra web can grow without bound.

With weights w > 0, the total Σ w_i B_i changes by Σ w_i r_i B_i + Σ w_i A_ij B_i B_j. It is bounded
if the species without self-limitation decline by themselves, and self-limitation outweighs whatever
the pairs of species add to the total.
"""

from collections.abc import Sequence

import numpy as np

from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted
from timlab.watching import check_in

_ROUNDS, _ROUNDING, _SPARE = 200, 1e-9, 1e-3


def require_bounded(growth: Floats, matrix: Floats, names: Sequence[str]) -> None:
    own = np.diag(matrix)
    unlimited = (own > 0) | ((own == 0) & (growth >= 0))
    if unlimited.any():
        raise TimlabError(
            "permanence needs a bounded web, and nothing limits the biomass of "
            f"{quoted(names[i] for i in np.flatnonzero(unlimited).tolist())}. "
            "Give them more self-limitation."
        )
    # Equal weights do wherever feeding loses biomass and no effect is beneficial.
    gains = _pair_gains(matrix, np.ones(growth.size))
    if gains.any() and not _has_weights(matrix):
        involved = (names[i] for i in np.flatnonzero(gains.any(axis=0)).tolist())
        raise TimlabError(
            "permanence needs a bounded web, and this one may grow without bound: the interactions "
            f"of {quoted(involved)} add biomass, and their self-limitation can't be shown to "
            "outweigh that. Give them more self-limitation, or weaken the positive effects."
        )


def _pair_gains(matrix: Floats, weights: Floats) -> Floats:
    """What each pair of species adds to the weighted total, where that is above 0."""
    weighted = weights[:, None] * matrix * (1 - np.eye(weights.size))
    gains = weighted + weighted.T
    return np.where(gains > _ROUNDING * np.abs(weighted - weighted.T), gains, 0.0)


def _has_weights(matrix: Floats) -> bool:
    """Search by cutting planes, over the weights and an upper bound on each pair's gain."""
    from scipy import optimize

    size, limited = len(matrix), np.diag(matrix) < 0
    # In these units of biomass, each self-limitation is 1.
    units = np.where(limited, -np.diag(matrix), np.abs(matrix).max(axis=0))
    matrix = matrix / np.where(units > 0, units, 1)
    i, j = np.nonzero(np.triu((matrix > 0) | (matrix.T > 0), 1))
    pairs = np.arange(i.size)
    rows = np.hstack([np.zeros((i.size, size)), -np.eye(i.size)])
    rows[pairs, i], rows[pairs, j] = matrix[i, j], matrix[j, i]
    may_gain = limited[i] & limited[j]
    bounds = [(1, None)] * size + [(0, None if allowed else 0) for allowed in may_gain]
    for _ in range(_ROUNDS):
        check_in()
        found = optimize.linprog(np.ones(len(bounds)), rows, np.zeros(len(rows)), bounds=bounds)
        if not found.success:
            return False
        weights = found.x[:size]
        gains, root = _pair_gains(matrix, weights), np.sqrt(weights)
        if gains[~limited].any():
            return False
        values, vectors = np.linalg.eigh(gains / np.outer(root, root) / 2)
        if values[-1] < 1 - _ROUNDING:
            return True
        # The total grows fastest at these biomasses, so the next weights must make it fall there.
        worst = np.abs(vectors[:, -1]) / root
        cut = np.append(-(1 - _SPARE) * worst**2, worst[i] * worst[j])
        rows = np.vstack([rows, cut / np.abs(cut).max()])
    return False
