"""Two variants of Numba's compiler, which between them optimise each piece of code only once.

Numba optimises every function twice, turns it into machine code, and repeats that work in each
caller. Here a callee stops at LLVM's intermediate code, and only the function that Python calls is
optimised. This rests on Numba's private members, so `numba_internals` tries it before using it.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, target_extension, typed_passes, types, untyped_passes

from storage_envs.compiler.fingerprints import in_project, package_of

_DEFAULT_FLAGS = compiler.Flags().values()
# The project's compiled code does without `with`, `literally`, `literal_unroll`, Numba's own
# inlining, and messages of errors that are made as they are raised.
_UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
)
# These serve new lists and arrays, which code without reference counts cannot make.
_PASSES_FOR_NEW_ARRAYS = (
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
)
_PLAIN_TYPES = (types.Number, types.Boolean, types.Array, types.BaseTuple)
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class _OptimisedOnce(codegen.JITCodeLibrary):
    counts_references = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self.counts_references:
            # Numba's first round prunes reference counts, and is quicker with values in registers.
            with contextlib.suppress(Exception):
                to_registers = llvm.create_new_module_pass_manager()
                to_registers.add_sroa_pass()
                to_registers.add_simplify_cfg_pass()
                to_registers.run(self._final_module, self._codegen._pass_builder())
            super()._optimize_final_module()
        else:
            # Like operations in a row, as in an observation, are done side by side.
            passes, builder = self._codegen._module_pass_manager(slp_vectorize=True)
            passes.run(self._final_module, builder)


class _LinkOnly(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """The module itself, where Numba would make a copy, as it never becomes machine code."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return self._final_module


class _Flags(compiler.Flags):
    """Numba compares its options at each operator that it types, and lists them slowly."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


class _LeanCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.flags = _Flags(self.state.flags)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        if in_project(self.state.func_id.func):
            unused = _UNUSED_PASSES + (() if self.state.flags.nrt else _PASSES_FOR_NEW_ARRAYS)
            pipeline.passes = [each for each in pipeline.passes if each[0] not in unused]
        return [pipeline]


class EntryCompiler(_LeanCompiler):
    """For a function that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _OptimisedOnce(state.targetctx.codegen(), function.__qualname__)
        state.library.counts_references = state.flags.nrt
        state.library.enable_object_caching()
        with _numbas_functions_as_callees(), _operators_typed_once():
            return super().compile_extra(function)


class CalleeCompiler(_LeanCompiler):
    """For a function that only compiled code calls."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _LinkOnly(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers look a version up by its entry point. Any unique built-in function will do.
        key: Callable[..., None] = [].append
        state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


AS_CALLEE: dict[str, Any] = {
    "pipeline_class": CalleeCompiler,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
"""The options of `numba.njit` for such a function."""


@contextlib.contextmanager
def _numbas_functions_as_callees() -> Iterator[None]:
    """Numba writes `min`, `np.empty` and the like in Python, and compiles them as they are met."""
    registry, processor = target_extension.jit_registry, target_extension.CPU
    usual_jit = registry[processor]

    def jit(**options: Any) -> Callable[[Any], Any]:
        def decorate(function: Any) -> Any:
            changes = AS_CALLEE if package_of(function) == "numba" else {}
            return usual_jit(**options | changes)(function)

        return decorate

    registry.update({processor: jit})  # as assigning to a key that it has is refused
    try:
        yield
    finally:
        registry.update({processor: usual_jit})


@contextlib.contextmanager
def _operators_typed_once() -> Iterator[None]:
    """Numba weighs every version of `+` or `[]` each time that it meets one, and in each pass."""
    function_type: Any = types.Function
    usual = function_type.get_call_type

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(isinstance(each, _PLAIN_TYPES) for each in arguments):
            return usual(function, context, arguments, keywords)
        call = function, *arguments
        signature = _SIGNATURES.get(call) or usual(function, context, arguments, keywords)
        # One that is written in Python, such as `min`, has a version for each caller's options.
        if function.get_impl_key(signature) is function.typing_key:
            _SIGNATURES[call] = signature
        return signature

    function_type.get_call_type = get_call_type
    try:
        yield
    finally:
        function_type.get_call_type = usual
