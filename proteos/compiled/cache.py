"""Compiled kernels on disk, each in a file that is named after its key.

A file is a checksum and then the content. Damaged machine code would crash the process, so it counts as absent.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from proteos.drafts import draft_of
from proteos.user_cache import open_kept, user_cache

SUFFIX = ".kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PATIENCE = 120.0  # seconds. No kernel takes as long, so whoever still holds its lock has been suspended.


def folder() -> Path | None:
    """None if the user has no cache."""
    cache = user_cache()
    if cache is None:
        return None
    with suppress(OSError):
        (cache / "kernels").mkdir(exist_ok=True)
    return cache / "kernels"


def writable_folder() -> Path | None:
    place = folder()
    return place if place and os.access(place, os.W_OK) else None


def read(name: str) -> bytes | None:
    """None if it is absent or damaged."""
    if path := _path(name):
        with suppress(OSError), open_kept(path) as file:
            checksum = file.read(_CHECKSUM_BYTES)
            content = file.read()
            if checksum == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    if path := _path(name):
        with suppress(OSError), draft_of(path) as draft:  # a full disk costs only the next command's time
            draft.write_bytes(_checksum(name, content) + content)


@contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """Waits while another process compiles the same kernel, so that the block finds it on disk."""
    path = _path(name)
    with ExitStack() as stack:
        if path and not path.exists():
            from filelock import FileLock  # slow to import, and a command that compiles nothing has no need of it

            with suppress(OSError, NotImplementedError):  # without a lock both compile, which is safe
                stack.enter_context(FileLock(path.with_suffix(".lock"), _PATIENCE))
        yield


def _path(name: str) -> Path | None:
    place = folder()
    return place and place / f"{name}{SUFFIX}"


def _checksum(name: str, content: bytes) -> bytes:
    """The name counts too, so that no kernel can pass for another."""
    return hashlib.sha256(name.encode() + content).digest()
