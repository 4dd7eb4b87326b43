"""Files that appear whole or not at all, and never replace another unasked."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from proteos.drafts import draft_folder
from proteos.errors import ProteosError
from proteos.schema.database import Database

_DUCKDB_MAGIC = slice(8, 12)


@contextmanager
def whole_file(path: Path, force: bool = False) -> Iterator[Path]:
    """Yields a temporary path of the same name. What the block writes there becomes `path` if the block succeeds."""
    try:
        target = Path(os.path.realpath(path.expanduser()))
        _check_replaceable(path, target, force)
        with draft_folder(target.parent) as folder:
            draft = folder / path.name
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if force or not _linked(draft, target):
                _check_replaceable(path, target, force)
                draft.replace(target)
    except OSError as error:
        cause = error.strerror or error
        raise ProteosError(f"{path} cannot be written: {cause}. Name another place with --out.") from error


def check_not_own(db: Database, path: Path) -> None:
    """Refuses the database's own files, and those that were loaded into it, under any of their names."""
    target = os.path.realpath(path.expanduser())
    own = {f"{db.path}{ending}": "the database" for ending in ("", ".wal")}
    own |= {loaded: "a file that was loaded" for (loaded,) in db.rows("SELECT path FROM files")}
    for other, what in own.items():
        try:
            is_same = Path(other).samefile(target)
        except OSError:
            is_same = what == "the database" and os.path.realpath(other) == target
        if is_same:
            raise ProteosError(f"{path} is {what}, which is never replaced. Name another file with --out.")


def text_file(path: Path) -> TextIO:
    """Opens `path` for writing UTF-8 with Unix line ends, gzipped if its name ends in .gz."""
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", compresslevel=6, encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def _check_replaceable(path: Path, target: Path, force: bool) -> None:
    if not target.parent.is_dir():
        raise ProteosError(f"{path} cannot be written: there is no folder {path.parent}. Create it first.")
    if not target.exists():
        return
    if not target.is_file():
        raise ProteosError(f"{path} is a folder or a device. Name a file with --out.")
    with target.open("rb") as existing:
        if existing.read(_DUCKDB_MAGIC.stop)[_DUCKDB_MAGIC] == b"DUCK":
            raise ProteosError(f"{path} is a database, which is never replaced. Name another file with --out.")
    if not force:
        raise ProteosError(f"{path} exists already. Name another file with --out, or replace it with --force.")


def _linked(draft: Path, target: Path) -> bool:
    """Unlike a rename, a link cannot replace what another process has just made. Not every file system has links."""
    try:
        os.link(draft, target)
    except OSError:
        return False
    return True
