"""Shortcuts that rest on Numba's private members. If those change, Numba's usual ways take over."""

import contextlib
import functools
import gc
import importlib
import pickle
import weakref
from collections.abc import Callable
from typing import Any, Protocol

import numba
from numba.extending import typeof_impl

_TWIN_MAKERS: weakref.WeakKeyDictionary[Any, Callable[[], Any]] = weakref.WeakKeyDictionary()


class CodeStore(Protocol):
    def load(self, argument_types: Any, processor: Any) -> bytes | None: ...

    def save(self, argument_types: Any, processor: Any, code: bytes) -> None: ...


def without_reference_counts() -> dict[str, bool]:
    """The option of `numba.njit` that drops reference counting, which would dwarf a step."""
    with contextlib.suppress(Exception):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


@functools.cache
def _skip_search_for_blas() -> None:
    """Before its first compiled call, Numba imports all of `scipy.linalg` only to see that it is
    there. This package depends on SciPy, so it is. Code that uses it still imports it."""
    with contextlib.suppress(Exception):
        from numba.np import linalg

        search, linalg.ensure_blas = linalg.ensure_blas, lambda: None
        try:
            importlib.import_module("numba.np.arraymath")
        finally:
            linalg.ensure_blas = search


def trim_overheads(dispatcher: Any) -> None:
    """Have a function compile without the search for BLAS, and without the garbage collector,
    which would scan the compiler's millions of small objects in vain."""
    numbas_own = dispatcher.compile

    def compile_paused(*arguments: Any, **keywords: Any) -> Any:
        was_running = gc.isenabled()
        gc.disable()
        try:
            _skip_search_for_blas()
            return numbas_own(*arguments, **keywords)
        finally:
            if was_running:
                gc.enable()

    dispatcher.compile = compile_paused


def entry_compiler(*arguments: Any, **keywords: Any) -> Any:
    """A `pipeline_class` for `numba.njit`, which is chosen only when something must be compiled."""
    if twins_work():
        from storage_envs.compiler.pipelines import EntryCompiler

        return EntryCompiler(*arguments, **keywords)
    return numba.core.compiler.Compiler(*arguments, **keywords)


def call_through_twin(
    dispatcher: Any, options: dict[str, Any], before_compiling: Callable[[], object]
) -> None:
    """Have compiled callers of a function use a twin of it that is cheaper to compile.

    The twin has no machine code of its own, as `pipelines` explains, so Python cannot call it.
    """
    make = functools.partial(_twin, dispatcher.py_func, options, before_compiling)
    _TWIN_MAKERS[dispatcher] = functools.cache(make)
    _show_twins_to_callers(dispatcher.__class__)


@functools.cache
def _show_twins_to_callers(kind_of_dispatcher: type) -> None:
    numbas_own = typeof_impl.dispatch(kind_of_dispatcher)

    @typeof_impl.register(kind_of_dispatcher)
    def type_of_callee(dispatcher: Any, context: Any) -> Any:
        if dispatcher in _TWIN_MAKERS and twins_work():
            dispatcher = _TWIN_MAKERS[dispatcher]()
        return numbas_own(dispatcher, context)


@functools.cache
def twins_work() -> bool:
    """Whether this version of Numba compiles a small call correctly with our two pipelines."""
    try:
        from storage_envs.compiler.pipelines import EntryCompiler

        options: dict[str, Any] = without_reference_counts()
        double = _twin(lambda number: 2 * max(number, 0), options, lambda: None)
        options |= {"pipeline_class": EntryCompiler, "no_cfunc_wrapper": True}
        return numba.njit(**options)(lambda: double(21))() == 42
    except Exception:
        return False


def _twin(
    function: Callable[..., Any], options: dict[str, Any], before_compiling: Callable[[], object]
) -> Any:
    from storage_envs.compiler.pipelines import AS_CALLEE

    twin: Any = numba.njit(**options | AS_CALLEE)(function)
    numbas_own = twin.get_call_template
    constants = numba.types.IntegerLiteral, numba.types.BooleanLiteral

    def get_call_template(arguments: tuple[object, ...], keywords: object) -> object:
        before_compiling()
        # Numba would compile again for each constant passed, such as 0 or True. Inlining folds
        # constants anyway, so they are typed as any other number.
        plain = (each.literal_type if isinstance(each, constants) else each for each in arguments)
        offered, signature, types_given, keywords = numbas_own(tuple(plain), keywords)
        # Among the other versions may be one for a state that this one extends, and Numba
        # warns when it so much as weighs that.
        exact = [case for case in offered.cases if case.args == tuple(types_given)]
        offered.cases = exact or offered.cases
        return offered, signature, types_given, keywords

    twin.get_call_template = get_call_template
    return twin


def keep_code_in(store: CodeStore, dispatcher: Any) -> None:
    """Have a compiled function look in the store before it compiles, and save there afterwards."""
    with contextlib.suppress(Exception):
        from numba.core import caching, compiler, serialize

        class Cache(caching.NullCache):
            def load_overload(self, *arguments: Any, **_: Any) -> Any:
                with contextlib.suppress(Exception):
                    argument_types, context = arguments
                    context.refresh()
                    if code := store.load(argument_types, context.codegen().magic_tuple()):
                        return compiler.CompileResult._rebuild(context, *pickle.loads(code))
                return None

            def save_overload(self, *arguments: Any, **_: Any) -> None:
                with contextlib.suppress(Exception):
                    argument_types, result = arguments
                    if not result.library.has_dynamic_globals:  # this process's addresses
                        code = serialize.dumps(result._reduce())
                        store.save(argument_types, result.codegen.magic_tuple(), code)

        if isinstance(dispatcher._cache, caching.NullCache):
            dispatcher._cache = Cache()
