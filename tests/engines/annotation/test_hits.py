import numpy as np
import pytest

from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.readings import Readings


@pytest.mark.parametrize(("n_readings", "widest"), [(0, 1.0), (1, 900.0), (400, 0.5), (400, 300.0)])
def test_hits_are_every_pair_within_reach_by_spectrum_and_fragment(n_readings, widest):
    dice = np.random.default_rng(n_readings)
    mass, reach = np.sort(dice.uniform(-20, 2000, n_readings)), dice.uniform(0, widest, n_readings)
    kinds, spectrum = dice.integers(0, 8, n_readings, np.int16), dice.integers(0, 3, n_readings, np.int32)
    ones, numbers, zeros = np.ones(n_readings), np.arange(n_readings, dtype=np.int32), np.zeros(n_readings, np.int8)
    fragments, kind = dice.uniform(-100, 2400, 300), dice.integers(0, 3, 300, np.int8)

    readings = Readings(mass, reach, ones, ones, kinds, numbers, numbers, spectrum, zeros, zeros, zeros)
    hits = Matcher(readings, 3).match(fragments, kind)
    fragment, reading = np.nonzero((np.abs(fragments[:, None] - mass) <= reach) & (kinds >> kind[:, None] & 1 == 1))
    found = zip(np.repeat(range(3), np.diff(hits.offsets)), hits.fragment, hits.reading, strict=True)
    assert list(found) == sorted(zip(spectrum[reading], fragment, reading, strict=True))
