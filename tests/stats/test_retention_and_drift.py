import numpy as np
import pytest

from proteos.stats.drift import fit_drift, hats
from proteos.stats.retention import peptide_features, predict_held_out, retention_odds


def test_retention_is_predicted_where_it_follows_the_residues_and_only_there():
    rng, letters = np.random.default_rng(3), np.array(list("ACDEFGHKLMNPQRSTVWY"))
    weights = dict(zip(letters, rng.normal(size=len(letters)), strict=True))
    peptides = ["".join(rng.choice(letters, rng.integers(7, 20))) for _ in range(600)]
    times = np.argsort(np.argsort([sum(map(weights.get, each)) + rng.normal(0, 0.3) for each in peptides])) / 600
    features, everyone, folds = peptide_features(peptides, np.zeros(600)), np.ones(600, bool), np.arange(600) % 3
    predicted, shuffled = predict_held_out(features, times, everyone, folds), rng.permutation(times)
    assert retention_odds(times, predicted, everyone).mean() > 0.8
    assert abs(np.corrcoef(predict_held_out(features, shuffled, everyone, folds), shuffled)[0, 1]) < 0.15


def test_drift_is_fitted_only_where_there_is_some():
    rng, knots = np.random.default_rng(4), np.linspace(0, 1, 6)
    along, noise = rng.random(400), rng.normal(0, 1, 400)
    assert not fit_drift(hats(along, knots), noise).any()
    assert fit_drift(hats(along, knots), noise + 8 * (along - 0.5)) == pytest.approx(8 * (knots - 0.5), abs=0.7)
