"""Links planted in simulated digests. The simulator weighs fragments by its own walk over the residues."""

import numpy as np
import pytest
from pyteomics import mass

from proteos.api.demo.crosslinks import linked, lysines, peptide_around, random_proteins
from proteos.api.demo.digests import Product, Simulator
from proteos.engines.links import planning, rows, shortlist
from proteos.engines.links.settings import CrosslinkSettings
from proteos.errors import ProteosError
from tests.engines.planting import empty_project

BS3, WATER = mass.calculate_mass(formula="C8H10O2"), mass.calculate_mass(formula="H2O")
PROTEINS = random_proteins(np.random.default_rng(1), {"A": 12, "B": 12})
PROTEINS["A"] += "AFDKGLEKWNVR"
A, B = lysines(PROTEINS, "A"), lysines(PROTEINS, "B")
LINKS = [(A[0], A[3]), (A[1], A[7]), (B[2], B[5]), (A[2], B[0]), (A[4], B[8])]
LOOP, DEAD_END = (A[-2], A[-1]), B[9]
BEST = "FROM crosslink_matches WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01"


def searched(folder, products, linker, link_mass, proteins=PROTEINS, stubs=(), **options):
    made = Simulator(np.random.default_rng(0), proteins, seen=0.8, seen_bonded=0.6, link_mass=link_mass, stubs=stubs)
    (folder / "run.mgf").write_text(made.as_mgf([*map(made.spectrum, 2 * products), *made.unrelated(10)]))
    (folder / "proteins.fasta").write_text("".join(f">{name}\n{body}\n" for name, body in proteins.items()))
    project = empty_project(folder)
    project.ingest(folder / "run.mgf")
    return project, pairs(project.crosslinks(folder / "proteins.fasta", linker=linker, **options))


def pairs(links):
    return {tuple(sorted([(r.accession_a, r.position_a), (r.accession_b, r.position_b)])) for r in links.itertuples()}


@pytest.fixture(scope="module")
def with_bs3(tmp_path_factory):
    """One more link has a methyl ester, which nobody states."""
    ester = next(each for each in peptide_around(PROTEINS, A[-1]) if PROTEINS["A"][each[1] - 1] == "E")
    products = [linked(PROTEINS, bond) for bond in (*LINKS, LOOP)]
    products.append(linked(PROTEINS, (A[5], A[-2]))._replace(hanging={ester: mass.calculate_mass(formula="CH2")}))
    products.append(Product([peptide_around(PROTEINS, DEAD_END)], [], {DEAD_END: BS3 + WATER}))
    return searched(tmp_path_factory.mktemp("bs3"), products, "bs3", BS3)


def test_links_loops_and_dead_ends_are_found_at_their_residues(with_bs3):
    project, found = with_bs3
    assert found == {*LINKS, (A[5], A[-2])}
    matches = project.sql(BEST)
    assert pairs(matches.query("kind == 'loop'")) == {LOOP}
    assert {tuple(row) for row in matches.query("kind == 'dead end'")[["accession_a", "position_a"]].values} == {
        DEAD_END
    }
    assert matches.proforma.str.contains("E[Methyl]", regex=False).sum() == 2
    proteins = project.sql("SELECT accession_a || accession_b, n_links FROM crosslinked_proteins WHERE q_value <= 0.01")
    assert dict(proteins.values) == {"AA": 3, "AB": 2, "BB": 1}


def test_masses_agree_with_pyteomics_and_each_end_s_sites_add_up_to_one(with_bs3):
    project = with_bs3[0]
    for row in project.sql(f"{BEST} AND kind = 'cross' AND proforma NOT LIKE '%Methyl%'").itertuples():
        assert row.mass == pytest.approx(mass.fast_mass(row.peptide_a) + mass.fast_mass(row.peptide_b) + BS3, abs=1e-3)
    sums = project.sql("SELECT sum(probability) FROM crosslink_sites GROUP BY spectrum_id, link_end")
    assert sums.to_numpy() == pytest.approx(1, abs=0.05)


def test_rows_are_the_same_on_more_threads_in_parts_and_with_a_shortlist_by_votes(with_bs3, monkeypatch):
    project = with_bs3[0]
    query = f"SELECT spectrum_id, proforma, score {BEST} AND kind = 'cross' ORDER BY ALL"
    before = project.sql(query)
    project.crosslinks(linker="BS3", threads=3)
    assert project.sql(query).equals(before)
    monkeypatch.setattr(shortlist, "_FEW", 0)
    monkeypatch.setattr(planning, "_SEARCHED_TOGETHER", 15)
    monkeypatch.setattr(rows, "_SPECTRA_AN_INSERT", 5)
    project.crosslinks(linker="BS3")
    assert project.sql(query).proforma.equals(before.proforma)


@pytest.mark.parametrize("linker", ["DSBU", "196.0848@K;85.0528,111.0320"])
def test_cleavable_linker_is_found_by_name_or_by_its_masses(tmp_path, linker):
    products = [linked(PROTEINS, bond) for bond in LINKS]
    project, found = searched(tmp_path, products, linker, 196.08479, stubs=(85.05276, 111.03203))
    assert found == set(LINKS)
    assert len(project.sql("SELECT DISTINCT loss FROM crosslink_ions WHERE ion_type = 'whole'")) == 2


def test_edc_joins_a_lysine_to_an_acid(tmp_path):
    acids = [("B", at) for at, letter in enumerate(PROTEINS["B"], 1) if letter == "E"]
    bonds = [(A[0], acids[0]), (A[1], acids[-1])]
    assert searched(tmp_path, [linked(PROTEINS, bond) for bond in bonds], "EDC", -WATER)[1] == set(bonds)


def test_disulfide_is_a_linker_too(tmp_path):
    proteins = {name: body.replace("K", "C") for name, body in PROTEINS.items()}
    products = [linked(proteins, bond) for bond in LINKS]
    assert searched(tmp_path, products, "disulfide", -2.01565, proteins)[1] == set(LINKS)


def test_modification_does_not_make_up_for_a_wrong_linker(tmp_path, caplog):
    """The stated one, with a methyl group somewhere, weighs what BS3 does."""
    lighter = f"{BS3 - mass.calculate_mass(formula='CH2'):.4f}@K"
    assert not searched(tmp_path, [linked(PROTEINS, bond) for bond in LINKS], lighter, BS3)[1]
    assert "give --linker BS3" in caplog.text
    assert "No cross-link was found" not in caplog.text


def test_partner_that_has_only_the_right_mass_is_not_believed(tmp_path, caplog):
    weigh = Simulator(np.random.default_rng(), PROTEINS, link_mass=BS3).mass_of
    alone = {bond: Product([peptide_around(PROTEINS, bond[0])], [], {}) for bond in LINKS}
    impostors = [
        each._replace(hanging={bond[0]: weigh(linked(PROTEINS, bond)) - weigh(each)}) for bond, each in alone.items()
    ]
    assert not searched(tmp_path, impostors, "BS3", BS3)[1]
    assert "No cross-link was found" in caplog.text


@pytest.mark.parametrize(
    ("linker", "message"),
    [
        ("BS4", 'no linker "BS4"'),
        ("138.068@K/D/E", "more than two ends"),
        ("138.068@K2", "no residue or terminus"),
        ("9138.068@K", "must be within"),
        ("158.004@K;54.01", "two to 4"),
    ],
)
def test_wrong_linkers_are_refused(linker, message):
    with pytest.raises(ProteosError, match=message):
        CrosslinkSettings(linker=linker)


def test_real_albumin_gives_the_pairs_that_xisearch_found_and_none_with_another_linker(tmp_path, data):
    project = empty_project(tmp_path)
    project.ingest(data / "crosslinks/hsa_bs3.mgf.gz")
    assert project.crosslinks(data / "crosslinks/hsa.fasta.gz", linker="DSSO").empty
    project.crosslinks(linker="BS3")
    known = {frozenset(line.split()) for line in (data / "crosslinks/hsa_bs3.labels.tsv").read_text().splitlines()}
    assert sum(frozenset(row) in known for row in project.sql(f"SELECT peptide_a, peptide_b {BEST}").values) >= 8
