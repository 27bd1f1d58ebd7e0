"""Which searches to try for the rightmost eigenvalue of a sparse matrix, and for how long."""

import numpy as np
from scipy import linalg

from timlab.engine.sparse import SparseJacobian
from timlab.engine.stability.krylov import Search
from timlab.engine.stability.matrices import as_dense, diagonal, row_sums, size_of

_MOST_SOLVES = 600


def rightmost_root(matrix: SparseJacobian) -> complex | None:
    """The eigenvalue with the largest real part, or None if it or its sign is in doubt."""
    if not all(np.isfinite(part.data).all() for part in matrix):
        return None
    matrix, size = _balanced(matrix), size_of(matrix)
    speeds = row_sums(matrix)
    norm = float(speeds.max())
    if not norm:
        return None
    slowest = float(speeds[speeds > 0].min())
    most_products = max(1000, size**2 // 1500)  # About as costly as the search that follows.
    if np.sqrt(norm / slowest) < most_products / 5:
        search = Search(matrix.times, size, norm)
        root = search.rightmost(most_products)
        if search.has_converged:
            return root
    # The web is stiff. Inverting about a middling rate spreads the slow eigenvalues apart.
    pole = float(np.sqrt(norm * slowest))
    # A food web's factors fill in, so sparse ones are slower. The transpose saves LAPACK a copy.
    shifted = as_dense(matrix).T
    shifted[np.diag_indices(size)] -= pole
    lu, pivots, is_singular = linalg.lapack.dgetrf(shifted, overwrite_a=True)
    if is_singular:
        return None
    search = Search(lambda x: linalg.lapack.dgetrs(lu, pivots, x)[0], size, norm, pole)
    return search.rightmost(_MOST_SOLVES)


def _balanced(matrix: SparseJacobian) -> SparseJacobian:
    """A similar matrix whose rows and columns have like sums, which makes it nearer to normal."""
    forward, scale = matrix.bound(), np.ones(size_of(matrix))
    backward = forward.transposed()
    # With a little of the diagonal left in, a species that nothing acts on isn't scaled for ever.
    own = 0.999 * diagonal(forward)
    for _ in range(20):
        rows = forward.times(scale) / scale - own
        columns = backward.times(1 / scale) * scale - own
        both = (rows > 0) & (columns > 0)
        scale[both] *= (rows[both] / columns[both]) ** 0.35  # All move at once, so by less than ½.
    return matrix.among(np.arange(scale.size), np.exp2(np.round(np.log2(scale))))
