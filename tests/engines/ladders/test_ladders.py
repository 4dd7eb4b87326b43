import pytest

from tests.engines.planting import empty_project, ion, measured, project_with, random_protein

PROTEIN = random_protein(130, 3)


def left(position, ends, ion_type="b"):
    return [ion(PROTEIN, ion_type, position + 1, last) for last in ends]


def right(position, starts, ion_type="y"):
    return [ion(PROTEIN, ion_type, first, position) for first in starts]


def significant(project, **options):
    rows = project.ladders(PROTEIN, **options).query("p_value <= 0.05")
    return set(zip(rows.side, rows.position, rows.is_internal, strict=True))


def piece(project):
    return project.sql("SELECT first_residue, last_residue, basis FROM precursor_fragments").values.tolist()


def test_boundary_and_internal_ladders_are_found_with_their_members(tmp_path):
    masses = left(0, range(10, 50, 4)) + right(130, range(70, 120, 5))
    masses += left(55, range(62, 80, 2)) + right(100, range(72, 92, 2), "b")
    project = project_with(tmp_path, [measured(masses, 1)], precursors=[ion(PROTEIN, "whole", 1, 130)])
    assert significant(project) == {("left", 0, False), ("right", 130, False), ("left", 55, True), ("right", 100, True)}
    assert piece(project) == [[1, 130, "ladders and mass"]]
    members = project.sql("FROM ladder_ions JOIN ladders USING (ladder_id) WHERE position = 55")
    assert set(range(62, 80, 2)) <= set(members.last_residue)
    assert set(members.first_residue) == {56}
    assert project.sql("FROM ladder_ions").ion_id.is_unique


@pytest.mark.parametrize(
    ("with_right", "precursor_error", "basis"),
    [(True, 1.0024, "ladders and mass"), (True, 300.5, "ladders"), (False, 0, "ladder and mass")],
)
def test_piece_follows_from_ladders_and_precursor(tmp_path, with_right, precursor_error, basis):
    masses = left(30, range(36, 70, 3)) + right(95, range(50, 88, 3)) * with_right
    project = project_with(
        tmp_path, [measured(masses, 1)], precursors=[ion(PROTEIN, "whole", 31, 95) + precursor_error]
    )
    assert ("left", 30, False) in significant(project)
    assert piece(project) == [[31, 95, basis]]


def test_ladder_inside_a_piece_that_only_the_mass_reveals_is_internal(tmp_path):
    masses = left(60, range(66, 90, 2)) + right(130, range(100, 124, 2))
    project = project_with(tmp_path, [measured(masses, 1)], precursors=[ion(PROTEIN, "whole", 21, 130)])
    assert significant(project) == {("left", 60, True), ("right", 130, False)}


def test_repeats_of_one_ion_do_not_make_a_ladder(tmp_path):
    project = project_with(tmp_path, [measured(left(0, range(20, 24)) * 3, 1, 0)])
    assert significant(project) == set()
    assert significant(project, min_size=4) == {("left", 0, False)}


def test_electrons_give_ladders_of_c_and_z_ions(tmp_path):
    masses = left(0, range(10, 50, 3), "c") + right(130, range(70, 120, 3), "z")
    project = project_with(tmp_path, [measured(masses, 1)], "ETD")
    assert significant(project) == {("left", 0, False), ("right", 130, False)}
    assert piece(project) == [[1, 130, "ladders"]]


def test_p_values_hold_on_noise(tmp_path, caplog):
    project = project_with(tmp_path, [measured([], seed, 400) for seed in range(100)])
    rows = project.ladders(PROTEIN, min_size=3, decoys=39)
    assert 30 <= rows.spectrum_id.nunique() <= 70
    assert rows.query("p_value <= 0.05").spectrum_id.nunique() <= 11
    assert "wrong protein" in caplog.text


def test_published_figures_are_reproduced(tmp_path, data):
    project = empty_project(tmp_path)
    project.ingest(data / "proteins/cah2_hcd.msalign.gz")
    rows = project.ladders(data / "proteins/cah2.fasta", scans="1327,2329").query("p_value <= 0.05")
    assert {("left", 0), ("left", 135), ("left", 183), ("right", 259), ("right", 50)} <= set(
        zip(rows.side, rows.position, strict=True)
    )
    assert sorted(piece(project)) == [[1, 50, "ladders and mass"], [1, 259, "ladders and mass"]]
