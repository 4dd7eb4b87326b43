"""How hot loops are compiled, and the array types that they take."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from proteos import feedback

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Records = Any  # a structured array, or one of its elements

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles `function` on first use, keeps the result on disk, and lets threads run it side by side.

    numba renews its cache when the kernel's own file changes, but not when a kernel or constant that it
    takes from another file does: `make clean` removes every cached kernel.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def leaf(function: _Function) -> _Function:
    """A kernel that allocates nothing and returns no array, and so need not count references to arrays."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def inline(function: _Function) -> _Function:
    """A small kernel that is pasted into its callers, which spares them the counting of array references."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")(function))


class _SayWhenCompiling(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("proteos."):
            self.said = True
            feedback.note("Compiling for this computer. That can take a minute or two, the first time only.")

    def on_end(self, _ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _SayWhenCompiling())
