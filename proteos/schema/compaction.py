"""Giving a database's free space back. DuckDB uses freed blocks again, but only a copy can leave them out."""

from __future__ import annotations

import os
import shutil
import sys
from contextlib import closing
from pathlib import Path

import duckdb

from proteos import feedback
from proteos.drafts import draft_folder
from proteos.schema.template import BLOCK_BYTES, OFFLINE, STORAGE_VERSION

_OWN = "database_name = current_database()"


def spare_share(connection: duckdb.DuckDBPyConnection) -> float:
    """Of the file's blocks, after a checkpoint. Those that the next catalogue needs do not count."""
    sql = f"""SELECT (free_blocks - (SELECT count(*) FROM pragma_metadata_info())) / total_blocks
              FROM pragma_database_size() WHERE {_OWN}"""
    return float(connection.execute(sql).fetchall()[0][0])


def compact(path: Path, connection: duckdb.DuckDBPyConnection) -> None:
    """Replaces the file by a whole copy in one step, and closes `connection`, which must have just checkpointed it.

    The file is not touched before that step, so a kill or a full disk loses nothing.
    """
    real = Path(os.path.realpath(path))
    try:
        with closing(connection), draft_folder(real.parent) as folder:
            copy, old = folder / "compact.duckdb", real.stat()
            if old.st_nlink > 1:
                raise OSError(0, "it has hard links, which a copy would part from it")
            _copy(connection, copy)
            if copy.stat().st_size >= old.st_size:
                return
            shutil.copymode(real, copy)
            if sys.platform == "win32":  # an open file can be neither replaced nor renamed there
                connection.close()
                copy.replace(real)
                return
            os.chown(copy, old.st_uid, old.st_gid)
            # Both stay locked meanwhile: closing the old one deletes the log, which must not be a new writer's by then.
            with duckdb.connect(copy, read_only=True, config={**OFFLINE}):
                copy.replace(real)
                _sync(real.parent)
                connection.close()
    except (OSError, duckdb.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).partition("\n")[0].rstrip(".")
        feedback.warn(f"{path} could not be made smaller: {cause}. Nothing is lost, and later results use the space.")


def _copy(connection: duckdb.DuckDBPyConnection, copy: Path) -> None:
    """With the user's own tables and views, which may need a newer storage version than ours."""
    sql = f"SELECT database_name, rtrim(tags['storage_version'], '+') FROM duckdb_databases() WHERE {_OWN}"
    name, version = connection.execute(sql).fetchall()[0]
    version = max(version, STORAGE_VERSION, key=lambda each: [int(part) for part in each[1:].split(".")])
    file, name = str(copy).replace("'", "''"), name.replace('"', '""')
    connection.execute(f"ATTACH '{file}' AS _compact (BLOCK_SIZE {BLOCK_BYTES}, STORAGE_VERSION '{version}')")
    connection.execute(f'COPY FROM DATABASE "{name}" TO _compact')
    connection.execute("CHECKPOINT _compact")  # a full disk must raise an error here
    connection.execute("DETACH _compact")


def _sync(folder: Path) -> None:
    """Or a power cut could bring the old file back, without what was added since."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
