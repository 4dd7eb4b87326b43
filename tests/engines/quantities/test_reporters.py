"""Reporter ions among planted low peaks, and in real scans."""

import gzip

import numpy as np
import pytest
from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary
from pyteomics import mzml

import proteos
from proteos.chem.reporters import LABELS, reporter_mz
from proteos.engines.quantities.reporter_peaks import LowPeaks, heights, measure_window, tell_plex

KITS = [(label, kit) for label in LABELS for kit in label.plexes]


def planted(channels, offset=0.0, scatter=2e-4):
    dice = np.random.default_rng(3)
    amounts = dice.lognormal(10, 0.3, (50, len(channels)))
    mz = np.array([reporter_mz(each) for each in channels]) + dice.normal(offset, scatter, amounts.shape)
    return LowPeaks(np.arange(50), np.repeat(np.arange(50), len(channels)), mz.ravel(), amounts.ravel()), amounts


@pytest.mark.parametrize(("label", "kit"), KITS, ids=[f"{label.name}-{len(kit)}" for label, kit in KITS])
def test_every_kit_is_told_and_read_though_the_masses_are_off(label, kit):
    peaks, amounts = planted(kit, offset=0.002)
    window = measure_window(peaks, label, may_be_coarse=True)
    assert tell_plex(peaks, label, window, ()) == dict.fromkeys(kit, False)
    assert np.array_equal(heights(peaks, kit, window), amounts)


def test_an_ion_trap_reads_one_channel_of_each_mass():
    label, kit = KITS[0]
    peaks, amounts = planted(kit, offset=0.05, scatter=0.05)
    window = measure_window(peaks, label, may_be_coarse=True)
    assert not window.is_resolved and tuple(tell_plex(peaks, label, window, ())) == kit
    assert np.array_equal(heights(peaks, kit, window), amounts)


def test_a_channel_without_a_sample_is_empty():
    label, kit = KITS[1]
    peaks, _ = planted([each for each in kit if each != "129N"])
    found = tell_plex(peaks, label, measure_window(peaks, label, may_be_coarse=False), ())
    assert [channel for channel, is_empty in found.items() if is_empty] == ["129N"]


def test_real_sps_reporters_are_those_of_the_ms3_scan(data, tmp_path):
    run, project = data / "experiments" / "tmt10_sps.mzML.gz", proteos.open(tmp_path / "sps.duckdb")
    (tmp_path / "one.fasta").write_text(">one\nMKELVISLIVESKPEPTIDER\n")
    project.identify(run, fasta=tmp_path / "one.fasta", fixed_mod=["TMT6plex@K,N-term"], mode="closed", calibrate=False)
    found = project.sql(
        "SELECT title, intensity FROM reporter_intensities JOIN spectra USING (spectrum_id) WHERE channel = '127C'"
    )
    expected, vocabulary = {}, ControlledVocabulary.from_obo(controlled_vocabulary._use_vendored_psims_obo())
    with gzip.open(run) as file:
        for scan in mzml.MzML(file, use_index=False, cv=vocabulary):
            near = scan["intensity array"][abs(scan["m/z array"] - 127.131081) < 0.003]
            if scan["ms level"] == 3 and len(near):
                expected[scan["precursorList"]["precursor"][0]["spectrumRef"]] = near.max()
    assert len(expected) > 50 and dict(found.values) == pytest.approx(expected)
