"""Folders for unfinished files. The process knows them all, so that it can remove them if it must end at once."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_in_use: set[str] = set()


@contextmanager
def draft_folder(parent: Path | None = None) -> Iterator[Path]:
    """A hidden folder for the length of the block, in `parent` or else in the system's place for such."""
    folder = tempfile.mkdtemp(dir=parent, prefix=".proteos-")
    _in_use.add(folder)
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _in_use.discard(folder)


def discard_drafts() -> None:
    """For any thread to call before an exit that runs no `finally`."""
    for folder in _in_use.copy():
        shutil.rmtree(folder, ignore_errors=True)
