import numpy as np

from proteos.chem.sorting import stable_order


def test_the_order_is_that_of_numpy_with_ties_left_as_they_were():
    for size in (0, 1, 2, 7, 64, 333):
        keys = np.random.default_rng(size).integers(0, 20, size).astype(float)
        assert stable_order(keys).tolist() == np.argsort(keys, kind="stable").tolist()
