import numpy as np
import pytest

from proteos import ProteosError
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.engines.deconvolution.fragments import SHARP_SPACING, deisotope
from proteos.engines.deconvolution.settings import DeconvolveSettings


def test_interleaved_envelopes_give_their_masses_and_a_lone_peak_passes_through():
    planted = [(300.1, 1, [40.0]), (800.4, 1, [100.0, 43.0, 9.0]), (1601.3, 2, [70.0, 60.0, 26.0])]
    peaks = sorted(
        ((mass + isotope * ISOTOPE_STEP) / charge + PROTON, height)
        for mass, charge, heights in planted
        for isotope, height in enumerate(heights)
    )
    masses, charges, sums, *_ = deisotope(*np.array(peaks).T.copy(), 3, SHARP_SPACING)
    assert masses == pytest.approx([300.1, 800.4, 1601.3])
    assert (charges.tolist(), sums.tolist()) == ([1, 1, 2], [40, 152, 156])


def test_a_charge_that_is_not_whole_is_refused():
    with pytest.raises(ProteosError, match="whole number"):
        DeconvolveSettings(max_charge=2.5)
