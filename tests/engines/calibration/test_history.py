from dataclasses import replace

import numpy as np
import pytest

import proteos
from proteos.api.session import job_on
from proteos.engines.calibration import learning
from proteos.engines.calibration.command import learn
from proteos.engines.instruments.choice import choose_instruments, instrument_of
from proteos.engines.instruments.examples import Trusted
from proteos.engines.instruments.files import preset
from proteos.engines.running.workers import Resources
from proteos.schema.analyses import Analysis
from proteos.schema.database import connect
from proteos.schema.runs import choose_runs
from proteos.viewer.figures.history import criteria_drift, mass_drift
from tests.engines.digests import blurred, simulated, write_ids, write_mgf

EXAMPLES = simulated(200)
RUNS = {"monday": blurred(EXAMPLES[:90], 0.007, 0.005), "friday": blurred(EXAMPLES[90:120], -0.014, 0.005)}


@pytest.fixture
def project(tmp_path):
    opened = proteos.open(tmp_path / "lab.duckdb")
    for name, examples in RUNS.items():
        opened.ingest(write_mgf(tmp_path / f"{name}.mgf", examples), instrument="lab")
    return opened


def learn_from(project, *names, most=None):
    """As `identify` does. Gives the matches behind the calibration."""
    with connect(project.path, write=True) as db, job_on(db, choose_runs(db, names), Resources(threads=1)) as job:
        matches = [
            Trusted(run.first_spectrum_id + at, each.charge, each.proteoform)
            for run in job.runs
            for at, each in enumerate(RUNS[run.name][:most])
        ]
        choose_instruments(job)
        learn(job, "lab", matches)
        return db.value("SELECT n_matches FROM calibrations WHERE instrument = 'lab'")


def n_matches(project):
    return project.sql("FROM calibrations WHERE instrument = 'lab'").n_matches[0]


def test_a_small_run_adds_its_share_and_each_run_keeps_its_own_mass_error(project):
    assert [learn_from(project, name) for name in RUNS] == [90, 120]
    runs = project.sql("FROM calibration_runs ORDER BY run_number")
    assert runs.run_name.tolist() == list(RUNS)
    assert runs.fragment_offset_ppm.tolist() == pytest.approx([12, -18], abs=1.5)  # the simulation adds 2 ppm
    versions = project.sql("FROM calibration_history ORDER BY step")
    assert versions.fragment_offset_ppm.tolist() == pytest.approx([12, 0.75 * 12 - 0.25 * 18], abs=1.5)
    moves = project.sql("FROM criteria_history WHERE criterion = 'y-b' AND bin = 'present' ORDER BY step")
    assert moves.log_odds[0] - moves.change[0] == pytest.approx(
        preset(versions.preset[0]).criteria("classic")[0].log_odds[1]
    )
    assert moves.change[1] == pytest.approx(moves.log_odds[1] - moves.log_odds[0])
    with connect(project.path, write=True) as db, job_on(db, choose_runs(db, "friday"), Resources(threads=1)) as job:
        assert instrument_of(job, job.runs[0]).accuracy.fragments.offset(700) == pytest.approx(-0.0126, abs=0.001)
        assert mass_drift(db, "lab").traces[0]["y"] == runs.fragment_offset_ppm.tolist()
        assert criteria_drift(db, "lab", "full").traces[0]["x"] == [0, 1, 2]


def test_a_run_counts_once_even_in_a_study_or_in_another_database(project, tmp_path):
    assert [learn_from(project, *names) for names in (["monday"], ["monday"], RUNS, ["friday"])] == [90, 90, 120, 120]
    assert len(project.sql("FROM calibration_history")) == 2
    project.calibrate("lab", save=tmp_path / "lab.json")
    other = proteos.open(tmp_path / "other.duckdb")
    other.calibrate("lab", load=tmp_path / "lab.json")
    other.ingest(tmp_path / "monday.mgf", instrument="lab")
    assert learn_from(other, "monday") == 120


def test_a_far_better_search_of_a_run_takes_the_place_of_a_poor_one(project):
    assert [learn_from(project, "monday", most=most) for most in (20, 25, 90, 20)] == [20, 20, 90, 90]


def test_what_a_dropped_run_taught_stays(project):
    learn_from(project, "monday")
    project.drop(run="monday")
    assert learn_from(project, "friday") == 120


def test_calibrate_loses_nothing_unless_it_is_told_to_restart(project, tmp_path, caplog):
    learn_from(project, "monday")
    few = write_ids(tmp_path / "few.tsv", RUNS["monday"][:12])
    project.calibrate("lab", ids=few, run="monday")
    assert n_matches(project) == 90 and "--restart" in caplog.text
    project.calibrate("lab", ids=write_ids(tmp_path / "friday.tsv", RUNS["friday"][:15]), run="friday")
    assert n_matches(project) == 105
    project.calibrate("lab", ids=few, run="monday", restart=True)
    assert n_matches(project) == 12


def test_learning_run_by_run_gives_about_what_learning_at_once_does():
    def weights(instrument, model):
        return np.concatenate([each.log_odds * np.sqrt(each.p_signal) for each in instrument.criteria(model)])

    start, effort = preset("qtof"), learning.THOROUGH
    at_once, first = (learning.learned(each, start, effort) for each in (EXAMPLES, EXAMPLES[:100]))
    in_turn = learning.learned(EXAMPLES[100:], replace(first, analysis=Analysis(1, {}, [])), effort)
    for model in ("classic", "full", "fragments"):
        missed = [np.linalg.norm(weights(each, model) - weights(at_once, model)) for each in (in_turn, first)]
        assert missed[0] < 0.8 * missed[1], model
