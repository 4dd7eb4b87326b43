import numpy as np
import pytest

from fuzz.samples import arrays, mzml, mzml_spectrum, term
from proteos.etl.centroids import are_profile, centroid
from proteos.etl.readers import mzml as reader
from proteos.etl.spectrum import Reading
from proteos.etl.text import Source

TRUE_MZ = 900.0123 + np.arange(12) * 1.00335 / 15
HEIGHTS = 1000 * np.exp(-((np.arange(12) - 5) ** 2) / 12)


def profile(step=0.004, sigma=0.007):
    grid = np.arange(899.5, 901.5, step)
    intensity = (HEIGHTS * np.exp(-((grid[:, None] - TRUE_MZ) ** 2) / (2 * sigma**2))).sum(axis=1)
    return grid, np.where(intensity > 1, intensity, 0)


def is_evident_profile(mz, intensity):
    return are_profile(np.array([len(mz)]), mz, intensity, np.array([False]))[0]


@pytest.mark.parametrize("step", [0.001, 0.004, 0.007])
@pytest.mark.parametrize("keeps_zeros", [True, False])
def test_planted_peaks_are_found_to_a_tenth_of_a_ppm(step, keeps_zeros):
    mz, intensity = profile(step)
    kept = (intensity > 0) | keeps_zeros
    positions, heights = centroid(mz[kept], intensity[kept])
    np.testing.assert_allclose(positions, TRUE_MZ, rtol=1e-7)
    np.testing.assert_allclose(heights, HEIGHTS, rtol=1e-3)


def test_noise_on_a_finely_sampled_peak_does_not_split_it():
    mz, intensity = profile(step=0.0007)
    positions, _ = centroid(mz, intensity * np.random.default_rng(1).normal(1, 0.03, len(mz)))
    np.testing.assert_allclose(positions, TRUE_MZ, rtol=1.5e-6)


def test_barely_resolved_isotopes_stay_apart():
    positions, _ = centroid(*profile(sigma=0.023))
    assert np.abs(positions[:, None] - TRUE_MZ[3:8]).min(axis=0).max() < 0.006


def test_flat_top_is_one_peak_at_its_middle():
    positions, heights = centroid(100 + np.arange(6.0), np.array([0.0, 2, 9, 9, 2, 0]))
    assert positions == pytest.approx([102.5]) and heights[0] >= 9


def test_profile_is_centroided_and_told_though_the_file_is_silent(db, load):
    peaks = "".join(f"{mz:.4f} {intensity:.1f}\n" for mz, intensity in zip(*profile(), strict=True))
    loaded = load("a.mgf", f"BEGIN IONS\nPEPMASS=900\n{peaks}END IONS\n")
    assert db.value("SELECT list(mz) FROM peaks") == pytest.approx(TRUE_MZ, rel=1e-6)
    assert "centroided" in loaded.remarks[0]


def test_centroids_that_the_file_calls_profile_are_kept(db, load):
    mz = np.sort(np.random.default_rng(2).uniform(100, 1000, 200))
    load("a.mzML", mzml(mzml_spectrum(arrays(mz, mz), term(1000128))))
    assert db.value("SELECT list(mz) FROM peaks") == mz.tolist()


@pytest.mark.parametrize("n_envelopes", [1, 20])
def test_isotope_envelopes_are_not_taken_for_a_profile(n_envelopes):
    mz = np.concatenate([900 + 10 * each + np.arange(60) * 1.00335 / 50 for each in range(n_envelopes)])
    assert not is_evident_profile(mz, np.ones(len(mz)))


def test_real_profile_is_evident(data):
    (spectrum,) = reader.read(Reading(Source(data / "proteins/aqpz_hcd_profile.mzML.gz")))
    assert is_evident_profile(spectrum.mz, spectrum.intensity)
