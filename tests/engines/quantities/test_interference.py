"""Co-isolation, on planted reporter ions."""

import numpy as np
import pytest
from pyteomics import mass

from proteos.engines.quantities import interference
from proteos.engines.quantities.notches import matched_share

SPIKE = np.array([10, 5, 2.5, 1, 2.5, 10])


@pytest.mark.parametrize("foreign_per_impurity", [0, 0.6, 1.3])
def test_a_spike_gets_its_ratio_back_and_unchanged_proteins_stay_as_they_were(foreign_per_impurity):
    rng, owners = np.random.default_rng(1), np.repeat(np.arange(200), 10)
    true = np.ones((200, 6))
    true[:6] = [np.roll(SPIKE, step) / SPIKE.mean() for step in range(6)]
    impurity = rng.uniform(0, 0.5, len(owners))
    foreign = foreign_per_impurity * impurity[:, None]
    reporters = rng.poisson(rng.lognormal(7, 0.7, (len(owners), 1)) * ((1 - foreign) * true[owners] + foreign))
    found = interference.estimate(reporters, impurity, owners, interference.average_mixture(reporters))
    sums = np.log2(interference.own_signal(reporters, found, owners))
    assert np.ptp(sums[:6], axis=1).mean() == pytest.approx(np.log2(10), abs=0.2)
    plain = np.log2(reporters.reshape(200, 10, 6).sum(axis=1))
    assert sums[6:].std(axis=1).mean() < 1.1 * plain[6:].std(axis=1).mean()


def test_spectra_with_a_stray_peak_hardly_move_the_mixture():
    rng, loadings = np.random.default_rng(2), np.array([1, 2, 1, 1, 3, 2]) / 10
    real = rng.poisson(rng.lognormal(8, 1, (800, 1)) * loadings)
    strays = np.outer(rng.lognormal(3.5, 0.5, 200), [0, 0, 0, 1, 0, 0])
    assert interference.average_mixture(np.vstack([real, strays])) == pytest.approx(loadings, rel=0.04)


def test_a_mixture_that_is_a_little_off_does_not_hide_the_compression():
    rng, owners = np.random.default_rng(3), np.repeat(np.arange(200), 20)
    true = np.ones((200, 6))
    true[:3] = SPIKE / SPIKE.mean()
    impurity = rng.uniform(0, 0.5, len(owners))
    reporters = rng.poisson(3000 * ((1 - impurity[:, None]) * true[owners] + impurity[:, None]))
    mixture = np.array([1.05, 1, 0.95, 1, 1.05, 0.95]) / 6
    found = interference.estimate(reporters, impurity, owners, mixture)
    assert found.share == pytest.approx(impurity, abs=0.05)


def test_notches_are_matched_to_the_peptides_ions():
    y4, y5 = mass.fast_mass("IDEK", "y", 1), mass.fast_mass("TIDEK", "y", 2)
    b2 = mass.fast_mass("PE", "b", 1) + 229.163
    assert matched_share("[TMT6plex]-PEPTIDEK", 3, [y4 + 0.2, y5, b2, 777.7]) == 0.75
    assert matched_share("[TMT6plex]-PEPTIDEK", 2, [y4, y5]) == 0.5
