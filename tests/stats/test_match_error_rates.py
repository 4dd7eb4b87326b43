"""Error rates against simulated matches whose truth is known."""

import numpy as np
import pytest

from proteos.stats.drift import fit_drift, hats
from proteos.stats.error_rates import class_q_values, posterior_errors
from proteos.stats.retention import peptide_features, predict_held_out, retention_odds


def simulated(dice, n_true, n_false, scale=2.0):
    """A false match is the best of many by chance, and a target or a decoy alike."""
    scores = np.concatenate((dice.gamma(3.0, 9.0, n_true), dice.gumbel(0.0, scale, n_false)))
    is_false = np.arange(len(scores)) >= n_true
    return scores, is_false & (dice.random(len(scores)) < 0.5), is_false


@pytest.mark.parametrize("scale", [1.2, 3.0])
@pytest.mark.parametrize(("n_true", "n_runs"), [(20, 2000), (150, 1000), (1000, 150), (10_000, 15)])
def test_at_most_a_hundredth_is_false_at_a_stated_hundredth(n_true, n_runs, scale):
    dice, counts = np.random.default_rng(n_true), np.zeros(2)
    for _ in range(n_runs):
        scores, is_decoy, is_false = simulated(dice, n_true, 3 * n_true, scale)
        accepted = (class_q_values(scores, is_decoy, np.zeros(len(scores), int)) <= 0.01) & ~is_decoy
        counts += (accepted & is_false).sum(), accepted.sum()
    assert counts[0] / counts[1] <= 0.011
    assert counts[1] > 0.6 * n_true * n_runs


def test_no_q_value_is_smaller_than_the_run_can_support():
    scores, is_decoy, _ = simulated(np.random.default_rng(0), 200, 400)
    q_values = class_q_values(scores * 1.0 + 500 * (scores > 40), is_decoy, np.zeros(600, int))
    assert 0.01 / 210 < q_values.min() < 0.001


def test_a_blank_run_does_not_hide_behind_a_rich_one():
    dice, false = np.random.default_rng(1), 0
    for _ in range(20):
        rich, blank = simulated(dice, 2000, 500), simulated(dice, 0, 2500)
        scores, is_decoy, _ = map(np.concatenate, zip(rich, blank, strict=True))
        runs = np.repeat([0, 1], 2500)
        false += np.sum((class_q_values(scores, is_decoy, runs * 0, runs) <= 0.01) & ~is_decoy & (runs == 1))
    assert false <= 2


def test_posterior_errors_say_how_many_are_wrong():
    scores, is_decoy, is_false = simulated(np.random.default_rng(2), 200_000, 400_000)
    errors = posterior_errors(scores, is_decoy, np.zeros(len(scores), int))[~is_decoy]
    for low, high in ((0.0, 0.02), (0.02, 0.2), (0.2, 0.8)):
        within = (low <= errors) & (errors < high)
        assert is_false[~is_decoy][within].mean() == pytest.approx(errors[within].mean(), rel=0.15, abs=0.001)


def test_retention_is_predicted_where_it_follows_the_residues_and_only_there():
    dice, letters = np.random.default_rng(3), np.array(list("ACDEFGHKLMNPQRSTVWY"))
    weights = dict(zip(letters, dice.normal(size=len(letters)), strict=True))
    peptides = ["".join(dice.choice(letters, dice.integers(7, 20))) for _ in range(600)]
    times = np.argsort(np.argsort([sum(map(weights.get, each)) + dice.normal(0, 0.3) for each in peptides])) / 600
    features, everyone, folds = peptide_features(peptides, np.zeros(600)), np.ones(600, bool), np.arange(600) % 3
    predicted, shuffled = predict_held_out(features, times, everyone, folds), dice.permutation(times)
    assert retention_odds(times, predicted, everyone).mean() > 0.8
    assert abs(np.corrcoef(predict_held_out(features, shuffled, everyone, folds), shuffled)[0, 1]) < 0.15


def test_drift_is_fitted_only_where_there_is_some():
    dice, knots = np.random.default_rng(4), np.linspace(0, 1, 6)
    along, noise = dice.random(400), dice.normal(0, 1, 400)
    assert not fit_drift(hats(along, knots), noise).any()
    assert fit_drift(hats(along, knots), noise + 8 * (along - 0.5)) == pytest.approx(8 * (knots - 0.5), abs=0.7)
