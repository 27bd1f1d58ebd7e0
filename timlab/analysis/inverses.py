"""Inverting a community matrix whose entries span many orders of magnitude."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from timlab.engine.equilibration import equilibrate
from timlab.engine.packing import Floats
from timlab.errors import TimlabError, quoted

_EPSILON = np.finfo(float).eps


def invert_community_matrix(matrix: Floats, names: Sequence[str]) -> tuple[Floats, float]:
    """The inverse, and the condition number once equilibrated. A singular matrix is refused."""
    scaled, rows, columns = equilibrate(matrix)
    values = np.linalg.svd(scaled, compute_uv=False)
    if values[-1] <= 10 * len(names) * _EPSILON * values[0]:
        drift = np.abs(np.linalg.svd(scaled)[2][-1])
        culprits = [name for name, x in zip(names, drift, strict=True) if x > 1e-6]
        raise TimlabError(
            f"The community matrix is singular, so there are no net effects: nothing fixes the "
            f"biomass of {quoted(culprits)}. Give them some self-limitation."
        )
    return columns[:, None] * np.linalg.inv(scaled) * rows, float(values[0] / values[-1])


def clean_inverses(matrices: Floats, like: Floats) -> Floats:
    """The inverses of a stack of matrices scaled much `like` one, for comparing their signs.

    An entry that rounding can't tell from 0 is 0, and a singular matrix gives NaN.
    """
    _, rows, columns = equilibrate(like)
    inverses = np.full(matrices.shape, np.nan)
    for scaled, inverse in zip(rows[:, None] * matrices * columns, inverses, strict=True):
        lu, pivots, info = linalg.lapack.dgetrf(scaled)
        if info == 0:
            found = linalg.lapack.dgetrs(lu, pivots, np.eye(len(lu)))[0]
            size = np.abs(found)
            if size.max() * np.abs(scaled).max() < 1e14:
                inverse[:] = found * (size > 20 * _EPSILON * (size @ np.abs(scaled) @ size))
    return np.asarray(columns[:, None] * inverses * rows)
