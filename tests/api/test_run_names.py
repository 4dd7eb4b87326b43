import pytest

import proteos
from fuzz.samples import SAMPLES
from proteos import feedback
from proteos.engines.proteins.agreement import warn_of_differences
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run
from tests.databases import empty_database


@pytest.fixture
def project(tmp_path):
    return proteos.open(empty_database(tmp_path / "study.duckdb"))


def spectra_at(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(SAMPLES["a.mgf"].replace("Größe", name))
    return [folder / name for name in names]


def names(project):
    return project.sql("SELECT name FROM runs ORDER BY run_id")["name"].tolist()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["ctrl/rep1.mgf", "drug/rep1.mgf", "drug/rep2.mgf"], ["ctrl/rep1", "drug/rep1", "rep2"]),
        (["a/raw/x.mgf", "b/raw/X.mgf"], ["a/raw/x", "b/raw/X"]),
        (["x.mgf", "x.txt"], ["x.mgf", "x.txt"]),
    ],
)
def test_namesakes_of_one_command_are_named_after_what_tells_them_apart(project, tmp_path, files, expected):
    project.ingest(spectra_at(tmp_path, *files))
    assert names(project) == expected


def test_a_loaded_run_keeps_its_name_when_a_namesake_comes(project, tmp_path):
    first, second = spectra_at(tmp_path, "ctrl/rep1.mgf", "drug/rep1.mgf")
    project.ingest(first, first)
    project.ingest(second)
    for title in "ab":
        first.write_text(SAMPLES["a.mgf"].replace("Größe", title))
        project.ingest(first)
    assert names(project) == ["rep1", "drug/rep1", "rep1-2", "rep1-3"]


def test_a_run_is_renamed_but_never_to_anothers_name_or_an_id(project, tmp_path):
    project.ingest(spectra_at(tmp_path, "a.mgf", "b.mgf"))
    assert project.rename("a", "it's 1")["name"].tolist() == ["it's 1", "b"]
    for name in ("B", "2", " ", "a\nb"):
        with pytest.raises(proteos.ProteosError, match="name"):
            project.rename(1, name)
    assert names(project) == ["it's 1", "b"]


def test_compare_runs_does_not_pick_one_of_two_namesakes(project, tmp_path):
    project.ingest(spectra_at(tmp_path, "a.mgf", "b.mgf"))
    project.sql("UPDATE runs SET name = 'a'", write=True)  # as an earlier version may have named them
    project.sql(
        "INSERT INTO analyses VALUES (1, 'search', [1, 2], '{}', 0, [], '{}', [], '', now(), now())", write=True
    )
    project.sql("INSERT INTO finished_searches VALUES (1, 1, 1)", write=True)
    with pytest.raises(proteos.ProteosError, match='Several runs are called "a"'):
        project.query("compare_runs", a="a")


def test_a_question_to_a_misspelt_database_is_warned_of_once_each_time_it_is_opened(project, tmp_path):
    with feedback.collected_warnings() as warnings:
        project.ingest(spectra_at(tmp_path, "a.mgf"))
        project.sql("FROM psms")
        assert not warnings
        for _ in range(2):
            misspelt = proteos.open(tmp_path / "stduy.duckdb")
            misspelt.sql("FROM psms")
            misspelt.sql("FROM runs")
    assert len(warnings) == 2 and "Did you mean study.duckdb?" in warnings[0]


def test_runs_that_were_searched_otherwise_are_warned_of(db):
    db.execute("INSERT INTO files SELECT n, '/' || n || '.fasta', '', '', '', 0, [], now() FROM range(1, 3) AS t(n)")
    usual = {"protein_files": [1], "enzyme": "trypsin", "variable_mod": ["A", "B"], "precursor_tol": "5ppm"}

    def warned(**other):
        runs = [Run(n, name, "", None, "peaks", None, None, 0, 0) for n, name in enumerate("ab")]
        with feedback.collected_warnings() as warnings:
            warn_of_differences(db, {runs[0]: Analysis(1, usual, []), runs[1]: Analysis(2, usual | other, [])})
        return "".join(warnings)

    assert not warned(variable_mod=["B", "A"], precursor_tol="9ppm")
    assert "--fasta is 1.fasta for a, but 2.fasta for b" in warned(protein_files=[2])
    assert "--enzyme is trypsin for a, but Lys-C for b" in warned(enzyme="Lys-C")
