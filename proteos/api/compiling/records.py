"""What the cache's folder remembers beside the kernels: which steps have run, and who is compiling now."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numba

from proteos import feedback
from proteos.compiled import cache
from proteos.compiled.keys import key_of
from proteos.version import __version__


def cache_folder() -> Path | None:
    """None if kernels cannot be kept, or are not compiled at all."""
    return None if numba.config.DISABLE_JIT else cache.writable_folder()


def n_kept(folder: Path) -> int:
    return len(list(folder.glob(f"*{cache.SUFFIX}")))


def has_run(folder: Path, step: str) -> bool:
    return _mark(folder, step).exists()


def note_as_run(folder: Path, step: str) -> None:
    with suppress(OSError):  # the step is then run once more, and finds its kernels
        _mark(folder, step).touch()


def _mark(folder: Path, step: str) -> Path:
    """A mark only spares starting the workers. Whatever is missing in spite of it is compiled when it is called."""
    return folder / f"{step}-{key_of(__version__)}.done"


@contextmanager
def alone(folder: Path) -> Iterator[None]:
    """Waits while another command's workers compile. Where the folder cannot be locked, both do, which is safe."""
    from filelock import FileLock, Timeout  # slow to import, and a command that compiles nothing has no need of it

    lock = FileLock(folder / "compiling.lock")
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except Timeout:
                feedback.note("Another Proteos is compiling. Waiting for it.")
                with feedback.progress("Waiting"):
                    stack.enter_context(lock)
        yield
