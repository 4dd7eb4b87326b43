"""Kernels on numba's public interface alone, for its releases that `shortcuts.py` has not been tested with.

numba keeps its files in a scratch folder, where nobody else can spoil them. They go to and from our cache as one zip.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import update_wrapper
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numba
from numba.extending import typeof_impl

from proteos.compiled import cache
from proteos.compiled.keys import key_of
from proteos.drafts import draft_folder

Signature = tuple[object, ...]

_setting_folder = threading.Lock()  # numba has one setting for the folder of all functions


class PortableKernel:
    def __init__(self, function: Callable[..., Any], options: Mapping[str, object]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = dict(options)  # numba looks here to see whether to inline
        self.callee = numba.jit(**options)(function)  # what other kernels call
        self._dispatchers: dict[Signature, Any] = {}

    @property
    def signatures(self) -> list[Signature]:
        """The types that Python has called it with."""
        return list(self._dispatchers)

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        signature = (*map(numba.typeof, (*arguments, *keywords.values())), *keywords)
        if signature in self._dispatchers:
            return self._dispatchers[signature](*arguments, **keywords)
        with self._through_cache(signature) as dispatcher:
            result = dispatcher(*arguments, **keywords)
        self._dispatchers[signature] = dispatcher
        return result

    def __reduce__(self) -> str:
        """Pickled by name, as a function is."""
        return self.py_func.__qualname__

    @contextmanager
    def _through_cache(self, signature: Signature) -> Iterator[Any]:
        """A dispatcher that finds the kept files in its folder. What the block has it compile is kept."""
        name = f"{self.py_func.__name__}-portable-{key_of(self, signature)}"
        with cache.turn_to_compile(name), draft_folder() as scratch:
            dispatcher = self._dispatcher_in(scratch)
            folder = Path(dispatcher.stats.cache_path)
            if not folder.is_relative_to(scratch):  # files elsewhere could be outdated, or another user's
                yield self.callee
                return
            if packed := cache.read(name):
                ZipFile(BytesIO(packed)).extractall(folder)
            yield dispatcher
            if dispatcher.stats.cache_misses:
                cache.write(name, _packed(folder))

    def _dispatcher_in(self, folder: Path) -> Any:
        with _setting_folder:
            usual = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
            try:
                return numba.jit(cache=True, **self.targetoptions)(self.py_func)
            finally:
                numba.config.CACHE_DIR = usual


def _packed(folder: Path) -> bytes:
    packed = BytesIO()
    with ZipFile(packed, "w") as archive:
        for path in folder.iterdir():
            archive.write(path, path.name)
    return packed.getvalue()


@typeof_impl.register(PortableKernel)  # type: ignore[untyped-decorator]
def _type_in_other_kernels(kernel: PortableKernel, _context: object) -> Any:
    return numba.typeof(kernel.callee)
