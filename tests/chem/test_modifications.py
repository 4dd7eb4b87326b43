import itertools
import re

import pytest
from pyteomics import parser

from proteos.chem import unimod
from proteos.chem.enzymes import ENZYMES, enzyme_named
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.chem.modifications import parse_rule
from proteos.errors import ProteosError

MEANINGS = {
    "Oxidation@M": ["M+16", "Oxidation@Met", "oxidation@met", "Oxidation of M", "Oxidation on methionine", "M[+16]",
                    "Oxidation(M)", "Oxidation[M]", "M[Oxidation]", "Oxidation M", "15.9949@m", "M(+15.99)",
                    "methionine oxidation", "UniMod:35@M", "Met+15.995"],
    "Carbamidomethyl@C": ["C+57.0215", "C[+57.02]", "Carbamidomethyl@Cys", "Carbamidomethyl@c", "57.021464@c",
                          "carbamidomethylation of cysteines", "Carbamidomethyl (Cys)", "Carbamidomethyl @ C"],
    "Phospho@STY": ["phospho (STY)", "Phosphorylation@sty", "79.9663@STY"],
    "Phospho@S,T,Y": ["Phospho@Ser/Thr/Tyr", "Phospho@SerThrTyr", "Phospho (S, T, Y)", "Phospho@Ser, Thr and Tyr",
                      "Phospho@S T Y", "Phospho@S|T|Y"],
    "Acetyl@N-term": ["42.0106@n", "n+42.0106", "n[42.0106]", "Acetyl@Nterm", "Acetyl@N-terminus", "Acetyl@N-ter",
                      "Acetyl@Any_N-term", "Acetyl@^", "Acetyl@n^", "Acetyl@Nt", "N-terminal acetylation",
                      "Acetyl@peptide N‑term"],
    "Acetyl@protein-N-term": ["Acetyl (Protein N-term)", "Acetyl[ProteinN-term]", "Acetyl@[^", "Acetyl@prot-N-term",
                              "Acetyl@N-term of protein", "Acetyl@N-term (protein)", "Acetylation of protein N-term"],
    "Amidated@C-term": ["Amidated@c", "−0.984@c", "Amidation@$", "Amidated"],
    "Deamidated@NQ": ["Deamidation (NQ)", "deamidated@nq"],
    "Deamidated@N": ["Deamidated@n", "0.984@n", "Deamidated@Asn"],
    "Gln->pyro-Glu@N-term:Q": ["Gln->pyro-Glu", "Gln→pyro-Glu (N-term Q)", "Gln->pyro-Glu@N-term:Gln", "-17.0265@^Q",
                               "Gln->pyro-Glu@Q^Any_N-term"],
    "Acetyl@N-term:S,N-term:A": ["Acetyl@N-term:Ser/Ala"],
    "TMT6plex@N-term,K": ["TMT10plex@n,K", "TMT11plex@nK", "TMT 10-plex (N-term/K)", "TMTsixplex@N-term and Lys",
                          "tmt6@N-term & K", "229.1629@n,K"],
    "TMTpro@K": ["TMT16plex@K", "TMT18plex@K", "TMTpro 16plex@K", "TMTpro-18@Lys", "TMT32plex@K", "TMTpro35plex@K"],
    "TMTpro_zero@K": ["TMTpro0@K", "TMTpro Zero (K)"],
    "TMT2plex@K": ["TMTduplex@K"],
    "TMTzero@K": ["TMT0@K", "UNIMOD:739@K"],
    "iTRAQ4plex@K": ["iTRAQ 4-plex@K", "itraq4@K"],
    "iTRAQ8plex@K": ["iTRAQ8@K"],
    "GG@K": ["GlyGly (K)"],
    "Label:13C(6)15N(2)@K": ["Label:13C(6)15N(2)", "Label:13C(6)15N(2) (K)", "Label:13C(6)15N(2)(K)"],
    "+12.3456@K,N-term": ["12,3456@K,N-term"],
    "+100.5000@N-term": ["N-term+100.5"],
    "+16.0000@M": ["M+16.000"],
    "+147.0354@M": ["M+147.0354"],
}  # fmt: skip


@pytest.mark.parametrize("meant", MEANINGS)
def test_modifications_are_read_as_people_write_them(meant):
    for text in MEANINGS[meant]:
        assert str(parse_rule(text)) == meant, text
        assert parse_rule(text) == parse_rule(meant)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Phospho", "Say where"), ("+16", "no site"), ("Oxidation@X", "no residue"), ("Oxidaton@M", "Oxidation"),
        ("Oxidaton (M)", "Oxidation"), ("M+0", "not zero"), ("", "no Unimod"), ("STY+80", "too rough"),
        ("K+114", "too rough"), ("Phospho@TYR", "Tyr, or T,Y,R"), ("123.4567@n", "asparagine or the N-terminus"),
        ("Methyl@c", "cysteine or the C-terminus"), ("Acetyl@nM", "N-term,M or N-term:M"), ("42.0106@[", "Tandem"),
        ("Oxidation@any", "no residue"), ("Oxidation@ALL", "no residue"), ("Oxidation@Mett", "no residue"),
        ("Phospho@Sre", "no residue"), ("M[147.0354]", "whole residue with Oxidation"), ("iTRAQ@K", "iTRAQ4plex"),
        ("TMT12plex@K", "no known plex"), ("Oxidation@M,Phospho@S", "Repeat the option"), ("Oxidation@M,", "no res"),
    ],
)  # fmt: skip
def test_an_unclear_modification_is_refused_with_advice(text, said):
    with pytest.raises(ProteosError, match=said):
        parse_rule(text)


def test_tmt_without_a_plex_is_refused_and_tmtzero_is_read_back():
    with pytest.raises(ProteosError, match="names no plex"):
        parse_rule("TMT@K")
    assert parse_rule(str(parse_rule("TMTzero@K"))).mass == pytest.approx(224.1525, abs=1e-4)


def test_every_site_of_unimod_is_read_back():
    for entry in unimod.entries():
        sites = [site for site in entry.common_sites + entry.rare_sites if site not in ("B", "X", "Z")]
        if sites and entry.name != "TMT":
            rule = parse_rule(f"{entry.name}@{','.join(sites)}")
            assert (rule.name, set(map(str, rule.sites))) == (entry.name, set(sites))


@pytest.mark.parametrize("text", ["trypsin,Lys-C", "Trypsin/LysC", "lys-c + trypsin", "Lys-C and trypsin"])
def test_a_mixture_of_enzymes_has_one_name(text):
    assert enzyme_named(text).name == "trypsin,Lys-C"
    assert [part.name for part in enzyme_named(text).parts] == ["trypsin", "Lys-C"]


def test_a_mixture_cuts_wherever_one_of_its_enzymes_does():
    bonds = list(itertools.product(STANDARD_RESIDUES, repeat=2))
    for one, other in itertools.combinations((enzyme for enzyme in ENZYMES if not enzyme.cuts_anywhere), 2):
        mixture = enzyme_named(f"{one.name}/{other.name}")
        assert [mixture.cuts(*bond) for bond in bonds] == [one.cuts(*bond) or other.cuts(*bond) for bond in bonds]
    rule = f"{parser.psims_rules['Trypsin']}|{parser.psims_rules['Lys-C/P']}"
    mixture = enzyme_named("trypsin,Lys-C/P")
    assert [mixture.cuts(*bond) for bond in bonds] == [bool(re.compile(rule).match("".join(bond), 1)) for bond in bonds]


@pytest.mark.parametrize(("text", "said"), [("trypsin,none", "one or the other"), ("trypsin,LysD", '"LysD"')])
def test_a_mixture_that_means_nothing_is_refused(text, said):
    with pytest.raises(ProteosError, match=said):
        enzyme_named(text)
