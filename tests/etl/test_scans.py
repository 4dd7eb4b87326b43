"""What a scan is: its level, polarity, window, mobility and activation."""

import gzip

import numpy as np
import pytest

from fuzz.samples import INTENSITY, MZ, SAMPLES, arrays, binary, mzml, mzml_precursor, mzml_scan, mzml_spectrum, term
from proteos.etl import peaks
from proteos.etl.batches import peak_batches
from proteos.etl.load import load_file
from proteos.etl.readers import psi_ms
from proteos.etl.scan_batches import ms1_series, scan_peaks
from proteos.etl.settings import IngestSettings
from proteos.schema.removal import remove
from proteos.schema.runs import all_runs


@pytest.mark.parametrize("name", ["levels.mzML", "levels.mzXML"])
def test_each_level_goes_to_its_own_table(db, load, name):
    loaded = load(name, SAMPLES[name])
    assert db.rows("SELECT scan, charge, polarity, ion_mobility, ion_mobility_unit FROM spectra") == [
        (2, 2, "positive", -45, "V"),
        (3, None, "negative", None, None),
    ]
    assert db.rows("SELECT isolation_low, isolation_high FROM spectra WHERE scan = 2") == [(499.25, 501.25)]
    assert db.rows("SELECT scan, rt_seconds, compensation_voltage, low_mz, high_mz FROM ms1_scans") == [
        (1, 60, -45, 100, 1500)
    ]
    assert db.rows("SELECT spectra.scan, notches FROM ms3_scans JOIN spectra USING (spectrum_id)") == [
        (2, [262.14, 375.22])
    ]
    for level in (1, 3):
        np.testing.assert_allclose(db.rows(f"SELECT mz, intensity FROM ms{level}_peaks"), np.c_[MZ, INTENSITY], 1e-7)
    assert next(peak_batches(db, all_runs(db)[0], 9)).precursors.charge.tolist() == [2, -1]
    remove(db, [loaded.file_id], [])
    assert not any(db.value(f"SELECT count(*) FROM ms{n}_{part}") for n in (1, 3) for part in ("scans", "peaks"))


def test_frames_are_summed_over_mobility(db, load):
    load("frames.mzML", SAMPLES["frames.mzML"])
    assert db.rows("SELECT rt_seconds, n_peaks FROM ms1_scans") == [(60, 4), (61, 3)]
    assert db.rows("SELECT mz, intensity FROM ms1_peaks LIMIT 1") == [(pytest.approx(147.1129, abs=2e-5), 240)]
    assert db.rows("SELECT scan, ion_mobility, ion_mobility_unit FROM spectra") == [(None, 0.9, "Vs/cm2")]


def test_real_ms1_and_ms3_scans_agree_with_pyteomics(db, data, monkeypatch):
    from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary
    from pyteomics import mzml as oracle

    monkeypatch.setattr(peaks, "PEAKS_A_BATCH", 10_000)
    path = data / "experiments/tmt10_sps.mzML.gz"
    load_file(db, path, IngestSettings())
    vocabulary = ControlledVocabulary.from_obo(controlled_vocabulary._use_vendored_psims_obo())
    with gzip.open(path) as file:
        scans = list(oracle.MzML(file, use_index=False, cv=vocabulary))
    offsets, mz, _ = scan_peaks(db, ms1_series(db, all_runs(db)[0])[0].scan_id)
    for ours, theirs in zip(
        np.split(mz, offsets[1:-1]), (each for each in scans if each["ms level"] == 1), strict=True
    ):
        np.testing.assert_allclose(ours, theirs["m/z array"][theirs["intensity array"] > 0], 1e-7)
    parents = [each["precursorList"]["precursor"][0]["spectrumRef"] for each in scans if each["ms level"] == 3]
    found = db.rows("SELECT spectra.title FROM ms3_scans JOIN spectra USING (spectrum_id) ORDER BY scan_id")
    assert [title for (title,) in found] == parents


@pytest.mark.parametrize(("centres", "is_dia"), [([412.5, 437.5, 462.5], True), ([412.5, 520.3, 781.9], False)])
def test_windows_side_by_side_are_dia_and_a_list_of_targets_is_not(db, load, centres, is_dia):
    scans = (
        mzml_scan(f"scan={n}", 2, n, precursors=mzml_precursor(mz, half_width=12.5)) for n, mz in enumerate(centres * 3)
    )
    loaded = load("a.mzML", mzml("".join(scans)))
    assert any("DIA" in each for each in loaded.remarks) == is_dia
    assert np.isnan(next(peak_batches(db, all_runs(db)[0], 9)).precursors.mz).all() == is_dia


@pytest.mark.parametrize(("accession", "activation"), [(1003294, "EAD"), (1003246, "UVPD"), (1002481, "HCD")])
def test_activations_follow_the_vocabulary(db, load, accession, activation):
    load("a.mzML", mzml(mzml_spectrum(activation=term(accession))))
    assert db.value("SELECT activation FROM spectra") == activation


def test_unknown_activation_is_named_in_a_warning(db, load):
    loaded = load("a.mzML", mzml(mzml_spectrum(activation=term(1999999, name="sonic dissociation"))))
    assert db.value("SELECT activation FROM spectra") is None
    assert "sonic dissociation" in loaded.remarks[0]


@pytest.mark.parametrize("accession", [1003089, 1999999])
def test_encoding_that_is_not_understood_is_refused(refusal, accession):
    body = arrays() + binary(1000514, np.array(MZ).tobytes(), 1000523, accession)
    assert "is not supported" in refusal("a.mzML", mzml(mzml_spectrum(body)))


def test_file_of_survey_scans_alone_is_refused_and_leaves_none(db, refusal):
    assert "only MS1" in refusal("a.mzML", mzml(mzml_scan("scan=1", 1, 60)))
    assert not db.value("SELECT count(*) FROM ms1_peaks")


def test_table_of_terms_is_what_its_command_writes():
    shipped, generated = psi_ms._TABLE.read_text(encoding="utf-8"), psi_ms.generated_table()
    if shipped.splitlines()[0] != generated.splitlines()[0]:
        pytest.skip("psims holds another version of the vocabulary")
    assert shipped == generated


def test_gaps_between_scan_windows_are_read_from_the_filter_line(db, load):
    lines = ("SIM msx ms [500.00-520.00, 400.00-420.50, 420.00-440.00]", "Full ms [300.0000-1600.0000]")
    scans = [mzml_scan(f"scan={n}", 1, n, scan=term(1000512, f"FTMS + p NSI {line}")) for n, line in enumerate(lines)]
    load("a.mzML", mzml("".join(scans) + mzml_scan("scan=3", 2, 3, precursors=mzml_precursor(410, 2))))
    found = db.rows("SELECT low_mz, high_mz, scan_windows FROM ms1_scans")
    assert found == [(400, 520, [[400, 440], [500, 520]]), (300, 1600, None)]
