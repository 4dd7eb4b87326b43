import numpy as np
import pytest
from rdkit import Chem

from proteos.chem.adducts import Adduct
from proteos.chem.changes import replaced
from proteos.chem.cleavages import branch_masses, shape_of
from proteos.chem.graphs import isomorphic
from proteos.chem.masses import HYDROGEN, PROTON, RESIDUES, WATER
from proteos.chem.monomers import cut
from proteos.chem.tolerance import Tolerance
from proteos.engines.compounds import admissibility, random_graphs, significance
from proteos.engines.compounds.decoys import decoy_of
from proteos.engines.compounds.library import build_library
from proteos.engines.compounds.model import shipped_model
from proteos.engines.compounds.peaks import error_size, ions_of_peaks, pick_peaks
from proteos.engines.compounds.placing import CANDIDATE, CompoundQuery, screen
from proteos.engines.compounds.scoring import score

WEIGHTS, TOLERANCE = shipped_model()["positive"], Tolerance(da=0.02)
LINEAR = cut(Chem.MolFromSequence("LAVFGS")).graph
RING = cut(Chem.MolFromSmiles("N1C(CC(C)C)C(=O)NC(C)C(=O)NC(C(C)C)C(=O)NC(CO)C(=O)NCC1=O")).graph
BRANCHED = cut(Chem.MolFromSmiles("CCCC(=O)NC(C)C(=O)NC1C(C)OC(=O)C(C(C)C)NC(=O)CNC(=O)C(CO)NC1=O")).graph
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
    peaks = pick_peaks(mz + chance.normal(0, 0.001, len(mz)), chance.lognormal(size=len(mz)), total + PROTON, TOLERANCE)
    return ions_of_peaks(peaks, Adduct("H", 1), total, TOLERANCE, WEIGHTS)


def plain_gain(graph, ions):
    best = np.zeros(ions.n_peaks)
    masses, shape = fragment_masses(graph)
    for mass, fragment in zip(masses, shape.fragments, strict=True):
        for at in np.flatnonzero(np.abs(ions.mass - mass) <= 0.02):
            gain = WEIGHTS.ion[fragment.kind, ions.loss[at]] + ions.value[at]
            gain += WEIGHTS.fragment_error[0] * error_size(ions.mass[at] - mass, 0.02)
            best[ions.peak[at]] = max(best[ions.peak[at]], gain)
    return best.sum()


def test_ten_strongest_peaks_of_each_window_are_kept():
    mz = np.arange(100.5, 200.0)
    peaks = pick_peaks(mz, mz.copy(), 500.0, TOLERANCE)
    assert peaks.mz.tolist() == [*np.arange(140.5, 150), *np.arange(190.5, 200)]


@each_shape
def test_score_of_changes_is_that_of_the_changed_graph(graph):
    variant = replaced(replaced(graph, 1, 14.01565), 3, 42.047)
    ions, rows = ions_of(variant), np.zeros(1, CANDIDATE)
    rows["common_node"], rows["common_mass"], rows["free_node"], rows["free_mass"] = 2, 14.01565, 4, 42.047
    gains = score(build_library([graph], decoys=False), rows, ions, WEIGHTS, False)[0]
    assert gains[0] == pytest.approx(plain_gain(variant, ions))
    assert gains[0] > plain_gain(graph, ions)


@each_shape
@pytest.mark.parametrize("common", [0.0, 14.01565])
def test_one_pass_finds_what_trying_every_placement_finds(graph, common):
    variant = replaced(replaced(graph, 1, common), 3, 42.047)
    ions, library, nodes = ions_of(variant), build_library([graph], decoys=False), range(len(graph.masses))

    def prescore(each):
        masses, shape = fragment_masses(each)
        return ions.prescore[(masses[: shape.n_main] * ions.scale).astype(int)].sum()

    best = max(prescore(replaced(replaced(graph, u, common), v, 42.047)) for u in nodes for v in nodes if u != v)
    query = CompoundQuery(sum(variant.masses), 0.02, np.array([common]), True, ions.prescore, ions.scale)
    assert screen(library, 0, 1, query, 0 * WEIGHTS.change)[0] == pytest.approx(
        best * library.distinct_share[0], rel=1e-5
    )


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
    nodes = build_library([LINEAR], decoys=False).nodes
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
    one = build_library([graph], decoys=False)
    for node in range(size, 1, -1):
        masses[:, one.nodes.parent[node]] += masses[:, node]
    nodes = one.nodes._replace(start=np.arange(n + 1) * (size + 1), branch_mass=masses.ravel())
    rows = np.zeros(n, CANDIDATE)
    rows["entry"] = np.arange(n)
    return score(one._replace(shape=np.zeros(n, np.int64), nodes=nodes), rows, ions, WEIGHTS, False)[0]


@each_shape
def test_p_values_agree_with_plain_sampling_as_far_as_that_reaches(graph):
    ions, library = ions_of(graph), build_library([graph], decoys=False)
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
