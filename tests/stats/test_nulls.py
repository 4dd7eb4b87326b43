import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.stats.nulls import decoy_residues, null_quantiles, p_values

MASSES = np.array([RESIDUES[letter] for letter in "GGGGACGGGWKCGGGE"])
FIXED = np.isin(np.arange(len(MASSES)), (5, 11))


def test_shuffle_keeps_the_composition_and_the_fixed_residues():
    decoy = decoy_residues(MASSES, FIXED, "shuffle", np.random.default_rng(1))
    assert sorted(decoy) == sorted(MASSES)
    assert (decoy[FIXED] == MASSES[FIXED]).all()
    assert (decoy != MASSES).any()


def test_uniform_null_forgets_the_composition():
    rng = np.random.default_rng(1)
    drawn = np.concatenate([decoy_residues(MASSES, FIXED, "uniform", rng)[~FIXED] for _ in range(300)])
    assert 0.035 < (drawn == RESIDUES["G"]).mean() < 0.065


def test_p_value_counts_ties_and_the_target_itself():
    null = np.arange(1, 20)[:, None]
    assert p_values(np.array([20, 19, 0]), null).tolist() == [0.05, 0.1, 1.0]


def test_quantile_is_a_count_that_a_decoy_reached():
    assert null_quantiles(np.arange(1, 101)[:, None]).tolist() == [95]
