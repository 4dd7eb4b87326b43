"""The key of a compiled kernel, which changes with all that its machine code depends on.

numba's own key overlooks a change in a called kernel or in a constant. This one follows them, and leaves out comments,
line numbers, the file's place and the code beside the kernel.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

_DIGITS = 24  # of a digest: 96 bits, too many for two to agree by chance
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")  # all others may change the machine code


def key_of(*facts: object) -> str:
    """Of kernels, numba's types and plain values, when compiled on this computer."""
    return _digest(_describe((_compiler(), *facts)).encode())


@cache
def _compiler() -> tuple[object, ...]:
    names = sorted(name for name in os.environ if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS)
    settings = [(name, os.environ[name]) for name in names]
    versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
    return versions, settings, binding.get_process_triple(), binding.get_host_cpu_name()


@cache
def _function_digest(function: FunctionType) -> str:
    """Of a function's code, and of every constant and function that it names, however indirectly."""
    codes = list(_codes(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [each for each in used if isinstance(each, ModuleType) and _is_ours(each.__name__)]:
        used += [getattr(module, name) for name in names if hasattr(module, name)]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    used = [each for each in used if getattr(each, "py_func", each) is not function]  # it may call itself
    instructions = [(code.co_code, code.co_names, code.co_varnames, _literals(code, function)) for code in codes]
    facts = (function.__module__, function.__name__, instructions, function.__defaults__, used)
    return _digest(_describe(facts).encode())


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _literals(code: CodeType, function: FunctionType) -> list[object]:
    """Each at its place, with the docstring and inner functions left blank."""
    return [None if isinstance(each, CodeType) or each is function.__doc__ else each for each in code.co_consts]


def _describe(value: Any) -> str:
    if isinstance(value, numba.types.BaseTuple):  # its name leaves out the names of a named tuple's fields
        return _describe((getattr(value, "instance_class", None), list(value)))
    if isinstance(value, numba.types.Type):
        return str(value)
    if hasattr(value, "py_func"):
        return _function_digest(value.py_func) + repr(value.targetoptions)
    if hasattr(value, "__wrapped__"):  # as an intrinsic has
        return _describe(value.__wrapped__)
    if isinstance(value, FunctionType) and _is_ours(value.__module__):
        return _function_digest(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
    if isinstance(value, tuple | list):
        return f"{type(value).__name__}{getattr(value, '_fields', '')}({','.join(map(_describe, value))})"
    if isinstance(value, frozenset):
        return repr(sorted(map(_describe, value)))
    if inspect.isclass(value):
        parts = [getattr(value, name, None) for name in ("_fields", "_field_defaults", "__members__")]
        return f"{value.__module__}.{value.__qualname__}{parts}"
    if hasattr(value, "__name__"):  # a library's function or module, which its version stands for
        return f"{getattr(value, '__module__', '')}.{value.__name__}"
    return repr(value)


def _is_ours(module: str) -> bool:
    return module.startswith("proteos")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGITS]
