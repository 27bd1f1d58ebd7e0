"""How far the rates in the blocks that were run may be from those of the place as a whole.

A fit's own errors are for its blocks. A web stands for the whole place, so it gets this as well.
"""

import numpy as np

from timlab.engine.packing import Floats
from timlab.experiment.cages.solving import Solution

_VARYING = ("growth", "self_limitation", "attack", "strength")
_VARIATIONS = np.linspace(0, 1, 201) ** 2  # The coefficients of variation that are tried.


def between_blocks(solution: Solution) -> Floats:
    """The covariance to add to that of the values. It is 0 for one block, which can't show it."""
    model, size = solution.model, solution.z.size
    added = np.zeros((size, size))
    blocks = np.unique(model.stock.blocks[model.cage], return_inverse=True)[1]
    if blocks.max() == 0:
        return added
    per_z, known = model.scales.slopes(solution.z), solution.distinct & ~solution.loose
    rates = [i for i, address in enumerate(model.fitted) if address[0] in _VARYING and known[i]]
    if rates:
        by_ln_rate = solution.jacobian[:, rates] * (solution.values / per_z)[rates]
        by_block = np.hstack([by_ln_rate * (blocks == b)[:, None] for b in np.unique(blocks)])
        jacobian = solution.jacobian[:, solution.distinct]
        moves = np.linalg.lstsq(jacobian, by_block)[0]
        left = len(jacobian) - jacobian.shape[1]
        variation = _variation(by_block - jacobian @ moves, solution.residuals, left)
        moves *= variation * per_z[solution.distinct, None]
        added[np.ix_(solution.distinct, solution.distinct)] = moves @ moves.T
    for i, address in enumerate(model.fitted):
        if address[0] == "growth":
            added[i, i] = max(added[i, i], _variance_of_mean_shift(solution, address[1]))
    return added


def _variation(unexplained: Floats, residuals: Floats, left: int) -> float:
    """The one coefficient of variation of all rates among blocks, by REML in the linearised fit.

    `unexplained` is what a change of each rate in each block would leave in the residuals, which
    have `left` degrees of freedom.
    """
    total = float(residuals @ residuals)
    directions, sizes, _ = np.linalg.svd(unexplained, full_matrices=False)
    is_felt = sizes > 1e-8 * max(sizes[0], 1.0)
    if left <= is_felt.sum() or not total:
        return 0.0
    squares = (residuals @ directions[:, is_felt]) ** 2
    within = max(total - squares.sum(), 1e-12 * total)
    scatter = within / (left - is_felt.sum())
    inflation = 1 + np.outer(_VARIATIONS**2 / scatter, sizes[is_felt] ** 2)
    scatters = (within + (squares / inflation).sum(axis=1)) / left
    best = np.argmin(np.log(inflation).sum(axis=1) + left * np.log(scatters))
    return float(_VARIATIONS[best] * np.sqrt(scatters[best] / scatter))


def _variance_of_mean_shift(solution: Solution, species: str) -> float:
    """Blocks may shift a species' growth by far more than a share of its rate."""
    model = solution.model
    own = [
        len(model.fitted) + i
        for i, shift in enumerate(model.shifts)
        if shift.is_block and model.stock.species[shift.species] == species
    ]
    if not own:
        return 0.0
    shifts, errors = solution.values[own], solution.covariance()[np.ix_(own, own)]
    # The last block's shift is minus the sum of the others.
    excess = shifts @ shifts + shifts.sum() ** 2 - np.trace(errors) - errors.sum()
    return float(excess / (len(own) * (len(own) + 1))) if excess > 0 else 0.0
