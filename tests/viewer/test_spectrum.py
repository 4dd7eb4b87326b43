"""A searched spectrum's page, on peaks that are planted in the demo."""

import re
import shutil

import pytest
from lxml import html
from pyteomics import mass

import proteos
from proteos.viewer.server import answer
from tests.viewer.browsing import MARKUP, rows_of

PEPTIDE, OTHER = "AYLPDEGFK", "SVWTNQHR"
CO = mass.calculate_mass(formula="CO")


def mz_of(residues, ion_type, charge=1):
    return mass.fast_mass(residues, ion_type=ion_type, charge=charge)


PLANTED = {
    "b2": mz_of("AY", "b"), "y6": mz_of("PDEGFK", "y"), "y7^2": mz_of("LPDEGFK", "y", 2), "PDE": mz_of("PDE", "b"),
    "PD-CO": mz_of("PD", "b") - CO, "imm Y": mz_of("Y", "b") - CO, "y5": mz_of("TNQHR", "y"),
}  # fmt: skip
STRAY = 911.11


@pytest.fixture(scope="module")
def project(demo_db, tmp_path_factory):
    """Spectrum 2 holds only the planted peaks, a stray one with its isotope, and a co-isolated peptide."""
    project = proteos.open(shutil.copy(demo_db, tmp_path_factory.mktemp("planted") / "copy.duckdb"))
    project.sql(
        """DELETE FROM stored_peaks WHERE spectrum_id = 2; DELETE FROM all_precursors;
        DELETE FROM all_candidates WHERE is_coisolated;
        INSERT INTO stored_peaks SELECT 2, 0, unnest($peaks) * 1e9, 9, 1000, 0;
        UPDATE spectra SET charge = 3, precursor_mz = $mz, activation = 'HCD' WHERE spectrum_id = 2;
        UPDATE analyses SET findings = json_merge_patch(findings, '{"fragment_tol": "10ppm"}') WHERE kind = 'search';
        INSERT INTO all_scores SELECT * REPLACE (211 AS match_id, 0.001 AS q_value)
        FROM all_scores WHERE match_id = 201;
        INSERT INTO all_candidates SELECT * REPLACE (
            211 AS match_id, true AS is_coisolated, $other AS peptide, $other AS proforma, 2 AS charge,
            false AS is_decoy
        ) FROM all_candidates WHERE match_id = 201""",
        {"peaks": [*PLANTED.values(), STRAY, STRAY + 1.003], "mz": mz_of(PEPTIDE, "M", 3), "other": OTHER},
        write=True,
    )
    return project


def page_of(project, address="/spectrum", **state):
    page, status = answer(project.path, address, {key: str(value) for key, value in state.items()}, time_limit=120)
    assert status == 200, page
    return page


def test_a_tried_peptide_explains_the_planted_ions_and_marks_them_in_its_table(project):
    page = page_of(project, id=2, peptide=PEPTIDE)
    explained = rows_of(page, "fragment_list")
    assert {row["Ion"]: float(row["m/z"]) for row in explained} == pytest.approx(PLANTED, abs=1e-4)
    assert [row["Kind"] for row in explained if row["Ion"] == "y5"] == ["Co-isolated"]
    for at, row in enumerate(rows_of(page, "ions")[1:-1], 1):
        wanted = (mz_of(PEPTIDE[: at + 1], "b"), mz_of(PEPTIDE[at:], "y", 2))
        assert (float(row["b⁺"]), float(row["y²⁺"])) == pytest.approx(wanted, abs=1e-4)
    marked = html.fromstring(page).xpath("//td[contains(@class, 'marked')]/text()")
    assert list(map(float, marked)) == pytest.approx([PLANTED[each] for each in ("b2", "y7^2", "y6")], abs=1e-4)
    assert "no error rate" in page and "<dd>+0.0000</dd>" in page


def test_a_tall_unexplained_peak_shows_its_mz_but_its_isotope_does_not(project):
    figure = project.figure("spectrum", spectrum_id=2, peptide=PEPTIDE, tags=False)
    labels = next(each.meta["labels"] for each in figure.data if each.meta and "labels" in each.meta)
    assert [each for each in labels if re.fullmatch(r"[\d.]+", each)] == [str(STRAY)]
    assert "Tags" not in [each.name for each in figure.data]


def test_a_coisolated_peptide_is_drawn_and_has_a_page_that_leads_to_it(project):
    assert [row["Match"] for row in rows_of(page_of(project, id=2), "coisolated")] == [OTHER]
    found = rows_of(page_of(project, id=2, other=1), "fragment_list")
    assert ("y5", "C-terminal") in [(row["Ion"], row["Kind"]) for row in found]
    assert "/spectrum?id=2&amp;other=1" in page_of(project, "/peptide", sequence=OTHER)


def test_the_prediction_favours_the_bond_before_proline_and_never_looks_at_the_peaks(project):
    def predicted(spectrum_id):
        labels = project.figure("mirror", spectrum_id=spectrum_id, peptide=PEPTIDE).data[-1]
        return list(zip(labels.y, labels.x, strict=True))

    twin = project.sql("SELECT max(spectrum_id) FROM psms JOIN spectra s USING (spectrum_id) WHERE s.charge = 3").iloc[
        0, 0
    ]
    assert predicted(2) == predicted(twin)
    heights = {round(x, 2): -y for y, x in predicted(2)}
    assert heights[round(PLANTED["y6"], 2)] > 3 * heights.get(round(mz_of("LPDEGFK", "y"), 2), 0)


@pytest.mark.parametrize(
    "text", ["K", "A" * 300, "PEP[none]K", "PEPBK", "pep tide?", "A" * 3000, MARKUP, "AK[+999999999]"]
)
def test_whatever_is_typed_leaves_the_page_standing(project, text):
    tree = html.fromstring(page_of(project, id=2, peptide=text))
    assert tree.xpath("//form[@class='entry']//input[@name='peptide']/@value") == [text]
    assert tree.xpath("//p[contains(@class, 'note')]") and not tree.xpath("//img")


def test_next_and_previous_stay_within_the_run(project):
    first, last = project.sql("SELECT min(spectrum_id), max(spectrum_id) FROM spectra WHERE run_id = 1").iloc[0]
    for spectrum_id, wanted in (
        (first, [None, f"/spectrum?id={first + 1}"]),
        (last, [f"/spectrum?id={last - 1}", None]),
    ):
        links = html.fromstring(page_of(project, id=spectrum_id)).xpath("//nav[@class='tabs']/a")
        assert [each.get("href") for each in links[:2]] == wanted
