"""What a kernel calls in place of `min`, `max` and the shared equations."""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic

from timlab.engine import linking


def _extreme(beats: Any) -> Any:
    """Written straight into the kernel. numba would compile a function for each kind of call."""

    def typed(typing_context: Any, *values: Any) -> Any:
        given = types.StarArgTuple.from_types(values)
        kind = typing_context.unify_types(*map(types.unliteral, values))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            pairs = zip(cgutils.unpack_tuple(builder, arguments[0]), values, strict=True)
            best, *others = (context.cast(builder, value, own, kind) for value, own in pairs)
            for other in others:  # As in Python, a NaN neither beats nor is beaten.
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return kind(given), generate

    return intrinsic(typed)


_EXTREMES = {min: _extreme(operator.lt), max: _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class StandIns(FunctionPass):  # type: ignore[misc]
    _name = "timlab_stand_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        stand_ins = {id(old): new for old, new in (_EXTREMES | linking.calls_by_name()).items()}
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if isinstance(name := assignment.value, ir.Global):
                    name.value = stand_ins.get(id(name.value), name.value)
        return True
