"""How hot loops are compiled, and the array types that they take."""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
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

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from (proteos\.(?:chem|etl|stats|engines)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_KEPT = "That can take a minute or two, the first time that each job runs."
_NOT_KEPT = "No folder can keep the result, so every run will wait. Set NUMBA_CACHE_DIR to one that you can write in."
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles `function` on first use, keeps the result on disk, and lets threads run it side by side."""
    return _compiled(function)


def leaf(function: _Function) -> _Function:
    """A kernel that allocates nothing and returns no array, and so need not count references to arrays."""
    return _compiled(function, _nrt=False)


def inline(function: _Function) -> _Function:
    """A small kernel that is pasted into its callers, which spares them the counting of array references."""
    return _compiled(function, inline="always")


def _compiled(function: _Function, **options: object) -> _Function:
    # numba renews its cache only when the kernel's own file changes. It names the cache after the function, so a
    # name that holds a digest of the imported files renews it when a kernel or constant of theirs changes too.
    name = function.__qualname__
    function.__qualname__ += f"_{_digest(function.__module__)}"
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, AttributeError):  # no folder is writable; or NUMBA_DISABLE_JIT is set
        dispatcher.enable_caching()
    function.__qualname__ = dispatcher.__qualname__ = name
    return cast(_Function, dispatcher)


@cache
def _digest(module: str) -> str:
    """Of a module's source, and that of every module of the numerical layers that it imports, however indirectly."""
    sources, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _source(name)
            waiting += imported
    return f"{zlib.crc32(b''.join(sources[name] for name in sorted(sources))):08x}"


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    text = path.read_bytes() if module.startswith("proteos.") and path.is_file() else b""
    imported = []
    for home, names in _IMPORT.findall(text.decode()):
        is_package = _PACKAGE.joinpath(*home.split(".")[1:]).is_dir()
        imported += [f"{home}.{name}" for name in re.findall(r"\w+", names)] if is_package else [home]
    return text, imported


class _SayWhenCompiling(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self.said or not dispatcher.py_func.__module__.startswith("proteos."):
            return
        self.said = True
        message = f"Compiling for this computer. {_KEPT if dispatcher.stats.cache_path else _NOT_KEPT}"
        if feedback.logger.hasHandlers():
            feedback.note(message)
        else:  # Python shows no notes by default, and the wait would look like a hang
            print(message, file=sys.stderr)

    def on_end(self, _ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _SayWhenCompiling())
