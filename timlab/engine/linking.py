"""Kernels call one copy of the model's equations, by name, as programs call a shared library.

The equations are half of each kernel. This way they are compiled once, within their host, and two
processes can compile them and the first solver side by side.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from timlab.engine.packing import Packed
from timlab.engine.scratch import Scratch

_PREFIX = "timlab_shared_"
_IS_HOSTING = ContextVar("is_hosting", default=False)
_calls: dict[Any, Any] = {}  # For each shared function, what calls it by name.
_host: list[Any] = []  # The kernel, and the types of its arguments after the web and the scratch.


def _symbol(function: Any, kinds: Sequence[Any]) -> str:
    digest = hashlib.sha256(repr([kind.name for kind in kinds]).encode()).hexdigest()
    return f"{_PREFIX}{function.__name__}_{digest[:12]}"


def share(function: Callable[..., None]) -> None:
    def typed(typing_context: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(types.none, kinds)
            callee = cgutils.get_or_insert_function(builder.module, shape, _symbol(function, kinds))
            values = cgutils.unpack_tuple(builder, arguments[0])
            convention.call_function(builder, callee, types.none, kinds, values)
            return context.get_dummy_value()

        return types.none(types.StarArgTuple.from_types(kinds)), generate

    _calls[function] = intrinsic(typed)


def calls_by_name() -> dict[Any, Any]:
    return {} if _IS_HOSTING.get() else _calls


def appoint_host(kernel: Any, *further_kinds: Any) -> None:
    _host[:] = kernel, further_kinds


@contextmanager
def compiling(kernel: Any) -> Iterator[None]:
    token = _IS_HOSTING.set(bool(_host) and kernel is _host[0])
    try:
        yield
    finally:
        _IS_HOSTING.reset(token)


def export(module: Any) -> None:
    """In the host, give the shared functions the names that other kernels call."""
    for function in _calls if _IS_HOSTING.get() else ():
        for kinds, compiled in function.overloads.items():
            for code in module.functions:
                if code.name == compiled.fndesc.llvm_func_name:
                    code.name, code.linkage = _symbol(function, kinds), "external"


def load_host(kinds: Sequence[Any]) -> None:
    """Before the machine code is loaded of a kernel with these types of arguments."""
    by_class = {getattr(kind, "instance_class", None): kind for kind in kinds}
    if Packed in by_class and Scratch in by_class and not _IS_HOSTING.get():
        kernel, further_kinds = _host
        signature = by_class[Packed], by_class[Scratch], *further_kinds
        if signature not in kernel.overloads:
            kernel.compile(signature)


def check_names(module: Any, engine: Any) -> None:
    """LLVM would end the process on meeting a name that nothing has."""
    for code in module.functions:
        is_wanted = code.is_declaration and code.name.startswith(_PREFIX)
        if is_wanted and not engine.is_symbol_defined(code.name):
            raise TypeError(f"{code.name} is called with other types than its host gives it.")
