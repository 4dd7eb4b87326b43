import networkx as nx
import numpy as np
import openpyxl
import pytest
from pyteomics.mass import fast_mass
from rdkit import Chem

from proteos.chem.tolerance import Tolerance
from proteos.engines.compounds.accuracy import measure_accuracy
from proteos.engines.compounds.features import connected
from proteos.engines.compounds.similarity import likeness, promising_pairs, sketches_of
from proteos.schema.database import connect
from proteos.viewer.pages.routes import page_at
from tests.engines.planting import empty_project

TOLERANCE = Tolerance(da=0.02)
SODIUM = 21.981944  # less a hydrogen
AMMONIA, LONE = 17.026549, "YTFPVNWLA"
KNOWN, ISOMERS, PARTNERED = "FAVDWPYGS", ("LMTKHNEC", "LMTHKNEC"), "QWERTYIPA"
NAME = '=<b>"Known" & co</b>'


def peaks_of(sequence, cuts=None, added=lambda part: 0.0):
    cuts = range(1, len(sequence)) if cuts is None else cuts
    ions = [(sequence[:at], "b") for at in cuts] + [(sequence[at:], "y") for at in cuts]
    mz = sorted(fast_mass(part, ion_type=kind, charge=1) + added(part) for part, kind in ions)
    return "".join(f"{each:.5f} 100\n" for each in mz)


def spectrum(title, sequence, seconds, cuts=None, added=lambda part: 0.0):
    mz = fast_mass(sequence, charge=1) + added(sequence)
    head = f"TITLE={title}\nPEPMASS={mz:.5f}\nCHARGE=1+\nRTINSECONDS={seconds}\n"
    return f"BEGIN IONS\n{head}{peaks_of(sequence, cuts, added)}END IONS\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Planted: the b and y ions of linear peptides."""
    folder = tmp_path_factory.mktemp("families")
    structures = "".join(
        f"{s}\t{Chem.MolToSmiles(Chem.MolFromSequence(s))}\n" for s in (KNOWN, *ISOMERS, PARTNERED, LONE)
    )
    as_potassium = fast_mass(PARTNERED) + 37.955882 - fast_mass("GGHSFMKND")
    spectra = [
        spectrum("low energy", KNOWN, 100, range(1, 7)),
        spectrum("high energy", KNOWN, 103, range(3, 9)),
        spectrum("later isomer", KNOWN, 400),
        spectrum("neighbour", KNOWN, 150, added=lambda part: 33.961 * ("W" in part)),
        spectrum("either order", ISOMERS[0], 200, (1, 2, 3, 5, 6, 7)),
        spectrum("lone ammonium", LONE, 500, added=lambda part: (part == LONE) * AMMONIA),
        spectrum("no cut", LONE, 600, (1, 2, 3, 4, 6, 7, 8)),
        spectrum("proton", PARTNERED, 300),
        spectrum("sodium", PARTNERED, 302, (3, 4, 5), lambda part: SODIUM),
        spectrum("only its mass", "GGHSFMKND", 301, added=lambda part: (part == "GGHSFMKND") * as_potassium),
    ]
    mz = fast_mass(KNOWN, charge=1)
    files = {
        "structures.tsv": "id\tsmiles\n" + structures,
        "extract.mgf": "".join(spectra),
        "standards.msp": f"NAME: {NAME}\nPRECURSORMZ: {mz:.4f}\nNum Peaks: 16\n{peaks_of(KNOWN)}",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    project = empty_project(folder)
    project.ingest([folder / name for name in files])
    project.dereplicate(run="extract")
    return project


def by_title(project, columns, view):
    with connect(project.path) as db:
        return {
            row[0]: row[1:] for row in db.rows(f"SELECT title, {columns} FROM {view} JOIN spectra USING (spectrum_id)")
        }


def test_spectra_of_one_feature_share_a_score_and_keep_their_own_peaks(project):
    features = by_title(project, "feature", "feature_spectra")
    assert features["low energy"] == features["high energy"] != features["later isomer"]
    best = by_title(project, "round(score, 3), n_explained", "(FROM compound_matches WHERE rank = 1)")
    assert best["low energy"] == best["high energy"] == (pytest.approx(best["later isomer"][0], abs=0.2), 12)


def test_adduct_joins_its_molecule_only_if_its_own_peaks_agree(project):
    molecules = by_title(project, "molecule", "feature_spectra")
    assert molecules["sodium"] == molecules["proton"] != molecules["only its mass"]
    answers = by_title(project, "compound_id, adduct, level IS NOT NULL", "compound_answers")
    assert answers["sodium"] == (PARTNERED, "[M+Na]+", True)


def test_answer_stops_at_the_monomers_where_no_peak_tells_their_order(project):
    answers = by_title(project, "level, monomers, order_probability", "compound_answers")
    assert answers["either order"] == (
        "monomers",
        "Asn, Cys, Glu/MeAsp, His, Leu/Ile, Lys, Met, Thr",
        pytest.approx(0.5, abs=0.05),
    )
    assert answers["later isomer"][0] == "structure"


def test_lone_ammonium_adduct_may_be_a_relative_that_sheds_ammonia(project):
    answers = by_title(project, "compound_id, adduct, level", "compound_answers")
    assert answers["lone ammonium"] == (LONE, "[M+NH4]+", "family")


def test_isomer_that_the_library_lacks_is_a_rival_where_no_peak_parts_two_monomers(project):
    doubts = by_title(project, "1 - order_probability", "compound_answers")
    assert doubts["no cut"][0] > 1e-3 > doubts["later isomer"][0]


def test_confident_feature_tells_where_its_neighbour_differs(project):
    found = by_title(project, "compound_id, node, mass_shift, kind", "neighbour_changes")
    assert found == {"neighbour": (KNOWN, 5, pytest.approx(33.961, abs=1e-3), "unknown")}


def test_exports_and_pages_hold_the_network_and_keep_names_as_text(project, tmp_path):
    graph = nx.read_graphml(project.export("graphml", tmp_path / "network.graphml"))
    titles = [sorted(graph.nodes[node]["title"] for node in part) for part in nx.connected_components(graph)]
    assert sorted(each for each in titles if len(each) > 1) == [
        ["later isomer", "low energy", "neighbour"],
        ["lone ammonium", "no cut"],
        ["proton", "sodium"],
    ]
    assert (graph.nodes["1"]["library_compound"], graph.nodes["1"]["n_spectra"]) == (NAME, 2)
    assert graph.edges["1", "4"]["mass_difference"] == pytest.approx(33.961, abs=1e-3)
    book = openpyxl.load_workbook(project.export("xlsx", tmp_path / "results.xlsx"))
    assert book["Features"].max_row == len(graph) + 1
    assert {cell.data_type for row in book["Library matches"] for cell in row if cell.value == NAME} == {"s"}
    with connect(project.path) as db:
        assert page_at(db, "/family", {"id": "1"}).blocks[0].svg().count("<circle") == 3


def test_spectral_library_needs_no_structures_and_takes_its_matches_along_when_dropped(project, tmp_path):
    own = empty_project(tmp_path)
    own.ingest([project.path.parent / name for name in ("extract.mgf", "standards.msp")])
    own.dereplicate(run="extract")
    found = by_title(own, "cosine, q_value <= 0.01", "library_matches")
    part = (pytest.approx((12 / 16) ** 0.5), True)
    assert found == {"low energy": part, "high energy": part, "later isomer": (pytest.approx(1), True)}
    own.drop(run="standards")
    assert own.sql("FROM all_library_matches").empty


def test_cosines_are_those_of_greedy_pairing_and_the_index_misses_none():
    rng, n = np.random.default_rng(1), 12
    precursors = 900 + 14.0 * rng.integers(0, 3, n)
    mz = np.concatenate([100 + 7.0 * rng.choice(40, 20, replace=False) for _ in range(n)])
    owners, intensity = np.repeat(np.arange(n), 20), rng.lognormal(size=20 * n)
    heights = np.sqrt(intensity / np.bincount(owners, intensity)[owners])

    def greedy(one, other):
        pairs = [(i, j) for i in np.flatnonzero(owners == one) for j in np.flatnonzero(owners == other)]
        pairs = [(i, j) for i, j in pairs if mz[j] - mz[i] in (0, precursors[other] - precursors[one])]
        taken = []
        for i, j in sorted(pairs, key=lambda pair: -heights[pair[0]] * heights[pair[1]]):
            taken += [(i, j)] if all(i != a and j != b for a, b in taken) else []
        return sum(heights[i] * heights[j] for i, j in taken)

    expected = np.array([[greedy(one, other) for other in range(n)] for one in range(n)])
    sketches = sketches_of(mz, intensity, owners, precursors, TOLERANCE)
    assert likeness(sketches, sketches, *np.divmod(np.arange(n * n), n), TOLERANCE).cosine == pytest.approx(
        expected.ravel()
    )
    for row, promising in zip(expected, promising_pairs(sketches, sketches, TOLERANCE, 0.55), strict=True):
        assert set(np.flatnonzero(row >= 0.55)) <= set(promising)


def test_connected_parts_are_those_of_networkx():
    graph = nx.gnm_random_graph(200, 150, seed=1)
    parts = connected(200, *np.array(graph.edges).T)
    assert [each.tolist() for each in parts] == sorted(map(sorted, nx.connected_components(graph)))


def test_accuracy_is_measured_for_each_spectrum_of_a_mixed_run():
    rng, sigmas = np.random.default_rng(2), np.repeat([0.0005, 0.003], 20)
    ions = [fast_mass("".join(rng.choice(list("GASPVTLNDFYE"), 2)), ion_type="b", charge=1) for _ in range(40 * 30)]
    owners = np.repeat(np.arange(40), 30)
    found = measure_accuracy(ions + rng.normal(0.002, sigmas[owners]), owners, np.ones(40, int), TOLERANCE)
    assert found.offset == pytest.approx(0.002, abs=4e-4)
    assert np.median(found.sigmas.reshape(2, -1), axis=1) == pytest.approx([0.0005, 0.003], rel=0.4)
