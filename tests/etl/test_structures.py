import pytest
from rdkit import Chem

from proteos.errors import ProteosError
from proteos.etl import table
from proteos.etl.load import load_file
from proteos.etl.readers import structures
from proteos.etl.settings import IngestSettings
from proteos.etl.text import Source

GA, AG = "NCC(=O)NC(C)C(=O)O", "NC(C)C(=O)NCC(=O)O"
MOL = Chem.MolToMolBlock(Chem.AddHs(Chem.MolFromSmiles(GA)))


def load(db, tmp_path, text, format="smiles", file_id=1):
    path = tmp_path / f"library{file_id}.txt"
    path.write_text(text, encoding="utf-8")
    return structures.load(db, Source(path), file_id, format)


@pytest.mark.parametrize(
    ("text", "format", "compound_id", "name"),
    [
        (f"id\tname\tsmiles\n007\tGly-Ala\t{GA}\n", "smiles", "007", "Gly-Ala"),
        (f'My library\nSMILES;Compound Name;ID\n{GA};"Gly; Ala";A1\n', "smiles", "A1", "Gly; Ala"),
        (f"{GA} glycyl alanine, free\n", "smiles", "glycyl alanine, free", "glycyl alanine, free"),
        (f"X1,{GA}\n", "smiles", "X1", "X1"),
        (f"{GA}\n", "smiles", "library1:1", None),
        (f"Gly-Ala{MOL}", "mol", "Gly-Ala", "Gly-Ala"),
        (f"{MOL.lstrip()}> <ID>\nS1\n\n>  <Compound_Name> (1)\nGly-Ala\n\n$$$$\n\n", "sdf", "S1", "Gly-Ala"),
    ],
)
def test_each_form_of_file_gives_the_same_structure(db, tmp_path, text, format, compound_id, name):
    assert load(db, tmp_path, text, format) == (1, [])
    assert db.rows("SELECT compound_id, name, formula, topology FROM compounds") == [
        (compound_id, name, "C5H10N2O3", "linear")
    ]
    assert db.rows("SELECT monomer_name, len(atoms) FROM compound_nodes ORDER BY node") == [("Gly", 4), ("Ala", 6)]
    assert db.rows("SELECT source_node, target_node, bond FROM compound_edges") == [(2, 1, "amide")]


def test_unreadable_structures_are_reported_by_line_and_the_rest_are_loaded(db, tmp_path):
    text = f"id,smiles\na,C1CC\nb,{GA}.Cl\nc,\nd,C(C)(C)(C)(C)C\ne,*CC\n"
    n_loaded, remarks = load(db, tmp_path, text)
    assert n_loaded == 1
    assert [remark.split(":")[0] for remark in remarks[:4]] == ["line 2", "line 4", "line 5", "line 6"]
    assert "Salts" in remarks[4]


def test_file_without_a_readable_structure_is_an_error(db, tmp_path):
    with pytest.raises(ProteosError, match="line 2"):
        load(db, tmp_path, "id,smiles\na,C1CC\n")


def test_ids_stay_unique_and_isomorphic_structures_share_a_graph_across_files(db, tmp_path):
    load(db, tmp_path, f"id,smiles\na,{GA}\n")
    assert load(db, tmp_path, f"id,smiles\na,{GA}\na,{AG}\nsarcosine,NCC(=O)N(C)CC(=O)O\n", file_id=2)[0] == 2
    groups = db.rows("SELECT list(compound_id ORDER BY compound_id) FROM compounds GROUP BY graph_id ORDER BY 1")
    assert groups == [(["a", "sarcosine"],), (["a#2"],)]


def test_monomer_counts_agree_with_dereplicator(db, tmp_path, data):
    lines = (data / "compounds" / "structures.tsv").read_text(encoding="utf-8").splitlines()
    load(db, tmp_path, "\n".join(lines[::10]))
    ours = dict(db.rows("SELECT compound_id, n_monomers FROM compounds"))
    rows = table.read(data / "compounds" / "dereplicator_graphs.tsv", {"id": (), "monomers": ()})
    equal = [ours[values["id"]] == int(values["monomers"]) for _, values in rows if values["id"] in ours]
    assert sum(equal) > 0.97 * len(equal) > 400


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("SMILES Name \nNCC(=O)NCC(=O)O Examplin A\n", ""),
        ("SMILES ID Name\nNCC(=O)NCC(=O)O 7 Examplin A\n", ""),
        ("cid,cmpdname,iupacname,isosmiles\n7,Examplin A,acid,NCC(=O)NCC(=O)O\n", ""),
        ("chembl_id;pref_name;canonical_smiles\n7;Examplin A;NCC(=O)NCC(=O)O\n", ""),
        ("organism_name,IUPAC name,NP name,smiles_2d\nBacillus,acid,Examplin A,NCC(=O)NCC(=O)O\n", '"NP name"'),
    ],
)
def test_names_are_found_in_common_tables(db, write, text, remark):
    remarks = load_file(db, write("a.txt", text), IngestSettings()).remarks
    assert db.rows("SELECT name, n_monomers FROM compounds") == [("Examplin A", 2)]
    assert remark in "".join(remarks) and bool(remarks) == bool(remark)


def test_a_table_whose_names_are_not_found_says_so(db, tmp_path):
    assert "No column" in load(db, tmp_path, "smiles,Bezeichnung\nNCC(=O)NCC(=O)O,Examplin A\n")[1][0]
