"""Files that appear whole or not at all, and never replace another unasked."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from proteos.drafts import draft_of
from proteos.errors import ProteosError
from proteos.open_databases import check_not_database, is_same_file
from proteos.schema.database import Database

_DUCKDB_MAGIC = slice(8, 12)


@contextmanager
def whole_file(path: Path, force: bool = False) -> Iterator[Path]:
    """Yields a temporary path of the same name. What the block writes there becomes `path` if the block succeeds."""
    try:
        target = Path(os.path.realpath(path.expanduser()))
        _check_replaceable(path, target, force)
        with draft_of(target, replace=force, name=path.name) as draft:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            _check_replaceable(path, target, force)  # writing takes time, in which a file may have appeared
    except OSError as error:
        cause = error.strerror or error
        raise ProteosError(f"{path} cannot be written: {cause}. Name another place with --out.") from error


def check_not_own(db: Database, path: Path) -> None:
    """Refuses the database's own files, and those that were loaded into it, under any of their names."""
    target = path.expanduser()
    check_not_database(target)
    if target.exists() and any(is_same_file(target, Path(loaded)) for (loaded,) in db.rows("SELECT path FROM files")):
        raise ProteosError(f"{path} is a file that was loaded, which is never replaced. Name another file with --out.")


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
    check_not_database(target)
    with target.open("rb") as existing:
        if existing.read(_DUCKDB_MAGIC.stop)[_DUCKDB_MAGIC] == b"DUCK":
            raise ProteosError(f"{path} is a database, which is never replaced. Name another file with --out.")
    if not force:
        raise ProteosError(f"{path} exists already. Name another file with --out, or replace it with --force.")
