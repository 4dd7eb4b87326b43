"""No file that the user names costs a command its lock, and no result is left in the log unsaid."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import proteos
from proteos.engines.instruments import files
from proteos.errors import ProteosError
from proteos.etl.text import Source
from proteos.queries.output import whole_file
from proteos.schema.database import connect
from tests.databases import empty_database

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks and limits")

TAKE_LOCK = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def is_locked(path):
    return b"BlockingIOError" in subprocess.run([sys.executable, "-c", TAKE_LOCK, path], capture_output=True).stderr


def write_output(path):
    with whole_file(path, force=True) as draft:
        draft.write_text("new")


def test_no_reader_or_writer_opens_the_database_or_its_log_under_any_name(db, tmp_path):
    project = proteos.open(empty_database(tmp_path / "other.duckdb"))
    db.execute("INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0)")
    names = [db.path, Path(f"{db.path}.wal")]
    for number, own in enumerate(names.copy()):
        names += [tmp_path / f"soft{number}.sql", tmp_path / f"hard{number}.sql"]
        names[-2].symlink_to(own)
        os.link(own, names[-1])
    uses = [
        lambda path: Source(path).head,
        lambda path: project.tags(settings=path),
        lambda path: files.save(files.preset("qtof"), path),
        files.load,
        write_output,
    ]
    for path in names:
        for use in uses:
            with pytest.raises(ProteosError, match="is the database"):
                use(path)
    assert is_locked(db.path)
    db.path.read_bytes()
    assert not is_locked(db.path), "this is what the refusals prevent"


def test_ingest_of_a_whole_folder_leaves_out_the_database_and_loads_the_rest(tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    (tmp_path / "b.fasta").write_text(">P1\nPEPTIDEK\n")
    project.ingest(sorted(tmp_path.iterdir()))
    assert project.sql("SELECT accession FROM proteins")["accession"].tolist() == ["P1"]


def test_a_command_whose_results_stay_in_the_log_fails_and_says_how_to_go_on(cli, tmp_path):
    import resource

    path = empty_database(tmp_path / "proteos.duckdb")
    full = 100_000  # bytes: room for the log, and none for the database's blocks
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "proteos",
            "sql",
            "--write",
            "INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0)",
            "--db",
            path,
        ],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (full, full)),
    )
    assert done.returncode == 1 and "only in proteos.duckdb.wal" in done.stderr
    cli("sql", "--write", "CHECKPOINT")
    with connect(Path(shutil.copy(path, tmp_path / "backup.duckdb"))) as backup:
        assert backup.rows("FROM peaks") == [(1, 2, 3)]


def test_a_transaction_that_was_left_open_does_not_hinder_the_checkpoint(tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    with connect(project.path, write=True) as db:
        db.execute(
            "INSERT INTO stored_peaks VALUES (1, 0, 2, 0, 3, 0); BEGIN; UPDATE stored_peaks SET mz_base = 5;"
            "CREATE TABLE t (a INTEGER)"
        )
    assert [path.name for path in tmp_path.iterdir()] == ["a.duckdb"]
    assert project.sql("SELECT mz FROM peaks")["mz"].tolist() == [2]
