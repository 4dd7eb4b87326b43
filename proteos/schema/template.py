"""The empty database that every new one is a copy of. Its thousand comments are slow to write, so it is kept."""

from __future__ import annotations

import gzip
import hashlib
import zlib
from contextlib import suppress
from pathlib import Path

import duckdb

from proteos.drafts import draft_of
from proteos.schema import migrate
from proteos.user_cache import open_kept, user_cache

OFFLINE = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
STORAGE_VERSION = "v1.2.0"  # the oldest that does not spend 3 kB on the statistics of every column
BLOCK_BYTES = 65_536  # a table takes at least one block, and half this size is too small to pack 64-bit integers


def write_empty_database(path: Path) -> None:
    kept = _kept_path()
    if kept:
        with suppress(OSError, EOFError, zlib.error), open_kept(kept) as file:  # gzip holds a checksum
            if content := gzip.decompress(file.read()):
                path.write_bytes(content)
                return
    path.unlink(missing_ok=True)
    _build(path)
    if kept:
        with suppress(OSError), draft_of(kept) as draft:  # a failure costs only the next command's time
            draft.write_bytes(gzip.compress(path.read_bytes(), 1))


def _build(path: Path) -> None:
    layout = {"storage_compatibility_version": STORAGE_VERSION, "default_block_size": str(BLOCK_BYTES)}
    with duckdb.connect(path, config={**OFFLINE, "threads": 1, **layout}) as db:
        db.begin()
        migrate.migrate(db, 0)
        db.commit()
        db.checkpoint()  # a full disk must raise an error here, not leave the tables in the log


def _kept_path() -> Path | None:
    """Named after all that it is built from. None if there is no cache."""
    sources = [Path(__file__), Path(migrate.__file__), *migrate.MIGRATIONS.values()]
    versions = f"{duckdb.__version__} {migrate.FORMAT_VERSION}".encode()
    digest = hashlib.sha256(b"".join([versions, *map(Path.read_bytes, sources)])).hexdigest()
    folder = user_cache()
    return folder and folder / f"empty-{digest[:24]}.duckdb.gz"
