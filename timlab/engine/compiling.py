"""How the engine is compiled: once for all webs, cached on disk, without the GIL."""

import gc
import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from timlab.engine import background, linking
from timlab.engine.cache import CheckedCache
from timlab.engine.pipeline import EntryCompiler, InnerCompiler
from timlab.model import forms
from timlab.watching import Stage

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they can do without reference counts, which are slow and which threads
# would contend for. `contract` allows fused multiply-adds, and leaves NaN and infinity alone.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def _source_digest() -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(forms.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


_DIGEST = _source_digest()


def _part(function: F, **options: Any) -> F:
    jit = numba.njit(pipeline_class=InnerCompiler, no_cpython_wrapper=True, **_OPTIONS | options)
    return cast(F, jit(function))


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _part(function)


def inlined(function: F) -> F:
    """Compile a small function into the loops that call it, so that they can be vectorised."""
    return _part(function, forceinline=True)


def shared(function: F) -> F:
    """As `inner`, for a function without a result that the host calls. See `linking`."""
    part = _part(function)
    linking.share(part)
    return part


def summing(function: F) -> F:
    """As `inner`, but free to add terms in any order, so that a sum can be vectorised."""
    return _part(function, fastmath={"contract", "reassoc"})


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that it keeps, and searching them for garbage is slow."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Entry(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._as_part: Any = inner(function)
        options = {"nopython": True, **_OPTIONS}
        super().__init__(function, {}, targetoptions=options, pipeline_class=EntryCompiler)
        with suppress(RuntimeError):  # Neither the package's folder nor the user's can be written.
            self._cache = CheckedCache(function)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel calls, so that it needn't wait for this one's machine code."""
        return self._as_part._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _without_collecting(), ExitStack() as stack:
            cache = self._cache
            if isinstance(cache, CheckedCache) and not cache.has(signature, self.targetctx):
                stage = Stage("compiling, on first use only")
                stage.open()  # Without checking in: numba must not be stopped from within.
                stack.callback(stage.close)
                stack.enter_context(background.turn_to_compile(cache.lock_path))
            # From here on it can't stop, so it waits for the host if that is under way.
            with background.giving_way(False), linking.compiling(self):
                return super().compile(signature)


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache it with all that it calls."""
    # numba notices changes only in the function's own file. It names the cache after the
    # function, so a name that depends on every source file rules out stale machine code.
    function.__qualname__ += f"_{_DIGEST}"
    return function if numba.config.DISABLE_JIT else cast(F, _Entry(function))


def is_loaded(kernel: Any) -> bool:
    return bool(getattr(kernel, "signatures", True))
