"""In-place LU for the integrator: plain loops for small systems, LAPACK for large ones.

Matrices are n × n and stored by column at the start of a flat array, as LAPACK has them.
"""

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from timlab.engine.compiling import inlined, inner
from timlab.engine.packing import Floats

LAPACK_FROM = 64

# A named symbol, unlike a function pointer, leaves the compiled code fit for caching.
binding.add_symbol(
    "timlab_dgetrf", get_cython_function_address("scipy.linalg.cython_lapack", "dgetrf")
)
_dgetrf = types.ExternalFunction("timlab_dgetrf", types.void(*[types.uintp] * 6))


@inlined
def _subtract(out: Floats, to: int, source: Floats, start: int, n: int, factor: float) -> None:
    # Unsigned indices let the loop be vectorised.
    for i in range(n):
        out[np.uint64(to + i)] -= factor * source[np.uint64(start + i)]


@inner
def factorise(a: Floats, n: int, pivots: NDArray[np.int32]) -> bool:
    """Factorise with partial pivoting; False if singular. `pivots` needs n + 2 places."""
    if n >= LAPACK_FROM:
        pivots[n] = n
        size, info = pivots[n:].ctypes.data, pivots[n + 1 :].ctypes.data
        _dgetrf(size, size, a.ctypes.data, size, pivots.ctypes.data, info)
        return bool(pivots[n + 1] == 0)
    for k in range(n):
        column, best = k * n, k
        for i in range(k + 1, n):
            if abs(a[column + i]) > abs(a[column + best]):
                best = i
        pivots[k] = best + 1
        if best != k:
            for j in range(n):
                a[j * n + k], a[j * n + best] = a[j * n + best], a[j * n + k]
        if a[column + k] == 0.0:
            return False
        inverse = 1.0 / a[column + k]
        for i in range(k + 1, n):
            a[column + i] *= inverse
        for j in range(k + 1, n):
            if a[j * n + k] != 0.0:
                _subtract(a, j * n + k + 1, a, column + k + 1, n - k - 1, a[j * n + k])
    return True


@inner
def solve(a: Floats, n: int, pivots: NDArray[np.int32], b: Floats) -> None:
    """Overwrite b with the solution, given what `factorise` left."""
    for k in range(n):
        other = pivots[k] - 1
        b[k], b[other] = b[other], b[k]
    for k in range(n):
        _subtract(b, k + 1, a, k * n + k + 1, n - k - 1, b[k])
    for k in range(n - 1, -1, -1):
        b[k] /= a[k * n + k]
        _subtract(b, 0, a, k * n, k, b[k])
