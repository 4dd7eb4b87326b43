import json

import numpy as np
import pytest

from proteos.errors import ProteosError
from tests.engines.planting import empty_project, ion, measured, project_with, random_protein

PROTEIN = random_protein(110, 1)
B_AND_Y = [ion(PROTEIN, "b", 1, n) for n in range(5, 100, 3)] + [ion(PROTEIN, "y", n, 110) for n in range(9, 100, 3)]
EXACT = {"tol": "10ppm", "isotope_errors": 0, "recalibrate": False}


@pytest.fixture(scope="module")
def one_mass(tmp_path_factory):
    return project_with(tmp_path_factory.mktemp("one"), [[1000.0]])


def test_candidates_weigh_what_pyteomics_says(one_mass):
    one_mass.annotate("PEPTIDEKW", ions="a,b,c,x,y,z,internal", losses="H2O,NH3", min_length=3)
    rows = one_mass.sql("FROM fragment_candidates")
    assert len(rows) == 3 * (6 * 8 + 15 + 1)
    for row in rows.itertuples():
        lost = {"H2O": 18.010565, "NH3": 17.026549}.get(row.loss, 0)
        assert row.mass == pytest.approx(
            ion("PEPTIDEKW", row.ion_type, row.first_residue, row.last_residue) - lost, abs=1e-5
        )


def test_annotations_are_every_pair_within_tolerance(tmp_path):
    project = project_with(tmp_path, [measured(B_AND_Y, 1, 300), [], measured([], 2, 200)])
    found = project.annotate(PROTEIN, ions="b,y,internal", losses="H2O,NH3", tol="20ppm", recalibrate=False)
    expected = project.sql(
        """SELECT ion_id, candidate_id, k FROM ions, fragment_candidates AS c, range(-1, 2) AS t(k)
           WHERE abs(ions.mass - k * 1.00235 - c.mass) <= 20e-6 * ions.mass"""
    )
    assert len(expected) > 300
    assert sorted(found[["ion_id", "candidate_id", "isotope_error"]].values.tolist()) == sorted(
        expected.values.tolist()
    )
    counts = project.sql("FROM annotated_spectra ORDER BY spectrum_id")
    assert counts.n_masses.tolist() == [len(B_AND_Y) + 300, 0, 200]
    assert counts.n_explained.sum() == expected.ion_id.nunique()


def test_offset_beyond_the_tolerance_is_recalibrated_away(tmp_path):
    project = project_with(tmp_path, [measured(B_AND_Y, 1, ppm=17)])
    assert (project.annotate(PROTEIN, recalibrate=False).q_value <= 0.05).sum() == 0
    sure = project.annotate(PROTEIN).query("q_value <= 0.05")
    assert len(sure) >= len(B_AND_Y)
    assert abs(sure.error_ppm.median()) < 0.5
    findings = json.loads(project.sql("SELECT findings FROM analyses ORDER BY analysis_id DESC").findings[0])
    assert findings["accuracy"][0]["offset_ppm"] == pytest.approx(17, abs=0.5)


def test_few_confident_internal_ions_are_false(tmp_path):
    planted = [(first, last) for first in (20, 47) for last in range(first + 4, first + 50, 2)]
    masses = B_AND_Y + [ion(PROTEIN, "internal", *ends) for ends in planted]
    project = project_with(tmp_path, [measured(masses, seed, 150) for seed in range(4)])
    sure = project.annotate(PROTEIN, ions="b,y,internal").query("ion_type == 'internal' and q_value <= 0.05")
    is_true = np.array([ends in planted for ends in zip(sure.first_residue, sure.last_residue, strict=True)])
    assert is_true.sum() > 0.8 * 4 * len(planted)
    assert is_true.mean() > 0.92


def test_wrong_protein_succeeds_with_a_warning(tmp_path, caplog):
    project = project_with(tmp_path, [measured(B_AND_Y, seed) for seed in range(30)])
    sure = project.annotate(random_protein(110, 2)).query("q_value <= 0.05")
    assert sure.candidate_id.nunique() <= 1
    assert all(cause in caplog.text for cause in ("wrong protein", "activation", "kind of masses"))


def test_modification_moves_only_the_fragments_that_hold_it(tmp_path):
    masses = [
        ion("PEMTIDEK", "b", 1, 2) + 42.010565,
        ion("PEMTIDEK", "y", 3, 8) + 15.994915,
        ion("PEMTIDEK", "y", 4, 8),
    ]
    project = project_with(tmp_path, [[*masses, masses[1] - 18.010565 + 1.00235]])
    found = project.annotate("[Acetyl]-PEM[Oxidation]TIDEK", losses="H2O")
    assert set(found.label) == {"b2", "y6", "y5", "y6-H2O+i"}
    assert project.sql("SELECT proforma, sequence FROM chains").values.tolist() == [
        ["[Acetyl]-PEM[Oxidation]TIDEK", "PEMTIDEK"]
    ]


def test_ion_types_follow_the_activation(tmp_path):
    masses = [
        ion(PROTEIN, "b", 1, 30),
        ion(PROTEIN, "c", 1, 40),
        ion(PROTEIN, "z", 61, 110),
        ion(PROTEIN, "whole", 1, 110),
    ]
    found = project_with(tmp_path, [masses], "ETD").annotate(PROTEIN, isotope_errors=0)
    assert found.label.tolist() == ["c40", "z50", "p"]


def test_raw_peaks_and_precursor_are_explained_at_their_charges(tmp_path):
    def mz(ion_type, first, last, charge):
        return ion(PROTEIN, ion_type, first, last) / charge + 1.007276

    peaks = f"{mz('b', 1, 40, 5)} 10\n{mz('y', 31, 110, 11)} 20\n"
    (tmp_path / "raw.mgf").write_text(f"BEGIN IONS\nPEPMASS={mz('whole', 1, 110, 14)}\n{peaks}END IONS\n")
    project = empty_project(tmp_path)
    project.ingest(tmp_path / "raw.mgf", activation="HCD")
    found = project.annotate(PROTEIN, raw=True, **EXACT | {"tol": "1ppm"})
    assert sorted(zip(found.label, found.is_precursor, strict=True)) == [
        ("b40^5", False),
        ("p^14", True),
        ("y80^11", False),
    ]
    assert project.sql("SELECT n_masses, n_explained FROM annotated_spectra").values.tolist() == [[2, 2]]
    assert project.sql("FROM ions").empty


def test_rows_do_not_depend_on_threads_but_on_the_seed(tmp_path):
    project = project_with(tmp_path, [measured(B_AND_Y, 1, 200)])
    one, two, other = (
        project.annotate(PROTEIN, ions="b,internal", **options).drop(columns=["analysis_id", "candidate_id"])
        for options in ({"threads": 1}, {"threads": 3}, {"seed": 7})
    )
    assert one.equals(two)
    assert not one.equals(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protein": "PEPXIDE"}, 'residue 4 .*"X" has no mass'),
        ({"protein": "PEP[Nonesuch]TIDE"}, "residue 3 .*Nonesuch"),
        ({"protein": "missing.fasta"}, "no such file"),
        ({"ions": "b,w"}, 'no ion type "w"'),
        ({"losses": "CO2"}, 'no loss "CO2"'),
        ({"scans": "7"}, "None of the scans"),
        ({"scans": "one"}, "numbers and ranges"),
        ({"decoys": 3}, "--decoys"),
        ({"raw": True}, "already deconvolved"),
    ],
)
def test_bad_input_is_named(one_mass, options, message):
    with pytest.raises(ProteosError, match=message):
        one_mass.annotate(**{"protein": "PEPTIDE"} | options)


def test_published_tables_are_reproduced(tmp_path, data):
    project = empty_project(tmp_path)
    project.ingest(data / "proteins/cah2_hcd.msalign.gz")
    options = EXACT | {"losses": "H2O,NH3", "scans": [839, 1074, 1288, 2309, 2314, 2408, 2479]}
    for ions, counts, are_significant in (
        ("b,y", [30, 31, 34, 54, 100, 17, 30], True),
        ("internal", [23, 31, 83, 74, 226, 34, 105], False),
    ):
        project.annotate(data / "proteins/cah2.fasta", ions=ions, min_length=10, **options)
        rows = project.sql("FROM annotated_spectra ORDER BY spectrum_id")
        assert rows.n_explained.tolist() == counts
        assert ((rows.p_value <= 0.01) == are_significant).all()
