import pytest
from pyteomics import mass
from rdkit import Chem

from proteos.chem.adducts import Adduct
from proteos.chem.cleavages import FRAGMENT_KINDS, branch_masses, shape_of
from proteos.chem.masses import HYDROGEN, PROTON
from proteos.chem.monomer_names import MONOMER_NAMES
from proteos.chem.monomers import cut, without_salts


def cut_smiles(smiles):
    return cut(without_salts(Chem.MolFromSmiles(smiles)))


def test_peptide_is_cut_into_its_amino_acids_and_gives_its_b_and_y_ions():
    structure = cut(Chem.MolFromSequence("GPNKW"))
    assert [MONOMER_NAMES[each] for each in structure.monomers] == ["Gly", "Pro", "Asn", "Lys", "Trp"]
    shape = shape_of(structure.graph)
    below = branch_masses(structure.graph, shape.parents)
    for kind, pieces in (("b", ["G", "GP", "GPN", "GPNK"]), ("y", ["PNKW", "NKW", "KW", "W"])):
        ours = [
            sum(sign * below[at] for at, sign in zip(f.branches, f.signs, strict=True))
            + f.hydrogens * HYDROGEN
            + PROTON
            for f in shape.fragments
            if FRAGMENT_KINDS[f.kind] == kind
        ]
        assert ours == pytest.approx([mass.fast_mass(piece, kind, 1) for piece in pieces], abs=1e-5)


@pytest.mark.parametrize(
    ("smiles", "bonds"),
    [
        ("CC(=O)N(C)C", ["amide"]),
        ("CC(=O)NNC", ["amide"]),
        ("CC(=O)OC", ["ester"]),
        ("CCc1nccs1", ["azole"]),
        ("CCC1=NCCO1", ["azole"]),
        ("CC(N)=O", []),
        ("CCNC(N)=O", []),
        ("CC(=O)N(C)O", []),
        ("CCC1=NCCS1", []),
    ],
)
def test_only_generalised_peptide_bonds_are_cut(smiles, bonds):
    assert [edge.bond for edge in cut_smiles(smiles).graph.edges] == bonds


def test_atom_indices_follow_the_stored_smiles_however_the_input_was_written():
    structure = cut_smiles("OC(=O)C(CS)NC(=O)CN")
    assert structure == cut_smiles("NCC(=O)NC(CS)C(=O)O")
    molecule = Chem.MolFromSmiles(structure.smiles)
    assert ["".join(sorted(molecule.GetAtomWithIdx(at).GetSymbol() for at in each)) for each in structure.atoms] == [
        "CCNO",
        "CCCNOOS",
    ]


def test_salt_weighs_what_its_free_acid_does_and_a_permanent_cation_is_found_as_protonated():
    assert cut_smiles("NCC(=O)NCC(=O)[O-].[Na+]") == cut_smiles("NCC(=O)NCC(=O)O")
    acetylcholine = cut_smiles("CC(=O)OCC[N+](C)(C)C.[Cl-]")
    assert sum(acetylcholine.graph.masses) + PROTON == pytest.approx(146.1176, abs=1e-4)


def test_adducts_are_named_as_chemists_write_them():
    names = [str(Adduct(*each)) for each in (("H", 1), ("H", 3), ("NH4", 1), ("Na", 2), ("K", 3))]
    assert names == ["[M+H]+", "[M+3H]3+", "[M+NH4]+", "[M+H+Na]2+", "[M+2H+K]3+"]


def test_labelled_atoms_weigh_what_their_isotopes_do():
    labelled, plain = cut_smiles("[15NH2]CC(=O)N[13CH2]C(=O)O"), cut_smiles("NCC(=O)NCC(=O)O")
    assert labelled.monomers == ["C2H5O2[15N]", "CH5NO2[13C]"]
    shifts = [heavy - light for heavy, light in zip(labelled.graph.masses, plain.graph.masses, strict=True)]
    assert shifts == pytest.approx([0.997035, 1.003355], abs=1e-5)


@pytest.mark.parametrize(
    ("usual", "tautomer"),
    [
        ("NC(CC(N)=O)C(=O)NCC(=O)O", r"NC(CC(=N)O)/C(O)=N\CC(=O)O"),
        ("CNC(=O)NCC(=O)O", "CN=C(O)NCC(=O)O"),
        ("COC(=O)NC", "COC(O)=NC"),
        ("CC(=O)NC(=O)CC", "CC(O)=NC(=O)CC"),
        ("CC(=O)NO", "CC(O)=NO"),
        ("CC(=O)NNC(=O)CC", "CC(O)=NN=C(O)CC"),
        ("O=c1cc[nH]c(=O)[nH]1", "Oc1ccnc(O)n1"),
        ("CC(=O)CC(=O)NC", "CC(=O)C=C(O)NC"),
        ("CC(=O)CC(=O)OC", "CC(=O)C=C(O)OC"),
    ],
)
def test_tautomers_of_a_bond_give_one_structure(usual, tautomer):
    assert cut_smiles(tautomer) == cut_smiles(usual)


@pytest.mark.parametrize("smiles", [Chem.MolToSmiles(Chem.MolFromSequence("QRHNWPY")), "C[N+](C)(C)CC(=O)NCC(=O)[O-]"])
def test_structure_that_went_through_inchi_keeps_its_graph(smiles):
    back = Chem.MolFromInchi(Chem.MolToInchi(Chem.MolFromSmiles(smiles)))
    assert cut(without_salts(back)).graph == cut_smiles(smiles).graph


@pytest.mark.parametrize("smiles", ["CC(O)=CC(C)=O", "Oc1cccnc1", "COC(C)=NC", "CC(=O)O"])
def test_other_hydroxyls_and_imidates_stay_as_they_are(smiles):
    assert cut_smiles(smiles).smiles == Chem.CanonSmiles(smiles)
