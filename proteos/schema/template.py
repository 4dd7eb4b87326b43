"""The empty database that every new one is a copy of. Its thousand comments are slow to write, so it is kept."""

from __future__ import annotations

import gzip
import hashlib
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import duckdb

from proteos.schema import migrate
from proteos.user_cache import user_cache

OFFLINE = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
STORAGE_VERSION = "v1.0.0"  # every DuckDB 1.x opens it; it is as quick as the newest, and a little larger


def write_empty_database(path: Path) -> None:
    kept = _kept_path()
    if kept:
        with suppress(OSError, EOFError, zlib.error):  # absent or damaged; gzip holds a checksum
            if content := gzip.decompress(kept.read_bytes()):
                path.write_bytes(content)
                return
    path.unlink(missing_ok=True)
    _build(path)
    if kept:
        with suppress(OSError):  # that costs only the next command's time
            _keep(path, kept)


def _build(path: Path) -> None:
    with duckdb.connect(path, config={**OFFLINE, "threads": 1, "storage_compatibility_version": STORAGE_VERSION}) as db:
        db.begin()
        migrate.migrate(db, 0)
        db.commit()
        db.checkpoint()  # a full disk must raise an error here, not leave the tables in the log


def _keep(path: Path, kept: Path) -> None:
    kept.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept.parent) as aside:
        Path(aside, kept.name).write_bytes(gzip.compress(path.read_bytes(), 1))
        Path(aside, kept.name).replace(kept)


def _kept_path() -> Path | None:
    """Named after all that it is built from. None for a user who has no home."""
    sources = [Path(__file__), Path(migrate.__file__), *migrate.MIGRATIONS.values()]
    digest = hashlib.sha256(b"".join([duckdb.__version__.encode(), *map(Path.read_bytes, sources)])).hexdigest()
    folder = user_cache()
    return folder and folder / f"empty-{digest[:24]}.duckdb.gz"
