import numpy as np
import pytest
from rdkit import Chem

from proteos.chem.adducts import Adduct
from proteos.chem.changes import replaced
from proteos.chem.cleavages import branch_masses, shape_of
from proteos.chem.graphs import isomorphic
from proteos.chem.mass_error import MassError
from proteos.chem.masses import HYDROGEN, PROTON, RESIDUES, WATER
from proteos.chem.monomers import cut
from proteos.chem.side_chains import breaks_of
from proteos.chem.tolerance import Tolerance
from proteos.engines.compounds import admissibility, random_graphs, significance
from proteos.engines.compounds.decoys import decoy_of
from proteos.engines.compounds.library import ROLES, STRANGER, build_library
from proteos.engines.compounds.model import ION_KINDS, shipped_model
from proteos.engines.compounds.peaks import STEP, ions_of_peaks, pick_peaks
from proteos.engines.compounds.pieces import NO_RULE, pieces_of
from proteos.engines.compounds.placing import CANDIDATE, CompoundQuery, Trials, screen
from proteos.engines.compounds.scoring import score

WEIGHTS, TOLERANCE = shipped_model()["positive"], Tolerance(da=0.02)
LINEAR = cut(Chem.MolFromSequence("LAVFGS")).graph
RING = cut(Chem.MolFromSmiles("N1C(CC(C)C)C(=O)NC(C)C(=O)NC(C(C)C)C(=O)NC(CO)C(=O)NCC1=O")).graph
BRANCHED = cut(Chem.MolFromSmiles("CCCC(=O)NC(C)C(=O)NC1C(C)OC(=O)C(C(C)C)NC(=O)CNC(=O)C(CO)NC1=O")).graph
ERROR = MassError(sigma_da=0.002)
NO_PIECES = pieces_of([], [], np.empty(0))[0]
each_shape = pytest.mark.parametrize("graph", [LINEAR, RING, BRANCHED], ids=["linear", "ring", "branched"])


def fragment_masses(graph):
    shape = shape_of(graph)
    below = np.array(branch_masses(graph, shape.parents))
    return np.array([below[list(f.branches)] @ f.signs + f.hydrogens * HYDROGEN for f in shape.fragments]), shape


def ions_of(graph):
    chance, total = np.random.default_rng(1), sum(graph.masses)
    masses, shape = fragment_masses(graph)
    mz = np.sort(
        [*(masses[: shape.n_main] + PROTON)[chance.random(shape.n_main) < 0.7], *chance.uniform(50, total, 40)]
    )
    peaks = pick_peaks(
        mz + chance.normal(0, 0.001, len(mz)), chance.lognormal(size=len(mz)), total + PROTON, TOLERANCE, ERROR
    )
    return ions_of_peaks(peaks, Adduct("H", 1), total, TOLERANCE, WEIGHTS)


def backbone(graph):
    """Each fragment's mass, kind and nodes."""
    masses, shape = fragment_masses(graph)
    return [(mass, each.kind, each.held) for mass, each in zip(masses, shape.fragments, strict=True)]


def plain_gain(graph, ions, more=()):
    """`more` are fragments that end in a weight of their own."""
    best = np.zeros(ions.n_peaks)
    for mass, kind, held, *extra in (*backbone(graph), *more):
        for at in np.flatnonzero(np.abs(ions.mass - mass) <= 0.02):
            gain = WEIGHTS.ion[kind, ions.loss[at]] + WEIGHTS.size[min(held.bit_count(), 4) - 1] + ions.value[at]
            gain += WEIGHTS.fragment_error[0] * np.log(1 + ((ions.mass[at] - mass) * ions.sharpness[at]) ** 2)
            best[ions.peak[at]] = max(best[ions.peak[at]], gain + sum(extra))
    return best.sum()


@pytest.mark.parametrize(
    ("side_chain", "pieces"),
    [
        ("CC(C)C", set()),
        ("Cc1ccc(O)cc1", {"C7H6O"}),
        ("C(C)O", {"C2H4O", "H2O"}),
        ("CCSC", {"CH4S", "C2H4S"}),
        ("CCCNC(=N)N", {"CH5N3", "CH2N2", "C2H5N3", "H3N"}),
        ("C=CC(C)=CC(C)C(OC)Cc1ccccc1", {"C9H10O", "CH4O", "C7H6"}),
        ("COS(=O)(=O)O", {"H2O4S", "O3S", "CH2O4S"}),
    ],
)
def test_side_chains_lose_the_molecules_that_they_are_known_to(side_chain, pieces):
    structure = cut(Chem.MolFromSmiles(f"NCC(=O)NC({side_chain})C(=O)NCC(=O)O"))
    anchors = {atom for bond in structure.bond_atoms for atom in bond}
    assert {
        each.formula for each in breaks_of(Chem.MolFromSmiles(structure.smiles), structure.atoms[1], anchors)
    } == pieces


def with_pieces(*sequences):
    structures = [cut(Chem.MolFromSequence(each)) for each in sequences]
    masses = {f: m for each in structures for f, m in zip(each.monomers, each.graph.free_masses, strict=True)}
    formulas = sorted(masses, key=masses.get)
    pieces = pieces_of(structures, formulas, np.array([masses[each] for each in formulas]))[0]
    return structures, formulas, build_library([each.graph for each in structures], pieces)


def test_score_with_side_chains_is_that_of_trying_each_loss_on_each_fragment():
    (structure,), formulas, library = with_pieces("YARMTG")
    graph, pieces, total = structure.graph, library.pieces, sum(structure.graph.masses)
    whole = (total, ION_KINDS.index("whole"), 0b111111)
    more = [whole]
    for node, monomer in enumerate(map(formulas.index, structure.monomers)):
        for row in range(pieces.start[monomer], pieces.start[monomer + 1]):
            weight = 0 if pieces.rule[row] == NO_RULE else WEIGHTS.side[pieces.rule[row]]
            if row >= pieces.loss_stop[monomer]:
                more.append((pieces.mass[row], pieces.kind[row], 1, weight))
                continue
            holding = [each for each in (*backbone(graph), whole) if each[2] >> node & 1 and each[2].bit_count() > 1]
            more += [(mass - pieces.mass[row], kind, held, weight) for mass, kind, held in holding]
    mz = np.sort(np.random.default_rng(3).choice([each[0] + PROTON for each in more], 60))
    ions = ions_of_peaks(
        pick_peaks(mz, mz, total + PROTON, TOLERANCE, ERROR), Adduct("H", 1), total, TOLERANCE, WEIGHTS
    )
    rows = np.zeros(1, CANDIDATE)
    rows["entry"] = np.flatnonzero(library.role == 0)
    found = score(library, rows, ions, WEIGHTS, False)
    assert found.gain[0] == pytest.approx(plain_gain(graph, ions, more))
    assert found.gain[0] > found.backbone_gain[0] == pytest.approx(plain_gain(graph, ions))


def test_stranger_has_the_compounds_mass_and_other_monomers():
    structures, _, library = with_pieces("YARMTG", "LLVDWPK", "FSNEQHC", "GAVLIP")
    assert np.bincount(library.role).tolist() == [len(structures)] * len(ROLES)
    for entry in np.flatnonzero(library.role == STRANGER):
        graph = structures[library.compound[entry]].graph
        masses = library.nodes.mass[library.nodes.start[entry] + 1 : library.nodes.start[entry + 1]]
        assert masses.sum() == pytest.approx(sum(graph.masses))
        assert sorted(masses + graph.caps) != pytest.approx(sorted(graph.free_masses))


def test_ten_strongest_peaks_of_each_window_are_kept():
    mz = np.arange(100.5, 200.0)
    peaks = pick_peaks(mz, mz.copy(), 500.0, TOLERANCE, ERROR)
    assert peaks.mz.tolist() == [*np.arange(140.5, 150), *np.arange(190.5, 200)]


@each_shape
def test_score_of_changes_is_that_of_the_changed_graph(graph):
    variant = replaced(replaced(graph, 1, 14.01565), 3, 42.047)
    ions, rows = ions_of(variant), np.zeros(1, CANDIDATE)
    rows["common_node"], rows["common_mass"], rows["free_node"], rows["free_mass"] = 2, 14.01565, 4, 42.047
    gains = score(build_library([graph], NO_PIECES, decoys=False), rows, ions, WEIGHTS, False).backbone_gain
    assert gains[0] == pytest.approx(plain_gain(variant, ions))
    assert gains[0] > plain_gain(graph, ions)


@each_shape
@pytest.mark.parametrize("common", [0.0, 14.01565])
def test_one_pass_finds_what_trying_every_placement_finds(graph, common):
    variant = replaced(replaced(graph, 1, common), 3, 42.047)
    ions, library, nodes = ions_of(variant), build_library([graph], NO_PIECES, decoys=False), range(len(graph.masses))

    def prescore(each):
        masses, shape = fragment_masses(each)
        return ions.prescore[(masses[: shape.n_main] * ions.scale).astype(int)].sum() * STEP

    best = max(prescore(replaced(replaced(graph, u, common), v, 42.047)) for u in nodes for v in nodes if u != v)
    query = CompoundQuery(sum(variant.masses), 0.02, True, ions.prescore, ions.scale)
    assert screen(library, Trials(np.array([0]), np.array([common])), query)[0] == pytest.approx(best)


@pytest.mark.parametrize(
    ("node", "mass", "kind"),
    [
        (1, RESIDUES["W"] - RESIDUES["A"], admissibility.REPLACEMENT),
        (0, RESIDUES["W"] - RESIDUES["L"] + 0.015, admissibility.REPLACEMENT),
        (5, RESIDUES["W"] - RESIDUES["S"], admissibility.REPLACEMENT),
        (1, RESIDUES["W"], admissibility.INSERTION),
        (0, -RESIDUES["L"], admissibility.DELETION),
        (2, -RESIDUES["V"], admissibility.DELETION),
        (5, -RESIDUES["S"], admissibility.DELETION),
        (1, RESIDUES["W"] + 0.03, admissibility.UNKNOWN),
    ],
)
def test_change_is_read_as_algorithm_2_reads_it(node, mass, kind):
    only_tryptophan = admissibility.monomer_table(np.array([RESIDUES["W"] + WATER]), *np.ones((3, 1), np.int64))
    nodes = build_library([LINEAR], NO_PIECES, decoys=False).nodes
    assert admissibility.interpret_change(only_tryptophan, WEIGHTS, nodes, node + 1, mass, 0.02)[1] == kind


@pytest.mark.parametrize("graph", [LINEAR, RING, BRANCHED, *(cut(Chem.MolFromSequence(s)).graph for s in ("GG", "AG"))])
def test_decoy_keeps_shape_and_mass_but_is_another_graph(graph):
    decoy = decoy_of(graph, shape_of(graph))
    assert (decoy.edges, sum(decoy.masses)) == (graph.edges, pytest.approx(sum(graph.masses)))
    assert not isomorphic(decoy, graph)


def sampled_gains(graph, ions, n):
    """Plain sampling of the null, as random_graphs.py defines it."""
    chance, size = np.random.default_rng(2), len(graph.masses)
    masses, left = np.zeros((n, size + 1)), np.full(n, sum(graph.masses))
    for node in range(size, 1, -1):
        drawn = np.searchsorted(np.cumsum(random_graphs.COMMON_CHANCES), chance.random(n))
        common = np.append(random_graphs.COMMON_MASSES - graph.caps[node - 1], np.inf)[drawn]
        fits = common < left - random_graphs.LEAST_NODE * (node - 1)
        masses[:, node] = np.where(fits, common, left * chance.beta(1, node - 1, n))
        left -= masses[:, node]
    masses[:, 1] = left
    one = build_library([graph], NO_PIECES, decoys=False)
    for node in range(size, 1, -1):
        masses[:, one.nodes.parent[node]] += masses[:, node]
    nodes = one.nodes._replace(
        start=np.arange(n + 1) * (size + 1), branch_mass=masses.ravel(), monomer=np.full(masses.size, -1)
    )
    rows = np.zeros(n, CANDIDATE)
    rows["entry"] = np.arange(n)
    return score(one._replace(shape=np.zeros(n, np.int64), nodes=nodes), rows, ions, WEIGHTS, False).backbone_gain


@each_shape
def test_p_values_agree_with_plain_sampling_as_far_as_that_reaches(graph):
    ions, library = ions_of(graph), build_library([graph], NO_PIECES, decoys=False)
    gains = sampled_gains(graph, ions, 300_000)
    for level in (1e-1, 1e-2, 1e-3, 1e-4):
        gain = np.quantile(gains, 1 - level)
        arguments = (library, 0, sum(graph.masses), ions, WEIGHTS, gain)
        estimates = np.array([significance.null_tail(*arguments, seed).at(gain) for seed in range(100)])
        sampled = np.mean(gains >= gain - 1e-6)
        assert estimates.mean() == pytest.approx(sampled, rel=0.5)
        assert np.median(np.abs(np.log10(estimates / sampled))) < 0.5


def test_p_value_goes_on_falling_beyond_the_best_random_graphs():
    tail = significance.Tail(np.array([0.0, 4, 10, 11, 12, 16]), np.array([1.0, 1e-2, 1e-6, 1e-7, 1e-8, 1e-20]))
    assert [tail.at(gain) for gain in (4.0, 10.0, 15.0)] == pytest.approx([1e-2, 1e-6, 1e-9], rel=1e-9, abs=0)
    assert significance.Tail(np.zeros(2), np.array([1.0, 0.5])).at(3.0) == 1
