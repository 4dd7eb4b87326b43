import os

import pytest

from proteos.drafts import discard_drafts
from proteos.errors import ProteosError
from proteos.queries.output import whole_file


@pytest.fixture(params=["with links", "without links"])
def target(request, tmp_path, monkeypatch):
    def refuse(*_paths):
        raise PermissionError

    if request.param == "without links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path / "out.txt"


def test_a_file_appears_only_when_it_is_whole(target):
    with whole_file(target) as draft:
        draft.write_text("all")
        assert not target.exists()
    assert list(target.parent.iterdir()) == [target] and target.read_text() == "all"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(target):
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(target, force=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert list(target.parent.iterdir()) == [target] and target.read_text() == "old"


def test_a_process_that_must_end_at_once_can_remove_its_drafts(tmp_path):
    with pytest.raises(SystemExit), whole_file(tmp_path / "out.txt") as draft:
        draft.write_text("half")
        discard_drafts()
        assert not list(tmp_path.iterdir())
        raise SystemExit


def test_a_file_that_appears_meanwhile_is_not_replaced(target):
    with pytest.raises(ProteosError, match="--force"), whole_file(target) as draft:
        draft.write_text("ours")
        target.write_text("theirs")
    assert target.read_text() == "theirs"


def test_a_file_is_replaced_only_when_asked(command, tmp_path):
    (tmp_path / "runs.csv").write_text("old")
    assert "--force" in command("export", "runs", "--out", "runs.csv", status=1).err
    assert (tmp_path / "runs.csv").read_text() == "old"
    command("export", "runs", "--out", "runs.csv", "--force")
    assert (tmp_path / "runs.csv").read_text().startswith("run_id,")


@pytest.mark.parametrize("words", [("export", "mgf"), ("sql", "SELECT 1", "--format", "csv")])
def test_no_database_or_input_is_ever_replaced(command, words, own_db, planted_db):
    for kept in (own_db, planted_db, planted_db.with_name("proteins.fasta")):
        before = kept.read_bytes()
        assert "never replaced" in command(*words, "--out", kept, "--force", status=1).err
        assert kept.read_bytes() == before
    assert "never replaced" in command(*words, "--out", "proteos.duckdb.wal", status=1).err


@pytest.mark.parametrize(("out", "cause"), [("absent/a.mgf", "no folder"), (".", "is a folder")])
def test_a_place_that_cannot_be_written_is_named(command, out, cause):
    assert cause in command("export", "mgf", "--out", out, "--force", status=1).err
