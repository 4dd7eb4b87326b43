"""The two demos of intact proteins, and the named queries on what they plant."""

import pytest

import proteos
from proteos.api.demo import disulfides, intact


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    for demo in (intact, disulfides):
        demo.run(folder / "files", folder / "demo.duckdb")
    return proteos.open(folder / "demo.duckdb")


def test_intact_demo_finds_the_planted_pieces(project):
    found = project.sql("SELECT first_residue, last_residue FROM precursor_fragments ORDER BY spectrum_id")
    assert list(map(tuple, found.values)) == intact.PIECES


def test_intact_demo_finds_the_planted_proteoforms_in_the_database_entry(project):
    found = project.sql("FROM proteoform_matches WHERE q_value <= 0.01 ORDER BY spectrum_id")
    whole = [(1, len(intact.PROTEIN))] * intact.N_OXIDISED
    assert list(zip(found.first_residue - 1, found.last_residue - 1, strict=True)) == intact.PIECES + whole
    changes = project.sql("SELECT name, site - 1 FROM proteoform_changes").values.tolist()
    assert changes == [["Oxidation", intact.OXIDISED]] * intact.N_OXIDISED


def test_disulfide_demo_finds_the_planted_bonds(project):
    found = project.sql("SELECT chain_a, position_a, chain_b, position_b FROM disulfide_bonds WHERE is_supported")
    assert {((a, i), (b, j)) for a, i, b, j in found.values} == set(disulfides.BONDS)


def test_disulfide_demo_finds_the_planted_scrambling_in_its_digest(project):
    [minor] = project.sql("FROM disulfide_partners WHERE share < 0.5").itertuples()
    assert ((minor.chain, minor.position), (minor.partner_chain, minor.partner_position)) == disulfides.SCRAMBLED
    assert minor.share == pytest.approx(0.1, abs=0.04)


def test_cleavage_positions_count_the_confident_terminal_ions(project):
    rows = project.query("cleavage_positions").query("chain == 'myoglobin'").set_index("position")
    sure = project.sql("FROM annotations WHERE q_value <= 0.05 AND chain = 'myoglobin'")
    assert rows.residues[119] == "H|P"
    assert rows.n_terminal_ions[119] == ((sure.ion_type == "b") & (sure.last_residue == 119)).sum() > 0
    assert rows.c_terminal_ions[119] == ((sure.ion_type == "y") & (sure.first_residue == 120)).sum() > 0


def test_ladder_residues_show_the_planted_prolines(project):
    top = project.query("ladder_residues").query("side == 'left' and flank == 'after'").iloc[0]
    assert top.residue == "P"
    assert top.enrichment == pytest.approx(len(intact.PROTEIN) / intact.PROTEIN.count("P"), rel=0.15)


def test_internal_ions_add_to_the_coverage(project):
    row = project.query("sequence_coverage").set_index("chain").loc["myoglobin"]
    n_terminal = len(project.query("cleavage_positions").query("chain == 'myoglobin'"))
    assert n_terminal <= row.n_by_terminal_ions < row.n_with_internal_ions <= row.n_positions == 152


def test_listings_give_each_mass_its_best_explanations(project):
    best = project.query("explanations_by_mass", top=1).set_index("ion_id").q_value
    assert best.to_dict() == project.sql("FROM annotations").groupby("ion_id").q_value.min().to_dict()
    drawn, chains = (
        project.query("explanations_drawn"),
        project.sql("SELECT DISTINCT chain, sequence FROM chains").set_index("chain").sequence,
    )
    linked = drawn[drawn.label.str.match(r"z\d+\+\[heavy")].iloc[0]
    length = int(linked.label[1:].partition("+")[0])
    assert linked.residues == f"{chains['light'][-length:]} -S-S- {chains['heavy']}"


def test_counts_by_cysteine_agree_with_the_listing(project):
    counts = project.query("counts_by_cysteine").set_index(["chain", "position"])
    listed = project.query("chimeras_by_cysteine", top=10**6).groupby(["chain", "position"]).size()
    assert counts.n_holding.to_dict() == listed.to_dict()
    assert counts.n_as_leftmost["light", 23] == counts.n_holding["light", 23] > counts.n_as_leftmost["light", 78]
    assert counts.partner_position["light", 125] == 128
