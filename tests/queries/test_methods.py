import pytest

import proteos
from proteos.queries.methods.steps import tolerances
from tests.databases import empty_database

TAIL = "assumed exponential tail"


@pytest.fixture
def methods(tmp_path):
    return lambda project: project.export("methods", tmp_path / "methods.txt", force=True).read_text(encoding="utf-8")


def test_the_methods_of_a_tmt_study_say_what_was_done_and_no_more(tmt, methods):
    tmt.quantify(normalise=False)
    text = methods(tmt)
    n_peptides = len(tmt.sql("FROM study_peptides WHERE q_value <= 0.01"))
    facts = ("study.fasta (200 entries)", "Phospho on STY", "recalibrated", "localised", f"{n_peptides} peptides")
    for fact in (
        *facts,
        "60 protein groups",
        "TMT10plex reporter",
        "from MS2",
        "not normalised",
        "moderated t-test",
        "Benjamini",
    ):
        assert fact in text
    assert "open to" not in text and "MS1" not in text and "co-isolated" not in text


def test_the_tail_is_named_for_just_those_lists_in_which_no_decoy_could_pass(tmt, methods):
    assert len(tmt.sql("FROM match_table")) > 100 > len(tmt.sql("FROM protein_table"))
    (sentence,) = (each for each in methods(tmt).split(". ") if TAIL in each)
    assert "for the protein groups," in sentence


def test_a_search_that_measured_nothing_claims_no_recalibration_and_no_rescoring(demo_copy, tmp_path, methods):
    spectra = (tmp_path / "proteos-demo/digest.mgf").read_text().split("END IONS\n")
    (tmp_path / "few.mgf").write_text("END IONS\n".join([*spectra[:4], ""]))
    project = proteos.open(empty_database(tmp_path / "few.duckdb"))
    project.identify(tmp_path / "few.mgf", fasta=tmp_path / "proteos-demo/proteins.fasta", fragment_tol="20ppm")
    text = methods(project)
    assert "(assumed) for precursors" in text and "±20ppm for fragments" in text and "preset" in text
    for claim in ("measured", "recalibrated", "rescored", "retention", "t-test"):
        assert claim not in text


def test_the_methods_of_a_top_down_search_name_what_it_allows_unasked(demo_db, methods):
    project = proteos.open(demo_db)
    text = methods(project)
    for fact in ("N-terminal acetylation", "truncation", "2 further mass shifts", "deconvolved", "on terminal ions"):
        assert fact in text
    assert f"{len(project.sql('FROM proteoform_table'))} proteoform" in text


def test_many_tolerances_are_given_as_a_range_by_their_size():
    assert tolerances(["0.02Da", "0.011Da"]) == "±0.011Da and ±0.02Da"
    assert tolerances(["0.02Da", "0.011Da", "0.1Da", "0.012Da", "0.013Da"]) == "±0.011Da to ±0.1Da"
