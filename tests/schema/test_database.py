import lzma
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pytest

from proteos.chem.masses import PROTON
from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.schema import migrate
from proteos.schema.analyses import logged
from proteos.schema.database import DatabaseBusyError, connect


def test_every_table_view_and_column_has_a_comment(db):
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        assert db.value(f"SELECT count(*) FROM {catalogue} WHERE NOT internal") > 10
        assert db.rows(f"FROM {catalogue} WHERE NOT internal AND coalesce(comment, '') = ''") == []


def test_a_database_from_a_newer_version_is_refused(tmp_path):
    with connect(tmp_path / "new.duckdb", write=True, create=True) as db:
        db.execute("UPDATE proteos_format SET format_version = format_version + 1")
    with pytest.raises(ProteosError, match="newer Proteos"), connect(tmp_path / "new.duckdb"):
        pass


def test_an_older_database_is_migrated_with_its_rows(tmp_path, monkeypatch, caplog):
    peaks = [(1, mz, 7.0) for mz in (100.5, 100.5, 200.1, 300.25)]
    ions = [(1, 1, key, mz - PROTON, 1, 7.0, 0.0) for key, mz in enumerate([100.5, 100.5, 300.25], 1)]
    ions += [(1, 1, 4, (200.1 - PROTON) * 2, 2, 9.5, 1.0), (2, 1, 5, 123.456, 1, 7.0, 0.0)]  # no peak explains the last
    with duckdb.connect(str(tmp_path / "old.duckdb")) as old, monkeypatch.context() as patch:
        patch.setattr(migrate, "MIGRATIONS", {1: migrate.MIGRATIONS[1]})
        patch.setattr(migrate, "FORMAT_VERSION", 1)
        migrate.migrate(old, 0)
        old.executemany("INSERT INTO peaks VALUES (?, ?, ?)", peaks)
        old.executemany("INSERT INTO all_ions VALUES (?, ?, ?, ?, ?, ?, ?)", ions)
        old.execute("""INSERT INTO analyses SELECT unnest([1, 2]), 'deconvolve', [1], '{"method": "peptide"}', 0, [],
            '{}', [], '0', '2026-01-01', '2026-01-01'""")
    with monkeypatch.context() as patch, pytest.raises(ProteosError, match="work on a copy"):
        patch.setattr("os.access", lambda *_: False)  # no permission would stop root
        with connect(tmp_path / "old.duckdb"):
            pass
    with caplog.at_level("INFO"), connect(tmp_path / "old.duckdb") as db:
        assert "earlier versions of Proteos cannot open" in caplog.text
        assert db.rows("FROM peaks") == peaks
        assert db.rows("FROM all_ions ORDER BY ion_id") == ions
        assert db.rows("SELECT ion_id FROM stored_ions") == [(5,)]
        assert db.value("SELECT count(*) FROM psms") == 0
        assert db.value("FROM proteos_format") == migrate.FORMAT_VERSION


def test_an_upgraded_database_has_the_comments_of_a_new_one(db, tmp_path):
    stored = Path(__file__).parents[1] / "compatibility" / "format-6.duckdb.xz"
    (tmp_path / "old.duckdb").write_bytes(lzma.decompress(stored.read_bytes()))
    query = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    with connect(tmp_path / "old.duckdb") as old:
        assert set(old.rows(query)) == set(db.rows(query))


def test_a_file_that_is_no_proteos_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    duckdb.connect(str(tmp_path / "other.duckdb")).close()
    for name in ("table.csv", "other.duckdb"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ProteosError, match=name), connect(tmp_path / name, write=True, create=True):
            pass
        assert (tmp_path / name).read_bytes() == before


def test_the_log_of_a_deleted_database_does_not_block_a_new_one(tmp_path):
    with connect(tmp_path / "a.duckdb", write=True, create=True) as db:
        db.execute("INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0)")
        (tmp_path / "b.duckdb.wal").write_bytes((tmp_path / "a.duckdb.wal").read_bytes())
    with connect(tmp_path / "b.duckdb", write=True, create=True) as db:
        assert db.rows("FROM peaks") == []


def test_a_second_writer_is_told_that_the_database_is_in_use(tmp_path):
    with connect(tmp_path / "held.duckdb", create=True):
        pass
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", script, tmp_path / "held.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(DatabaseBusyError, match="another process"), connect(tmp_path / "held.duckdb", patience=0):
            pass


def test_a_failed_analysis_leaves_neither_rows_nor_a_log_entry(db):
    with pytest.raises(KeyboardInterrupt), logged(db, "test", [], {}):
        db.execute("INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0)")
        raise KeyboardInterrupt
    assert db.rows("SELECT (SELECT count(*) FROM peaks), (SELECT count(*) FROM analyses)") == [(0, 0)]


def test_bulk_columns_arrive_as_they_were_given(db):
    db.execute("CREATE TABLE t (a DOUBLE, b VARCHAR, c INTEGER, d BOOLEAN, e VARCHAR, f VARCHAR)")
    columns = {
        "a": np.array([1.5, np.nan]), "b": ["é'; DROP TABLE t", None], "c": [None, 3], "d": np.array([True, False]),
        "e": bulk.coded(["", "y"], np.array([1, 0])),
    }  # fmt: skip
    bulk.insert(db, "t", columns, f="'")
    assert db.rows("FROM t") == [(1.5, "é'; DROP TABLE t", None, True, "y", "'"), (None, None, 3, False, None, "'")]


def test_a_query_that_outgrows_the_memory_spills_beside_the_database(tmp_path):
    with connect(tmp_path / "large.duckdb", write=True, create=True) as db:
        db.execute("SET memory_limit = '20MB'; SET threads = 1")
        db.execute("CREATE TEMP TABLE big AS SELECT hash(range) FROM range(5_000_000)")
        assert db.value("SELECT count(*) FROM big") == 5e6
        assert any((tmp_path / "large.duckdb.tmp").iterdir())
