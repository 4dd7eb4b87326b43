import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from threading import Barrier

import numpy as np
import pytest

import proteos
from fuzz.samples import arrays, mzml, mzml_precursor, mzml_scan, term
from proteos.api import contents
from proteos.api.commands.analyses import Identify
from proteos.api.peptides import identify
from proteos.engines.facility import command
from proteos.engines.instruments import storage
from proteos.engines.instruments.identity import Identity
from proteos.etl import bulk
from proteos.feedback import Table
from proteos.schema.database import connect
from proteos.viewer.pages.quality import quality
from tests.engines.digests import simulated

EXAMPLES = simulated(160)
N_A_RUN = 40
NAME = "Q Exactive S1"
LEARNED = "SELECT instrument, run_name FROM calibration_runs ORDER BY run_name"


@pytest.fixture
def study(tmp_path):
    """Identifies the `number`th simulated run in a database, and gives the summary."""
    fasta = tmp_path / "proteins.fasta"
    fasta.write_text(">P1\n" + "".join(each.proteoform.sequence for each in EXAMPLES) + "\n")

    def run(database, number, model="Q Exactive", serial="S1", ppm=0, **options):
        scans = (
            mzml_scan(
                f"scan={at}", 2, at, arrays(each.mz, each.intensity), term(1000927, 20),
                mzml_precursor(each.precursor_mz * (1 + ppm / 1e6), each.charge),
            )
            for at, each in enumerate(EXAMPLES[number * N_A_RUN :][:N_A_RUN], 1)
        )  # fmt: skip
        text = mzml("".join(scans), model).replace("<run>", f'<run startTimeStamp="2024-06-0{number + 1}T08:00:00Z">')
        path = tmp_path / f"run{number}.mzML"
        path.write_text(text.replace("<analyzer>", term(1000529, serial) + "<analyzer>"))
        settings = Identify([path], fasta=[fasta], mode="closed", quantify=False, threads=1, **options)
        summary, _, failures = identify(tmp_path / database, settings)
        assert not failures
        return summary

    return run


@pytest.fixture
def shared(tmp_path, monkeypatch):
    monkeypatch.setenv("PROTEOS_INSTRUMENT_FILE", str(tmp_path / "instruments.duckdb"))
    return tmp_path / "instruments.duckdb"


def rows(path, sql):
    with connect(path) as db:
        return db.rows(sql)


def adaptation(path):
    with connect(path) as db:
        return storage.stored(db, NAME).adaptation


def record(db, values, figure):
    """A run a day, in 2023 and on."""
    days = [str(datetime(2023, 1, 1) + timedelta(days)) for days in range(len(values))]
    columns = {
        "content_hash": days, "run_name": days, "acquired_at": days, "loaded_at": days,
        "figures": [json.dumps({figure: value}) for value in values],
    }  # fmt: skip
    bulk.insert(db, "recorded_runs", columns, instrument=NAME, study="earlier.duckdb")


def test_two_studies_at_once_lose_nothing_and_a_third_starts_from_both(study, shared, tmp_path, monkeypatch):
    both_have_learned, add_to = Barrier(2, timeout=300), command.add_to

    def add_together(*arguments):
        both_have_learned.wait()
        return add_to(*arguments)

    with monkeypatch.context() as patch, ThreadPoolExecutor() as pool:
        patch.setattr(command, "add_to", add_together)
        list(pool.map(study, ["a.duckdb", "b.duckdb"], [0, 1]))
    matches = f"SELECT n_matches FROM calibrations WHERE instrument = '{NAME}'"
    (a,), (b,), (both,) = (rows(path, matches)[0] for path in (tmp_path / "a.duckdb", tmp_path / "b.duckdb", shared))
    assert min(a, b) > 20 and both == a + b
    of_a, of_b, of_both = (adaptation(path) for path in (tmp_path / "a.duckdb", tmp_path / "b.duckdb", shared))
    assert of_both.n_spectra == of_a.n_spectra + of_b.n_spectra and of_both.changes.any()
    study("c.duckdb", 2)
    with connect(tmp_path / "c.duckdb") as db:
        started_from = storage.version(db, db.value("SELECT min(analysis_id) FROM all_calibrations")).adaptation
    assert np.array_equal(started_from.changes, of_both.changes)
    assert np.array_equal(adaptation(shared).changes, adaptation(tmp_path / "c.duckdb").changes)
    for path in (shared, tmp_path / "c.duckdb"):
        assert rows(path, "SELECT run_name FROM calibration_runs ORDER BY 1") == [("run0",), ("run1",), ("run2",)]
        assert rows(path, "SELECT count(*) FROM instrument_history WHERE figure = 'n_peptides'") == [(3,)]
    log = "SELECT count(*) FROM analyses"
    before = [rows(path, log) for path in (shared, tmp_path / "a.duckdb")]
    study("a.duckdb", 0)
    assert [rows(path, log) for path in (shared, tmp_path / "a.duckdb")] == before
    assert rows(shared, "SELECT count(*) FROM recorded_runs") == [(3,)]


def test_summary_and_viewer_show_a_planted_mass_error_outside_the_limits(study, shared, tmp_path):
    with connect(shared, write=True, create=True) as db:
        record(db, np.random.default_rng(1).normal(1, 0.5, 20).tolist(), "precursor_error_ppm")
    assert contents.info(shared)[-1].rows == [(NAME, 20)]
    summary = study("a.duckdb", 0, ppm=9, calibrate=False)
    (table,) = [each for each in summary if isinstance(each, Table) and "limits" in each.title]
    assert [row[:2] for row in table.rows] == [("run0", "Precursor error (ppm)")]
    figure = proteos.open(tmp_path / "a.duckdb").figure("quality", figure="precursor_error_ppm")
    traces = {each.name: each for each in figure.data}
    assert len(traces["Other studies"].x) == 20 and traces["Outside"].x == ("2024-06-01T08:00:00",)
    with connect(tmp_path / "a.duckdb") as db:
        assert [row["run"] for row in quality(db).table("outside").query.rows(db)] == ["run0"]


def test_normal_scatter_seldom_crosses_a_limit(db):
    values = np.random.default_rng(2).normal(0, 5, 9_000)
    record(db, values.tolist(), "precursor_error_ppm")
    db.execute("UPDATE recorded_runs SET instrument = (rowid // 30)::VARCHAR")  # short histories are the hard case
    n_judged, share = db.rows("SELECT count(is_outside), avg(is_outside::INT) FROM instrument_history")[0]
    assert n_judged == 6_600 and 0.001 < share < 0.005


def test_another_machine_gets_a_calibration_of_its_own_unless_it_is_given_one(study, tmp_path):
    study("a.duckdb", 0)
    for stated in (None, "orbitrap-hcd"):
        study("a.duckdb", 1, serial="S2", instrument=stated)
        assert rows(tmp_path / "a.duckdb", LEARNED) == [("orbitrap-hcd", "run0"), ("Q Exactive S2", "run1")]
    project = proteos.open(tmp_path / "a.duckdb")
    with pytest.raises(proteos.ProteosError, match="run1: measured on Q Exactive S2"):
        project.calibrate("orbitrap-hcd", run="run1")
    project.calibrate("orbitrap-hcd", save=tmp_path / "first.json")
    project.calibrate("second", load=tmp_path / "first.json", run="run1")
    project.tags(run="run1")
    assert rows(project.path, "SELECT instrument FROM runs WHERE name = 'run1'") == [("second",)]


def test_another_machine_under_a_stated_name_starts_and_stays_apart(study, shared, tmp_path, caplog):
    study("a.duckdb", 0, instrument="ours")
    study("b.duckdb", 1, model="Orbitrap Exploris 480", serial="S2", instrument="OURS")
    assert re.search(r"run1: measured on Orbitrap Exploris 480 S2, so kept out .* of Q Exactive S1", caplog.text)
    apart = ("Orbitrap Exploris 480 S2", "run1")
    assert rows(tmp_path / "b.duckdb", LEARNED) == [apart]
    assert rows(shared, LEARNED) == [("ours", "run0"), apart]
    assert rows(shared, "SELECT instrument, run_name FROM recorded_runs ORDER BY run_name") == [("ours", "run0"), apart]


def test_a_studys_database_is_refused_as_a_file_of_instruments(study, tmp_path):
    with pytest.raises(proteos.ProteosError, match="a file of its own"):
        study("a.duckdb", 0, instrument_file=tmp_path / "a.duckdb")
    with pytest.raises(proteos.ProteosError, match=r"not a Proteos database.*--instrument-file"):
        study("a.duckdb", 0, instrument_file=tmp_path / "proteins.fasta")


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        (("LTQ Orbitrap Velos", None), ("Orbitrap Exploris 480", None), True),
        (("LTQ Orbitrap Velos", None), ("LTQ Velos", None), True),
        (("Q Exactive", None), ("Q Exactive HF", None), True),
        (("Q Exactive", "1"), ("Q Exactive HF", "1"), False),
        (("Q Exactive HF Orbitrap", None), ("Q Exactive HF", "1"), False),
        (("Q Exactive", "1"), ("Q Exactive", "2"), True),
        (("Bruker timsTOF", None), ("timsTOF Pro", "1"), False),
        (("ESI-TRAP", None), ("LTQ", None), False),
    ],
)
def test_machines_are_told_apart_however_files_spell_them(one, other, differ):
    one, other = Identity.stated(*one), Identity.stated(*other)
    assert one.differs_from(other) == other.differs_from(one) == differ
