import numpy as np
import pytest

from proteos.stats.chance import log_chance, log_chance_of_both
from proteos.stats.qvalues import CountedDecoys, q_values
from proteos.stats.rescoring import N_FOLDS, fit_rescoring


def simulated_run(rng, n=6000):
    is_true = rng.random(n) < 0.4
    features = rng.normal(0, 1, (n, 12))
    features[:, 0] += 2 * is_true
    return rng.normal(0, 3, n) + 7 * is_true, features, ~is_true & (rng.random(n) < 0.5), is_true


def test_rescoring_finds_more_at_an_honest_error_rate():
    scores, features, is_decoy, is_true = simulated_run(np.random.default_rng(1))
    rescored = scores + fit_rescoring(scores, features, is_decoy, np.arange(len(scores)) % N_FOLDS).correction(features)
    before, after = ((q_values(each, is_decoy, CountedDecoys()) <= 0.02) & ~is_decoy for each in (scores, rescored))
    assert after.sum() > 1.2 * before.sum()
    assert np.mean(~is_true[after]) < 0.03


def test_a_match_is_rescored_by_a_model_that_never_saw_its_fold():
    rng = np.random.default_rng(2)
    scores, features, is_decoy, _ = simulated_run(rng)
    folds = np.arange(len(scores)) % N_FOLDS
    features[:, 1] = (folds == 0) * np.where(is_decoy, -1.0, 1.0)  # gives the label away, in one fold alone
    features *= np.arange(12) == 1
    change = fit_rescoring(scores, features, is_decoy, folds).correction(features)
    assert np.ptp(change[folds == 0]) < 0.3  # a model that saw the fold would move them by several units


def test_rescoring_declines_with_too_few_matches():
    scores, features, is_decoy, _ = simulated_run(np.random.default_rng(3), n=50)
    assert fit_rescoring(scores, features, is_decoy, np.arange(50) % N_FOLDS) is None


@pytest.mark.parametrize(("surprise", "expected"), [(0.5, 0.05), (4.0, 0.7), (45.0, 30.0)])
def test_chance_of_a_protein_agrees_with_sampling(surprise, expected):
    rng = np.random.default_rng(4)
    sampled = np.mean(rng.gamma(rng.poisson(expected, 400_000)) >= surprise)
    assert np.exp(log_chance(surprise, expected)) == pytest.approx(sampled, rel=0.05)


def test_two_chances_combine_into_a_uniform_one():
    pairs = np.log(np.random.default_rng(5).random((20_000, 2)))
    assert np.mean([log_chance_of_both(*pair) < np.log(0.05) for pair in pairs]) == pytest.approx(0.05, abs=0.006)
