"""numba's compiler, without the work that it repeats.

numba optimises each function and makes machine code of it, and does both again in every caller, so
a function five calls deep is compiled five times. Here that is done once, in the entry kernel.
"""

from typing import Any

from llvmlite.binding import (
    Linkage,
    create_pass_builder,
    create_pipeline_tuning_options,
    parse_assembly,
)
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, IRProcessing

from timlab.engine import linking
from timlab.engine.lowering import LeanLower
from timlab.engine.stand_ins import StandIns

# Kernels have no arithmetic on whole arrays, no comprehensions and no functions defined within.
_NEEDLESS = (NopythonRewrites, InlineClosureLikes)


class _QuickFlags(Flags):  # type: ignore[misc]
    """numba compares its flags for each operator that it meets, by reading out every default."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _QuickFlags) and self._values == other._values


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "timlab_lowering"
    lowering_class = LeanLower


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        """As it is: the entry kernel is verified and optimised whole."""
        for function in module.functions:
            # The wrapper that unpacks Python's arguments is long, and only calls Python's C API.
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        parsed = parse_assembly(normalize_ir_text(str(module)))
        parsed.data_layout = self._codegen._data_layout
        self._final_module.link_in(parsed)

    def _link_callees(self, module: Any) -> None:
        """Each once, and after all its callers, since only what is already called is linked."""
        callees: list[Any] = []

        def visit(library: Any) -> None:
            if library not in callees:
                for callee in library._linking_libraries if isinstance(library, _Part) else ():
                    visit(callee)
                callees.append(library)

        for library in self._linking_libraries:
            visit(library)
        for callee in reversed(callees):
            is_part = isinstance(callee, _Part)
            code = callee._final_module if is_part else callee._get_module_for_linking()
            module.link_in(code, preserve=True)


class _Part(_Library):
    """Code that is only ever linked into its callers."""

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its usual way."""
        module = self._final_module.clone()
        self._link_callees(module)
        return module


class _Whole(_Library):
    """An entry kernel, with all that it calls, but for what it shares with others."""

    kinds: tuple[Any, ...]  # Of its arguments.

    def finalize(self) -> None:
        module = self._final_module
        self._link_callees(module)
        linking.export(module)
        module.verify()

        # Unrolled loops take long to compile, and a small web's are over before they would gain.
        options = create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        options.loop_unrolling = options.loop_interleaving = False
        builder = create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(module, builder)
        # Closures are told apart by a count, which differs between the processes that fill a cache.
        for function in module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        linking.load_host(self.kinds)  # Last, since another process may be compiling it.
        linking.check_names(module, self._codegen._engine)
        self._finalize_final_module()


class EntryCompiler(Compiler):  # type: ignore[misc]
    library_class: type[_Library] = _Whole

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, name)
            for step, name in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.add_pass_after(StandIns, IRProcessing)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags = _QuickFlags(state.flags)
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.kinds = state.args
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
