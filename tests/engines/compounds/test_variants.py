import pytest
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcExactMolWt

from proteos.chem.monomers import cut
from proteos.engines.compounds.variants import Edit, VariantBuilder

SER, PHE, ACETYL, METHYL = "C3H7NO3", "C9H11NO2", "C2H4O2", "CH4O"


def molecule(text):
    return Chem.MolFromSmiles(text) if "(" in text else Chem.MolFromSequence(text)


def flat(smiles_of):
    return Chem.MolToSmiles(smiles_of, isomericSmiles=False)


def built(parent, expected, edits, others=("GSFG", "CC(=O)NCC(=O)OC", "NCC(=O)OC(C)C(=O)NCC(=O)O")):
    """Each edit is a kind, a node, a formula and the node's neighbours."""
    shift = (CalcExactMolWt(molecule(expected)) - CalcExactMolWt(molecule(parent))) / len(edits)
    builder = VariantBuilder([cut(molecule(each)) for each in (parent, *others)])
    return builder.build(0, [Edit(kind, node, shift, *rest) for kind, node, *rest in edits])


@pytest.mark.parametrize(
    ("parent", "edits", "expected"),
    [
        ("AVL", [("replacement", 1, PHE, [0, 2])], "AFL"),
        ("AVL", [("replacement", 0, SER, [1]), ("replacement", 1, PHE, [0, 2])], "SFL"),
        ("AVL", [("replacement", 2, PHE, [1])], "AVF"),
        ("AVL", [("deletion", 1, None, [0, 2])], "AL"),
        ("AVL", [("deletion", 2, None, [1]), ("replacement", 1, SER, [0, 2])], "AS"),
        ("AVL", [("deletion", 0, None, [1])], "VL"),
        ("AVL", [("insertion", 1, SER, [2, 0])], "AVSL"),
        ("AVL", [("insertion", 1, SER, [0, 2])], "ASVL"),
        ("AVL", [("replacement", 2, PHE, [1]), ("insertion", 0, SER, [1])], "SAVF"),
        ("GA", [("insertion", 0, ACETYL, [1])], "CC(=O)NCC(=O)NC(C)C(=O)O"),
        ("GA", [("insertion", 1, METHYL, [0])], "NCC(=O)NC(C)C(=O)OC"),
        ("GGG", [("replacement", 1, "C3H6O3", [0, 2])], "NCC(=O)OC(C)C(=O)NCC(=O)O"),
        ("N1CC(=O)NCC(=O)NCC1=O", [("replacement", 0, SER, [1, 2])], "N1C(CO)C(=O)NCC(=O)NCC1=O"),
    ],
)
def test_edits_give_the_molecule_that_was_written_out(parent, edits, expected):
    assert flat(Chem.MolFromSmiles(built(parent, expected, edits).smiles)) == flat(molecule(expected))


def test_new_monomer_is_marked_and_only_it_loses_its_stereochemistry():
    variant = built("AVL", "AFL", [("replacement", 1, PHE, [0, 2])])
    product = Chem.MolFromSmiles(variant.smiles)
    centres = dict(Chem.FindMolChiralCenters(product, includeUnassigned=True))
    assert sorted((atom in variant.atoms[0], label) for atom, label in centres.items()) == [
        (False, "S"),
        (False, "S"),
        (True, "?"),
    ]
    assert len(variant.atoms[0]) == 11


def test_isomer_is_that_of_the_nearest_relative_and_not_the_commonest():
    variant = built("FAVWG", "FAIWG", [("replacement", 2, "C6H13NO2", [1, 3])], ("SLT", "TLS", "DLE", "FAIWA"))
    assert flat(Chem.MolFromSmiles(variant.smiles)) == flat(molecule("FAIWG"))
    assert variant.donors == [4]


def test_monomer_that_cannot_make_the_bonds_gives_no_structure():
    assert built("AVL", "AGL", [("replacement", 1, ACETYL, [0, 2])]) is None
