"""What a file states of a scan's level, its window and its peaks' charges is what the database holds."""

import numpy as np
import pytest
from pyteomics import mass

import proteos
from fuzz.samples import arrays, binary, mzml, mzml_precursor, mzml_scan, term

PEAKS = "100.5 10\n200.5 20\n"
FILTER_LINE = term(1000512, "ITMS + c NSI d Full ms4 500.25@cid35.00")
FRAGMENTS = {"PEPTIDEK": 2, "TIDEK": 1, "SAMPLEPEPTIDEK": 3}  # y ions, and the charges at which they are seen


def block(*fields):
    return "\n".join(["BEGIN IONS", *fields, f"{PEAKS}END IONS\n"])


def record(*fields):
    return "\n".join(["Name: x", *fields, "PrecursorMZ: 500.25", f"Num Peaks: 2\n{PEAKS}\n"])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.msalign", "".join(block(f"LEVEL={level}", "PRECURSOR_MASS=1000") for level in (3, 2, 4))),
        ("a.mgf", "".join(block(level, "PEPMASS=500") for level in ("LEVEL=3", "MSLEVEL=2", "MSLEVEL=MS10"))),
        ("a.mgf", "MSLEVEL=3\n" + block("PEPMASS=500") * 2 + block("MSLEVEL=2", "PEPMASS=500")),
        ("a.msp", record("Spectrum_type: Centroid", "MSLEVEL: MS3") + record() + record("Spectrum_type: MS3")),
        ("a.tsv", "ScanNum\tMSLevel\tMonoisotopicMass\n1\t3\t900.5\n1\t3\t950.5\n2\t2\t800.5\n3\t3\t700.5\n"),
        (
            "a.mzML",
            mzml(mzml_scan("a", 2, 1) + 2 * mzml_scan("b", "", 1, scan=FILTER_LINE, precursors=mzml_precursor(500))),
        ),
    ],
    ids=["msalign", "mgf", "mgf default", "msp", "list", "filter line"],
)
def test_a_later_level_is_never_taken_for_ms2(load, name, content):
    loaded = load(name, content)
    assert loaded.n_loaded == 1
    assert "MS3 and later spectra skipped: 2." in loaded.remarks


@pytest.mark.parametrize(
    ("below", "above", "window"),
    [(-0.25, 0.75, (600.25, 600.75)), (0.75, -0.25, (599.25, 599.75)), (-1, 1, (599, 601))],
)
def test_an_isolation_offset_keeps_its_sign_where_that_leaves_a_window(db, load, below, above, window):
    precursor = mzml_precursor(600).replace(term(1000828, 1.0), term(1000828, below))
    load("a.mzML", mzml(mzml_scan("a", 2, 1, precursors=precursor.replace(term(1000829, 1.0), term(1000829, above)))))
    assert db.rows("SELECT isolation_low, isolation_high FROM spectra") == [window]


def with_charges(mz, charges):
    body = arrays(mz, np.arange(len(mz), 0, -1)) + binary(1000516, np.array(charges, "<i4").tobytes(), 1000519)
    return mzml(mzml_scan("scan=1", 2, 1, body, precursors=mzml_precursor(600.3, 3)))


def test_deisotoped_peaks_become_ions_at_their_stated_charges(write, tmp_path):
    mz = [mass.fast_mass(each, "y", charge) for each, charge in FRAGMENTS.items()]
    project = proteos.open(tmp_path / "a.duckdb")
    project.ingest(write("a.mzML", with_charges(mz, list(FRAGMENTS.values()))))
    project.deconvolve()
    expected = sorted((mass.fast_mass(each), charge) for each, charge in FRAGMENTS.items())
    np.testing.assert_allclose(project.sql("SELECT mass, charge FROM ions").values.astype(float), expected, atol=1e-5)
    assert project.sql("SELECT mz FROM peaks").mz.tolist() == sorted(mz)


@pytest.mark.parametrize(
    ("mz", "remark"), [([464.735, 465.237, 465.738], "not deisotoped"), ([928.46, 1200.6, 1556.8], "outweigh")]
)
def test_charges_give_no_masses_for_isotope_peaks_or_peaks_that_are_decharged(db, load, mz, remark):
    (told,) = load("a.mzML", with_charges(mz, [2, 2, 2])).remarks
    assert remark in told
    assert not db.value("SELECT count(*) FROM all_ions")
