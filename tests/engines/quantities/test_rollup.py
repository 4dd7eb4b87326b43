"""MaxLFQ and normalisation, on tables alone."""

from itertools import combinations

import numpy as np
import pytest

from proteos.engines.quantities import maxlfq, normalisation
from proteos.engines.workers import Resources, start_workers


def profiles(levels, owners):
    with start_workers(Resources(threads=2)) as workers:
        return maxlfq.profiles(workers, levels, owners, owners.max() + 1)


def test_a_profile_is_the_least_squares_fit_of_the_median_ratios():
    dice = np.random.default_rng(1)
    owners = np.repeat(np.arange(20), dice.integers(1, 7, 20))
    levels = dice.normal(20, 2, (len(owners), 5))
    levels[(dice.random(levels.shape) < 0.3) & (np.diff(owners, prepend=-1) == 0)[:, None]] = np.nan
    for owner, found in enumerate(profiles(levels, owners)):
        own, pairs = levels[owners == owner], list(combinations(range(5), 2))
        design = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in pairs])
        fitted = np.linalg.lstsq(design, [np.nanmedian(own[:, a] - own[:, b]) for a, b in pairs])[0]
        assert 2**found == pytest.approx(2**fitted * np.nansum(2**own) / (2**fitted).sum())


def test_a_sample_that_shares_no_precursor_with_the_others_stays_missing():
    levels = np.array([[10, 11, np.nan, np.nan], [np.nan, np.nan, 20, np.nan]])
    assert profiles(levels, np.zeros(2, int))[0] == pytest.approx([10, 11, np.nan, np.nan], nan_ok=True)


def test_loadings_ignore_a_third_of_the_proteins_that_rise_together():
    dice, planted = np.random.default_rng(2), np.array([-1.0, 0.2, 0.3, 0.5])
    table = dice.normal(20, 3, (600, 1)) + planted + dice.normal(0, 0.1, (600, 4))
    table[:200, 2:] += 2
    table[table < 16] = np.nan
    assert normalisation.loadings(table) == pytest.approx(planted, abs=0.03)
