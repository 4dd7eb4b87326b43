import numpy as np
import pytest
from pyteomics import mass

from proteos.chem import proforma
from proteos.chem.ions import C_TERMINAL_IONS, ION_OFFSETS, cleavage_mz, cleavage_prefix, prefix_masses
from proteos.chem.matching import fill_cells, peak_at


@pytest.mark.parametrize("ion_type", "abcxy")
@pytest.mark.parametrize("charge", [1, 2, 3, 5])
def test_a_cleavages_ion_is_pyteomics_and_leads_back_to_it(ion_type, charge):
    prefixes, is_c_terminal = prefix_masses(proforma.parse("SAMPLEK").residue_masses()), ion_type in C_TERMINAL_IONS
    ion = (prefixes[-1], is_c_terminal, ION_OFFSETS[ion_type], charge)
    expected = mass.fast_mass("PLEK" if is_c_terminal else "SAM", ion_type, charge)
    assert cleavage_mz(prefixes[3], *ion) == pytest.approx(expected, abs=1e-5)
    assert cleavage_prefix(expected, *ion) == pytest.approx(prefixes[3], abs=1e-4)


def test_the_table_gives_the_strongest_peak_within_reach():
    dice = np.random.default_rng(0)
    mz, reach = np.append(0, np.sort(dice.integers(100, 160, 40)) + 0.125), np.append(0, np.full(40, 0.75))
    strongest_first, cells = dice.permutation(40) + 1, np.zeros(800, np.uint8)
    fill_cells(cells, 4.0, mz, reach, strongest_first)
    for target in np.arange(90.0, 170.0, 0.25) + 0.125:
        expected = next((peak for peak in strongest_first if abs(mz[peak] - target) <= reach[peak]), 0)
        assert peak_at(cells, 4.0, mz, reach, target) == expected
