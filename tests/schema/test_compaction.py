import os
import sys

import pytest

from proteos.api.contents import drop
from proteos.schema import compaction
from proteos.schema.database import connect

COMMENTS = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"


@pytest.fixture
def hollow(tmp_path):
    """A database with a table and a view of the user's, behind the blocks of a table that is gone."""
    path = tmp_path / "it's.duckdb"
    with connect(path, write=True, create=True) as db:
        db.execute("CREATE TABLE gone AS SELECT random() FROM range(500000); CHECKPOINT")
        db.execute("CREATE TABLE own AS SELECT 7 AS a; CREATE VIEW twice AS SELECT 2 * a FROM own; CHECKPOINT")
        db.execute("DROP TABLE gone")
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions and links")
def test_a_compacted_database_is_smaller_and_otherwise_the_same(hollow, tmp_path):
    hollow.chmod(0o640)
    link, size = tmp_path / "link.duckdb", hollow.stat().st_size
    link.symlink_to(hollow)
    with connect(link) as db:
        comments = db.rows(COMMENTS)
    assert "went from" in drop(link, compact=True)[0]
    assert hollow.stat().st_size < size - 3e6
    assert (link.is_symlink(), hollow.stat().st_mode & 0o777, hollow.read_bytes()[12]) == (True, 0o640, 65)
    with connect(link) as db:
        assert (db.value("FROM twice"), db.rows(COMMENTS)) == (14, comments)


def test_a_copy_that_fails_loses_nothing(hollow, monkeypatch, caplog):
    def fill_the_disk(_connection, copy):
        copy.write_bytes(b"half")
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(compaction, "_copy", fill_the_disk)
    drop(hollow, compact=True)
    assert "could not be made smaller: No space" in caplog.text
    assert [each.name for each in hollow.parent.iterdir()] == [hollow.name]
    with connect(hollow) as db:
        assert db.value("FROM twice") == 14
