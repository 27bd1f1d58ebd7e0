"""Passing a tuple of arrays between kernels by its address.

numba passes each array as seven words, so a packed web would cost more to hand on than to evaluate.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

T = TypeVar("T")
Ref = Sequence  # Inside a kernel, `ref[0]` is the value.


def _reference(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.data_model_manager[value].as_data(builder, arguments[0])
        return cgutils.alloca_once_value(builder, data)

    return types.CPointer(value)(value), generate


# The address lasts until the kernel that took it returns.
reference: Callable[[T], Ref[T]] = intrinsic(_reference)
