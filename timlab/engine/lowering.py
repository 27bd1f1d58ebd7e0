"""Shorter LLVM code for what kernels do most: indexing arrays, counting loops and arithmetic.

numba's own passes every array and range through memory. That takes about 30 instructions for each
element read and 90 for each loop, which are slow to write, to parse and then to optimise away.
"""

import operator
from collections import defaultdict
from typing import Any

from llvmlite.ir import Constant, Undefined
from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.lowering import Lower


def _index_types(array: Any, index: Any) -> tuple[Any, ...]:
    """Empty unless the index picks one number from a contiguous array."""
    is_plain = isinstance(array, types.Array) and array.layout == "C" and array.aligned
    if not is_plain or not isinstance(array.dtype, types.Integer | types.Float):
        return ()
    parts = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    is_element = len(parts) == array.ndim and all(isinstance(x, types.Integer) for x in parts)
    return parts if is_element else ()


class LeanLower(Lower):  # type: ignore[misc]
    def _find_singly_assigned_variable(self) -> None:
        """Also keep out of memory what is set once and read in later blocks, as tuples are.

        LLVM would do the same, but only after splitting each copy into hundreds of words.
        """
        super()._find_singly_assigned_variable()
        homes = defaultdict(list)
        for label, block in self.blocks.items():
            for assignment in block.find_insts(ir.Assign):
                homes[assignment.target.name].append(label)
        once = {name: labels[0] for name, labels in homes.items() if len(labels) == 1}
        dominators = compute_cfg_from_blocks(self.blocks).dominators()
        for label, names in compute_use_defs(self.blocks).usemap.items():
            for name in names & once.keys():
                # Blocks are lowered in the order of their labels.
                if once[name] >= label or once[name] not in dominators.get(label, ()):
                    del once[name]
        self._singly_assigned_vars |= once.keys()

    def delvar(self, name: str) -> None:
        """With no reference counts, there is no need to load and clear a variable after its use."""

    def _field(self, variable: Any, name: str, *within: int) -> Any:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        place = [model.get_field_position(name), *within]
        return self.builder.extract_value(self.loadvar(variable.name), place)

    def _address(self, array: Any, index: Any) -> Any:
        """Of one element, or None to leave it to numba."""
        kinds = _index_types(self.typeof(array.name), self.typeof(index.name))
        if not kinds or self.context.enable_boundscheck:
            return None
        builder, given, offset = self.builder, self.loadvar(index.name), None
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        for axis, kind in enumerate(kinds):
            place = builder.extract_value(given, axis) if is_tuple else given
            place = self.context.cast(builder, place, kind, types.intp)
            length = self._field(array, "shape", axis)
            if kind.signed:
                is_from_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(is_from_end, builder.add(place, length), place)
            offset = place if offset is None else builder.add(builder.mul(offset, length), place)
        return builder.gep(self._field(array, "data"), [offset])

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_getitem(result, expr, array, index, signature)
        element = self.typeof(array.name).dtype
        return self.context.cast(self.builder, self.builder.load(address), element, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), address)

    def lower_binop(self, result: Any, expr: Any, operation: Any) -> Any:
        """numba first tries three ways to use a constant operand, which serve only powers."""
        signature = self.fndesc.calltypes[expr]
        is_scalar = all(isinstance(kind, types.Number) for kind in signature.args)
        if operation is operator.pow or not is_scalar:
            return super().lower_binop(result, expr, operation)
        operands = map(self._cast_var, (expr.lhs, expr.rhs), signature.args)
        value = self.context.get_function(operation, signature)(self.builder, tuple(operands))
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        if expr.op == "getiter" and isinstance(self.typeof(expr.value.name), types.RangeType):
            return self._begin_count(result, expr.value)
        if expr.op == "iternext" and self._is_count(expr.value):
            return self._count_on(result, expr.value)
        if expr.op in ("pair_first", "pair_second"):
            return self._field(expr.value, expr.op.removeprefix("pair_"))
        return super().lower_expr(result, expr)

    def _is_count(self, iterator: Any) -> bool:
        return isinstance(self.typeof(iterator.name), types.RangeIteratorType)

    def _struct(self, kind: Any, **fields: Any) -> Any:
        model = self.context.data_model_manager[kind]
        struct = Constant(model.get_value_type(), Undefined)
        for name, value in fields.items():
            struct = self.builder.insert_value(struct, value, model.get_field_position(name))
        return struct

    def _begin_count(self, result: Any, span: Any) -> Any:
        """The iterator lacks numba's count of the turns left, so only a `for` loop can use it."""
        counter = cgutils.alloca_once_value(self.builder, self._field(span, "start"))
        stop, step = self._field(span, "stop"), self._field(span, "step")
        return self._struct(result, iter=counter, stop=stop, step=step)

    def _count_on(self, result: Any, iterator: Any) -> Any:
        builder = self.builder
        counter, stop, step = (self._field(iterator, name) for name in ("iter", "stop", "step"))
        now = builder.load(counter)
        builder.store(builder.add(now, step, flags=["nsw"]), counter)
        rises = builder.icmp_signed(">", step, step.type(0))
        below, above = (builder.icmp_signed(sign, now, stop) for sign in "<>")
        return self._struct(result, first=now, second=builder.select(rises, below, above))
