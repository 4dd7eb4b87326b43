"""How hot loops are compiled, and the array types that they take."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from proteos import feedback
from proteos.compiled import cache

# The last release of numba whose inner classes `shortcuts.py` is tested with. Later ones need none of them.
LAST_TESTED_NUMBA = (0, 68)
HAS_SHORTCUTS = tuple(map(int, numba.__version__.split(".")[:2])) <= LAST_TESTED_NUMBA
if TYPE_CHECKING or HAS_SHORTCUTS:
    from proteos.compiled.shortcuts import QuickKernel as _Kernel
else:
    from proteos.compiled.portable import PortableKernel as _Kernel
Kernel = _Kernel

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Records = Any  # a structured array, or one of its elements

_KEPT = "That is done once. `proteos compile` does it for every job."
_NOT_KEPT = "No folder can keep the result, so every run will wait. Set NUMBA_CACHE_DIR to one that you can write in."
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles `function` on first use, keeps the result on disk, and lets threads run it side by side."""
    return _compiled(function)


def leaf(function: _Function) -> _Function:
    """A kernel that allocates nothing and returns no array, and so need not count references to arrays."""
    return _compiled(function, _nrt=False) if HAS_SHORTCUTS else _compiled(function)


def inline(function: _Function) -> _Function:
    """A small leaf that is compiled once, and whose machine code goes into its callers."""
    return _compiled(function, _nrt=False, forceinline=True) if HAS_SHORTCUTS else pasted(function)


def pasted(function: _Function) -> _Function:
    """A small kernel that may return an array. Its source is pasted into each caller, which may so be a leaf."""
    return _compiled(function, inline="always")


def _compiled(function: _Function, **options: object) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    return cast(_Function, Kernel(function, {"nopython": True, "nogil": True, "error_model": "numpy", **options}))


class _SayWhenCompiling(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if self.said or not str(function.__module__).startswith("proteos"):
            return
        self.said = True
        message = f"Compiling for this computer. {_KEPT if cache.writable_folder() else _NOT_KEPT}"
        if feedback.logger.hasHandlers():
            feedback.note(message)
        else:  # Python shows no notes by default, and the wait would look like a hang
            print(message, file=sys.stderr)

    def on_end(self, _ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _SayWhenCompiling())
