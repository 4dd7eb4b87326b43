"""Files that appear whole or not at all, and the folders for their drafts.

The process knows all of these folders, so that it can remove them if it must end at once.
"""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from proteos.open_databases import check_not_database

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


@contextmanager
def draft_of(target: Path, *, replace: bool = True, name: str = "") -> Iterator[Path]:
    """Yields a path with the target's name, or with `name`. What the block writes there then becomes `target`.

    Without `replace`, a target that exists by then is left as it is, and FileExistsError is raised.
    """
    check_not_database(target)
    with draft_folder(target.parent) as folder:
        draft = folder / (name or target.name)
        yield draft
        if replace:
            draft.replace(target)
            return
        try:
            os.link(draft, target)  # unlike a rename, this cannot replace what another process has just made
        except OSError:  # not every file system has links
            if target.exists():
                raise FileExistsError(errno.EEXIST, "it exists already") from None
            draft.rename(target)


def discard_drafts() -> None:
    """For any thread to call before an exit that runs no `finally`."""
    for folder in _in_use.copy():
        shutil.rmtree(folder, ignore_errors=True)
