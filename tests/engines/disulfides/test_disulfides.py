from itertools import product

import numpy as np
import pytest

from proteos.api.demo.disulfides import as_msalign, etd_masses, random_chains
from proteos.errors import ProteosError
from tests.engines.planting import empty_project, ion, project_with

TWO_CHAINS = [(("A", 15), ("A", 50)), (("B", 45), ("B", 80)), (("A", 78), ("B", 18))]


def fasta(folder, chains):
    (folder / "chains.fasta").write_text("".join(f">{name}\n{chain}\n" for name, chain in chains.items()))
    return folder / "chains.fasta"


def plant(folder, bonds, closed=1.0, seed=0, copies=None, n_runs=1, seen=0.6):
    dice = np.random.default_rng(seed)
    ends = [end for bond in bonds for end in bond]
    chains = random_chains(dice, dict.fromkeys((name for name, _ in ends), 100), ends)
    chains |= {name: chains[original] for name, original in (copies or {}).items()}
    project = empty_project(folder)
    for run in range(n_runs):
        (folder / f"{run}.msalign").write_text(as_msalign(dice, etd_masses(dice, chains, bonds, closed, seen)))
        project.ingest(folder / f"{run}.msalign")
    return project, chains


def pairs(rows):
    return {((row.chain_a, row.position_a), (row.chain_b, row.position_b)) for row in rows.itertuples()}


def supported(project, folder, chains):
    return pairs(project.disulfides(fasta(folder, chains), decoys=20).query("is_supported"))


@pytest.mark.parametrize(("closed", "seed"), [(1.0, 1), (0.7, 3)])
def test_planted_bonds_are_found_in_intact_and_partly_reduced_samples(tmp_path, closed, seed):
    project, chains = plant(tmp_path, TWO_CHAINS, closed, seed)
    assert supported(project, tmp_path, chains) == set(TWO_CHAINS)
    ions = project.sql("FROM disulfide_ions JOIN disulfide_bonds USING (bond_id) WHERE position_a = 15")
    holds_both = (ions.chain == "A") & (ions.first_residue <= 15) & (ions.last_residue >= 50)
    assert len(ions) > 10
    assert (holds_both | (ions.partner_chain == "A")).all()
    assert project.sql("SELECT tier FROM disulfide_tiers WHERE is_stored ORDER BY tier_index").tier.tolist()[:2] == [
        "terminal",
        "linked",
    ]


def test_reduced_sample_has_no_bond_despite_isotope_errors(tmp_path):
    project, chains = plant(tmp_path, TWO_CHAINS, closed=0.0)
    assert supported(project, tmp_path, chains) == set()


def test_wrong_chains_have_no_bond_and_get_a_warning(tmp_path, caplog):
    project, _ = plant(tmp_path, TWO_CHAINS)
    others = random_chains(np.random.default_rng(9), {"A": 100, "B": 100}, [end for bond in TWO_CHAINS for end in bond])
    assert supported(project, tmp_path, others) == set()
    assert "wrong protein" in caplog.text


def test_sparse_runs_decide_together(tmp_path):
    project, chains = plant(tmp_path, TWO_CHAINS, n_runs=4, seen=0.15)
    assert supported(project, tmp_path, chains) == set(TWO_CHAINS)
    assert project.sql("FROM disulfide_ions").spectrum_id.nunique() == 4


def test_crossed_and_nested_loops_are_left_undecided_with_both_listed(tmp_path):
    project, chains = plant(tmp_path, [(("A", 30), ("A", 55)), (("A", 42), ("A", 68))])
    rows = project.disulfides(fasta(tmp_path, chains), decoys=20)
    assert not rows.is_supported.any()
    assert {(("A", a), ("A", b)) for a, b in ((30, 55), (42, 68), (30, 68), (42, 55))} <= pairs(
        rows.query("n_ions > 0")
    )


def test_two_copies_of_each_chain_get_their_loops_and_their_hinge(tmp_path):
    half = [(("L#", 15), ("L#", 50)), (("H#", 15), ("H#", 40)), (("L#", 80), ("H#", 60))]
    bonds = [tuple((name.replace("#", copy), at) for name, at in bond) for copy in "12" for bond in half]
    bonds.append((("H1", 82), ("H2", 82)))
    project, chains = plant(tmp_path, bonds, copies={"L2": "L1", "H2": "H1"}, seen=0.8)
    assert supported(project, tmp_path, chains) == set(bonds)


def test_all_lists_the_chimeras_that_brute_force_finds(tmp_path):
    chains = {"A": "GCKWCEH", "B": "YDCMFCR"}

    def stretches(chain):
        for first, last in product(range(1, 8), repeat=2):
            ion_type = {(True, True): "whole", (True, False): "c", (False, True): "z"}.get(
                (first == 1, last == 7), "internal"
            )
            if count := chain[first - 1 : last].count("C"):
                yield first, last, count, ion_type, ion(chain, ion_type, first, last)

    every = [
        (a[4] + b[4] - 2.01565 * n, a[0], a[1], b[0], b[1], n)
        for a, b in product(stretches(chains["A"]), stretches(chains["B"]))
        for n in range(1, (a[2] + b[2]) // 2 + 1)
        if "whole" not in (a[3], b[3]) or "internal" in (a[3], b[3])
    ]
    masses = sorted({round(each[0], 4) for each in every})[::9]
    project = project_with(tmp_path, [masses], "ETD")
    project.disulfides(
        fasta(tmp_path, chains), all=True, tol="0.03Da", losses="none", isotope_errors=0, recalibrate=False
    )
    found = project.sql(
        """SELECT round(mass, 4), first_residue, last_residue, partner_first, partner_last, n_bonds
           FROM annotations WHERE tier = 'chimera'"""
    )
    expected = [[mass, *each[1:]] for mass in masses for each in every if abs(each[0] - mass) <= 0.03]
    assert len(expected) > len(masses)
    assert sorted(found.values.tolist()) == sorted(expected)


@pytest.mark.parametrize(("chain", "masses"), [("C", [500.0]), ("PEPCTIDE", []), ("CC", [500.0])])
def test_nothing_to_find_is_a_result(tmp_path, chain, masses):
    project = project_with(tmp_path, [masses, [90_000.0]], "ETD")
    assert not project.disulfides(fasta(tmp_path, {"A": chain}), scans=1, decoys=20).is_supported.any()
    assert len(project.sql("FROM disulfide_tiers")) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">a\nACDC\n>a again\nACK\n", 'two chains are called "a"'),
        (">a\nPEPTIDE\n", "no chain has a cysteine"),
        (">a\nPEC[Carbamidomethyl]K\n", "every cysteine carries a modification"),
        (">a\nACDC\n>b\nACXK\n", "line 3, b. At residue 3"),
    ],
)
def test_unusable_chains_are_refused(tmp_path, text, message):
    (tmp_path / "bad.fasta").write_text(text)
    with pytest.raises(ProteosError, match=message):
        project_with(tmp_path, [[1000.0]]).disulfides(tmp_path / "bad.fasta")


def test_real_fab_shows_its_two_evident_bonds(tmp_path, data, cli):
    project = empty_project(tmp_path)
    project.ingest(data / "proteins/trastuzumab_fab_etd.msalign", activation="ETD")
    said = cli("disulfides", "--chains", data / "proteins/trastuzumab_fab.fasta", "--db", project.path).stdout
    decided, undecided = said.split("Undecided cysteines")
    assert "light C23-C88, p = 0.0099" in decided
    assert "heavy C22-C96, p = 0.0099" in decided
    assert "light C214" in undecided
