import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from proteos.chem import ions, proforma
from proteos.chem.isotopes import averagine
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.chem.matching import nearest, within
from proteos.chem.modifications import parse_rule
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


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("[Acetyl]-PEMK", 42.010565),
        ("PEM[+15.995]K", 15.995),
        ("pem[unimod:35]k/2", 15.994915),
        ("P(EM)[Formula:HPO3]K", 79.96633),
        ("PEMK-[Amidated]", -0.984016),
        ("<[Oxidation]@M,P>PEMK", 2 * 15.994915),
        ("PE[Cation:Fe[II]]MK", 53.919289),
        ("[+21.98]?PEMK", 21.98),
    ],
)
def test_proforma_modifications_add_their_mass(text, added):
    assert proforma.parse(text).mass == pytest.approx(mass.fast_mass("PEMK") + added, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "said"), [("PEXK", 'residue 3 .*"X"'), ("PEM[Oxidaton]K", "residue 3 .*Oxidation"), ("PE3K", '"3"')]
)
def test_proforma_errors_point_at_the_fault(text, said):
    with pytest.raises(ProteosError, match=said):
        proforma.parse(text)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("M+16", "Oxidation@M"),
        ("C+57.0215", "Carbamidomethyl@C"),
        ("C[+57.02]", "Carbamidomethyl@C"),
        ("phospho (STY)", "Phospho@STY"),
        ("Acetyl (Protein N-term)", "Acetyl@protein-N-term"),
        ("Gln->pyro-Glu", "Gln->pyro-Glu@N-term:Q"),
        ("12,3456@K,N-term", "+12.3456@K,N-term"),
        ("N-term+100.5", "+100.5000@N-term"),
        ("M+16.000", "+16.0000@M"),
    ],
)
def test_modifications_are_read_as_people_write_them(text, meant):
    assert str(parse_rule(text)) == meant
    assert parse_rule(meant) == parse_rule(text)


@pytest.mark.parametrize("text", ["Phospho", "+16", "Oxidation@X", "Oxidaton@M", "M+0", "", "STY+80", "K+114"])
def test_an_unclear_modification_is_refused(text):
    with pytest.raises(ProteosError):
        parse_rule(text)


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
