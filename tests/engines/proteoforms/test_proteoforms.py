"""Planted proteoforms, whose fragments pyteomics weighs, among random proteins."""

import numpy as np
import pytest
from pyteomics import mass

from proteos.chem import proforma
from proteos.errors import ProteosError
from tests.engines.planting import empty_project, measured, project_with, random_protein, terminal_ions

ACETYL, METHYL, PHOSPHO, OXYGEN, ALKYL = 42.010565, 14.01565, 79.966331, 15.994915, 57.021464
ENTRIES = {f"P{seed}": "MA" + random_protein(108, seed) for seed in range(30)}
ENTRIES["CYS"] = "".join("C" if at % 13 == 5 else each for at, each in enumerate(random_protein(90, 77)))


def nth(name, letter, n=0):
    return [at for at, each in enumerate(ENTRIES[name], 1) if each == letter][n]


# The entry, its stretch, the masses added by residue, and how the stated precursor errs.
PLANTED = {
    "as it stands": ("P0", 1, 110, {}, lambda whole: whole),
    "acetylated": ("P1", 2, 110, {2: ACETYL}, lambda whole: whole),
    "cut at both ends": ("P2", 24, 87, {}, lambda whole: whole),
    "phosphorylated": ("P3", 2, 110, {nth("P3", "S", 1): PHOSPHO}, lambda whole: whole),
    "an isotope off": ("P4", 2, 110, {nth("P4", "M", 2): OXYGEN}, lambda whole: whole + 1.00235),
    "unknown shift": ("P5", 2, 110, {50: 173.3}, lambda whole: whole),
    "two unknown shifts": ("P6", 2, 110, {30: 91.7, 80: -63.4}, lambda whole: whole),
    "like a histone": (
        "P7", 2, 110, {2: ACETYL, nth("P7", "K", 1): ACETYL, nth("P7", "K", 3): 2 * METHYL}, lambda whole: whole,
    ),
    "wrong charge": ("P8", 2, 110, {}, lambda whole: whole / 3),
    "shifted, with a wrong charge": ("P9", 2, 110, {60: 211.6}, lambda whole: whole / 3),
}  # fmt: skip


def spectrum(name, first, last, added, seed):
    ions, whole = terminal_ions(ENTRIES[name], first, last, added)
    kept = np.random.default_rng(seed).random(len(ions)) < 0.45
    return measured(np.array(ions)[kept], seed, 25, ppm=6), whole * (1 + 6e-6)


def write_fasta(folder, entries=ENTRIES):
    (folder / "p.fasta").write_text("".join(f">{name}\n{sequence}\n" for name, sequence in entries.items()))
    return folder / "p.fasta"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proteoforms")
    made = [spectrum(*form[:4], seed) for seed, form in enumerate(PLANTED.values())]
    precursors = [form[4](whole) for form, (_, whole) in zip(PLANTED.values(), made, strict=True)]
    foreign = [terminal_ions(random_protein(90, seed), 1, 90, {}) for seed in range(100, 112)]
    spectra = [each for each, _ in made] + [measured(ions[::3], 1, 25) for ions, _ in foreign]
    project = project_with(folder, spectra, precursors=precursors + [whole for _, whole in foreign])
    project.proteoforms(write_fasta(folder), threads=2)
    return project


def accepted(project):
    return project.sql(
        "FROM proteoform_matches JOIN spectra USING (spectrum_id) WHERE q_value <= 0.01 AND NOT is_decoy ORDER BY scan"
    ).set_index("scan")


@pytest.mark.parametrize("case", PLANTED)
def test_planted_proteoform_is_found_with_each_change_in_its_range(project, case):
    name, first, last, added, _ = PLANTED[case]
    row = accepted(project).loc[list(PLANTED).index(case) + 1]
    assert (row.accession, row.first_residue, row.last_residue) == (name, first, last)
    assert row.mass == pytest.approx(terminal_ions(ENTRIES[name], first, last, added)[1], abs=0.03)
    assert proforma.parse(row.proforma).mass == pytest.approx(row.mass, abs=1e-3)
    changes = project.sql("FROM proteoform_changes WHERE spectrum_id = ? ORDER BY site", [int(row.spectrum_id)])
    assert changes.mass.tolist() == pytest.approx(list(added.values()), abs=0.02)
    for change, site in zip(changes.itertuples(), added, strict=True):
        assert change.first_residue <= site <= change.last_residue < change.first_residue + 20
    assert changes.name.notna().all() == ("shift" not in case)


def test_spectra_of_other_proteins_stay_unidentified_at_every_level(project):
    assert len(accepted(project)) == len(PLANTED)
    for view in ("proteoforms", "proteoform_proteins"):
        found = project.sql(f"SELECT accession FROM {view} WHERE q_value <= 0.01 AND NOT is_decoy").accession
        assert sorted(found) == sorted(form[0] for form in PLANTED.values())


def test_a_wrong_precursor_gives_way_to_complementary_fragments(project):
    row = accepted(project).loc[list(PLANTED).index("wrong charge") + 1]
    assert (row.mass_source, row.precursor_fit) == ("fragments", "mass")


def test_stored_ions_weigh_what_pyteomics_says(project):
    ions = project.sql("FROM proteoform_ions JOIN spectra USING (spectrum_id) WHERE scan = 3 AND isotope_error = 0")
    assert len(ions) > 40
    for ion in ions.itertuples():
        expected = mass.fast_mass(ENTRIES["P2"][ion.first_residue - 1 : ion.last_residue], ion_type=ion.ion_type)
        assert ion.mass == pytest.approx(expected * (1 + 6e-6), rel=1e-5)


def test_threads_change_nothing(project):
    before = accepted(project)[["proforma", "score", "q_value"]]
    project.proteoforms(threads=1)
    assert accepted(project)[["proforma", "score", "q_value"]].equals(before)


def labels_of(project, spectrum_id):
    figure = project.figure("spectrum", spectrum_id=int(spectrum_id))
    return {text for trace in figure.data if trace.yaxis == "y2" for text in trace.hovertext}


def test_annotate_starts_from_a_proteoform_that_was_found_and_the_others_keep_their_labels(project):
    row, other = accepted(project).loc[2], accepted(project).loc[3]
    before = labels_of(project, other.spectrum_id)
    sure = project.annotate(f"proteoform:{int(row.proteoform_id)}", decoys=20).query("q_value <= 0.05")
    assert project.sql("SELECT proforma FROM chains").proforma.tolist() == [row.proforma]
    assert (sure.ion_type == "b").sum() > 30
    [observed] = project.sql("SELECT findings ->> 'observed_mass' AS m FROM analyses WHERE kind = 'annotate'").m
    assert float(observed) == pytest.approx(row.mass, abs=0.2)
    assert labels_of(project, other.spectrum_id) == before and len(before) > 40
    assert len(labels_of(project, row.spectrum_id)) > 40


def test_a_relatives_spectrum_keeps_its_labels_where_annotate_places_the_chosen_proteoforms_change(tmp_path):
    ions, whole = terminal_ions(ENTRIES["P5"], 2, 110, {50: 173.3})
    far_from_the_change = [each for each in ions if not 3500 < each < 9500]
    relative, its_mass = spectrum("P5", 2, 110, {}, 1)
    project = project_with(
        tmp_path, [measured(far_from_the_change, 0, 25, ppm=6), relative], precursors=[whole, its_mass]
    )
    project.proteoforms(write_fasta(tmp_path))
    chosen, other = accepted(project).itertuples()
    before = labels_of(project, other.spectrum_id)
    explained = project.annotate(f"proteoform:{chosen.proteoform_id}", decoys=20).query("q_value <= 0.05")
    assert project.sql("FROM chains").proforma[0] != chosen.proforma and other.spectrum_id in set(explained.spectrum_id)
    assert labels_of(project, other.spectrum_id) == before


def test_alkylation_is_seen_and_a_stated_modification_is_no_shift(tmp_path):
    added = {at: ALKYL for at, each in enumerate(ENTRIES["CYS"], 1) if each == "C"} | {nth("CYS", "K", 2): 8.0142}
    masses, whole = spectrum("CYS", 1, 90, added, 1)
    project = project_with(tmp_path, [masses], precursors=[whole])
    fasta = write_fasta(tmp_path, {"CYS": ENTRIES["CYS"]})
    (row,) = project.proteoforms(fasta, variable_mod="K+8.0142", max_shifts=0).itertuples()
    assert row.proforma.count("C[Carbamidomethyl]") == ENTRIES["CYS"].count("C")
    assert (row.mass_shift, row.precursor_fit) == (0, "mass")
    (fixed,) = project.proteoforms(fasta, fixed_mod="Carbamidomethyl@C", variable_mod="K+8.0142").itertuples()
    assert fixed.proforma == row.proforma


def test_dropping_the_fasta_drops_the_proteoforms(tmp_path):
    project = project_with(tmp_path, [spectrum("P0", 1, 110, {}, 1)[0], [], [500.0]])
    assert (
        len(project.proteoforms(write_fasta(tmp_path, {"P0": ENTRIES["P0"], "odd": "MKXAB*AAAK", "tiny": "MK"}))) == 1
    )
    project.drop(file=2)
    for table in ("matches", "changes", "ions"):
        assert project.sql(f"FROM all_proteoform_{table}").empty
    assert project.sql("FROM all_proteoforms").empty


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give a FASTA with --fasta"),
        ({"max_shifts": 3}, "from 0 to 2"),
        ({"tol": "1Da"}, "too wide"),
        ({"fixed_mod": ["Carbamidomethyl@C", "Methylthio@C"]}, "Two fixed modifications sit on C"),
    ],
)
def test_a_wrong_request_is_explained(tmp_path, options, words):
    project = project_with(tmp_path, [[1000.0, 2000.0, 3000.0]])
    with pytest.raises(ProteosError, match=words):
        project.proteoforms(write_fasta(tmp_path) if options else None, **options)


def test_ms1_envelopes_give_the_mass_where_the_file_states_no_charge(data, tmp_path):
    project = empty_project(tmp_path)
    project.ingest(data / "proteins/l20_cid_raw.mzXML.gz")
    found = project.proteoforms(data / "proteins/l20.fasta")
    assert ((found.mass_source == "MS1") & (found.precursor_fit == "mass") & (found.mass_shift == 0)).sum() >= 5


def test_a_proteoform_lists_every_protein_that_holds_its_stretch(tmp_path):
    own = ENTRIES["P0"]
    twins = {
        "tr|A0|ONE": own, "sp|P1|LONG": f"MGGGGK{own}KGGGG", "sp|P2|ONE": own.replace("L", "I"), "CON__P2": own,
    }  # fmt: skip
    masses, whole = spectrum("P0", 1, 110, {}, 0)
    project = project_with(tmp_path, [masses], precursors=[whole])
    others = {name: sequence for name, sequence in ENTRIES.items() if name != "P0"}
    project.proteoforms(write_fasta(tmp_path, twins | others))
    found = project.sql("SELECT accession, first_residue, other_accessions FROM proteoform_table")
    assert found.values.tolist() == [["sp|P2|ONE", 1, "sp|P1|LONG;tr|A0|ONE;CON__P2"]]
    places = project.sql("SELECT accession, first_residue FROM proteoform_places WHERE proteoform_id = 1")
    assert dict(places.values) == {name: 7 if "LONG" in name else 1 for name in twins}
