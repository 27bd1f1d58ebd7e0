"""Which searches to try for the rightmost eigenvalue of a sparse matrix, and for how long."""

import numpy as np
from scipy import linalg, sparse

from timlab.engine.stability.krylov import Search

_MOST_SOLVES = 600


def rightmost_root(matrix: sparse.csr_array) -> complex | None:
    """The eigenvalue with the largest real part, or None if it or its sign is in doubt."""
    if not np.isfinite(matrix.data).all():
        return None
    matrix, size = _balanced(matrix), matrix.shape[0]
    speeds = abs(matrix).sum(axis=1)
    norm = float(speeds.max())
    if not norm:
        return None
    slowest = float(speeds[speeds > 0].min())
    most_products = max(1000, size**2 // 1500)  # About as costly as the search that follows.
    if np.sqrt(norm / slowest) < most_products / 5:
        search = Search(matrix.dot, size, norm)
        root = search.rightmost(most_products)
        if search.has_converged:
            return root
    # The web is stiff. Inverting about a middling rate spreads the slow eigenvalues apart.
    pole = float(np.sqrt(norm * slowest))
    shifted = matrix.toarray(order="F")  # A food web's factors fill in, so sparse ones are slower.
    shifted[np.diag_indices(size)] -= pole
    lu, pivots, is_singular = linalg.lapack.dgetrf(shifted, overwrite_a=True)
    if is_singular:
        return None
    search = Search(lambda x: linalg.lapack.dgetrs(lu, pivots, x)[0], size, norm, pole)
    return search.rightmost(_MOST_SOLVES)


def _balanced(matrix: sparse.csr_array) -> sparse.csr_array:
    """A similar matrix whose rows and columns have like sums, which makes it nearer to normal."""
    weights = abs(matrix)
    # With some of the diagonal on each side, a species that nothing acts on isn't scaled for ever.
    own, scale = weights.diagonal(), np.ones(matrix.shape[0])
    weights = weights - sparse.diags_array(own)
    for _ in range(20):
        rows = weights @ scale / scale + own / 1000
        columns = weights.T @ (1 / scale) * scale + own / 1000
        both = (rows > 0) & (columns > 0)
        scale[both] *= (rows[both] / columns[both]) ** 0.35  # All move at once, so by less than ½.
    scale = np.exp2(np.round(np.log2(scale)))
    factors = scale[matrix.indices] / np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csr_array((matrix.data * factors, matrix.indices, matrix.indptr), matrix.shape)
