import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from proteos.chem import ions, proforma
from proteos.chem.isotopes import averagine
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.chem.matching import nearest, within
from proteos.chem.tolerance import Tolerance
from proteos.errors import ProteosError

peptides = st.text(STANDARD_RESIDUES + "UO", min_size=2, max_size=30)


@given(peptides)
def test_peptide_mass_agrees_with_pyteomics(sequence):
    assert proforma.parse(sequence).mass == pytest.approx(mass.fast_mass(sequence), abs=1e-5)


@given(peptides, st.sampled_from("abcxyz"))
def test_terminal_ions_agree_with_pyteomics(sequence, ion_type):
    pieces = [sequence[:cut] if ion_type in "abc" else sequence[cut:] for cut in range(1, len(sequence))]
    expected = [mass.fast_mass(piece, ion_type=ion_type.replace("z", "z-dot")) for piece in pieces]
    prefixes = ions.prefix_masses(proforma.parse(sequence).residue_masses())
    assert ions.terminal_masses(prefixes, ion_type) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("text", "meant"), [("20ppm", (20, 0)), ("0,5 DA", (0, 0.5)), ("±20 mDa", (0, 0.02))])
def test_tolerances_are_read_with_their_unit(text, meant):
    assert Tolerance.parse(text) == meant


@pytest.mark.parametrize(
    ("text", "said"), [("20", "no unit"), ("20Da", "mean ppm"), ("0.02ppm", "mean Da"), ("-1Da", "not a")]
)
def test_a_suspicious_tolerance_is_refused_with_advice(text, said):
    with pytest.raises(ProteosError, match=said):
        Tolerance.parse(text)


@given(st.lists(st.integers(0, 50), max_size=12), st.integers(-5, 55), st.integers(0, 6))
def test_matching_agrees_with_looking_at_every_mass(values, target, reach):
    masses = np.sort(np.array(values, float))
    close = [index for index, each in enumerate(masses) if abs(each - target) <= reach]
    assert list(range(*within(masses, float(target), float(reach)))) == close
    found = nearest(masses, float(target), float(reach))
    assert abs(masses[found] - target) == min(abs(masses - target)) if close else found == -1


def test_averagine_agrees_with_a_real_peptide():
    envelope = averagine(np.array([1296.68]), 3)[0]  # angiotensin I, C62H89N17O14: 100, 74, 30
    assert envelope / envelope[0] == pytest.approx([1, 0.74, 0.30], abs=0.04)
