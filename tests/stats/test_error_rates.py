import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proteos.stats.chance import log_chance, log_chance_of_both
from proteos.stats.qvalues import q_values
from proteos.stats.rescoring import N_FOLDS, rescore


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=1, max_size=30))
def test_q_values_agree_with_trying_every_threshold(matches):
    def fdr(threshold):
        decoys = sum(is_decoy for score, is_decoy in matches if score >= threshold)
        targets = sum(not is_decoy for score, is_decoy in matches if score >= threshold)
        return min(decoys / targets, 1) if targets else 1

    expected = [min(fdr(other) for other, _ in matches if other <= score) for score, _ in matches]
    scores, is_decoy = map(np.array, zip(*matches, strict=True))
    assert q_values(scores.astype(float), is_decoy) == pytest.approx(expected)


def test_a_search_without_true_matches_rarely_accepts_any():
    dice = np.random.default_rng(0)
    accepting = 0
    for _ in range(300):
        is_decoy = dice.random(400) < 0.5
        accepting += (q_values(dice.gumbel(0, 2, 400), is_decoy, chance_score=0.0)[~is_decoy] <= 0.01).any()
    assert accepting <= 15  # decoys / targets alone would accept in half of them


def test_a_lone_weak_target_is_not_accepted_for_want_of_decoys():
    scores, is_decoy = np.array([-20.0]), np.array([False])
    assert q_values(scores, is_decoy, chance_score=5.0)[0] == 1
    assert q_values(scores + 40, is_decoy, chance_score=5.0)[0] < 1e-6


def simulated_run(dice, n=6000):
    is_true = dice.random(n) < 0.4
    features = dice.normal(0, 1, (n, 12))
    features[:, 0] += 2 * is_true
    return dice.normal(0, 3, n) + 7 * is_true, features, ~is_true & (dice.random(n) < 0.5), is_true


def test_rescoring_finds_more_at_an_honest_error_rate():
    scores, features, is_decoy, is_true = simulated_run(np.random.default_rng(1))
    rescored = rescore(scores, features, is_decoy, np.arange(len(scores)) % N_FOLDS)
    before, after = ((q_values(each, is_decoy) <= 0.02) & ~is_decoy for each in (scores, rescored))
    assert after.sum() > 1.2 * before.sum()
    assert np.mean(~is_true[after]) < 0.03


def test_a_match_is_rescored_by_a_model_that_never_saw_its_fold():
    dice = np.random.default_rng(2)
    scores, features, is_decoy, _ = simulated_run(dice)
    folds = np.arange(len(scores)) % N_FOLDS
    features[:, 1] = (folds == 0) * np.where(is_decoy, -1.0, 1.0)  # gives the label away, in one fold alone
    change = rescore(scores, features * (np.arange(12) == 1), is_decoy, folds) - scores
    assert np.ptp(change[folds == 0]) < 0.3  # a model that saw the fold would move them by several units


def test_rescoring_declines_with_too_few_matches():
    scores, features, is_decoy, _ = simulated_run(np.random.default_rng(3), n=50)
    assert rescore(scores, features, is_decoy, np.arange(50) % N_FOLDS) is None


@pytest.mark.parametrize(("surprise", "expected"), [(0.5, 0.05), (4.0, 0.7), (45.0, 30.0)])
def test_chance_of_a_protein_agrees_with_sampling(surprise, expected):
    dice = np.random.default_rng(4)
    sampled = np.mean(dice.gamma(dice.poisson(expected, 400_000)) >= surprise)
    assert np.exp(log_chance(surprise, expected)) == pytest.approx(sampled, rel=0.05)


def test_two_chances_combine_into_a_uniform_one():
    pairs = np.log(np.random.default_rng(5).random((20_000, 2)))
    assert np.mean([log_chance_of_both(*pair) < np.log(0.05) for pair in pairs]) == pytest.approx(0.05, abs=0.006)
