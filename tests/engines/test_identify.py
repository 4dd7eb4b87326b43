"""A study over time. The oracle is the same study made in one go."""

import shutil

import pytest

import proteos
from proteos.api import contents
from proteos.api.demo.peptides import tryptic_peptides
from proteos.engines import identify
from proteos.engines.proteins import command as proteins
from proteos.engines.search import pool
from proteos.schema.database import Database
from tests.databases import empty_database
from tests.engines.search.conftest import Experiment

VIEWS = (
    "SELECT run, scan, proforma, score, q_value, modifications FROM match_table",
    "SELECT peptide, q_value FROM study_peptides",
    "SELECT accession, n_peptides, score FROM protein_groups",
    "SELECT name, mass_shift, n_spectra FROM mass_shifts JOIN (SELECT run_id, name AS run FROM runs) USING (run_id)",
)


def shown(project):
    return [project.sql(f"FROM ({view}) ORDER BY ALL").to_csv() for view in VIEWS]


def steps_of(project):
    return dict(project.sql("SELECT kind, count(*) FROM analyses GROUP BY kind").values)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three runs of the same proteins, searched together and calibrated on."""
    experiment = Experiment(tmp_path_factory.mktemp("study"))
    peptides = [each.replace("C", "C[Carbamidomethyl]") for each in experiment.background]
    peptides += [f"[Formyl]-{each}" for each in peptides[:12]]
    experiment.paths, options = experiment.write_runs([peptides[0::3], peptides[1::3], peptides[2::3], peptides[::2]])
    experiment.options = options | {"calibrate": True, "instrument": "ours", "missed_cleavages": 1}
    experiment.project.identify(experiment.paths[:3], **experiment.options)
    return experiment


@pytest.fixture
def copy(study, tmp_path):
    return proteos.open(shutil.copy(study.project.path, tmp_path / "copy.duckdb"))


def test_the_order_of_the_files_changes_nothing(study, tmp_path):
    backwards = proteos.open(empty_database(tmp_path / "backwards.duckdb"))
    backwards.identify(study.paths[2::-1], **study.options)
    assert shown(backwards) == shown(study.project)


def test_a_repeated_command_does_no_step_again(study, copy):
    copy.identify(study.paths[:3], **study.options)
    copy.search()
    assert steps_of(copy) == steps_of(study.project)


def test_an_added_run_takes_the_studys_settings_and_leaves_the_other_matches(study, copy):
    before = copy.sql("FROM psms ORDER BY match_id")
    for _ in range(2):
        copy.identify(study.paths)
        assert set(copy.sql("FROM runs").instrument) == {"ours"}
        assert (steps_of(copy)["search"], steps_of(copy)["calibrate"]) == (4, 2)
    assert set(copy.sql("FROM plans").missed_cleavages) == {1}
    assert copy.sql("FROM psms ORDER BY match_id").head(len(before)).equals(before)


def test_proteins_count_just_the_peptides_that_pass_over_all_runs(copy, monkeypatch):
    doubted = copy.sql("SELECT min(peptide) FROM peptide_table").iloc[0, 0]
    n_before = copy.sql("FROM protein_table").n_peptides.sum()
    write = proteins.write_study_peptides

    def doubting_one(db, *others):
        write(db, *others)
        db.execute("UPDATE all_study_peptides SET q_value = 0.5 WHERE peptide = ?", [doubted])

    monkeypatch.setattr(proteins, "write_study_peptides", doubting_one)
    copy.drop(analysis=copy.sql("FROM analyses WHERE kind = 'proteins'").analysis_id)
    groups, peptides = copy.sql("FROM protein_table"), copy.sql("FROM peptide_table")
    assert groups.n_peptides.sum() == peptides.peptide.nunique() == n_before - 1
    assert groups.n_spectra.sum() == peptides.n_spectra.sum() == copy.sql("FROM spectral_counts").n_spectra.sum()


def test_the_methods_tell_once_what_searches_share_and_leave_out_a_run_without_results(study, copy, tmp_path):
    copy.ingest(study.paths[3])
    copy.search(run="part2", missed_cleavages=2)
    text = copy.export("methods", tmp_path / "methods.txt").read_text(encoding="utf-8")
    n_spectra = sum(path.read_text().count("BEGIN IONS") for path in study.paths[:3])
    assert f"({n_spectra:,} in 3 runs)" in text
    assert "The spectra of part0 and part1 were searched" in text and "The spectra of part2 were searched" in text
    assert text.count("Fixed modifications") == text.count("Fixed modifications:") == 1
    assert "variable: Formyl on N-term" in text and "2 small runs" in text


def test_dropping_a_calibration_says_that_its_matches_went(copy):
    (calibration,) = copy.sql("FROM analyses WHERE kind = 'calibrate'").analysis_id
    went, left, *_ = contents.drop(copy.path, analysis=calibration)  # and perhaps how much room came free
    assert "calibrate, " in went and "search, " in went
    assert left.startswith("No matches are left of part0, part1, part2.")
    assert contents.drop(copy.path, run="part1")[0].startswith("Dropped part1 and ")


def test_calibrating_by_hand_outdates_the_searches(copy):
    copy.calibrate(instrument="ours", restart=True)
    copy.search()
    assert steps_of(copy)["search"] == 6


@pytest.mark.parametrize("step", ["find_candidates", "score_matches", "localise", "infer_proteins"])
def test_a_stopped_search_shows_the_old_results_and_goes_on_where_it_was(copy, tmp_path, monkeypatch, step):
    whole = proteos.open(shutil.copy(copy.path, tmp_path / "whole.duckdb"))
    before, original = shown(copy), getattr(identify, step)

    def stop_after(*arguments):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(identify, step, stop_after)
        with pytest.raises(KeyboardInterrupt):
            copy.search(mode="closed", min_length=12)
    assert shown(copy) == before
    for project in (copy, whole):
        project.search(mode="closed", min_length=12)
    assert shown(copy) == shown(whole) != before
    assert steps_of(copy) == steps_of(whole)


def test_a_search_only_appends(copy, monkeypatch):
    statements, execute = [], Database.execute
    monkeypatch.setattr(Database, "execute", lambda db, sql, *more: statements.append(sql) or execute(db, sql, *more))
    copy.search(min_length=7)
    assert [each for each in statements if "INSERT INTO all_scores" in each]
    assert not [each for each in statements if "UPDATE all_" in each or "DELETE FROM all_" in each]


def test_an_added_run_borrows_protein_support_which_its_peptides_do_not_give_back(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_LARGE_RUN", 1)
    experiment = Experiment(tmp_path)
    lone, *others = (each for each in tryptic_peptides(experiment.proteins["P9"]) if "C" not in each)
    paths, options = experiment.write_runs([others, [lone, *experiment.background]])
    alone = proteos.open(empty_database(tmp_path / "alone.duckdb"))
    alone.identify(paths[1], **options)
    for path in paths:
        experiment.project.identify(path, **options)
    sql = "FROM all_peptide_matches WHERE peptide = ? AND rank = 1"
    without, supported = (project.sql(sql, [lone]).iloc[0] for project in (alone, experiment.project))
    assert without.protein_support == 0 and supported.protein_support > 2
    assert supported.score > without.score + 2
    assert supported.own_score == pytest.approx(without.own_score, abs=0.3)
