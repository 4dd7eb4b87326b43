import csv
import shutil

import pytest
from pyteomics.mass import fast_mass
from rdkit import Chem

from proteos.api.commands.analyses import Dereplicate, Ingest
from proteos.api.demo import compounds as demo
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.errors import ProteosError
from proteos.schema.database import connect
from proteos.viewer.blocks import Note, SideBySide
from proteos.viewer.pages.spectrum import spectrum
from tests.engines.planting import empty_project

ACCEPTED = """SELECT scan, name, n_mods, adduct FROM compound_matches JOIN spectra USING (spectrum_id)
              JOIN compounds USING (compound_id) WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01 ORDER BY scan"""
EXACT = [
    (1, "surfactin C", 0, "[M+H]+"),
    (2, "surfactin C", 0, "[M+Na]+"),
    (3, "iturin A2", 0, "[M+H]+"),
    (4, "cyclosporin A", 0, "[M+2H]2+"),
    (5, "gramicidin A", 0, "[M+2H]2+"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    demo.run(folder, folder / "demo.duckdb")
    return folder


def rows(path, sql):
    with connect(path) as db:
        return db.rows(sql)


def searched(tmp_path, structures, spectra, **options):
    for name, text in (("library.tsv", structures), ("spectra.mgf", spectra)):
        (tmp_path / name).write_text(text, encoding="utf-8")
    path = empty_project(tmp_path).path
    ingest(path, Ingest([tmp_path / "library.tsv", tmp_path / "spectra.mgf"]))
    run_engine(path, Dereplicate(**options))
    return path


def inputs(folder):
    return [(folder / name).read_text(encoding="utf-8") for name in ("structures.tsv", "extract.mgf")]


def test_planted_compounds_and_changes_are_found_and_noise_is_not(folder):
    variants = [(6, "microcystin-LR", 1, "[M+H]+"), (7, "tyrocidine A", 1, "[M+H]+"), (8, "cyclosporin A", 2, "[M+H]+")]
    assert rows(folder / "demo.duckdb", ACCEPTED) == EXACT + variants
    assert rows(
        folder / "demo.duckdb",
        """SELECT scan, monomer_name, kind, new_monomer_name FROM compound_changes JOIN spectra USING (spectrum_id)
           JOIN compound_nodes USING (compound_id, node) WHERE rank = 1 AND scan <= 8 ORDER BY ALL""",
    ) == [
        (6, "Leu/Ile", "replacement", "Tyr"),
        (7, "Phe", "replacement", "Trp"),
        (8, "Aib/Abu", "replacement", "Val"),
        (8, "Ala", "replacement", "Phe"),
    ]


def test_stored_fragments_are_peaks_that_weigh_what_their_nodes_and_changes_do(folder):
    errors = rows(
        folder / "demo.duckdb",
        """SELECT mz - 1.007276
                  - (SELECT sum(mass) FROM compound_nodes n WHERE n.compound_id = m.compound_id AND node IN nodes)
                  - (SELECT coalesce(sum(mass_shift), 0) FROM compound_changes c
                     WHERE c.spectrum_id = m.spectrum_id AND c.rank = 1 AND node IN nodes)
           FROM compound_fragments f JOIN compound_matches m USING (spectrum_id, rank)
           JOIN peaks USING (spectrum_id, mz)
           WHERE rank = 1 AND q_value < 0.01 AND kind = 'ring' AND coalesce(loss, side_chain_loss) IS NULL
               AND f.charge = 1 AND carrier = 'H'""",
    )
    assert len(errors) > 100
    assert max(abs(error) for (error,) in errors) <= 0.02


def test_results_depend_neither_on_threads_nor_on_the_order_of_the_library(folder, tmp_path):
    structures, spectra = inputs(folder)
    header, *lines = structures.splitlines()
    path = searched(tmp_path, "\n".join([header, *reversed(lines)]), spectra, max_mods=2, threads=3)
    for view in ("compound_matches", "compound_changes", "compound_fragments"):
        assert rows(path, f"FROM {view} ORDER BY ALL") == rows(folder / "demo.duckdb", f"FROM {view} ORDER BY ALL")


def test_unknown_charges_are_tried(folder, tmp_path):
    structures, spectra = inputs(folder)
    bare = "\n".join(line for line in spectra.splitlines() if not line.startswith("CHARGE"))
    assert rows(searched(tmp_path, structures, bare), ACCEPTED) == EXACT


@pytest.mark.parametrize(("admissibility", "expected"), [(True, []), (False, [("unknown", None)])])
def test_change_to_a_monomer_that_the_library_lacks_needs_admissibility_off(folder, tmp_path, admissibility, expected):
    structures, spectra = inputs(folder)
    library = "\n".join(line for line in structures.splitlines() if "smiles" in line or "microcystin" in line)
    path = searched(tmp_path, library, spectra, max_mods=1, admissibility=admissibility, adducts="H")
    sql = "SELECT kind, new_monomer FROM compound_changes JOIN spectra USING (spectrum_id) WHERE scan = 6"
    assert rows(path, sql) == expected


def test_spectra_that_cannot_be_searched_give_warnings_and_an_empty_result(folder, tmp_path):
    spectra = "BEGIN IONS\nPEPMASS=1034.7\nCHARGE=5-\n200 1\nEND IONS\nBEGIN IONS\nPEPMASS=20\n15 1\nEND IONS\n"
    path = searched(tmp_path, inputs(folder)[0], spectra, max_mods=2)
    assert rows(path, "FROM compound_matches") == []
    ((warnings,),) = rows(path, "SELECT warnings FROM analyses WHERE kind = 'dereplicate'")
    assert "a charge outside" in warnings[0]
    assert "no compound was found" in warnings[1]


def test_listed_changes_go_both_ways_unless_signed():
    masses = DereplicateSettings(common_mod=["CH2,+O", -18.0106]).common_masses
    assert masses == pytest.approx([-18.0106, -14.01565, 14.01565, 15.99491], abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"max_mods": 3}, {"top": 1.5}, {"common_mod": "methyl"}, {"adducts": "Li"}, {"fragment_tol": "5"}]
)
def test_bad_option_is_refused(options):
    with pytest.raises(ProteosError):
        DereplicateSettings(**options)


def test_command_prints_what_it_found_and_queries_count_the_library(folder, tmp_path, cli):
    shutil.copy(folder / "demo.duckdb", tmp_path / "proteos.duckdb")
    assert "5 of 20 spectra matched 4 compounds" in cli("dereplicate", "--adducts", "h,na").stdout
    assert "cyclic,7,7" in cli("query", "topologies", "--format", "csv").stdout


def flat(smiles):
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles))


def test_variants_get_the_structures_that_were_planted(folder):
    sql = "SELECT smiles FROM compound_matches WHERE rank = 1 AND q_value <= 0.01 ORDER BY spectrum_id"
    planted = [flat(demo._smiles(demo._LIBRARY[name], changes)) for name, changes, _ in demo._PLANTED]
    assert [flat(smiles) for (smiles,) in rows(folder / "demo.duckdb", sql)] == planted


def test_known_compound_outranks_the_relative_that_a_change_would_turn_into_it(folder, tmp_path):
    structures, spectra = inputs(folder)
    structures += f"NP9\trelative\t{demo._smiles(demo._LIBRARY['cyclosporin A'], {6: 'Leu'})}\n"
    path = searched(tmp_path, structures, spectra, max_mods=1)
    sql = "SELECT compound_id, n_mods, same_as FROM compound_matches JOIN spectra USING (spectrum_id) WHERE scan = 4"
    assert rows(path, f"{sql} AND rank <= 2 ORDER BY rank") == [("NP3", 0, None), ("NP9", 1, "NP3")]


def peptide_spectrum(sequence, head, charge=1, uncut=()):
    """The b and y ions of a linear peptide, by pyteomics, but for the cleavages after the residues `uncut`."""
    sign = 1 if charge > 0 else -1
    cuts = [at for at in range(1, len(sequence)) if at not in uncut]
    ions = [(sequence[:at], "b") for at in cuts] + [(sequence[at:], "y") for at in cuts]
    mz = sorted(abs(fast_mass(part, ion_type=kind, charge=sign)) for part, kind in ions)
    peaks = "".join(f"{each:.5f} 100\n" for each in mz)
    return f"BEGIN IONS\n{head}\nPEPMASS={abs(fast_mass(sequence, charge=charge)):.5f}\n{peaks}END IONS\n"


PEPTIDES = "id\tsmiles\n" + "".join(
    f"{s}\t{Chem.MolToSmiles(Chem.MolFromSequence(s))}\n" for s in ("FAVDWPYGS", "AMTK")
)


@pytest.mark.parametrize(
    ("head", "charge", "options", "adduct"),
    [
        ("CHARGE=1-", -1, {}, "[M-H]-"),
        ("IONMODE=negative", -2, {}, "[M-2H]2-"),
        ("CHARGE=1+", -1, {"polarity": "Negative"}, "[M-H]-"),
    ],
)
def test_lone_negative_ion_is_accepted(tmp_path, head, charge, options, adduct):
    path = searched(tmp_path, PEPTIDES, peptide_spectrum("FAVDWPYGS", head, charge), **options)
    sql = "SELECT compound_id, adduct, charge, n_explained FROM compound_matches WHERE q_value <= 0.01"
    assert rows(path, sql) == [("FAVDWPYGS", adduct, charge, 16)]
    assert rows(path, "SELECT max(abs(error_ppm)) < 1, max(charge) FROM compound_fragments") == [(True, -1)]


def test_site_is_undecided_only_where_no_cleavage_tells(tmp_path):
    spectra = "".join(peptide_spectrum("FAMDWPYGS", "CHARGE=1+", uncut=each) for each in ((), (2,)))
    path = searched(tmp_path, PEPTIDES, spectra, max_mods=1, together=False)
    sql = "SELECT node, possible_nodes FROM compound_changes WHERE rank = 1 ORDER BY spectrum_id"
    assert rows(path, sql) == [(3, [3]), (3, [2, 3])]
    sql = "SELECT spectrum_id, description FROM compound_ambiguities WHERE rank = 1 AND kind = 'site'"
    assert rows(path, sql) == [(2, "The peaks allow the change of +31.9721 Da at monomers 2, 3.")]


def test_export_has_one_row_a_feature_with_its_best_compound(tmp_path, cli):
    good, poor = (peptide_spectrum("FAVDWPYGS", "FEATURE_ID=7\nSCANS=-1", uncut=each) for each in ((), (2, 4, 6)))
    path = searched(tmp_path, PEPTIDES, poor + good + peptide_spectrum("GGGGGH", "SCANS=9"))
    cli("export", "mzmine", "--out", tmp_path / "features.csv", "--db", path)
    with (tmp_path / "features.csv").open(encoding="utf-8-sig") as file:
        found = [(row["scan"], row["annotation"], row["spectrum_id"]) for row in csv.DictReader(file)]
    assert found == [("7", "FAVDWPYGS", "2"), ("9", "", "3")]


def test_page_of_a_variant_draws_it_beside_its_parent(folder):
    with connect(folder / "demo.duckdb") as db:
        blocks = spectrum(db, 6).blocks
    (pair,) = [block.blocks for block in blocks if isinstance(block, SideBySide)]
    assert [drawing.title for drawing in pair] == ["Structure", "Variant"]
    assert "Tyr, as in" in pair[1].svg()
    assert any("any isomer of C9H11NO3" in block.text for block in blocks if isinstance(block, Note))
