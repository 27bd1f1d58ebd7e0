"""Following the rightmost eigenvalue of a matrix while its columns change, one at a time.

In the basis of its eigenvectors the matrix is diag(d), and one change adds a bᵀ to it. The new
eigenvalues are the roots of the secular equation Σ aᵢbᵢ / (λ − dᵢ) = 1, which take O(n²) to find.
All of them are followed, so that none can overtake the leader unseen.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from timlab.engine.packing import Floats

Complex = NDArray[np.complex128]

# These are all beside a matrix of norm 1.
_SPLIT = 1e-10  # Parts equal eigenvalues, of which a web has many at 0. The polish undoes it.
_DRIFT = 1e-9  # The most by which the sum of the eigenvalues, or of their squares, may be off.
_CLOSE = 1e-6  # Real parts any closer are only told apart once polished.
_TRACE = 1e-40
_MOST_STEPS, _MOST_RIVALS = 60, 8


def follow_leading(matrix: Floats, columns: NDArray[np.intp], changes: Floats) -> Iterator[float]:
    """The largest real part of an eigenvalue, after adding each change in turn to its column.

    It ends early, as soon as it can't vouch for a value, or that is not clearly above 0.
    """
    matrix, (scale, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    norm = np.abs(matrix).sum(axis=1).max()
    if not norm > 0:
        return
    matrix, changes = matrix / norm, changes * scale[columns, None] / scale / norm
    split = -_SPLIT * np.linspace(0, 1, len(matrix))
    try:
        basis = _Basis(matrix + np.diag(split), columns, changes)
    except np.linalg.LinAlgError:
        return
    roots, a, b = basis.roots, basis.a, basis.b
    for done, (column, change) in enumerate(zip(columns, changes, strict=True), 1):
        matrix[:, column] += change
        with np.errstate(all="ignore"):
            roots, a, b = _after_first_change(roots, a, b)
            leading = basis.leading(matrix, roots, done) if _adds_up(roots, matrix, split) else None
        if leading is None:
            return
        yield leading * norm


def _adds_up(roots: Complex, matrix: Floats, split: Floats) -> bool:
    """Whether the eigenvalues have the traces of the matrix and of its square."""
    diagonal = matrix.diagonal()
    square = np.einsum("ij,ji", matrix, matrix) + split @ (2 * diagonal + split)
    errors = abs(roots.sum() - diagonal.sum() - split.sum()) + abs(roots @ roots - square)
    return bool(errors < _DRIFT)


def _after_first_change(poles: Complex, a: Complex, b: Complex) -> tuple[Complex, Complex, Complex]:
    """The new eigenvalues, and the other rows of `a` and `b` in the basis of their eigenvectors."""
    own_a, own_b = (np.where(np.abs(x) < _TRACE, _TRACE, x) for x in (a[0], b[0]))
    weights, gaps = own_a * own_b, poles[:, None] - poles
    moves = _moves(poles, gaps, weights)
    # Right eigenvector j is a × row j of this, and the left one is b × the same.
    gaps += moves[:, None]
    cauchy = np.reciprocal(gaps, out=gaps)
    lengths = own_a / moves
    a, b = np.split(np.vstack([a[1:] * own_b, b[1:] * own_a]) @ cauchy.T, 2)
    overlaps = np.square(cauchy, out=cauchy) @ weights
    return poles + moves, a * (lengths / overlaps), b / lengths


def _moves(poles: Complex, gaps: Complex, weights: Complex) -> Complex:
    """Each root less its pole, by the Ehrlich–Aberth iteration; NaN if that doesn't converge."""
    active = np.arange(poles.size)
    moves: Complex = weights / (1 - _reciprocals(gaps.copy(), active) @ weights)
    for attempt in range(_MOST_STEPS):
        own = moves[active]
        to_poles = gaps[active]
        to_poles += own[:, None]
        to_roots = _reciprocals(to_poles - moves, active)
        to_poles = _reciprocals(to_poles, active)
        rest, repulsion = 1 - to_poles @ weights, to_poles.sum(axis=1) - to_roots.sum(axis=1)
        value = own * rest - weights[active]
        slope = rest + own * (np.square(to_poles, out=to_poles) @ weights)
        step = value / (slope + value * repulsion)
        # Two real roots can only become a complex pair, or the reverse, if pushed off their axis.
        moves[active] -= step * (1 + 0.3j if attempt % 5 == 3 else 1)
        parts = to_roots.view(float)
        nearness = np.sqrt(np.einsum("ij,ij->i", parts, parts)) + 1 / np.abs(own)
        if attempt % 5 != 3:
            active = active[np.abs(step) * nearness > 1e-5]
        if not active.size:
            return moves
    return moves * np.nan


def _reciprocals(differences: Complex, own: NDArray[np.intp]) -> Complex:
    """In place, and with 0 in each row's own column."""
    np.reciprocal(differences, out=differences)
    differences[np.arange(own.size), own] = 0
    return differences


class _Basis:
    """The first matrix's eigenvectors, in which change m is the outer product of a[m] and b[m]."""

    def __init__(self, matrix: Floats, columns: NDArray[np.intp], changes: Floats) -> None:
        roots, vectors = np.linalg.eig(matrix)
        self.roots = np.asarray(roots, dtype=np.complex128)
        self._right = np.asarray(vectors, dtype=np.complex128)
        self._left = np.linalg.inv(self._right)
        self.a: Complex = changes @ self._left.T
        self.b: Complex = self._right[columns]

    def leading(self, matrix: Floats, roots: Complex, done: int) -> float | None:
        top = roots.real.max()
        rivals = roots[(roots.real > 0.999 * top - _CLOSE) & (roots.imag > -_CLOSE)]
        if top < 10 * _CLOSE or not 0 < rivals.size <= _MOST_RIVALS:
            return None
        polished = np.array([self._polished(matrix, roots, root, done) for root in rivals])
        return float(polished.real.max()) if np.isfinite(polished).all() else None

    def _polished(self, matrix: Floats, roots: Complex, root: complex, done: int) -> complex:
        """The Rayleigh quotient of the matrix itself, or NaN unless its residuals vouch for it."""
        a, b, resolvent = self.a[:done], self.b[:done], 1 / (root + _SPLIT - self.roots)
        core = np.linalg.inv(np.eye(done) - (b * resolvent) @ a.T)
        right = left = np.ones_like(resolvent)
        for _ in range(2):  # Inverse iteration, by Woodbury's identity.
            right = resolvent * (right + core @ (b @ (resolvent * right)) @ a)
            left = resolvent * (left + a @ (resolvent * left) @ core @ b)
        right, left = self._right @ right, left @ self._left
        image = matrix @ right.real + 1j * (matrix @ right.imag)
        left_image = left.real @ matrix + 1j * (left.imag @ matrix)
        overlap = left @ right
        value = left @ image / overlap
        residuals = np.linalg.norm([image - value * right, left_image - value * left], axis=1)
        gap = np.partition(np.abs(roots - root), 1)[1]
        error = residuals.prod() / abs(overlap) / gap
        sound = error < 1e-11 * value.real and abs(value - root) < 0.1 * min(_CLOSE, gap)
        return complex(value if sound else np.nan)
