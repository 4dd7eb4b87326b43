"""Reporter ions among planted low peaks, and in real scans."""

import gzip

import numpy as np
import pytest
from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary
from pyteomics import mzml

import proteos
from proteos.chem.reporters import LABELS, reporter_mz
from proteos.engines.quantities.reporter_peaks import LowPeaks, heights, measure_window, tell_plex, without_coalesced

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


def recorded(amounts, fwhm=0.002, scatter=2e-4):
    """Peaks of reagents with the isotopes of a real lot, where those closer than `fwhm` fall into their mean.

    `amounts` gives each channel's mean, or its amount in each of 200 scans.
    """
    rng, rows = np.random.default_rng(4), []
    for scan in range(200):
        ions = []
        for channel, amount in amounts.items():
            mz, height = reporter_mz(channel), np.broadcast_to(amount, 200)[scan] * rng.lognormal(10, 0.15)
            n_heavy = int(channel[:3]) - 126 - ("N" in channel or channel == "131") - ("D" in channel)
            ions += [(mz, height), (mz + 1.003355, 0.011 * (8 - n_heavy) * height)]
            ions += [(mz - 1.003355, 0.008 * n_heavy * height)]
        mz, height = np.array(sorted(ion for ion in ions if ion[1] > 0)).T
        peak = np.cumsum(np.diff(mz, prepend=0) > np.broadcast_to(fwhm, 200)[scan]) - 1
        total = np.bincount(peak, height)
        centre = np.bincount(peak, mz * height) / total + rng.normal(0.001, scatter, len(total))
        rows += [(scan, *each) for each in zip(centre, total * rng.lognormal(0, 0.08, len(total)), strict=True)]
    scan, mz, height = np.array(rows).T
    return LowPeaks(np.arange(200), scan.astype(int), mz, height)


def told(peaks, label):
    window = measure_window(peaks, label, may_be_coarse=False)
    return window, tell_plex(peaks, label, window, ())


TMT, PRO = LABELS[:2]


@pytest.mark.parametrize(
    ("label", "kit", "fwhm"),
    [(TMT, TMT.plexes[1], 0.008), (PRO, PRO.plexes[0], 0.008), (PRO, PRO.plexes[2], 0.0032)],
    ids=["10-plex", "16-plex", "35-plex"],
)
@pytest.mark.parametrize("share", [0.5, 1, 2])
def test_channels_that_fell_into_one_peak_are_not_taken_as_resolved(label, kit, fwhm, share):
    amounts = {each: share if "N" in each else 1 for each in kit}
    window, _ = told(recorded(amounts, fwhm), label)
    assert window.is_merged and not window.tells_apart("127C", "127D" if len(kit) > 18 else "127N")
    window, found = told(recorded(amounts), label)
    assert not window.is_merged and window.tells_apart(*kit[3:5]) and found == dict.fromkeys(kit, False)


@pytest.mark.parametrize(("fwhm", "scatter"), [(0.002, 2e-4), (0.008, 2e-4), (0.002, 1e-3), (0.012, 2e-3)])
@pytest.mark.parametrize("loads", [(1, 1, 1, 1, 1, 1), (5, 1, 5, 1, 5, 1), (1, 5, 1, 5, 1, 5)])
def test_six_plex_has_six_channels_at_any_resolution(loads, fwhm, scatter):
    kit = TMT.plexes[0]
    window, found = told(recorded(dict(zip(kit, loads, strict=True)), fwhm, scatter), TMT)
    assert not window.is_merged and found == dict.fromkeys(kit, False)


@pytest.mark.parametrize(("label", "kit"), [KITS[2], KITS[4]])
def test_channel_at_a_tenth_of_its_neighbours_holds_a_sample_and_one_with_their_isotopes_does_not(label, kit):
    for faint in kit:
        _, found = told(recorded({each: 0.1 if each == faint else 1 for each in kit}), label)
        assert found == dict.fromkeys(kit, False), faint
        _, found = told(recorded({each: 1 for each in kit if each != faint}), label)
        assert [each for each in kit if found.get(each, True)] == [faint]


def test_side_lobes_are_no_deuterated_channels():
    kit = PRO.plexes[0]
    peaks = recorded(dict.fromkeys(kit, 1))
    lobes = LowPeaks(peaks.spectrum_id, peaks.scan, peaks.mz + 0.0035, 0.04 * peaks.intensity)
    both = LowPeaks(peaks.spectrum_id, *map(np.append, peaks[1:], lobes[1:]))
    assert told(both, PRO)[1] == dict.fromkeys(kit, False)


def test_scans_whose_reporters_coalesced_are_left_out():
    kit, has_coalesced = TMT.plexes[1], np.arange(200) % 10 == 0
    peaks = recorded(dict.fromkeys(kit, 1), np.where(has_coalesced, 0.008, 0.002))
    window, _ = told(peaks, TMT)
    assert window.is_resolved
    assert without_coalesced(peaks, kit, window).spectrum_id.tolist() == np.flatnonzero(~has_coalesced).tolist()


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
