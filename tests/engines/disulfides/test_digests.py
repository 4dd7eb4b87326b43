"""Bonds planted in simulated digests. The simulator weighs fragments by its own walk over the residues."""

from itertools import combinations

import numpy as np
import pytest
from pyteomics import mass

from proteos.api.commands.analyses import Disulfides
from proteos.api.demo.digests import CARBAMIDOMETHYL, Product, Simulator
from proteos.api.demo.disulfides import as_msalign, etd_masses, random_chains
from proteos.api.session import run_engine
from proteos.chem.masses import HYDROGEN, PROTON
from proteos.engines.disulfides.settings import DisulfideSettings
from proteos.errors import ProteosError
from proteos.etl.readers import fasta
from tests.engines.planting import empty_project

PEPTIDES = [
    "MSTEDLVAGFK", "AYCLNDGVTFR", "HWQESIPDK", "GDECFYVQALSK", "NTWLEGMR", "VSCEYGHDNICTAFK", "LDQWEASYIR",
    "FTNCGEVLYR", "SAHEGWMDK", "ELCVGSYNDTACQFHIK", "TYDGIEVR", "WQDSCLAEHVK", "YGLTECNISFAR",
]  # fmt: skip
CHAIN = "".join(PEPTIDES)
C = [("P", at) for at, letter in enumerate(CHAIN, 1) if letter == "C"]
PAIR, LOOP, OF_THREE, FREE = (C[0], C[1]), (C[2], C[3]), [(C[4], C[5]), (C[6], C[7])], C[8]
BONDS = [PAIR, LOOP, *OF_THREE]


def simulator(seed=0, chains=None, **options):
    return Simulator(np.random.default_rng(seed), chains or {"P": CHAIN}, **{"seen": 0.7, "seen_bonded": 0.5} | options)


def spectra_of(made, bonds, enzyme="trypsin", n=2, abundance=1.0, **options):
    return [made.spectrum(each, abundance) for _ in range(n) for each in made.products(bonds, enzyme, **options)]


def load(folder, made, activation=None, **runs):
    project = empty_project(folder)
    for name, spectra in runs.items():
        (folder / f"{name}.mgf").write_text(made.as_mgf(spectra))
        project.ingest(folder / f"{name}.mgf", activation=activation)
    return project


def search(project, chains=None, **options):
    """The summary's text, and the bonds by their ends."""
    path = project.path.with_name("chains.fasta")
    path.write_text("".join(f">{name}\n{chain}\n" for name, chain in (chains or {"P": CHAIN}).items()))
    options = {"enzyme": "trypsin", "decoys": 20} | options
    said = run_engine(project.path, Disulfides(chains=str(path), **options))
    rows = project.sql("FROM disulfide_bonds").itertuples()
    return "\n".join(map(str, said)), {((r.chain_a, r.position_a), (r.chain_b, r.position_b)): r for r in rows}


def supported(bonds):
    return {ends for ends, row in bonds.items() if row.is_supported}


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    made = simulator()
    spectra = spectra_of(made, BONDS, missed=0.1, alkyl=CARBAMIDOMETHYL, n=3) + made.unrelated(30)
    project = load(tmp_path_factory.mktemp("digest"), made, run=spectra)
    return project, *search(project)


def test_pairs_loops_and_three_peptides_give_their_bonds(searched):
    project, said, bonds = searched
    assert supported(bonds) == set(BONDS)
    assert {row.evidence for row in bonds.values() if row.is_supported} == {"trypsin digest"}
    assert set(project.sql("FROM digest_matches WHERE n_bonds > 0 AND q_value <= 0.05").n_peptides) == {1, 2, 3}
    assert f"Alkylated: P C{FREE[1]}." in said


def test_masses_of_products_and_of_bonded_ions_agree_with_pyteomics(searched):
    project = searched[0]
    products = project.sql(
        """SELECT list(sequence) AS peptides, any_value(mass) AS mass, any_value(n_bonds) AS n,
                  any_value(proforma) AS text
           FROM digest_matches JOIN digest_peptides USING (spectrum_id) GROUP BY spectrum_id"""
    )
    for row in products.itertuples():
        expected = sum(map(mass.fast_mass, row.peptides)) - 2 * HYDROGEN * row.n
        assert row.mass == pytest.approx(expected + CARBAMIDOMETHYL * row.text.count("Carbamidomethyl"), abs=1e-3)
        assert row.text.count("#XL") == 2 * row.n
    ions = project.sql("FROM disulfide_ions JOIN disulfide_bonds USING (bond_id) WHERE position_a = ?", [PAIR[0][1]])
    assert len(ions) > 10
    for ion in ions.itertuples():
        first, last = map(int, ion.partner_chain.split()[1].split(":"))
        own = mass.fast_mass(CHAIN[ion.first_residue - 1 : ion.last_residue], ion_type=ion.ion_type.replace("y", "M"))
        assert ion.mass == pytest.approx(own + mass.fast_mass(CHAIN[first - 1 : last]) - 2 * HYDROGEN, rel=4e-5)


def test_an_ion_s_label_names_each_bond_that_it_holds(searched):
    ions = searched[0].sql("SELECT label, n_bonds FROM digest_ions")
    assert ions.label.str.contains("(SS)", regex=False).any()
    assert list(ions.label.str.count(r"\+[αβγ]|\(SS\)")) == list(ions.n_bonds)


def test_rows_are_the_same_on_any_number_of_threads(searched):
    project, tables = searched[0], []
    for threads in (1, 3):
        search(project, threads=threads)
        views = ("digest_matches", "digest_ions", "(SELECT * EXCLUDE (bond_id, analysis_id) FROM disulfide_bonds)")
        tables.append([project.sql(f"FROM {view} ORDER BY ALL").to_csv() for view in views])
    assert tables[0] == tables[1]


@pytest.mark.parametrize(("activation", "is_ion_trap"), [("CID", True), ("ETD", False)])
def test_ion_trap_and_etd_are_told_from_the_spectra(tmp_path, activation, is_ion_trap):
    made = simulator(activation=activation, is_ion_trap=is_ion_trap)
    said, bonds = search(load(tmp_path, made, run=spectra_of(made, [PAIR, (C[4], C[7])], n=3)))
    assert supported(bonds) == {PAIR, (C[4], C[7])}
    assert ("of an isotope peak" in said, "fit ETD" in said) == (not is_ion_trap, activation == "ETD")


def test_partner_that_has_only_the_right_mass_is_not_believed(tmp_path):
    made = simulator()
    [linked] = [each for each in made.products([PAIR], "trypsin") if each.bonds]
    alone = Product(linked.peptides[:1], [], {})
    impostor = alone._replace(hanging={PAIR[0]: made.mass_of(linked) - made.mass_of(alone)})
    spectra = [made.spectrum(impostor) for _ in range(8)] + spectra_of(made, [(C[4], C[7])])
    assert supported(search(load(tmp_path, made, run=spectra))[1]) == {(C[4], C[7])}


def test_neighbouring_cysteines_with_no_ion_between_are_alternatives(tmp_path):
    chains = {"P": "AYCLNDGVTFRGDEFYCCVQALSK"}
    made = simulator(chains=chains)
    [product] = made.products([(("P", 3), ("P", 17))], "trypsin")
    fragments = [*made.fragments(product)]
    other = [ion for ion, _ in made.fragments(product._replace(bonds=[(("P", 3), ("P", 18))]))]
    peaks = "".join(f"{ion + PROTON:.4f} 100\n" for ion, _ in fragments if np.isclose(other, ion).any())
    spectrum = f"BEGIN IONS\nPEPMASS={made.mass_of(product) / 3 + PROTON}\nCHARGE=3+\n{peaks}END IONS\n"
    said, bonds = search(load(tmp_path, made, run=[spectrum]), chains)
    assert set(bonds) == {(("P", 3), ("P", 17)), (("P", 3), ("P", 18))}
    assert not supported(bonds)
    assert "P C3: bonded, to P C1" in said


def test_scrambling_is_reported_with_its_share_and_the_main_bond_stands(tmp_path):
    made, wrong = simulator(), (C[0], FREE)
    project = load(
        tmp_path, made, run=spectra_of(made, BONDS, n=3) + spectra_of(made, [wrong, *BONDS[1:]], n=3, abundance=0.25)
    )
    said, bonds = search(project)
    assert supported(bonds) == set(BONDS)
    assert bonds[wrong].is_scrambled
    shares = project.sql("SELECT partner_position, share FROM disulfide_partners WHERE is_scrambled").values
    assert dict(shares) == pytest.approx({PAIR[1][1]: 0.8, FREE[1]: 0.2}, abs=0.07)
    assert "Scrambling" in said


def test_rivals_of_like_abundance_are_both_left_unsupported(tmp_path):
    made = simulator()
    _, bonds = search(load(tmp_path, made, run=spectra_of(made, BONDS) + spectra_of(made, [(C[0], FREE), *BONDS[1:]])))
    assert supported(bonds) == set(BONDS[1:])
    assert {ends for ends, row in bonds.items() if row.is_scrambled} == {PAIR, (C[0], FREE)}


def test_traces_in_a_reduced_sample_count_only_on_request(tmp_path, caplog):
    made = simulator()
    spectra = spectra_of(made, [], alkyl=125.047679) + spectra_of(made, [PAIR], abundance=0.05, alkyl=125.047679)
    project = load(tmp_path, made, run=spectra)
    said, bonds = search(project, decoys=100)
    assert not bonds
    assert "Nethylmaleimide" in said
    assert "run looks reduced" in caplog.text
    assert supported(search(project, keep_traces=True)[1]) == {PAIR}


def test_two_copies_are_joined_at_the_same_cysteine(tmp_path):
    chains = {"H1": CHAIN[:31], "H2": CHAIN[:31]}
    made, hinge = simulator(chains=chains), (("H1", C[0][1]), ("H2", C[0][1]))
    assert supported(search(load(tmp_path, made, run=spectra_of(made, [hinge])), chains)[1]) == {hinge}


def test_enzymes_and_intact_spectra_combine_and_each_bond_names_its_evidence(tmp_path):
    made, far = simulator(), (C[4], C[7])

    def showing(bond, enzyme):
        products = [each for each in made.products([bond], enzyme, missed=0.2) if each.bonds or not each.hanging]
        return [made.spectrum(each) for each in products * 2]

    project = load(tmp_path, made, first=showing(far, "trypsin"), second=showing((C[6], FREE), "Glu-C"))
    masses = etd_masses(made.rng, {"P": CHAIN}, [PAIR, LOOP, far, (C[6], FREE)], closed=1.0, seen=0.8)
    (tmp_path / "intact.msalign").write_text(as_msalign(made.rng, masses))
    project.ingest(tmp_path / "intact.msalign")
    _, bonds = search(project, enzyme=["trypsin", "Glu-C"])
    assert supported(bonds) == {PAIR, LOOP, far, (C[6], FREE)}
    assert bonds[PAIR].evidence == "intact fragments"
    assert "trypsin digest" in bonds[far].evidence
    assert "Glu-C digest" in bonds[C[6], FREE].evidence


@pytest.mark.parametrize("lacking", [4, 6])
def test_intact_mass_closes_the_last_bond_only_if_it_is_light_enough(tmp_path, lacking):
    dice, sites = np.random.default_rng(1), [("P", at) for at in (12, 30, 45, 70, 80, 95)]
    chains, bonds = random_chains(dice, {"P": 110}, sites), list(zip(sites[::2], sites[1::2], strict=True))
    made = simulator(chains=chains)
    shown = [each for each in made.products(bonds[:2], "trypsin") if each.bonds]
    project = load(tmp_path, made, run=[made.spectrum(each) for each in shown * 3])
    precursor = mass.fast_mass(chains["P"]) - lacking * HYDROGEN
    header = f"PRECURSOR_MZ={precursor / 10 + PROTON}\nPRECURSOR_CHARGE=10\nPRECURSOR_MASS={precursor}\n"
    (tmp_path / "intact.msalign").write_text(f"BEGIN IONS\nID=0\nSCANS=1\n{header}500.0\t1\t1\nEND IONS\n")
    project.ingest(tmp_path / "intact.msalign")
    said, found = search(project, chains)
    assert supported(found) == set(bonds[: lacking // 2])
    assert ("none of its 6 cysteines is free" in said) == (lacking == 6)
    assert (found[bonds[2]].evidence == "intact mass") == (lacking == 6)


def test_digest_without_an_enzyme_gets_the_one_that_fits_or_is_refused(tmp_path):
    made = simulator()
    project = load(tmp_path, made, run=spectra_of(made, [(C[6], FREE)], "Glu-C", missed=0.2, n=3))
    said, bonds = search(project, enzyme=())
    assert "digest with Glu-C" in said
    assert supported(bonds) == {(C[6], FREE)}
    with pytest.raises(ProteosError, match="any usual enzyme"):
        search(project, {"Q": "MHHWYCPNNFGQCIIVK" * 12}, enzyme=())


def test_run_whose_cysteines_pair_by_chance_supports_no_bond(tmp_path, caplog):
    made, lone = simulator(), [C[0], C[1], C[4], C[7]]
    pairs = [each for bond in combinations(lone, 2) for each in made.products([bond], "trypsin") if each.bonds]
    loops = [each for each in made.products([LOOP], "trypsin") if each.bonds]
    said, bonds = search(load(tmp_path, made, run=[made.spectrum(each) for each in 2 * (pairs + loops)]))
    assert not supported(bonds)
    assert {ends for ends, row in bonds.items() if row.is_scrambled} == set(combinations(lone, 2))
    assert "run looks scrambled" in caplog.text
    assert "Scrambling" in said


def test_digests_take_more_cysteines_than_intact_spectra_do(tmp_path):
    made, rng = simulator(), np.random.default_rng(3)
    others = random_chains(rng, {"Q": 1500}, [("Q", at) for at in range(10, 1500, 10)])
    _, bonds = search(load(tmp_path, made, run=spectra_of(made, [PAIR, LOOP], n=3)), {"P": CHAIN} | others)
    assert supported(bonds) == {PAIR, LOOP}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"enzyme": "tripsin"}, 'no enzyme "tripsin"'),
        ({"alkylation": "Oxidation@M"}, "what free cysteines carry"),
        ({"variable_mod": "Carbamidomethyl@C"}, "--alkylation"),
        ({"fragment_tol": "4Da"}, "Did you mean ppm"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(ProteosError, match=message):
        DisulfideSettings(chains="C", **options)


def test_real_alkylated_albumin_has_no_bond(tmp_path, data, caplog):
    [albumin] = [entry[2] for entry in fasta.read(data / "fasta/ecoli_crap.fasta.gz") if "ALBU_BOVIN" in entry[0]]
    project = empty_project(tmp_path)
    project.ingest(data / "peptides/hcd_bsa.mgf.gz")
    assert not supported(search(project, {"BSA": albumin})[1])
    assert "looks reduced" in caplog.text
    assert len(project.sql("FROM digest_matches WHERE proforma LIKE '%Carbamidomethyl%'")) > 40


def real_digest(folder, data, name):
    project = empty_project(folder)
    project.ingest(data / f"digests/{name}.mgf")
    return project, *search(project, {"P": (data / f"digests/{name}.fasta").read_text().split()[1]}, decoys=100)


def test_real_scrambled_lysozyme_keeps_a_spectrum_that_another_cut_fits_too(tmp_path, data):
    project, said, bonds = real_digest(tmp_path, data, "lysozyme")
    peptides = project.sql("FROM digest_peptides JOIN spectra USING (spectrum_id) WHERE round(precursor_mz) = 585")
    assert set(peptides.sequence) == {"CELAAAMK", "GCR"}
    assert not supported(bonds)
    assert "P C82: bonded, to P C48 (1 spectrum, scrambled)" in said


def test_spectra_of_a_supported_bond_are_in_the_workbook_whatever_their_own_q_values(tmp_path, data):
    project, _, bonds = real_digest(tmp_path, data, "lactoglobulin")
    assert supported(bonds) == {(("P", 82), ("P", 176))}
    listed = project.sql("FROM digest_match_table WHERE n_bonds > 0")
    assert list(listed.place) == 2 * ["P 165-178 + P 77-85"]
    assert listed.q_value.max() > 0.01
