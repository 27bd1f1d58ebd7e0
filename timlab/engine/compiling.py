"""How the engine is compiled: once for all webs, cached on disk, without the GIL."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from timlab.engine.cache import CheckedCache
from timlab.model import forms

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts, which are slow and which threads
# would contend for. `contract` allows fused multiply-adds, and leaves NaN and infinity alone.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def _source_digest() -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(forms.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = _source_digest()


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(F, jit(function))


def inlined(function: F) -> F:
    """Compile a small function into the loops that call it, so that they can be vectorised."""
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(F, jit(function))


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache it with all that it calls."""
    # numba notices changes only in the function's own file. It names the cache after the
    # function, so a name that depends on every source file rules out stale machine code.
    function.__qualname__ += f"_{_DIGEST}"
    kernel: Any = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's can be written.
        kernel._cache = CheckedCache(function)
    return cast(F, kernel)


def is_loaded(kernel: Any) -> bool:
    return bool(getattr(kernel, "signatures", True))
