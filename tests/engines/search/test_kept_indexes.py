"""Indexes that are kept on disk between commands."""

import os
import time

import numpy as np
import pytest

from proteos.engines.search.database import indexes, kept
from proteos.errors import ProteosError

TEXT = np.arange(100, dtype=np.uint8)
PSMS = "SELECT spectrum_id, rank, proforma, score, q_value FROM psms ORDER BY ALL"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Even a small index is kept, at once, and no time passes."""
    monkeypatch.setenv(kept.SETTING, "10MB")
    monkeypatch.setattr(kept, "user_cache", lambda: tmp_path)
    monkeypatch.setattr(kept, "in_background", lambda work: work())
    monkeypatch.setattr(kept, "_LEAST_BYTES", 0)
    monkeypatch.setattr(kept, "perf_counter", lambda: 0.0)
    return tmp_path / "indexes"


def test_a_second_search_builds_nothing_and_gives_the_same_rows(experiment, folder, monkeypatch):
    monkeypatch.setenv(kept.SETTING, "1GB")
    experiment.identify()
    built = experiment.project.sql(PSMS)
    for builder in ("precursor_indexes", "open_bytes"):
        monkeypatch.setattr(indexes, builder, lambda *_: pytest.fail("an index was built again"))
    experiment.search_anew()
    assert experiment.project.sql(PSMS).equals(built)


@pytest.mark.parametrize("other", [{"fixed_mod": "none"}, {"missed_cleavages": 0}, {"enzyme": "lys-c"}])
def test_other_settings_do_not_take_the_kept_index(experiment, folder, monkeypatch, other):
    monkeypatch.setenv(kept.SETTING, "1GB")
    experiment.identify(mode="closed")
    experiment.project.search(**other)
    beside_kept = experiment.project.sql(PSMS)
    monkeypatch.setenv(kept.SETTING, "0")
    experiment.search_anew(**other)
    assert experiment.project.sql(PSMS).equals(beside_kept)


@pytest.mark.parametrize("place", [0.0, 0.0003, 0.002, 0.0035, 0.5, 0.9999])
@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_damaged_file_is_not_used(folder, place, is_cut_short):
    kept.KeptIndex(TEXT).keep(np.arange(10_000))
    assert kept.KeptIndex(TEXT).read(1 << 30).tolist() == list(range(10_000))
    (path,) = folder.iterdir()
    content = bytearray(path.read_bytes())
    at = int(place * len(content))
    content[at] ^= 0xFF
    path.write_bytes(content[:at] if is_cut_short else content)
    assert kept.KeptIndex(TEXT).read(1 << 30) is None


def test_the_index_that_was_used_longest_ago_makes_room(folder):
    for name in "abc":
        kept.KeptIndex(TEXT, name).keep(np.zeros(3 << 20, np.uint8))
        for path in folder.iterdir():
            os.utime(path, (time.time(), path.stat().st_mtime - 10))
    kept.KeptIndex(TEXT, "a").read(1 << 30)
    kept.KeptIndex(TEXT, "d").keep(np.zeros(3 << 20, np.uint8))
    kept.KeptIndex(TEXT, "e").keep(np.zeros(11 << 20, np.uint8))
    assert [name for name in "abcde" if kept.KeptIndex(TEXT, name).read(1 << 30) is not None] == list("acd")


def test_an_index_that_is_slower_read_than_built_is_kept_no_more(folder, monkeypatch):
    kept.KeptIndex(TEXT).keep(np.ones(1000))
    slow = kept.KeptIndex(TEXT)
    monkeypatch.setattr(kept, "perf_counter", lambda: 1.0)
    assert slow.read(1 << 30).sum() == 1000
    kept.KeptIndex(TEXT).keep(np.ones(1000))
    assert [path.stat().st_size for path in folder.iterdir()] == [0]


def test_an_amount_that_cannot_be_read_is_named(folder, monkeypatch):
    monkeypatch.setenv(kept.SETTING, "plenty")
    with pytest.raises(ProteosError, match=kept.SETTING):
        kept.KeptIndex(TEXT)
