"""Kernels that call each other are optimised once, together.

Left to itself, numba wraps every function for Python, optimises it and makes its machine code, and then does the last
two again in each caller, and in each caller's caller. Here a kernel has two faces: Python calls the `Kernel`, and other
kernels call its `_Callee`, which stops at LLVM's intermediate code.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

from proteos.compiled.cache import KernelCache


class _IntermediateCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Left to the kernel that Python calls."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _IntermediateCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument does not get a copy of the function for itself."""
        plain = [types.unliteral(each) if isinstance(each, types.Integer | types.Boolean) else each for each in args]
        return super().get_call_template(plain, kws)

    def add_overload(self, compiled: Any) -> None:
        key = object()  # callers find a function by its entry point, and this one has none
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    _cache: Any

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, targetoptions=options | {"no_cfunc_wrapper": True})

    def compile(self, signature: Any) -> Any:
        self.cache_folder()
        return super().compile(signature)

    def cache_folder(self) -> str | None:
        """It is looked for only when needed, as most kernels are never called from Python."""
        if not isinstance(self._cache, KernelCache):
            with suppress(RuntimeError):  # no folder is writable
                self._cache = KernelCache(self.py_func)
        return self._cache.cache_path or None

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
