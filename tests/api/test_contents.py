import pytest

import proteos
from proteos.schema.migrate import table_names


def counts(project):
    sql = " UNION ALL ".join(f"SELECT '{table}', count(*) FROM {table}" for table in table_names())
    return dict(project.sql(sql).values)


def test_dropping_every_file_leaves_only_the_calibrations(demo_copy):
    project = proteos.open(demo_copy)
    project.drop(file=project.sql("FROM files").file_id)
    assert {table for table, count in counts(project).items() if count} == {
        "proteos_format", "analyses", "all_calibrations", "all_calibration_runs", "all_criteria", "all_adaptations",
    }  # fmt: skip
    assert set(project.sql("FROM analyses").kind) == {"calibrate"}


def test_dropping_a_search_brings_back_the_one_before_it(demo_copy):
    project, shown = proteos.open(demo_copy), ("psms", "protein_members", "peptide_proteins")
    before = [project.sql(f"FROM {view} ORDER BY ALL") for view in shown]
    project.search(run="digest", mode="closed")
    assert project.sql("FROM psms WHERE mass_shift <> 0").empty
    project.drop(analysis=project.sql("FROM analyses WHERE kind = 'search'").analysis_id.tolist()[-1])
    assert all(project.sql(f"FROM {view} ORDER BY ALL").equals(rows) for view, rows in zip(shown, before, strict=True))


def test_dropping_older_analyses_changes_no_view(demo_copy):
    project = proteos.open(demo_copy)
    latest = project.search(run="digest", mode="closed")
    project.drop(older=True)
    assert project.sql("SELECT DISTINCT analysis_id FROM all_psms").shape == (1, 1)
    assert len(project.sql("FROM psms WHERE q_value <= 0.01 AND NOT is_decoy")) == len(latest)
    assert not project.sql("FROM disulfide_bonds").empty


def test_dropping_a_run_regroups_the_proteins_of_the_others(demo_copy, tmp_path):
    project, text = proteos.open(demo_copy), (tmp_path / "proteos-demo/digest.mgf").read_text()
    (tmp_path / "half.mgf").write_text("END IONS\n".join([*text.split("END IONS\n")[:200], ""]))
    half = project.identify(tmp_path / "half.mgf", instrument="simulated", calibrate=False, mode="closed")
    project.drop(run="digest")
    assert 0.9 * len(half) < project.sql("FROM protein_groups").n_spectra.sum() <= len(half)


@pytest.mark.parametrize("options", [{}, {"run": "nothing"}, {"analysis": 999}, {"run": "digest", "file": 999}])
def test_an_unclear_drop_removes_nothing(demo_copy, options):
    project = proteos.open(demo_copy)
    before = counts(project)
    with pytest.raises(proteos.ProteosError):
        project.drop(**options)
    assert counts(project) == before


def test_ids_may_be_taken_straight_from_a_frame(demo_copy):
    project = proteos.open(demo_copy)
    project.drop(run=project.sql("FROM runs WHERE name = 'digest'").run_id[0])
    assert "digest" not in set(project.sql("FROM runs").name)
    last = project.info().id.iloc[-1]
    assert last not in set(project.drop(analysis=str(last)).query("item == 'analysis'").id)
