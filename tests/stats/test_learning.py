import numpy as np
import pytest
from scipy.optimize import minimize

from proteos import ProteosError
from proteos.stats.criteria import blended, from_counts, log_odds_in
from proteos.stats.regression import additive, logistic

LABELS = ("low", "middle", "high")


def test_the_additive_fit_is_least_squares_with_the_prior_as_further_rows():
    rng = np.random.default_rng(0)
    bins, values, prior = rng.integers(0, 3, (200, 2)) + np.array([0, 3]), rng.random(200), rng.random(7)
    design = np.vstack([np.eye(7)[bins].sum(axis=1), 2 * np.eye(7)])
    expected = np.linalg.lstsq(design, np.append(values, 2 * prior))[0]
    assert additive(bins, values, prior, 4.0) == pytest.approx(expected)


def test_logistic_regression_finds_scipys_optimum():
    rng = np.random.default_rng(1)
    terms, prior, precision = rng.normal(size=(3, 300)), np.array([0.0, 1.0, 0.0]), np.array([3.0, 10.0, 10.0])
    outcomes = rng.random(300) < 1 / (1 + np.exp(-np.array([0.5, 2, -1]) @ terms))

    def objective(point):
        logits, moved = point @ terms, point - prior
        loss = np.logaddexp(0, logits).sum() - logits @ outcomes + precision @ moved**2 / 2
        return loss, terms @ (1 / (1 + np.exp(-logits)) - outcomes) + precision * moved

    expected = minimize(objective, prior, jac=True).x
    assert logistic(terms, outcomes, prior, precision) == pytest.approx(expected, abs=1e-4)


def test_counts_learned_in_turn_are_those_learned_at_once():
    preset = from_counts("height", LABELS, np.array([1.0, 2, 3]), np.array([3.0, 2, 1]), None, 0)
    first, second = np.array([[10.0, 30, 50], [200, 70, 30]]), np.array([[20.0, 5, 5], [20, 30, 50]])
    earlier, share = from_counts("height", LABELS, *first, preset, 40), 0.25
    (in_turn,) = blended([earlier], [from_counts("height", LABELS, *second, earlier, share * 40)], share)
    assert in_turn.log_odds == pytest.approx(from_counts("height", LABELS, *(first + second), preset, 40).log_odds)


def test_a_criterion_that_a_table_lacks_is_never_taken_as_neutral():
    with pytest.raises(ProteosError, match="height"):
        log_odds_in([], {"height": LABELS})
