import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from proteos.chem import proforma, proforma_syntax
from proteos.errors import ProteosError

HEXOSE, HEXNAC, NEUAC = (mass.calculate_mass(formula=each) for each in ("C6H10O5", "C8H13NO5", "C11H17NO8"))


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("ProForma reached for the network"))


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("[Acetyl]-PEMK", 42.010565),
        ("PEM[+15.995]K", 15.995),
        ("pem[unimod:35]k/2", 15.994915),
        ("P(EM)[Formula:HPO3]K", 79.96633),
        ("PEMK-[Amidated]", -0.984016),
        ("<[Oxidation]@M,P>PEMK", 2 * 15.994915),
        ("<[Oxidation]@Met>PEMK", 15.994915),
        ("<[TMT10plex]@K,N-term><[Amidated]@C-term:G>PEMK", 2 * 229.162932),
        ("PE[Cation:Fe[II]]MK", 53.919289),
        ("[+21.98]?PEMK", 21.98),
        ("[Oxidation|Position:M,P]^2?[Acetyl]-PEMK", 2 * 15.994915 + 42.010565),
        ("PEM[MOD:00719]K", 15.994915),
        ("PEM[L-methionine sulfoxide]K", 15.994915),
        ("PEM[RESID:AA0581]K", 15.994915),
        ("PEM[our own name|Obs:+15.99|INFO:seen in #3]K", 15.99),
        ("[X:DSS#XL1]-PEMK[#XL1]", 138.06808),
        ("PEMK[Formula:[13C6]C-6[15N]N-1]", 7.017164),
        ("PE[Formula:Zn:z+2]MK/[Na:z+1]", 63.929142 - 2 * 1.007825),
        ("PEMK[Glycan:HexNAc2Hex3]", 2 * HEXNAC + 3 * HEXOSE),
        ("PEMK[GNO:G59626AS]", 4 * HEXNAC + 5 * HEXOSE + NEUAC),
        ("(>a name (with brackets)){Glycan:Hex}(?PE)MK/-2", HEXOSE),
        ("<15N>PEMK", 5 * 0.997035),
        ("<D>PEMK", 37 * 1.006277),
        ("PEX[+367.0537]MK", 367.0537),
    ],
)
def test_proforma_modifications_add_their_mass(text, added):
    assert proforma.parse(text).mass == pytest.approx(mass.fast_mass("PEMK") + added, abs=1e-4)


def test_a_labile_modification_is_on_no_fragment():
    assert list(proforma.parse("{Glycan:Hex}PEMK").residue_masses()) == list(proforma.parse("PEMK").residue_masses())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("PEXK", 'residue 3 .*"X"'), ("PEB[+1]K", '"B" has no mass'), ("PEM[Oxidaton]K", "residue 3 .*Oxidation"),
        ("PE3K", '"3"'), ("PEPTID(E", "residue 6 .*not closed"), ("PEP)TIDE", 'residue 3 .*"\\)"'),
        ("P(E(PT)[+1]I)[+1]DE", 'residue 2 .*"\\("'), ("S()[Dehydro]", "holds nothing"), ("PEM[+16K", "not closed"),
        ("A[+1]-", '"-"'), ("[Acetyl]-[Phospho]^2?EMS", '"\\^"'), ("<[TMT6plex]>AA", '"<"'), ("[+1]", "no residues"),
        ("PEK//PEK", "another chain"), ("PEK/2+PEK/3", "another chain"), ("PEK[Formula:Ht1]", "no formula"),
        ("PEN[Glycan:Hex2Foo]", '"Foo"'), ("PEK[MOD:99999]", "not in its vocabulary"), ("<14X>PEK", "no isotope"),
        ("PEK[Ac]", "no Unimod modification"), ("{TMT6plex#g1}AA", "labile"),
    ],
)  # fmt: skip
def test_proforma_errors_point_at_the_fault(text, said):
    with pytest.raises(ProteosError, match=said):
        proforma.parse(text)


tags = st.lists(st.integers(1, 99).map("[+{}]".format), max_size=2).map("".join)
residues = st.lists(st.tuples(st.sampled_from("PEMK"), tags).map("".join), min_size=1, max_size=3).map("".join)
chains = st.lists(residues | st.builds("({}){}".format, residues, tags), min_size=1, max_size=3).map("".join)


@given(tags, tags, chains, tags)
def test_our_reader_places_tags_as_pyteomics_does(unplaced, n_terminus, chain, c_terminus):
    text = f"{unplaced and unplaced + '?'}{n_terminus and n_terminus + '-'}{chain}{c_terminus and '-' + c_terminus}"
    ours, theirs = proforma_syntax.read(text), proforma_syntax.read("{+1}" + text)
    assert (ours.sequence, sorted(ours.tags, key=str)) == (theirs.sequence, sorted(theirs.tags, key=str))


@given(st.lists(st.sampled_from([*"PEK()[]{}<>?-^/+@#2 ", "[+1]", "{+1}", "[+0]"]), max_size=9).map("".join))
def test_any_text_is_read_whole_or_refused(text):
    try:
        form = proforma.parse(text)
    except ProteosError:
        return
    assert form.sequence in "".join(filter(str.isalpha, text))


@pytest.mark.parametrize(
    "text",
    [
        "PEK",
        "[Acetyl]-PEM[Oxidation][+1.0000]K-[Amidated]",
        "[Cation:Na]?[Formyl]-P(EM[+16]T)[Phospho]K",
        "<15N>{+2.4000}PEK",
    ],
)
def test_what_is_read_is_written_back(text):
    assert str(proforma.parse(text)) == text


def test_overlapping_ranges_are_written_as_one():
    ranges = (proforma.Modification(5, 14.0, "Methyl", 2), proforma.Modification(6, 8.0, "+8", 4))
    assert str(proforma.Proteoform("PEPCIDEK", ranges)) == "P(EPCID)[Methyl][+8]EK"


def test_a_stretch_keeps_only_the_termini_that_it_reaches():
    form = proforma.parse("[Acetyl]-PEM[Oxidation]K-[Amidated]")
    assert [str(form.stretch(*ends)) for ends in ((1, 2), (3, 4))] == ["[Acetyl]-PE", "M[Oxidation]K-[Amidated]"]
