"""Kernels that are quicker to compile and to load, by way of numba's inner classes. Nothing else touches those.

Left to itself, numba wraps every function for Python, optimises it and makes its machine code, and then does the last
two again in each caller, and in each caller's caller. Here Python calls the `QuickKernel`, and other kernels call its
`_Callee`, which stops at LLVM's intermediate code. That saves a third of the compiling.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from numba.core import compiler, serialize, sigutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from proteos.compiled import cache
from proteos.compiled.keys import key_of

_REVISION = 2  # part of every key: raise it with a change in this file that alters the machine code or how it is stored


class _IntermediateCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Lightly, as the caller does the rest. numba would also set up its passes for each mere declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Left to the kernel that Python calls."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _IntermediateCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Integer) and kind.signed:
        return types.int64
    return types.unliteral(kind) if isinstance(kind, types.Boolean) else kind


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument does not get a copy of the function for itself, nor does a short integer."""
        return super().get_call_template([_widened(each) for each in args], kws)

    def add_overload(self, compiled: Any) -> None:
        key = object()  # callers find a function by its entry point, and this one has none
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)


class _Cache:
    """Takes the place of numba's cache of one kernel."""

    def __init__(self, kernel: QuickKernel) -> None:
        self._kernel = kernel

    def name(self, signature: Any) -> str:
        arguments = sigutils.normalize_signature(signature)[0]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        return f"{self._kernel.__name__}-{key_of(_REVISION, self._kernel, tuple(arguments), processor)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        content = cache.read(self.name(signature))
        if content is None:
            return None
        try:
            stored = pickle.loads(content)
        except (ImportError, AttributeError):  # it names a type that has since moved
            return None
        rtsys.initialize(context)  # numba would import the hundred modules with which it compiles, too
        return compiler.CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            cache.write(self.name(signature), serialize.dumps(compiled._reduce()))


class QuickKernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], options: Mapping[str, object]) -> None:
        super().__init__(function, targetoptions={**options, "no_cfunc_wrapper": True})
        self._cache = _Cache(self)

    def compile(self, signature: Any) -> Any:
        with cache.turn_to_compile(self._cache.name(signature)):
            return super().compile(signature)

    @cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def __reduce__(self) -> str:
        """Pickled by name, as a function is."""
        return self.py_func.__qualname__
