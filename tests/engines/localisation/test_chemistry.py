"""What chemistry decides where fragments do not, on simulated spectra whose titles hold the planted answers."""

import re

import pytest

import proteos
from proteos.chem import proforma
from proteos.engines.localisation.variants import FlankedShift, variant_q_values
from tests.databases import empty_database
from tests.engines.localisation.test_sites import MODIFICATIONS, modifications, without_cleavage
from tests.engines.search.conftest import Experiment

PROTEINS = {
    "starts": "MADKPDWGEIASFDHRGG",
    "inner": "MGGGRSDKPEWGEVASYDHRGEFDHYWVPEQLKAKGGRAGLFEDAPVNHQLGKVLDEGHYAMFQNERDPEWHYFVGQSDTELRGG",
}
ACETYLATED = "[Acetyl]-ADKPDWGEIASFDHR"
ACYLATED = "GEFDHYWVPEQLK[Succinyl]AK"
LOST_INSIDE = "SDK[-128.0950]PEWGEVASYDHR"
VARIANT, ONE_SIDED, OXIDISED = "AGLFEDVPVNHQLGK", "DPEWHYFVGQSETELR", "VLDEGHYAM[Oxidation]FQNER"
UNSEEN = {ACETYLATED: (1, 2), ACYLATED: (13, 14), ONE_SIDED: (12, 13), OXIDISED: (8,)}  # cleavages without fragments


def blurred(text):
    for title, cleavages in UNSEEN.items():
        for cleavage in cleavages:
            text = without_cleavage(text, title, cleavage)
    return text


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    experiment = Experiment(tmp_path_factory.mktemp("chemistry"))
    experiment.proteins |= PROTEINS
    planted = [ACETYLATED, ACYLATED, LOST_INSIDE, VARIANT, ONE_SIDED, OXIDISED]
    experiment.rows = experiment.identify(planted, edit=blurred, variable_mod="none")
    return experiment


def test_an_acetyl_near_the_start_of_a_protein_is_on_its_terminus(searched):
    (found,) = modifications(searched, ACETYLATED)
    assert (found.name, found.site) == ("Acetyl", 0)
    assert found.site_probability > 0.95


def test_an_acyl_is_not_on_the_lysine_that_trypsin_cut_after(searched):
    (found,) = modifications(searched, ACYLATED)
    assert (found.name, found.site) == ("Succinyl", 13)


def test_no_lysine_is_lost_from_inside_a_peptide(searched):
    assert "Lys-loss" not in set(searched.project.sql(f"SELECT name {MODIFICATIONS}").name)


def test_a_flanked_variant_is_named_and_has_its_own_q_value(searched):
    (site,) = searched.project.sql("FROM site_table WHERE variant IS NOT NULL").itertuples()
    assert (site.name, site.variant, site.sequence_window[4:11]) == ("A>V", "A>V", "FEDAPVN")
    assert 0 < site.variant_q_value <= 0.01


def test_a_variant_without_a_fragment_on_one_side_is_not_called(searched):
    (found,) = modifications(searched, ONE_SIDED)
    assert (found.kind != "substitution", found.variant) == (True, None)


def test_an_oxidation_that_fits_as_well_as_a_variant_beside_it_wins(searched):
    assert [each.name for each in modifications(searched, OXIDISED)] == ["Oxidation"]


def test_unexplained_shifts_and_decoys_each_raise_the_variants_q_value():
    variants = [FlankedShift(f"PEPTIDE{n}", 3, "P>A", -26.0, 90.0, False, 0) for n in range(10)]
    unexplained = [FlankedShift(f"OTHER{n}", 3, "", 14.0, 90.0, False, 2) for n in range(19)]
    decoys = [FlankedShift(f"DECOY{n}", 3, "P>A", -26.0, 95.0, True, 0) for n in range(3)]
    key = variants[0].key
    assert variant_q_values(variants)[key] < 0.01
    # Each unexplained shift would pass for a variant on 2 of 19 residues, so 2 of the 10 are expected by chance.
    assert variant_q_values(variants + unexplained)[key] == pytest.approx(0.2, abs=0.01)
    assert variant_q_values(variants + decoys)[key] >= 0.3


def test_under_a_label_a_match_and_its_export_hold_only_what_is_on_the_lysine(tmp_path):
    experiment = Experiment(tmp_path)
    experiment.proteins |= PROTEINS
    acetyl, remnant = "[TMT6plex]-SDK[Acetyl]PEWGEVASYDHR", "[TMT6plex]-GEFDHYWVPEQLK[TMT6plex][GG]AK[TMT6plex]"
    experiment.background = ["[TMT6plex]-" + each.replace("K", "K[TMT6plex]") for each in experiment.background[:40]]
    experiment.background = [each for each in experiment.background if "C" not in each]
    stated = {"fixed_mod": "TMT6plex@K,N-term", "variable_mod": ["Acetyl@K", "GG@K"]}
    rows = experiment.identify([acetyl, remnant], mode="closed", **stated)
    for title in (acetyl, remnant):
        assert rows[title].proforma == title
        assert rows[title].calculated_mass == pytest.approx(proforma.parse(title).mass, abs=1e-3)
    assert [(each.name, each.replaces) for each in modifications(experiment, acetyl)] == [("Acetyl", "TMT6plex")]
    experiment.project.export("mzid", out=tmp_path / "out.mzid")
    peptide = re.search(r"(?s)SDKPEWGEVASYDHR</PeptideSequence>(.*?)</Peptide>", (tmp_path / "out.mzid").read_text())
    masses = re.findall(r'monoisotopicMassDelta="([-\d.]+)"', peptide[1])
    assert list(map(float, masses)) == pytest.approx([229.1629, 42.0106], abs=1e-3)


def test_a_remnant_on_a_silac_lysine_is_one_site_with_an_amount_in_each_channel(data, tmp_path):
    project = proteos.open(empty_database(tmp_path / "silac.duckdb"))
    stated = ["GG@K", "K+8.0142", "R+10.0083"]
    cases = data / "cases"
    project.identify(cases / "silac_modk.mzML.gz", fasta=cases / "proteins.fasta", mode="closed", variable_mod=stated)
    sites = project.sql("SELECT accession, position, name, cardinality(quantities) AS n_channels FROM site_table")
    assert set(sites.name) == {"GG"}
    assert (sites.n_channels == 2).mean() > 0.95  # one peptide has no charge that both channels share
    assert not sites.duplicated(["accession", "position"]).any()
    spellings = project.sql("SELECT proforma FROM match_table").proforma
    assert not spellings.str.contains("[GG][", regex=False).any()
