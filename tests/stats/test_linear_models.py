"""The tests between conditions, beside least squares by hand, scipy's tests and shuffles."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from proteos.stats import linear_models
from proteos.stats.presence import presence_p_values

CONDITIONS, BLOCKS = np.tile(np.arange(3), 4), np.repeat(np.arange(4), 3)


def test_f_compares_the_fits_with_and_without_conditions():
    rng = np.random.default_rng(1)
    levels = rng.normal(size=(8, 12)) + BLOCKS + CONDITIONS / 2
    levels[np.arange(8), np.arange(8)] = levels[0, CONDITIONS == 2] = np.nan
    _, found = linear_models.f_test(linear_models.fit(levels, CONDITIONS, BLOCKS))
    for row, p_value in zip(levels, found, strict=True):
        seen = ~np.isnan(row)
        residuals, ranks = [], []
        for design in (np.eye(4)[BLOCKS], np.hstack([np.eye(4)[BLOCKS], np.eye(3)[CONDITIONS]])):
            effects, _, rank, _ = np.linalg.lstsq(design[seen], row[seen])
            residuals.append(np.sum((row[seen] - design[seen] @ effects) ** 2))
            ranks.append(rank)
        between, within = ranks[1] - ranks[0], seen.sum() - ranks[1]
        f = (residuals[0] - residuals[1]) / between / (residuals[1] / within)
        assert p_value == pytest.approx(stats.f.sf(f, between, within))


def test_conditions_that_share_no_block_have_no_fold_change():
    levels = np.array([[1.0, 1.1, np.nan, np.nan, np.nan, np.nan, 5.0, 5.2]])
    fits = linear_models.fit(levels, np.tile([0, 0, 1, 1], 2), np.repeat([0, 1], 4))
    assert np.isnan(linear_models.t_test(fits, 0, 1)).all()


def test_p_values_are_uniform_where_nothing_changes():
    rng = np.random.default_rng(2)
    size = rng.normal(size=4000)
    levels = rng.normal(size=(4000, 12)) * (np.exp(size / 2) / np.sqrt(rng.chisquare(6, 4000)))[:, None] + BLOCKS
    levels[rng.random(levels.shape) < 0.15] = np.nan
    fits = linear_models.moderated(linear_models.fit(levels, CONDITIONS, BLOCKS), [size])
    for p_values in (linear_models.f_test(fits)[1], linear_models.t_test(fits, 0, 2).p_value):
        assert stats.kstest(p_values[~np.isnan(p_values)], "uniform").pvalue > 0.01


def test_presence_is_fishers_test_in_one_block_and_the_sign_test_in_pairs():
    is_seen = np.array(list(product([False, True], repeat=8)))[::5]
    is_inside = np.arange(8) < 3
    tables = [[[each.sum(), (~each).sum()] for each in (row[:3], row[3:])] for row in is_seen]
    fishers = [stats.fisher_exact(table).pvalue for table in tables]
    assert presence_p_values(is_seen, is_inside, np.zeros(8, int))[0] == pytest.approx(fishers)
    gains, losses = (is_seen[:, :4] > is_seen[:, 4:]).sum(axis=1), (is_seen[:, :4] < is_seen[:, 4:]).sum(axis=1)
    signs = np.minimum(2 * stats.binom.cdf(np.minimum(gains, losses), gains + losses, 0.5), 1)
    assert presence_p_values(is_seen, np.arange(8) < 4, np.arange(8) % 4) == (
        pytest.approx(signs),
        pytest.approx(np.minimum(2 * 0.5 ** (gains + losses), 1)),
    )
