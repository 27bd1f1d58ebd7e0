"""The rightmost eigenvalue of a large matrix, by restarted Arnoldi (Stewart's Krylov–Schur).

ARPACK does the same search, but hides the Ritz values that it discards. They are the roots of the
polynomial that it has applied, and without them nothing shows that no eigenvalue was missed.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from timlab.engine.packing import Floats
from timlab.engine.stability.exclusion import Roots, rules_out
from timlab.watching import check_in

Product = Callable[[Floats], Floats]

BASIS = 45
_EPSILON = np.finfo(float).eps
# Eigenvalues further right than the answer by this share of it are ruled out. The chance of missing
# a nearer one grows only in proportion to its nearness.
_CLOSENESS = 1e-4
_WORST_CONDITION = 1e3


def extend_basis(times: Product, vectors: Floats, small: Floats, k: int) -> bool:
    """Arnoldi's step: set column k of `small`, and vector k + 1 unless only rounding is left."""
    known, new = vectors[: k + 1], times(vectors[k])
    first = known @ new
    new -= first @ known
    second = known @ new
    new -= second @ known
    length = math.sqrt(new @ new)
    small[: k + 1, k], small[k + 1, k] = first + second, length
    if not math.sqrt(second @ second) < length < math.inf:
        return False
    np.multiply(new, 1 / length, out=vectors[k + 1])
    return True


class Search:
    """Keeps B V = V H + v bᵀ, where the rows of `vectors` are V and v, and `small` is H over bᵀ.

    B is A, or with a `pole` the inverse of A − pole. `norm` bounds A's eigenvalues.
    """

    def __init__(self, times: Product, size: int, norm: float, pole: float | None = None) -> None:
        self._times, self._size, self._norm, self._pole = times, size, norm, pole
        self._width = min(BASIS, size - 1)
        self._vectors = np.empty((self._width + 1, size))
        self._small = np.zeros((self._width + 1, self._width))
        start = np.random.default_rng(0).normal(size=size)
        self._vectors[0] = start / np.linalg.norm(start)
        self._kept, self._ln_scale = 0, 0.0
        self._discarded: Roots = np.zeros(0, complex)
        self.has_converged = False

    def rightmost(self, most_products: int) -> complex | None:
        """The eigenvalue with the largest real part, or None if that couldn't be made sure of."""
        while most_products > 0:
            check_in()
            most_products -= self._width - self._kept
            if not self._expand():
                return None
            schur, _, real, imaginary, turn, _, failed = linalg.lapack.dgees(
                lambda *_: False, self._small[:-1]
            )
            values = real + 1j * imaginary
            if failed or (self._pole is not None and not values.all()):
                return None
            roots = self._as_roots(values)
            best = int(roots.real.argmax())
            root = complex(roots[best])
            if self._is_rightmost(values, root):
                residual, error = self._accuracy(values[best])
                if residual <= _EPSILON:
                    self.has_converged = True
                    return root if abs(root.real) > error else None
            if not self._restart(schur, turn, values):
                return None
        return None

    def _as_roots(self, values: Roots) -> Roots:
        return values if self._pole is None else self._pole + 1 / values

    def _expand(self) -> bool:
        for k in range(self._kept, self._width):
            if not extend_basis(self._times, self._vectors, self._small, k):
                return False
            self._ln_scale -= math.log(self._small[k + 1, k])
        return True

    def _is_rightmost(self, values: Roots, root: complex) -> bool:
        values, ln_scale = np.append(self._discarded, values), self._ln_scale
        if self._pole is not None:
            ln_scale += np.log(np.abs(values)).sum()
        line = root.real + max(_CLOSENESS * abs(root.real), 100 * _EPSILON * self._norm)
        return rules_out(line, self._as_roots(values), ln_scale, self._size, self._pole)

    def _accuracy(self, value: complex) -> tuple[float, float]:
        """A Ritz pair's relative residual, and a generous bound on what rounding does to it."""
        vectors = []
        for matrix in (self._small[:-1].T, self._small[:-1]):
            values, own = np.linalg.eig(matrix)
            vectors.append(own[:, np.abs(values - value).argmin()])
        left, right = vectors
        residual = abs(self._small[-1] @ right) / np.abs(values).max()
        alignment = abs(left @ right)
        if alignment * _WORST_CONDITION < 1:
            return residual, np.inf
        norm = self._norm
        if self._pole is not None:
            norm += np.abs(values).max() / abs(value) ** 2
        # The basis holds only part of the left eigenvector: about 1 / √size of it at worst.
        return residual, _EPSILON * norm * (1000 + 10 * np.sqrt(self._size) / alignment)

    def _restart(self, schur: Floats, turn: Floats, values: Roots) -> bool:
        """Keep the part of the basis that belongs to the rightmost Ritz values."""
        real = self._as_roots(values).real
        wanted = real > np.sort(real)[-(2 * self._width // 5)]
        schur, turn, re, im, kept, _, _, failed = linalg.lapack.dtrsen(wanted, schur, turn, job="N")
        if failed:
            return False
        self._discarded = np.append(self._discarded, (re + 1j * im)[kept:])
        self._vectors[:kept] = turn[:, :kept].T @ self._vectors[:-1]
        self._vectors[kept] = self._vectors[-1]
        coupling = self._small[-1] @ turn[:, :kept]
        self._small[:] = 0
        self._small[:kept, :kept], self._small[kept, :kept] = schur[:kept, :kept], coupling
        self._kept = kept
        return True
