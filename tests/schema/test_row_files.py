"""Rows that go from one database to another."""

from proteos.schema import row_files
from proteos.schema.database import connect
from proteos.schema.migrate import table_names
from tests.databases import empty_database


def add_scan(db, level, run_id):
    scan_id = db.next_id(f"ms{level}_scans", "scan_id")
    values = "? AS scan_id, ? AS run_id, 1 AS n_peaks" + ", [] AS notches" * (level == 3)
    db.execute(f"INSERT INTO ms{level}_scans BY NAME SELECT {values}", [scan_id, run_id])
    db.execute(f"INSERT INTO ms{level}_peaks VALUES (?, ?, 100, 1)", [run_id, scan_id])


def test_every_table_of_data_says_whose_its_rows_are(db):
    assert set(table_names()) - set(row_files.owners(db)) == {"proteos_format", "quantify_settings", "recorded_runs"}


def test_scans_of_each_level_go_on_from_their_own_last_id(db, tmp_path):
    for level in (1, 1, 1, 3):
        add_scan(db, level, 0)
    with connect(empty_database(tmp_path / "scratch.duckdb"), write=True) as scratch:
        add_scan(scratch, 3, 0)  # it was there before, and does not travel
        first_ids = row_files.next_ids(scratch)
        for level in (1, 3, 3):
            add_scan(scratch, level, 1)
        rows = row_files.export(scratch, row_files.added_since(scratch, first_ids))
    row_files.append(db, rows, row_files.moves_into(db, first_ids))
    for kind in ("scans", "peaks"):
        assert db.rows(f"SELECT scan_id FROM ms1_{kind} WHERE run_id = 1") == [(4,)]
        assert db.rows(f"SELECT scan_id FROM ms3_{kind}") == [(1,), (2,), (3,)]
