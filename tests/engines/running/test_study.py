"""Whole runs on workers. The oracle is the same command without a cluster: every row, id and message."""

import logging
import shutil
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from proteos import feedback
from proteos.api.commands.analyses import Identify, Search
from proteos.api.demo.mixtures import mixture
from proteos.api.demo.study import unlabelled_run
from proteos.api.peptides import identify, search
from proteos.engines.running import cluster as dask_cluster
from proteos.engines.running import loading
from proteos.engines.running.workers import Workers
from proteos.engines.search import pool
from proteos.errors import ProteosError
from proteos.schema import row_files
from proteos.schema.database import connect
from proteos.schema.migrate import table_names
from tests.engines.clusters import two_workers

NOT_TIMES = "COLUMNS(lambda name: NOT ends_with(name, '_at'))"
STEPS = [
    "Reading precursors", "Recognising the instrument", "Deconvolving", "Measuring mass errors", "Reading tags",
    "Searching", "Scoring", "Placing modifications",
]  # fmt: skip
BULKY = {"stored_peaks", "ms1_peaks", "stored_envelopes", "all_candidates", "all_scores"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster") / "workers"
    with two_workers(folder) as (address, _):
        yield address, folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A FASTA file, and four short runs with MS1 scans."""
    folder, dice = tmp_path_factory.mktemp("study"), np.random.default_rng(5)
    mixed = mixture(dice, folder, 2, 30)
    apexes, files = dice.uniform(30, 370, len(mixed.peptides)), [folder / f"{name}.mzML" for name, _ in mixed.samples]
    for file, amounts in zip(files, mixed.amounts.T, strict=True):
        file.write_text(unlabelled_run(dice, mixed.peptides, amounts, apexes))
    return mixed.fasta, files


@pytest.fixture
def outcome(tmp_path, caplog):
    """Runs a command on a database of its own for each cluster, and gives all that came of it."""
    caplog.set_level(logging.INFO, "proteos")

    def run(command, *files, cluster=None, **options):
        path = tmp_path / ("spread.duckdb" if cluster else "plain.duckdb")
        caplog.clear()
        try:
            answer = command(
                path, {identify: Identify, search: Search}[command](*files, cluster=cluster, threads=1, **options)
            )
        except ProteosError as error:
            answer = str(error)
        with connect(path) as db:
            rows = {table: repr(db.rows(f"SELECT {NOT_TIMES} FROM {table} ORDER BY ALL")) for table in table_names()}
        return rows | {"answer": answer, "said": [each[1:] for each in caplog.record_tuples if each[0] == "proteos"]}

    return run


@pytest.fixture
def on_workers():
    """The title of a step for each run that a worker did it for."""
    titles = []

    @contextmanager
    def bar(task, total):
        yield lambda n_runs: titles.extend([task] * n_runs) if task in STEPS and total <= 4 else None

    token = feedback.progress_bars.set(bar)
    yield titles
    feedback.progress_bars.reset(token)


@pytest.fixture
def sent(monkeypatch):
    """The tables of which the command itself sent rows."""
    tables, export = set(), row_files.export

    def noting(db, conditions):
        tables.update(name for name, each in conditions.items() if db.rows(f"FROM {name} WHERE {each} LIMIT 1"))
        return export(db, conditions)

    monkeypatch.setattr(row_files, "export", noting)
    return tables


def differences(one, other):
    return [name for name in one if one[name] != other[name]]


def assert_no_scratch_stays(folder):
    deadline = time.monotonic() + 60
    while left := list(folder.glob("*/*/.proteos-*")):
        assert time.monotonic() < deadline, left
        time.sleep(0.1)


@contextmanager
def on_progress(title, act):
    @contextmanager
    def bar(task, _total):
        yield lambda _done: act() if task == title else None

    token = feedback.progress_bars.set(bar)
    try:
        yield
    finally:
        feedback.progress_bars.reset(token)


def test_runs_searched_apart_give_the_same_study_and_again(study, cluster, outcome, on_workers, sent, monkeypatch):
    (fasta, files), (address, folder) = study, cluster
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)
    plain = outcome(identify, files, fasta=[fasta])
    with monkeypatch.context() as patch:
        patch.setattr(loading, "load_file", None)  # no run is loaded here
        spread = outcome(identify, files, fasta=[fasta], cluster=address)
    assert spread["said"] == plain["said"]
    assert not differences(plain, spread)
    assert "[]" not in (plain["all_match_fragments"], plain["all_precursor_quantities"], plain["all_calibration_runs"])
    assert on_workers == np.repeat(STEPS, 4).tolist()
    assert not sent & BULKY

    again = {"run": [2, 4], "mode": "closed", "correct_precursors": False}
    assert not differences(outcome(search, **again), outcome(search, cluster=address, **again))
    assert on_workers.count("Scoring") == 6
    assert "stored_peaks" in sent  # an earlier command loaded them
    assert_no_scratch_stays(folder)


def test_pools_of_a_new_instrument_give_the_same_closed_search(study, cluster, outcome, on_workers, monkeypatch):
    fasta, files = study
    monkeypatch.setattr(pool, "_POOL", 150)
    monkeypatch.setattr(Workers, "n_whole_at_once", 1)  # so that runs, and pools, share a task
    options = {"fasta": [fasta], "mode": "closed", "instrument": "ours", "calibrate": False}
    assert not differences(outcome(identify, files, **options), outcome(identify, files, cluster=cluster[0], **options))
    assert (on_workers.count("Searching"), on_workers.count("Reading tags")) == (4, 0)


def test_bad_repeated_and_namesake_files_fare_as_without_a_cluster(study, cluster, outcome, tmp_path, monkeypatch):
    fasta, files = study
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    Path("cut.mzML").write_bytes(files[2].read_bytes()[:300_000])
    Path("masses.msalign").write_text("BEGIN IONS\nPRECURSOR_MASS=900.4\nPRECURSOR_CHARGE=2\n300.1\t5\t1\nEND IONS\n")
    namesake, twin = Path(shutil.copy(files[1], Path("other", files[0].name))), Path(shutil.copy(files[0], "twin.mzML"))
    given = [files[0], Path("cut.mzML"), Path("absent.mgf"), namesake, twin, fasta, Path("masses.msalign")]
    options = {"fasta": [fasta], "mode": "closed", "calibrate": False, "quantify": False}
    for _ in range(2):  # the second time, all are loaded already
        plain = outcome(identify, given, **options)
        assert not differences(plain, outcome(identify, given, cluster=cluster[0], **options))
        assert plain["answer"][1] == [1, 2, 1, 3]
        assert len(plain["answer"][2]) == 3
    assert_no_scratch_stays(cluster[1])


def test_an_error_in_a_step_is_the_same(study, cluster, outcome, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)
    with_decoys_alone = {"fasta": [tmp_path / "decoys.fasta"]}
    (tmp_path / "decoys.fasta").write_text(">DECOY_P1\nPEPTIDEKPEPTIDER\n")
    plain = outcome(identify, study[1][:2], **with_decoys_alone)
    assert "no target proteins" in plain["answer"]
    assert not differences(plain, outcome(identify, study[1][:2], cluster=cluster[0], **with_decoys_alone))


def test_files_that_workers_do_not_see_are_loaded_here_and_searched_there(
    study, cluster, outcome, on_workers, monkeypatch
):
    (fasta, files), described = study, loading._described
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)
    monkeypatch.setattr(loading, "_described", lambda path: described(path)._replace(path=path / "elsewhere"))
    plain = outcome(identify, files[:2], fasta=[fasta])
    spread = outcome(identify, files[:2], fasta=[fasta], cluster=cluster[0])
    assert "does not see" in spread["said"].pop(0)[1]
    assert not differences(plain, spread)
    assert on_workers.count("Searching") == 2


def test_an_interrupted_study_keeps_what_had_ended_and_leaves_no_scratch(study, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)

    def interrupt():
        raise KeyboardInterrupt

    with on_progress("Searching", interrupt), pytest.raises(KeyboardInterrupt):
        identify(tmp_path / "stopped.duckdb", Identify(study[1], fasta=[study[0]], cluster=cluster[0]))
    with connect(tmp_path / "stopped.duckdb") as db:
        assert db.rows("SELECT count(DISTINCT analysis_id) FROM all_candidates") == [(1,)]
        assert not db.rows("FROM psms")
    assert_no_scratch_stays(cluster[1])


def test_a_study_outlives_a_worker(study, outcome, tmp_path, monkeypatch):
    files, options = study[1][:3], {"fasta": [study[0]], "calibrate": False, "quantify": False}
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)
    with two_workers(tmp_path / "workers") as (address, workers), on_progress("Searching", workers[0].kill):
        spread = outcome(identify, files, cluster=address, **options)
        assert workers[0].poll() is not None
    assert not differences(outcome(identify, files, **options), spread)


def test_a_study_that_loses_its_last_worker_says_so(study, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_SECONDS_WITHOUT_WORKERS", 0)
    with (
        two_workers(tmp_path / "workers") as (address, workers),
        on_progress("Reading precursors", lambda: [each.kill() for each in workers]),
        pytest.raises(ProteosError, match="lost all of its workers"),
    ):
        identify(tmp_path / "alone.duckdb", Identify(study[1][:2], fasta=[study[0]], cluster=address))
