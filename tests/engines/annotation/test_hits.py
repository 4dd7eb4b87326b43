import numpy as np
import pytest

from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Interpretations


@pytest.mark.parametrize(("n_interpretations", "widest"), [(0, 1.0), (1, 900.0), (400, 0.5), (400, 300.0)])
def test_hits_are_every_pair_within_tolerance_da_by_spectrum_and_fragment(n_interpretations, widest):
    rng = np.random.default_rng(n_interpretations)
    mass, tolerance_da = np.sort(rng.uniform(-20, 2000, n_interpretations)), rng.uniform(0, widest, n_interpretations)
    kinds, spectrum = rng.integers(0, 8, n_interpretations, np.int16), rng.integers(0, 3, n_interpretations, np.int32)
    ones, numbers, zeros = (
        np.ones(n_interpretations),
        np.arange(n_interpretations, dtype=np.int32),
        np.zeros(n_interpretations, np.int8),
    )
    fragments, kind = rng.uniform(-100, 2400, 300), rng.integers(0, 3, 300, np.int8)

    interpretations = Interpretations(
        mass, tolerance_da, ones, ones, kinds, numbers, numbers, spectrum, zeros, zeros, zeros
    )
    hits = Matcher(interpretations, 3).match(fragments, kind)
    fragment, interpretation = np.nonzero(
        (np.abs(fragments[:, None] - mass) <= tolerance_da) & (kinds >> kind[:, None] & 1 == 1)
    )
    found = zip(np.repeat(range(3), np.diff(hits.offsets)), hits.fragment, hits.interpretation, strict=True)
    assert list(found) == sorted(zip(spectrum[interpretation], fragment, interpretation, strict=True))
