"""numba's compiler, without the work that it repeats.

numba optimises each function and makes machine code of it, and does both again in every caller, so
a function five calls deep is compiled five times. Here that is done once, in the entry kernel.
"""

from collections import defaultdict
from typing import Any

from llvmlite.binding import Linkage
from numba.core import ir
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _QuickFlags(Flags):  # type: ignore[misc]
    """numba compares its flags for each operator that it meets, by reading out every default."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _QuickFlags) and self._values == other._values


class _Lower(Lower):  # type: ignore[misc]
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


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "timlab_lowering"
    lowering_class = _Lower


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Part):
    """An entry kernel, with all that it calls."""

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        # Closures are told apart by a count, which differs between the processes that fill a cache.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal

    _finalize_final_module = JITCodeLibrary._finalize_final_module


class EntryCompiler(Compiler):  # type: ignore[misc]
    library_class: type[_Part] = _Whole

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, name) for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags = _QuickFlags(state.flags)
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class InnerCompiler(EntryCompiler):
    library_class = _Part

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        # Callers find a function's code by its entry point, for which any unique built-in will do.
        stand_in = object().__sizeof__
        compiled.target_context.insert_user_function(stand_in, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=stand_in)
