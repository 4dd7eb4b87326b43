"""Sites, their probabilities and the names of shifts, on simulated spectra whose titles hold the planted answers."""

import re
from itertools import product

import numpy as np
import pytest

from proteos.api.demo.peptides import tryptic_peptides
from proteos.chem import proforma, unimod
from proteos.chem.tolerance import Tolerance
from proteos.engines.localisation import placements, profile, readings
from proteos.engines.localisation.catalogue import Catalogue
from proteos.engines.localisation.misread import charge_in_window
from proteos.engines.search.modifications.naming import MatchModification
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.settings import SearchSettings
from tests.engines.search.conftest import Experiment

PROTEIN = "MKAVDNGSFEHTYWAQLRGEPESSAYDVFHWNRLVEQCDAFGHIPNKAGLFEDAPVNHQLGKVLDEGAYHPAFQNERGG"
CLEAR, BLURRED = "AVDNGS[Phospho]FEHT[Phospho]YWAQLR", "GEPES[Phospho]SAYDVFHWNR"
NAMED = {
    "AGLF[Oxidation]EDAPVNHQLGK": [("Oxidation", "modification")],
    "VLDEGAY[Oxidation]HPAFQN[Deamidated]ER": [("Oxidation", "modification"), ("Deamidated", "modification")],
    "LVEQC[Trioxidation]DAFGHIPNK": [("Trioxidation", "modification")],
    "AGLFEDVPVNHQLGK": [("A>V", "substitution")],
    "VLDEGAYHPAFQNER-[Cation:Na]": [("Cation:Na", "adduct")],
    "AGLFEDAP[+173.3210]VNHQLGK": [(None, None)],
    "[+229.1629]-VLDEGAYHPAFQNER": [(None, None)],  # TMT weighs this, but one peptide is no labelling
}
OTHER_ION = "{+2.4}AGLFEDAPVNHQLGK"
IN_SOURCE, PARENT = "LVEQC[Carbamidomethyl]D[Dehydrated]AFGHIPNK", "LVEQC[Carbamidomethyl]DAFGHIPNK"
MODIFICATIONS = """FROM psm_modifications c JOIN psms m USING (spectrum_id, rank) JOIN spectra USING (spectrum_id)
    WHERE q_value <= 0.01 AND NOT is_decoy AND kind <> 'fixed'"""
_VIEWS = ("psms", "psm_modifications", "psm_fragments", "mass_shifts")


def without_cleavage(text, title, cleavage):
    masses = proforma.parse(title).residue_masses()
    ions = product((masses[:cleavage].sum(), masses[cleavage:].sum() + 18.0106), (0, 18.0106), (1, 2))
    hidden = [(mass - loss) / z + 1.007 for mass, loss, z in ions]
    block = re.search(rf"(?s)TITLE={re.escape(title)}\n.*?END IONS", text)[0]
    peaks = re.sub(
        r"(?m)^([\d.]+) \d+\n", lambda peak: peak[0] * all(not -0.1 < float(peak[1]) - mz < 2.1 for mz in hidden), block
    )
    return text.replace(block, peaks)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    experiment = Experiment(tmp_path_factory.mktemp("sites"))
    experiment.proteins |= {"X": PROTEIN, "twin": "MR" + PROTEIN[2:18] + "GG"}
    plain = [each for each in experiment.background if "C" not in each]
    experiment.formylated = [f"[Formyl]-{each}" for each in plain[:8]]
    foreign = [each for each in tryptic_peptides(experiment.proteins["P9"]) if "S" in each and "C" not in each]
    phosphorylated = [each.replace("S", "S[Phospho]", 1) for each in foreign]
    planted = [CLEAR, BLURRED, *NAMED, OTHER_ION, IN_SOURCE, PARENT, *experiment.formylated, *phosphorylated]
    experiment.rows = experiment.identify(planted, edit=lambda text: without_cleavage(text, BLURRED, 5))
    return experiment


def modifications(searched, title):
    found = searched.project.sql(f"SELECT c.* {MODIFICATIONS} AND title = ? ORDER BY site", [title])
    return list(found.astype(object).where(found.notna(), None).itertuples())


def test_two_phosphates_that_the_peaks_place_are_both_sure(searched):
    assert [(each.site, each.site_probability > 0.95) for each in modifications(searched, CLEAR)] == [
        (6, True),
        (10, True),
    ]


def test_a_frequent_shift_that_no_peak_places_is_shared_with_its_runner_up(searched):
    (found,) = modifications(searched, BLURRED)
    assert {found.site, found.runner_up_site} == {found.first_position, found.last_position} == {5, 6}
    assert found.site_probability < 0.75
    assert found.site_probability + found.runner_up_probability == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("title", NAMED)
def test_a_shift_is_named_as_what_was_planted(searched, title):
    assert [(each.name, each.origin) for each in modifications(searched, title)] == NAMED[title]


def test_another_ion_of_the_window_is_no_modification_of_the_peptide(searched):
    row = searched.rows[OTHER_ION]
    assert (row.proforma, row.match_class, row.mass_shift) == ("AGLFEDAPVNHQLGK", "misread", 0)
    assert np.isnan(row.error_ppm)
    assert modifications(searched, OTHER_ION) == []


def test_a_peptide_is_in_the_window_at_the_charge_that_gives_the_stated_mz():
    # A peptide of 1,000 Da lies at 500 with two charges. The precursors lie at 501, 501, 510 and 360.
    measured, stated_charge = np.array([1002.0, 1503.0, 1020.0, 1080.0]), np.array([2, 3, 2, 3])
    assert charge_in_window(measured, measured - 1000, stated_charge).tolist() == [2, 2, 0, 0]


def test_water_lost_from_a_peptide_that_elutes_with_it_was_lost_in_the_source(searched):
    assert [(each.name, each.origin) for each in modifications(searched, IN_SOURCE)] == [
        ("Dehydrated", "in-source loss")
    ]


def test_every_proforma_weighs_what_its_row_says(searched):
    for row in searched.rows.values():
        assert proforma.parse(row.proforma).mass == pytest.approx(row.calculated_mass, abs=1e-3)


def test_localising_again_gives_the_same_rows(searched):
    project = searched.project
    before = [project.sql(f"FROM {view} ORDER BY ALL").to_csv() for view in _VIEWS]
    project.drop(analysis=project.sql("FROM analyses WHERE kind = 'localise'").analysis_id[0])
    assert project.sql("FROM psms").empty
    project.search()
    assert [project.sql(f"FROM {view} ORDER BY ALL").to_csv() for view in _VIEWS] == before
    assert len(project.sql("FROM analyses WHERE kind = 'search'")) == 1


def test_modified_sites_count_in_the_protein_and_their_rate_is_the_mean_doubt(searched):
    sites = searched.project.sql("FROM modified_sites WHERE name = 'Phospho' ORDER BY site_probability DESC")
    for accession in ("X", "twin"):
        shared = sites[(sites.accession == accession) & (sites.n_proteins == 2)]
        assert sorted(zip(shared.position, shared.residue, strict=True)) == [(8, "S"), (12, "T")]
    once = sites[sites.accession != "twin"]
    expected = [(1 - once.site_probability[once.site_probability >= each]).mean() for each in once.site_probability]
    assert list(once.q_value) == pytest.approx(expected)
    assert searched.project.sql("FROM modified_sites WHERE name IN ('Cation:Na', 'Dehydrated')").empty


def test_the_profile_gives_a_peak_its_whole_explanation_its_sites_and_its_retention(searched):
    peaks = searched.project.sql("FROM mass_shifts").set_index("name")
    assert peaks.mass_shift["Deamidated + Oxidation"] == pytest.approx(16.9789, abs=1e-4)
    assert peaks.mass_shift["Trioxidation instead of Carbamidomethyl"] == pytest.approx(-9.0367, abs=1e-4)
    times = dict(searched.project.sql("SELECT title, rt_seconds FROM spectra").values)
    pairs = [(each, each.removeprefix("[Formyl]-")) for each in searched.formylated]
    delays = [times[a] - times[b] for a, b in pairs if a in searched.rows and b in searched.rows]
    formyl = peaks.loc["Formyl"]
    assert (formyl.sites, formyl.n_rt_pairs) == ("N-term 100%", len(delays))
    assert formyl.rt_shift_seconds == pytest.approx(np.median(delays))


def test_the_figure_marks_the_ions_between_a_site_and_its_runner_up(searched):
    title = "AGLF[Oxidation]EDAPVNHQLGK"
    (found,), spectrum_id = modifications(searched, title), searched.rows[title].spectrum_id
    traces = {each.name: each for each in searched.project.figure("spectrum", spectrum_id=spectrum_id).data}
    assert any(re.fullmatch(rf"Runner-up \w{found.runner_up_site}, \d+%", name or "") for name in traces)
    fragments = searched.project.sql("FROM psm_fragments WHERE spectrum_id = ?", [spectrum_id])
    cleavage = fragments.ion_number.where(fragments.ion_type != "y", 15 - fragments.ion_number)
    low, high = sorted((found.site, found.runner_up_site))
    expected = sorted(set(fragments.mz[(cleavage >= low) & (cleavage < high)]))
    assert sorted(set(traces["Decides the site"].x) - {None}) == pytest.approx(expected, abs=1e-3)


def offered_placements(peptide, rules, searched):
    """The slots of each placement of the stated modifications `searched`, given as a slot and a name."""
    catalogue = Catalogue(SearchSettings(mode="closed", variable_mod=rules, max_variable_mods=5))
    stated = [MatchModification(slot, slot, "variable", name, unimod.find(name).mass) for slot, name in searched]
    match = readings.Match(1, 1, peptide, 2, 0.0, 0, 0.0, False, True, False, False, False, [], stated)
    rows = np.array([[catalogue.stated_row(each.name, each.mass) for each in stated]])
    reading = readings.Readings(np.zeros(1, int), None, None, rows, catalogue.masses[rows], None)
    peptides = placements.peptides_of([match])
    return list(map(tuple, placements.enumerate_placements(catalogue, peptides, reading)[1].tolist()))


def test_placements_are_those_of_brute_force():
    peptide, rules = "KSTAKSYR", ["Phospho@STY", "Acetyl@K,S,N-term", "Acetyl@protein-C-term"]
    found = offered_placements(peptide, rules, [(2, "Phospho"), (3, "Phospho"), (1, "Acetyl")])
    phosphate, acetyl = ([at for at, letter in enumerate(peptide, 1) if letter in each] for each in ("STY", "KS"))
    expected = [(a, b, c) for a, b, c in product(phosphate, phosphate, [0, *acetyl]) if a < b and c not in (a, b)]
    assert sorted(found) == sorted(expected)


def test_among_millions_of_placements_only_those_near_the_searched_one_are_tried():
    searched = (3, 20, 21, 50, 70)
    found = offered_placements("S" * 20 + "TA" * 30, ["Phospho@STA"], [(slot, "Phospho") for slot in searched])
    assert searched in found
    assert {len(set(each) - set(searched)) for each in found} == {0, 1}


def test_a_rough_shift_is_one_peak_and_its_neighbour_another():
    rng = np.random.default_rng(3)
    shifts = np.concatenate((rng.normal(123.4, 0.15, 300), np.full(5, 124.4)))
    peak = profile.peaks_of(shifts, shifts != 124.4, 0.3)
    assert len(set(peak[:300])) == len(set(peak[300:])) == 1
    assert peak[0] != peak[-1]


@pytest.mark.parametrize(("tolerance", "has_rival"), [(0.01, False), (0.5, True)])
def test_a_common_modification_has_an_unknown_rival_where_the_precursor_is_rough(tolerance, has_rival):
    acetyl = MatchModification(3, 3, "unimod", "Acetyl", 42.010565)
    mass = proforma.parse("AGK[Acetyl]FEDAPR").mass
    match = readings.Match(1, 101, "AGKFEDAPR", 2, mass, 0, 30.0, False, True, False, False, False, [], [acetyl])
    found = readings.readings_of([match], Catalogue(SearchSettings()), assumed_window(Tolerance(da=tolerance)), 1)
    assert (found.rows == readings.UNKNOWN).any() == has_rival
