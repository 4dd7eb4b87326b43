import numpy as np
import openpyxl
import pytest

import proteos
from proteos.api.demo.map import PLANTED, SAMPLES
from proteos.chem.isotopes import averagine
from proteos.engines.occupancy.forms import Form, Sighting, clusters_of
from proteos.engines.occupancy.peaks import peaks_of
from proteos.engines.occupancy.traces import Traces
from proteos.errors import ProteosError
from proteos.schema.database import connect
from proteos.viewer.pages.routes import page_at
from proteos.viewer.report import report_html

WIDTH, SECONDS = 7.0, np.arange(120.0)
PLAIN = Form("PEPNMMK", "PEPNMMK", 1500.0, [], None)
DEAMIDATED = PLAIN._replace(proforma="PEPN[Deamidated]MMK", mass=1500.984, modifications=["Deamidated"])
OXIDISED = [
    PLAIN._replace(proforma=text, mass=1515.995, modifications=["Oxidation"])
    for text in ("PEPNM[Oxidation]MK", "PEPNMM[Oxidation]K")
]


def areas(planted, seen):
    """Of one cluster. `planted` holds a form, its apex and its area; `seen` a form and its spectrum's time."""
    (cluster,) = clusters_of([form for form, _ in seen], {PLAIN.peptide: {2}})
    (shares,) = averagine(np.array([cluster.mass]), 6)
    heights = np.zeros((1, cluster.n_steps + 5, len(SECONDS)))
    for form, apex, area in planted:
        step = cluster.steps[form.proforma]
        heights[0, step : step + 6] += np.outer(shares, area * np.exp(-0.5 * ((SECONDS - apex) / 3) ** 2) / 7.52)
    heights *= np.random.default_rng(3).lognormal(0, 0.05, heights.shape)
    sightings = [Sighting(form, seconds, 1.0, 0.001) for form, seconds in seen]
    traces = Traces(SECONDS, heights, np.full(len(SECONDS), 100.0))
    return {peak.form.proforma: peak.area for peak in peaks_of(cluster, sightings, traces, WIDTH)}


@pytest.mark.parametrize("share", [0.01, 0.1, 1.0])
def test_a_deamidated_form_is_parted_from_its_parents_isotope_peaks(share):
    found = areas([(PLAIN, 50, 1e8), (DEAMIDATED, 59, share * 1e8)], [(PLAIN, 50), (DEAMIDATED, 59)])
    assert found == pytest.approx({PLAIN.proforma: 1e8, DEAMIDATED.proforma: share * 1e8}, rel=0.2)


def test_a_parents_isotope_peak_that_was_taken_for_a_deamidation_has_no_area():
    assert list(areas([(PLAIN, 50, 1e8)], [(PLAIN, 50), (DEAMIDATED, 52)])) == [PLAIN.proforma]


def test_isomers_are_parted_by_their_times():
    first, second = OXIDISED
    found = areas([(first, 40, 1e7), (second, 56, 3e6)], [(first, 38), (second, 57)])
    assert found == pytest.approx({first.proforma: 1e7, second.proforma: 3e6}, rel=0.06)


def test_the_source_oxidises_and_strips_sialic_acids_but_does_not_deamidate():
    sialylated, neutral, shorter = (PLAIN._replace(glycan=each) for each in ("H5N4S1", "H5N4", "H4N4"))
    assert OXIDISED[0].may_come_from(PLAIN)
    assert neutral.may_come_from(sialylated)
    assert PLAIN.may_come_from(neutral)
    assert not PLAIN.may_come_from(OXIDISED[0])
    assert not DEAMIDATED.may_come_from(PLAIN)
    assert not shorter.may_come_from(neutral)


@pytest.fixture(scope="module")
def mapped(demos):
    return proteos.open(demos("map"))


def test_every_planted_form_has_its_share_in_each_sample(mapped):
    found = mapped.sql("SELECT proforma, sample, percent FROM site_occupancy JOIN form_sites USING (position, name)")
    planted = {
        (form, sample): percent
        for forms in PLANTED.values()
        for form, _, percents in forms
        for sample, percent in zip(SAMPLES, percents, strict=True)
    }
    assert found.set_index(["proforma", "sample"]).percent.to_dict() == pytest.approx(planted, rel=0.1)
    assert mapped.sql("FROM form_peaks WHERE is_transferred AND proforma <> peptide").shape[0] > 0
    profile = mapped.sql("FROM glycan_profiles WHERE sample = 'reference'")
    assert list(profile.common_name) == ["G0F", "G1F", "G2F", "Man5", "G0"]
    assert profile.percent_of_glycans.sum() == pytest.approx(100)


def test_the_impurity_is_the_one_strong_peak_without_a_peptide(mapped):
    (peak,) = mapped.sql("FROM map_peaks WHERE proforma IS NULL OR is_only_here").itertuples()
    assert (peak.sample, peak.charge, peak.is_only_here) == ("stressed", 2, True)
    assert peak.mass == pytest.approx(1717.868, abs=0.01)


def test_a_site_has_its_window_its_peptide_and_its_place_in_the_mature_chain(mapped):
    (site,) = mapped.sql("FROM site_table WHERE name = 'Deamidated'").itertuples()
    sequence = mapped.sql("FROM proteins").sequence[0]
    assert site.long_window == sequence[site.position - 16 : site.position + 15]
    assert site.sequence_window == site.long_window[8:23]
    assert (site.peptide, site.mature_position) == ("GFYPSDIAVEWESNGQPENNYK", site.position - 19)
    assert site.quantities_1.keys() == set(SAMPLES)


def test_the_map_is_in_the_viewer_the_report_and_the_workbook(mapped, tmp_path):
    with connect(mapped.path) as db:
        page = page_at(db, "/peptide_map", {})
        assert len(page.table("glycans").query.rows(db)) == 5
        assert len(page.table("alone").query.rows(db)) == 1
        report = report_html(db, 1, 1)
    assert "Peptide map of HEAVY" in report
    assert "Base peak chromatogram" in report
    mapped.export("xlsx", out=tmp_path / "map.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "map.xlsx")["Peptide map"].values
    assert header[-2:] == SAMPLES
    assert len(rows) == sum(map(len, PLANTED.values()))


def test_the_figures_show_each_samples_glycans_and_the_chromatograms_peptides(mapped):
    reference, _ = mapped.figure("glycans").data
    assert reference.y == pytest.approx([50, 31, 8, 5, 4], rel=0.1)
    chromatogram = {each.name: each for each in mapped.figure("chromatogram", run="stressed").data}
    assert len(chromatogram["Its peptides"].x) > 35
    assert chromatogram["No peptide"].x == pytest.approx([203 / 60], abs=0.04)


@pytest.mark.parametrize(("analyte", "cause"), [("LIGHT", "no loaded protein"), ("HEAVY:9999", "must start between")])
def test_a_wrong_analyte_is_refused_and_changes_nothing(mapped, analyte, cause):
    with pytest.raises(ProteosError, match=cause):
        mapped.quantify(analyte=[analyte])
    assert list(mapped.sql("FROM analytes").mature_start) == [20]


def test_a_corrected_site_changes_by_its_own_change_less_its_proteins(demos):
    study = proteos.open(demos("study"))
    sites, corrected, proteins = (
        study.query("compare_conditions", of=of).set_index("accession").log2_fold_change
        for of in ("sites", "corrected_sites", "proteins")
    )
    whole = study.sql("SELECT accession FROM site_quantities GROUP BY 1 HAVING count(*) = 6").accession
    assert len(whole) > 5
    assert corrected[whole].to_numpy() == pytest.approx((sites - proteins)[whole].to_numpy(), abs=1e-4)
