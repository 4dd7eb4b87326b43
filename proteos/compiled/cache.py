"""Compiled kernels on disk, each in a file that is named after everything it was compiled from.

numba's own cache overlooks a change in a called kernel or in a constant, and two processes can spoil its index. Here
there is no index, and a file appears whole or not at all.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize, sigutils, types
from numba.core.runtime import rtsys


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if numba.config.CACHE_DIR and self._cache_path.startswith(numba.config.CACHE_DIR):
            self._cache_path = str(Path(numba.config.CACHE_DIR, "proteos"))  # one for every install, wherever it lies
        self._cache_file = _Files(Path(self._cache_path))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Machine code needs numba's runtime, but not the hundred modules with which numba compiles."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> str:
        arguments = [_type_name(each) for each in sigutils.normalize_signature(signature)[0]]
        facts = (_compiler_digest(), codegen.magic_tuple(), arguments, source_digest(self._py_func))
        return f"{self._py_func.__name__}-{_digest(repr(facts).encode())}.nbc"


class _Files:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, name: str) -> Any:
        try:
            return pickle.loads((self._folder / name).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None  # absent, damaged, or made of types that have since moved

    def save(self, name: str, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next command's time
            self._folder.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._folder) as aside:
                Path(aside, name).write_bytes(serialize.dumps(compiled))
                Path(aside, name).replace(self._folder / name)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def _compiler_digest() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "OPT")]
    return _digest(repr((sources, settings, sys.version_info[:2], numba.__version__, np.__version__)).encode())


def _type_name(kind: Any) -> str:
    if isinstance(kind, types.BaseNamedTuple):
        return f"{_describe(kind.instance_class)}{[_type_name(each) for each in kind]}"
    return str([_type_name(each) for each in kind]) if isinstance(kind, types.BaseTuple) else str(kind)


@cache
def source_digest(function: FunctionType) -> str:
    """Of a function's code, and of every constant and function that it names, however indirectly."""
    codes = list(_codes(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [each for each in used if isinstance(each, ModuleType) and each.__name__.startswith("proteos")]:
        used += [getattr(module, name) for name in names if hasattr(module, name)]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    used = [each for each in used if getattr(each, "py_func", None) is not function]
    facts = [
        (code.co_code, code.co_names, code.co_varnames, [each for each in code.co_consts if each not in codes])
        for code in codes
    ]
    return _digest(_describe((function.__module__, function.__name__, facts, function.__defaults__, used)).encode())


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _describe(value: Any) -> str:
    if hasattr(value, "py_func"):
        return source_digest(value.py_func) + repr(value.targetoptions)
    if isinstance(value, FunctionType) and value.__module__.startswith("proteos"):
        return source_digest(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
    if isinstance(value, tuple | list):
        return f"{type(value).__name__}({','.join(map(_describe, value))})"
    if isinstance(value, frozenset):
        return repr(sorted(map(_describe, value)))
    if inspect.isclass(value):
        parts = [getattr(value, name, None) for name in ("_fields", "_field_defaults", "_value2member_map_")]
        return f"{value.__module__}.{value.__qualname__}{parts}"
    return getattr(value, "__name__", None) or repr(value)
