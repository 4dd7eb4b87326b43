"""Simulated experiments that are not described to the search. The titles hold the planted answers."""

import json
import re

import numpy as np
import pytest

import proteos
from proteos.api.demo.peptides import tryptic_peptides
from proteos.chem import proforma
from proteos.engines.search import pool
from tests.databases import empty_database


def labelled(name):
    return lambda peptide: f"[{name}]-" + peptide.replace("K", f"K[{name}]")


def alkylated(peptide):
    return peptide.replace("C", "C[Carbamidomethyl]")


def plant(experiment, change=alkylated, cut=tryptic_peptides, n_proteins=8):
    peptides = [each for protein in list(experiment.proteins.values())[:n_proteins] for each in cut(protein)]
    experiment.background = []
    return [change(each) for each in peptides]


def share_right(found, planted):
    right = (abs(row.calculated_mass - proforma.parse(title).mass) < 0.01 for title, row in found.items())
    return sum(right) / len(set(planted))


def searched_with(project, name):
    rows = project.sql("SELECT parameters FROM analyses WHERE kind = 'search' ORDER BY analysis_id").parameters
    return [json.loads(each)[name] for each in rows]


def pieces(pattern):
    return lambda protein: [each for each in re.findall(pattern, protein[1:]) if 8 <= len(each) <= 25]


def heavy(peptide):
    return peptide.replace("K", "K[Label:13C(6)15N(2)]").replace("R", "R[Label:13C(6)15N(4)]")


@pytest.mark.parametrize(
    ("change", "cut", "option", "expected"),
    [
        (alkylated, tryptic_peptides, "fixed_mod", ["Carbamidomethyl@C"]),
        (
            lambda each: labelled("TMTpro")(each).replace("C", "C[+57.02146]"),
            tryptic_peptides,
            "fixed_mod",
            ["Carbamidomethyl@C", "TMTpro@K,N-term"],
        ),
        (
            lambda each: labelled("Dimethyl")(each).replace("C", "C[+57.02146]"),
            tryptic_peptides,
            "fixed_mod",
            ["Carbamidomethyl@C", "Dimethyl@K,N-term"],
        ),
        (lambda each: each, tryptic_peptides, "fixed_mod", []),
        (lambda each: each.replace("C", "C[Methylthio]"), tryptic_peptides, "fixed_mod", ["Methylthio@C"]),
        (
            lambda each: alkylated(each).replace("S", "S[Phospho]", 1),
            tryptic_peptides,
            "variable_mod",
            ["Oxidation@M", "Phospho@STY"],
        ),
        (
            lambda each: heavy(alkylated(each)) if len(each) % 2 else alkylated(each),
            tryptic_peptides,
            "variable_mod",
            ["Oxidation@M", "Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R"],
        ),
        (alkylated, pieces(r".*?K(?!P)"), "enzyme", "Lys-C"),
        (alkylated, pieces(r".*?[DE](?!P)"), "enzyme", "Glu-C"),
        (alkylated, pieces(r".{20}(.{9})"), "enzyme", "none"),
    ],
    ids=["plain", "TMTpro", "dimethyl", "free cysteine", "MMTS", "phospho", "SILAC", "Lys-C", "Glu-C", "no enzyme"],
)
def test_what_was_not_stated_is_worked_out_and_searched_as_if_stated(experiment, change, cut, option, expected):
    planted = plant(experiment, change, cut)
    found = experiment.identify(planted)
    assert searched_with(experiment.project, option) == [expected]
    assert share_right(found, planted) > 0.9
    assert sum(row.match_class == "plain" for row in found.values()) > 0.9 * len(found)
    inferences = experiment.project.sql("SELECT findings -> 'inferences' AS i FROM analyses WHERE kind = 'search'").i[0]
    assert len(json.loads(inferences)) == (expected != ["Carbamidomethyl@C"])


def test_one_precursor_that_was_fragmented_often_does_not_decide_the_experiment(experiment):
    planted = plant(experiment, lambda each: each)
    odd = max((each for each in planted if "C" in each), key=len).replace("C", "C[Methylthio]")
    experiment.identify([each for each in planted if "C" not in each] + [odd] * 20)
    assert searched_with(experiment.project, "fixed_mod") == [["Carbamidomethyl@C"]]


def test_chance_matches_to_good_spectra_that_no_plain_peptide_explains_suggest_no_label(data, tmp_path):
    project = proteos.open(tmp_path / "albumin.duckdb")  # it is over-alkylated, and neither labelled nor enriched
    project.identify(data / "peptides/hcd_bsa.mgf.gz", fasta=data / "fasta/human_crap.fasta.gz", mode="closed")
    assert list(project.sql("SELECT findings -> 'inferences' AS i FROM analyses WHERE kind = 'search'").i) == ["[]"]


@pytest.mark.parametrize("options", [{"mode": "closed"}, {"fixed_mod": "Carbamidomethyl@C"}])
def test_a_stated_option_or_a_closed_search_wins_with_a_warning(experiment, caplog, options):
    experiment.identify(plant(experiment, labelled("TMT6plex"), n_proteins=3), **options)
    assert searched_with(experiment.project, "fixed_mod") == [["Carbamidomethyl@C"]]
    assert re.search(r"look like TMT.*give --fixed-mod Carbamidomethyl@C --fixed-mod TMT6plex@K,N-term", caplog.text)


def test_tolerances_that_miss_the_peptides_are_named_as_the_cause(experiment, caplog):
    def off(text):
        return re.sub(r"(?m)^PEPMASS=(.+)", lambda mz: f"PEPMASS={float(mz[1]) + 0.1}", text)

    assert experiment.identify(edit=off, mode="closed", precursor_tol="10ppm") == {}
    assert "the stated tolerances do not suit the run" in caplog.text


def test_small_runs_are_searched_together_and_one_of_another_kind_apart(experiment):
    plain, tagged = (
        plant(experiment),
        plant(experiment, lambda each: alkylated(labelled("iTRAQ4plex")(each)), n_proteins=2),
    )
    paths, options = experiment.write_runs([plain[0::3], plain[1::3], plain[2::3], tagged])
    experiment.project.identify(paths, **options)
    assert [len(each) for each in searched_with(experiment.project, "fixed_mod")] == [1, 1, 1, 2]
    assert share_right(experiment.found(), plain + tagged) > 0.95
    study = experiment.project.sql("FROM study_peptides WHERE q_value <= 0.01")
    assert set(study.peptide[study.n_runs == 2]) <= {proforma.parse(each).sequence for each in tagged}
    assert (study.n_runs == 2).sum() > 0.9 * len(tagged)


def test_the_sure_peptides_of_a_small_run_carry_their_proteins(data, tmp_path):
    project = proteos.open(empty_database(tmp_path / "small.duckdb"))
    options = {"variable_mod": "Phospho@STY", "mode": "closed"}
    project.identify(data / "experiments/phospho_trap.mgf.gz", fasta=data / "fasta/human_crap.fasta.gz", **options)
    n_peptides = len(project.sql("FROM peptides WHERE q_value <= 0.01"))
    q_values = project.sql("FROM protein_groups WHERE q_value <= 0.01").q_value
    assert n_peptides >= 15 and len(q_values) >= 0.75 * n_peptides
    assert q_values.min() >= 0.0099 / len(q_values)


def test_a_run_that_is_searched_in_chunks_finds_the_same_peptides(experiment, monkeypatch):
    whole = experiment.identify()
    monkeypatch.setattr(pool, "_CHUNK", 40)
    experiment.project.search(top=2)
    assert {title: row.proforma for title, row in experiment.found().items()} == {
        t: r.proforma for t, r in whole.items()
    }
    assert experiment.project.sql("FROM peptide_proteins").duplicated().sum() == 0


def test_a_drift_along_the_run_is_corrected_before_the_tolerance_is_chosen(experiment):
    def drifting(text):
        spectra = text.split("END IONS\n")[:-1]
        return "".join(
            re.sub(
                r"(?m)^(PEPMASS=)?(\d+\.\d+)",
                lambda mz, ppm=ppm: f"{mz[1] or ''}{float(mz[2]) * (1 + 1e-6 * ppm):.5f}",
                each,
            )
            + "END IONS\n"
            for each, ppm in zip(spectra, np.linspace(-20, 20, len(spectra)), strict=True)
        )

    planted = plant(experiment, n_proteins=20)
    assert share_right(experiment.identify(planted, edit=drifting, mode="closed"), planted) > 0.95
    found = json.loads(experiment.project.sql("SELECT findings FROM analyses WHERE kind = 'search'").findings[0])
    assert 15 < found["drift_ppm"] < 25 and float(found["precursor_tol"].removesuffix("ppm")) < 25


def test_a_short_peptide_that_a_protein_holds_by_chance_does_not_make_it_a_homolog(experiment):
    experiment.proteins["P0"] += "KLVELLKGG"
    experiment.proteins["P20"] += "RLVELLKAA"
    assert "LVELLK" in experiment.identify(["LVELLK"], mode="closed")
    assert "P20" not in set(experiment.project.sql("FROM protein_members").accession)
