"""Two peptides in one isolation window, from the MS1 scans to the exports."""

import html
import re
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from lxml import etree
from pyteomics import mgf, mztab

import proteos
from fuzz.samples import arrays, mzml, mzml_precursor, mzml_scan
from proteos.api.demo.mixtures import mixture
from proteos.api.demo.peptides import fragment_peaks
from proteos.chem import proforma
from proteos.chem.masses import PROTON
from tests.engines.lcms import envelope, survey
from tests.viewer.test_spectrum import page_of

MAJOR, MINOR = "LVNELTEFAK", "HGANADSQAHR"  # as 2+ ions, less than 0.25 m/z apart


def mz_of(peptide):
    return proforma.parse(peptide).mass / 2 + PROTON


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Ordinary spectra, then a mixed one, and one of a window in which the stated precursor is absent."""
    folder, dice, scans = tmp_path_factory.mktemp("mixed"), np.random.default_rng(3), []
    mixed = mixture(dice, folder, 1, n_present=30)
    mixed.fasta.write_text(f"{mixed.fasta.read_text()}>pair\nMAAK{MAJOR}{MINOR}GGSA\n")
    windows = [(mz_of(each), {each: 1e6}) for each in mixed.peptides]
    windows += [(mz_of(MAJOR), {MAJOR: 3e6, MINOR: 1e6}), (mz_of(MAJOR) + 0.23, {MAJOR: 3e6})]
    for number, (stated, heights) in enumerate(windows):
        isotopes = np.concatenate([envelope(mz_of(each), 2, height) for each, height in heights.items()])
        mz, intensity = np.hstack([fragment_peaks(dice, each, 2) for each in heights])
        body, precursor = arrays(np.sort(mz), intensity[np.argsort(mz)]), mzml_precursor(stated * (1 + 2e-6), 2)
        scans += [
            survey(dice, f"scan={3 * number + 1}", 3 * number, isotopes),
            mzml_scan(f"scan={3 * number + 2}", 2, 3 * number + 1, body, "", precursor),
            survey(dice, f"scan={3 * number + 3}", 3 * number + 2, isotopes),
        ]
    (folder / "a.mzML").write_text(mzml("".join(scans)))
    project = proteos.open(folder / "a.duckdb")
    project.identify(folder / "a.mzML", fasta=mixed.fasta, mode="closed", calibrate=False, quantify=False)
    return project


def test_each_match_has_the_purity_of_its_own_precursor(project):
    found = project.sql("FROM match_table WHERE accession = 'pair' ORDER BY spectrum_id, peptide = ?", [MINOR])
    assert found["peptide"].tolist() == [MAJOR, MINOR, MAJOR]
    assert found["purity"].tolist() == pytest.approx([0.75, 0.25, 1], abs=0.1)
    assert project.sql("SELECT arg_max(purity, spectrum_id) FROM precursors").iloc[0, 0] < 0.1


def test_a_coisolated_peptide_is_exported_beside_the_first(project, tmp_path):
    sheets = pd.read_excel(project.export("xlsx", tmp_path / "a.xlsx"), sheet_name=None)
    for table in (sheets["Co-isolated"], pd.read_csv(project.export("coisolated_table", tmp_path / "a.csv", run="a"))):
        assert [sorted(row) for row in table[["proforma", "first_proforma"]].values] == [sorted([MAJOR, MINOR])]
    assert sheets["Matches"]["is_coisolated"].sum() == 1 and sheets["Columns"]["meaning"].notna().all()


def test_every_export_of_matches_has_the_coisolated_peptide_at_its_own_precursor(project, tmp_path):
    accepted = project.sql("FROM match_table").precursor_mz.sort_values().tolist()
    items = etree.parse(project.export("mzid", tmp_path / "a.mzid")).findall(".//{*}SpectrumIdentificationItem")
    psms = mztab.MzTab(str(project.export("mztab", tmp_path / "a.mztab"))).spectrum_match_table
    with mgf.read(str(project.export("mgf", tmp_path / "a.mgf")), use_index=False) as spectra:
        in_mgf = [each["params"]["pepmass"][0] for each in spectra]
    in_mzid = [float(each.get("experimentalMassToCharge")) for each in items]
    for found in (in_mzid, psms.drop_duplicates("PSM_ID").exp_mass_to_charge, in_mgf):
        assert sorted(found) == pytest.approx(accepted)
    pin = pd.read_csv(project.export("pin", tmp_path / "a.pin"), sep="\t", usecols=["ScanNr", "is_coisolated"])
    assert pin.ScanNr.is_unique and pin.is_coisolated.any()


def test_a_coisolated_peptide_has_its_own_fragments_on_the_peaks_that_the_first_leaves(project):
    fragments = project.sql(
        """FROM match_fragments JOIN (SELECT match_id, peptide FROM match_table) USING (match_id)
           SEMI JOIN coisolated_table USING (spectrum_id)"""
    )
    first, further = (set(fragments.ion_id[fragments.peptide == each]) for each in (MAJOR, MINOR))
    assert min(len(first), len(further)) > 8 and not first & further


def test_a_proteins_links_open_the_peptides_that_their_rows_name(project):
    page = page_of(project, "/protein", id="pair")
    links = [dict(parse_qsl(html.unescape(each))) for each in re.findall(r'href="/spectrum\?([^"]+)"', page)]
    titles = [re.search("<title>(.*?)</title>", page_of(project, **each))[1] for each in links]
    assert sorted(re.search(r": (\w+)", each)[1] for each in titles) == sorted([MAJOR, MINOR])
