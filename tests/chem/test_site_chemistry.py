"""Masses here are from the elements: acetyl C2H2O, succinyl C4H4O3, GG C4H6N2O2."""

import pytest

from proteos.chem import unimod
from proteos.chem.enzymes import enzyme_named
from proteos.chem.known_modifications import known_modifications
from proteos.chem.modifications import parse_rule
from proteos.chem.site_chemistry import variable_forms

ACETYL, SUCCINYL, GG, METHYL, TMT, LYS8 = 42.0106, 100.0160, 114.0429, 14.0157, 229.1629, 8.0142
TMT_RULE = "TMT6plex@K,N-term"


def forms(variable, fixed=(), enzyme="trypsin"):
    return variable_forms(tuple(map(parse_rule, variable)), tuple(map(parse_rule, fixed)), enzyme_named(enzyme))


def explanations(fixed=()):
    known = known_modifications(tuple(map(parse_rule, fixed)), (), enzyme_named("trypsin"))
    return [each.explanation for each in known]


@pytest.mark.parametrize(
    ("variable", "fixed", "added"),
    [
        ("Acetyl@K", TMT_RULE, ACETYL - TMT),
        ("K+42.0106", TMT_RULE, ACETYL - TMT),
        ("Succinyl@K", TMT_RULE, SUCCINYL - TMT),
        ("Acetyl@protein-N-term", TMT_RULE, ACETYL - TMT),
        ("GG@K", TMT_RULE, GG),
        ("Methyl@K", "Propionyl@K,N-term", METHYL),
        ("Acetyl@K", "Label:13C(6)15N(2)@K", ACETYL),
        ("K+6.0318", "Dimethyl@K,N-term", 6.0318),
    ],
)
def test_a_modification_replaces_a_label_only_if_it_takes_the_amine(variable, fixed, added):
    (form,) = forms([variable], [fixed])
    assert form.rule.mass == pytest.approx(added, abs=1e-3)


def test_a_heavy_lysine_can_carry_a_modification_and_two_modifications_cannot_share_one():
    masses = sorted(form.rule.mass for form in forms(["K+8.0142", "GG@K", "Acetyl@K"]))
    assert masses == pytest.approx([LYS8, ACETYL, ACETYL + LYS8, GG, GG + LYS8], abs=1e-3)


@pytest.mark.parametrize(
    ("variable", "enzyme", "is_uncut"),
    [
        ("Acetyl@K", "trypsin", True),
        ("GG@K", "lys-c", True),
        ("Acetyl@K", "glu-c", False),
        ("Carbamyl@K", "trypsin", False),
        ("K+8.0142", "trypsin", False),
    ],
)
def test_only_what_was_on_a_lysine_before_the_digestion_stops_the_enzyme(variable, enzyme, is_uncut):
    ((site,),) = (form.sites for form in forms([variable], enzyme=enzyme))
    assert site.is_uncut == is_uncut


def test_the_open_search_expects_an_acyl_in_a_labels_place_and_a_remnant_beside_it():
    on_lysine = {each.name: each.mass for each in explanations([TMT_RULE]) if str(each.site) == "K"}
    assert [on_lysine[name] for name in ("Succinyl", "GG")] == pytest.approx([SUCCINYL - TMT, GG], abs=1e-3)


def test_no_name_is_a_fragment_type_or_sits_where_unimod_does_not_list_it():
    named = [each for each in explanations() if each.kind == "unimod" and each.site]
    assert not [each for each in named if each.name.endswith("-type-ion") or each.name.startswith("ISD_")]
    assert all(each.site.end == "C" for each in named if each.name == "Lys-loss")
    unlisted = {
        (each.name, str(each.site))
        for each in named
        if str(each.site).removeprefix("protein-") not in unimod.find(each.name).sites
    }
    assert not unlisted
