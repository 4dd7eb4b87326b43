import numpy as np
import pytest

from proteos.chem.sorting import stable_order

KEYS = {
    "ties": lambda dice, size: dice.integers(0, 20, size).astype(float),
    "both signs": lambda dice, size: dice.normal(size=size) * 10.0 ** dice.integers(-30, 30, size),
    "both zeros": lambda dice, size: dice.choice([-0.0, 0.0, 1.0], size),
    "one crowded bucket": lambda dice, size: np.where(np.arange(size) == 0, -1e300, 1000 + dice.random(size)),
    "infinities": lambda dice, size: dice.choice([-np.inf, np.inf, 3.0, 4.0], size),
}


@pytest.mark.parametrize("kind", KEYS)
def test_the_order_is_that_of_numpy_with_ties_left_as_they_were(kind):
    for size in (0, 1, 2, 7, 64, 333):
        keys = KEYS[kind](np.random.default_rng(size), size)
        assert stable_order(keys).tolist() == np.argsort(keys, kind="stable").tolist()


def test_keys_that_are_not_numbers_lose_no_place():
    keys = np.random.default_rng(1).choice([np.nan, -np.nan, 1.0, 2.0], 100)
    assert sorted(stable_order(keys)) == list(range(100))
