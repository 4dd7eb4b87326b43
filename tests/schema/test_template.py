import gzip
import shutil
import sys

import pytest

from proteos.schema import migrate, template
from proteos.schema.database import connect

COLUMNS = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A cache folder of its own, and a format of one migration, which is quick to build."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    first = tmp_path / "001.sql"
    shutil.copy(migrate.MIGRATIONS[1], first)
    monkeypatch.setattr(migrate, "MIGRATIONS", {1: first})
    return tmp_path / "cache"


def columns_of_new(path):
    with connect(path, create=True) as db:
        return db.rows(COLUMNS)


def test_a_second_database_is_copied_without_migrating(cache, tmp_path, monkeypatch):
    built = columns_of_new(tmp_path / "a.duckdb")
    monkeypatch.setattr(template, "_build", None)
    assert columns_of_new(tmp_path / "b.duckdb") == built


def test_a_damaged_or_outdated_copy_is_not_used(cache, tmp_path):
    built = columns_of_new(tmp_path / "a.duckdb")
    (kept,) = cache.rglob("*.gz")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert columns_of_new(tmp_path / "b.duckdb") == built
    with migrate.MIGRATIONS[1].open("a") as file:
        file.write("\n-- New.\nCREATE TABLE zz (\n    a INTEGER  -- A.\n);\n")
    assert columns_of_new(tmp_path / "c.duckdb") == [*built, ("zz", "a", "A.")]


def test_a_database_is_made_where_no_cache_can_be_kept(cache, tmp_path):
    cache.write_text("a file, not a folder")
    assert columns_of_new(tmp_path / "a.duckdb")


def test_a_database_that_was_written_to_suits_older_clients(db):
    db.execute("INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0); CHECKPOINT")
    assert db.path.read_bytes()[12] == 65  # the storage version of DuckDB 1.2, from the file's header
    assert (
        db.rows(r"""SELECT view_name FROM duckdb_views() WHERE NOT internal AND sql SIMILAR TO '(?is).*\bif"?\(.*'""")
        == []
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_copy_in_a_folder_that_others_can_write_in_is_not_used(cache, tmp_path):
    built = columns_of_new(tmp_path / "a.duckdb")
    (kept,) = cache.rglob("*.gz")
    kept.write_bytes(gzip.compress(b"no database"))
    kept.parent.chmod(0o770)
    assert columns_of_new(tmp_path / "b.duckdb") == built
