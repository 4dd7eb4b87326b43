import itertools
import re
import shutil
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from pyteomics import mass

import proteos
from proteos.errors import ProteosError
from proteos.viewer.figures import runs
from proteos.viewer.figures.catalogue import FIGURES
from proteos.viewer.figures.charts import BLUE, PALE_ORANGE
from proteos.viewer.figures.link_maps import spread
from proteos.viewer.figures.sticks import Stick, label_trace

OF_QUANTITIES = (  # see test_study
    "loading", "volcano", "protein_amounts", "peptide_profiles", "traces", "reporters", "principal_components",
    "correlations", "variation", "missing_values", "heat_map",
)  # fmt: skip
OF_READS = ("reads", "assembly")  # see test_denovo
OF_MAPS = ("chromatogram", "glycans")  # see test_occupancy


@pytest.fixture(scope="module")
def project(marked_db):
    return proteos.open(marked_db)


def trace(figure, name):
    return next(each for each in figure.data if each.name == name)


def labels(figure):
    """Each label, as plain text, with its x."""
    own = next(each for each in figure.data if each.meta and "labels" in each.meta)
    return [(re.sub("<.*?>", "", label), x) for label, x in zip(own.meta["labels"], own.x, strict=True)]


def shapes(drawing, tag, **attributes):
    found = fromstring(drawing.svg()).iterfind(f".//{{*}}{tag}")
    return [each for each in found if attributes.items() <= each.attrib.items()]


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in (*OF_QUANTITIES, *OF_READS, *OF_MAPS)])
def test_every_figure_comes_from_python_with_something_in_it(project, best, name):
    job = {"spectrum": "peptide", "ladders": "intact", "structure": "variant", "variant": "variant"}.get(name)
    job = "peptide" if name == "mirror" else job
    figure = project.figure(name, **{"spectrum_id": best[job]} if job else {})
    if hasattr(figure, "svg"):
        assert len(fromstring(figure._repr_svg_())) > 10
    else:
        assert any(len(each.x) for each in figure.data)


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("spectra", {}, "Did you mean spectrum"),
        ("spectrum", {}, "spectrum_id is missing"),
        ("spectrum", {"spectrum_id": 1, "scan": 2}, 'no parameter "scan"'),
        ("structure", {}, "compound_id or a spectrum_id"),
        ("fragment_map", {"chain": "none"}, 'no chain "none"'),
        ("ladders", {"spectrum_id": 1, "max_p": "nan"}, "must be a number"),
    ],
)
def test_a_wrong_request_is_explained(project, name, parameters, words):
    with pytest.raises(ProteosError, match=words):
        project.figure(name, **parameters)


def test_the_curve_passes_through_the_identifications_at_one_percent(project, ask):
    curve = trace(project.figure("identifications"), "Spectra")
    assert [(curve.y[curve.x.index(1.0)],)] == ask("SELECT count(*) FROM psms WHERE q_value <= 0.01 AND NOT is_decoy")


@pytest.mark.parametrize("stretch", [1000, 5])
def test_fragment_errors_come_from_a_whole_short_run_and_from_stretches_of_a_long_one(
    project, ask, monkeypatch, stretch
):
    monkeypatch.setattr(runs, "_STRETCH", stretch)
    [(n_spectra, n_fragments)] = ask(
        "SELECT (SELECT count(*) FROM latest_by_spectrum WHERE kind = 'search'), count(*) FROM psm_fragments "
        "SEMI JOIN (FROM psms WHERE q_value <= 0.01 AND NOT is_decoy) USING (spectrum_id) WHERE loss IS NULL"
    )
    share = sum(project.figure("fragment_errors").data[0].y) / n_fragments
    assert share == (pytest.approx(1, abs=0.02) if stretch > n_spectra else pytest.approx(50 / n_spectra, rel=0.5))


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_peptides_labels_stand_on_the_peaks_of_its_ions(demo_db, tmp_path, is_stored):
    project = proteos.open(shutil.copy(demo_db, tmp_path / "copy.duckdb"))
    if not is_stored:
        project.sql("DELETE FROM all_match_fragments", write=True)
    match = project.sql("FROM psms WHERE proforma = peptide AND NOT is_decoy ORDER BY score DESC").iloc[0]
    ions = [
        each
        for each in labels(project.figure("spectrum", spectrum_id=match.spectrum_id))
        if re.fullmatch(r"[by]\d+", each[0])
    ]
    assert len(ions) >= 6
    for label, x in ions:
        residues = match.peptide[: int(label[1:])] if label[0] == "b" else match.peptide[-int(label[1:]) :]
        assert x == pytest.approx(mass.fast_mass(residues, ion_type=label[0], charge=1), abs=0.1)


def test_fragments_that_were_not_stored_are_those_of_the_activation(demo_db, tmp_path):
    project = proteos.open(shutil.copy(demo_db, tmp_path / "copy.duckdb"))
    match = project.sql("FROM psms WHERE proforma = peptide AND NOT is_decoy ORDER BY score DESC").iloc[0]
    planted = [int(match.spectrum_id), mass.fast_mass(match.peptide[:-1], ion_type="c", charge=1)]
    project.sql("DELETE FROM all_match_fragments; UPDATE spectra SET activation = 'EThcD'", write=True)
    project.sql("INSERT INTO stored_peaks VALUES (?, 0, ? * 1e9, 9, 1000, 0)", planted, write=True)
    named = {label for label, _ in labels(project.figure("spectrum", spectrum_id=match.spectrum_id))}
    assert f"c{len(match.peptide) - 1}" in named and any(label.startswith("y") for label in named)


def test_the_best_tag_is_drawn_between_its_peaks(project, ask, best):
    rungs = trace(project.figure("spectrum", spectrum_id=best["peptide"]), "Tags").x
    [(sequence, low, high)] = ask(
        "SELECT sequence, low_mz, high_mz FROM tags WHERE spectrum_id = ? AND rank = 1", best["peptide"]
    )
    assert (rungs[0], rungs[-1]) == pytest.approx((low, high))
    assert np.diff(rungs) == pytest.approx(
        [mass.std_aa_mass[each] + 57.02 * (each == "C") for each in sequence], abs=0.1
    )


def test_coverage_gives_each_modification_a_tint_of_its_own(project):
    tints = {
        (re.fullmatch(r"\w+: (.*), .*", tip)[1], box.get("fill"))
        for box in shapes(project.figure("coverage"), "rect")
        if re.match(r"[A-Z]\d+: ", tip := "".join(box.itertext()))
    }
    assert len(tints) == len(dict(tints)) == len({tint for _, tint in tints}) >= 2


def test_coverage_darkens_the_share_of_residues_that_the_search_reports(project, ask):
    [(sequence, share)] = ask(
        "SELECT sequence, coverage FROM protein_groups JOIN proteins USING (protein_id) WHERE rank = 1"
    )
    rows = shapes(project.figure("coverage"), "text", fill="#1f2933")
    assert sum(len(each.text) for each in rows) == round(share * len(sequence))


def test_each_ladder_has_a_tall_line_at_its_common_end(project, ask, best):
    figure = project.figure("ladders", spectrum_id=best["intact"])
    tall = sorted((each.x[0],) for each in figure.data if each.line.width == 3)
    assert tall == sorted(ask("SELECT position FROM ladders WHERE spectrum_id = ? AND p_value <= 0.05", best["intact"]))


def test_each_supported_bond_is_a_solid_arc_that_ends_on_cysteines(project, ask):
    paths = shapes(project.figure("disulfide_bonds"), "path", stroke=BLUE)
    ends = [re.fullmatch(r"M(\S+) .*A.* (\S+) \S+", each.get("d")).groups() for each in paths if "A" in each.get("d")]
    ticks = [each.get("d")[1:].split()[0] for each in paths if "A" not in each.get("d")]
    assert [(len(ends),)] == ask("SELECT count(*) FROM disulfide_bonds WHERE is_supported") != [(0,)]
    assert sorted(itertools.chain(*ends)) == sorted(ticks)


def test_only_the_changed_monomers_atoms_are_shaded(project, ask, best):
    [(compound_id, n_atoms)] = ask(
        "SELECT compound_id, sum(length(atoms)) FROM compound_nodes SEMI JOIN "
        "(FROM compound_changes WHERE spectrum_id = ? AND rank = 1) USING (compound_id, node) GROUP BY ALL",
        best["variant"],
    )
    discs = shapes(project.figure("structure", spectrum_id=best["variant"]), "ellipse")
    assert len(discs) == n_atoms
    assert not shapes(project.figure("structure", compound_id=compound_id), "rect", fill=PALE_ORANGE)


def test_labels_that_show_together_never_overlap_at_any_zoom():
    random = np.random.default_rng(1)
    sticks = [Stick(x, height, "", "y12") for x, height in random.uniform(0, 100, (200, 2))]
    made = label_trace(sticks, {"": BLUE}, [0, 100])
    counts = []
    for scale in (0.2, 0.05, 0.001):
        shown = [
            (x, y) for x, y, most in zip(made["x"], made["y"], made["meta"]["scales"], strict=True) if most >= scale
        ]
        assert all(abs(a[0] - b[0]) / scale >= 18 or abs(a[1] - b[1]) >= 6 for a, b in itertools.combinations(shown, 2))
        counts.append(len(shown))
    assert 10 < counts[0] < counts[1] < counts[2]


def test_a_drawing_is_saved_whole_and_never_replaces_a_file_unasked(project, tmp_path):
    drawing = project.figure("criteria")
    drawing.save(tmp_path / "criteria.svg")
    assert (tmp_path / "criteria.svg").read_text(encoding="utf-8") == drawing.svg()
    with pytest.raises(ProteosError, match="exists already"):
        drawing.save(tmp_path / "criteria.svg")


def test_crowded_labels_of_a_map_of_links_spread_to_both_sides_and_stay_inside():
    assert spread([300, 301, 302, 700]) == pytest.approx([288, 301, 314, 700])
    assert spread([1190, 1191]) == pytest.approx([1175, 1188])
    assert spread([]) == []


def test_linked_peptides_are_drawn_with_their_bond_from_cysteine_to_cysteine(project, ask):
    [(spectrum_id,)] = ask("SELECT spectrum_id FROM digest_matches WHERE n_peptides = 2 ORDER BY log_odds DESC LIMIT 1")
    figure = project.figure("spectrum", spectrum_id=spectrum_id)
    lanes = [each for each in figure.data if each.mode == "text" and each.text and "C" in each.text]
    cysteines = [each.x[each.text.index("C")] for each in lanes]
    peptides = ask(f"SELECT sequence FROM digest_peptides WHERE spectrum_id = {spectrum_id} ORDER BY part")
    assert [("".join(each.text),) for each in lanes] == peptides
    assert list(trace(figure, "S–S").x) == cysteines
    assert {label[0] for label, _ in labels(figure)} >= {"α", "β"}
