import numpy as np
import pytest

from proteos.engines.compounds.error_rates import best_q_values


def simulated(chance, n_true, n_false, spread):
    """False matches are the better of a compound's and a decoy's best candidates."""
    leads = spread * (chance.gumbel(size=(200, n_false)) - chance.gumbel(size=(200, n_false)))
    for lead in leads:
        yield np.append(chance.uniform(2, 15, n_true), abs(lead)), np.append(np.zeros(n_true, bool), lead < 0)


@pytest.mark.parametrize(("n_true", "n_false", "spread"), [(1, 5, 1), (5, 1, 1), (100, 400, 1), (300, 400, 2)])
def test_false_discovery_rate_holds_in_small_and_large_runs(n_true, n_false, spread):
    shares, found = [], []
    for evidences, is_decoy in simulated(np.random.default_rng(1), n_true, n_false, spread):
        accepted = (best_q_values(evidences, is_decoy) <= 0.05) & ~is_decoy
        shares.append(accepted[n_true:].sum() / max(accepted.sum(), 1))
        found.append(accepted[:n_true].mean())
    assert np.mean(shares) < 0.06
    assert np.mean(found) > 0.5


def test_strong_match_passes_beside_a_weak_decoy_but_not_below_a_stronger_one():
    assert best_q_values(np.array([12.0, 0.5]), np.array([False, True]))[0] < 1e-4
    assert best_q_values(np.array([12.0, 13.0]), np.array([False, True]))[0] == 1
