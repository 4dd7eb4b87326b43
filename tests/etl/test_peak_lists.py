"""MGF, msalign, PKL, DTA and plain lists."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzz.samples import INTENSITY, MZ, PEAKS, SAMPLES
from proteos.chem.masses import PROTON
from proteos.etl.readers import mgf, scanner
from proteos.etl.spectrum import Reading
from proteos.etl.text import Source


def block(fields="PEPMASS=500.25", peaks=PEAKS):
    return f"BEGIN IONS\n{fields}\n{peaks}END IONS\n"


@given(
    st.lists(st.tuples(*[st.floats(1e-9, 1e25)] * 2), min_size=1, max_size=20),
    st.sampled_from(["{!r}", "{:.4f}", "{:.25f}", "{:e}", "{:+.3E}", "{:.0f}"]),
    st.sampled_from([(" ", "."), ("\t", ","), (";", ","), (", ", "."), ("\xa0", ".")]),
)
def test_scanner_reads_numbers_as_python_does(tmp_path_factory, pairs, style, marks):
    words = [[style.format(value) for value in pair] for pair in pairs]
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    path.write_text(
        "\n".join(marks[0].join(word.replace(".", marks[1]) for word in row) for row in words) + "\n", "utf-8"
    )
    (chunk,) = scanner.scan(Source(path))
    np.testing.assert_allclose(chunk.columns[:2].T, np.array(words, float), rtol=1e-15)


@pytest.mark.parametrize("name", ["peptides/qtof_hela.mgf.gz", "compounds/adducts.mgf.gz"])
def test_mgf_agrees_with_pyteomics(data, name):
    from pyteomics import mgf as oracle

    with gzip.open(data / name, "rt") as file:
        for ours, theirs in zip(mgf.read(Reading(Source(data / name))), oracle.MGF(file), strict=True):
            stated = theirs["params"]
            assert (ours.title, ours.precursor_mz) == (stated["title"], stated["pepmass"][0])
            assert (list(ours.charges), ours.rt_seconds) == (stated["charge"], stated.get("rtinseconds"))
            assert np.array_equal([ours.mz, ours.intensity], [theirs["m/z array"], theirs["intensity array"]])


@pytest.mark.parametrize(
    ("fields", "column", "value"),
    [
        ("PEPMASS=500,25 1000,5", "precursor_mz", 500.25),
        ("pepmass = 500.25,1000", "precursor_mz", 500.25),
        ("PEPMASS=", "precursor_mz", None),
        ("CHARGE=+3", "charge", 3),
        ("CHARGE=2-", "charge", -2),
        ("CHARGE=1\nIONMODE=Negative", "charge", -1),
        ("CHARGE=2+\nPEPMASS=500.25 10 3+", "charge", 3),
        ("CHARGE=1+, 2+ and 3+", "(charge, possible_charges)", (None, [1, 2, 3])),
        ("CHARGE=0", "(charge, possible_charges)", (None, None)),
        ("SCANS=12-15", "scan", 12),
        ("SCANS=F1:2478", "scan", 2478),
        ("TITLE=run.81.81.2 File:x", "scan", 81),
        ("RTINSECONDS[0]=10,5-12", "rt_seconds", 10.5),
        ("RTINMINUTES=1.5", "rt_seconds", 90),
        ("ACTIVATION=ethcd", "activation", "EThcD"),
        ("TITLE=a'; DROP TABLE peaks; --=x", "title", "a'; DROP TABLE peaks; --=x"),
    ],
)
def test_mgf_field_is_understood(db, load, fields, column, value):
    load("a.mgf", block(fields))
    assert db.value(f"SELECT {column} FROM spectra") == value


def test_peaks_are_sorted_and_impossible_ones_counted(db, load):
    loaded = load("a.mgf", block(peaks="300 3 b2\n-5 1\n100 1 2+\n200 -2\n250 1e999\n") + block(peaks="50 0\n"))
    assert db.rows("FROM peaks") == [(1, 100, 1), (1, 300, 3), (2, 50, 0)]
    assert db.rows("SELECT n_peaks FROM spectra") == [(2,), (1,)]
    assert loaded.remarks == ["Peaks skipped because their mass or intensity is impossible: 3."]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mgf", block(peaks="100.5 1,200\n"), 'line 3: the peak "100.5 1,200" mixes commas and points'),
        ("a.mgf", block(peaks="100.5\n"), 'line 3: the peak "100.5" has no intensity'),
        ("a.mgf", block() + "BEGIN IONS\n100.5", "line 7: the file ends before"),
        ("a.mgf", "BEGIN IONS\n" + block(), "line 2: a spectrum begins, but the one from line 1"),
        ("a.mgf", block() + PEAKS, "line 7: a peak stands outside"),
        ("a.mgf", block("CHARGE=two"), 'CHARGE, "two", cannot be read'),
        ("a.pkl", f"500.25 1 2\n{PEAKS}\n600.5 900\n{PEAKS}", "line 6: a spectrum starts here, but not with"),
        ("a.dta", f"999.5 2\n{PEAKS}\n600.5 900.5\n{PEAKS}", "900.5 is not a charge"),
        ("a.txt", PEAKS, "Give --masses"),
        ("a.csv", "mass,intensity\n", "holds no fragment spectra."),
        ("a.csv", 'mass,intensity\n1200.6,"1,500"\n', "line 2: the row mixes commas and points"),
    ],
)
def test_fault_is_named_with_its_line(refusal, name, content, cause):
    assert cause in refusal(name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("joined.pkl", f"500.25 1 2\n{PEAKS}600.5 1 3\n{PEAKS}"),
        ("stray.pkl", f"500.25 1 2\n\n{PEAKS}\n600.5 1 3\n" + PEAKS.replace("\n", "\n\n", 1)),
        ("charged.pkl", f"500.25 1 2\n{PEAKS}\n600.5 1 3\n{PEAKS}".replace(".0\n", ".0 1\n").replace(".5\n", ".5 1\n")),
        ("pkl.txt", SAMPLES["a.pkl"].replace(".", ",")),
        ("dta.txt", f"{1000.5 - PROTON} 2\n{PEAKS}\n{1801.5 - 2 * PROTON} 3\n{PEAKS}"),
    ],
)
def test_precursor_lines_are_told_from_peaks(db, load, name, content):
    load(name, content)
    assert db.rows("SELECT round(precursor_mz, 6), charge FROM spectra") == [(500.25, 2), (600.5, 3)]
    assert db.rows("SELECT mz, intensity FROM peaks") == 2 * list(zip(MZ, INTENSITY, strict=True))


def test_msalign_goes_straight_into_ions(db, load):
    load("a.msalign", SAMPLES["a.msalign"].replace("1200.6", "2400.2").replace("END", "800.5 1 0\nEND"))
    assert db.rows("SELECT mass, charge FROM ions") == [(800.5, None), (2400.2, 2), (2400.2, 3)]
    assert db.value("SELECT precursor_mz FROM spectra") == pytest.approx(800.05 + PROTON)
    assert db.rows("SELECT content, (SELECT count(*) FROM peaks) FROM runs") == [("masses", 0)]


@pytest.mark.parametrize(
    ("content", "masses", "shift"),
    [
        ("2400.2\n1200.6\n", "neutral", 0),
        ("\v\nMy masses\n1200,6 50\n2400,2 7\n", "mh", PROTON),
        ("1200.6,50,2\n2400.2,7,3\n", "neutral", 0),
        ("Xtract\nNo.,Monoisotopic Mass,m/z\n1,1200.6,601.3\n2,2400.2,801.1\n", None, 0),
        ("[M+H]+\tHeight\n1200.6\t50\n2400.2\tNA\n", None, PROTON),
    ],
)
def test_list_gives_neutral_masses(db, load, content, masses, shift):
    load("a.txt", content, masses=masses)
    assert db.value("SELECT list(mass) FROM ions") == pytest.approx([1200.6 - shift, 2400.2 - shift])


def test_row_without_a_mass_is_counted_and_makes_no_spectrum(load):
    loaded = load("a.csv", "mass,intensity,scan\n,(counts),\n1200.6,50,1\nNA,7,2\n", masses="neutral")
    assert (loaded.n_loaded, loaded.remarks) == (1, ["Rows skipped because they have no mass: 2."])
