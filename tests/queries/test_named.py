import os
from pathlib import Path

import pytest

import proteos
from proteos.errors import ProteosError
from proteos.queries import named
from proteos.queries.named import Parameter
from proteos.schema.database import connect
from proteos.viewer.reading import statement

SHIPPED = {query.name: query for query in named.shipped()}


@pytest.fixture
def ask(planted_db):
    def rows(name, *columns, **values):
        frame = proteos.open(planted_db).query(name, **values)[list(columns)].astype(object)
        return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]

    return rows


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return proteos.open(tmp_path_factory.mktemp("empty") / "empty.duckdb")


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_query_explains_itself_and_runs_on_an_empty_database(name, empty):
    assert SHIPPED[name].summary and all(each.description for each in SHIPPED[name].parameters)
    assert empty.query(name).empty


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_query_runs_on_the_results_of_every_job(name, demo_db, empty):
    project = proteos.open(demo_db)
    of_samples = set(project.sql("FROM runs")["name"])
    assert [each for each in project.query(name).columns if each not in of_samples] == list(empty.query(name).columns)


def test_modified_peptides_are_placed_in_the_protein_that_was_named(ask):
    rows = ask("modified_peptides", "site", "name", "n_unmodified_spectra", protein="p1")
    assert set(rows) == {
        ("M4", "Oxidation", 2), ("9 to 10", "Phospho", 0), (None, None, 0), ("C19", "C>S", 0), ("W23", "W>C", 0),
        ("C19", "Propionamide", 0), ("C19", "without its fixed modification", 0),
    }  # fmt: skip
    sites = ask("modified_peptides", "site", protein="TWO_TEST")
    assert sites == [("M2",), ("C-terminus of K14",), ("N-terminus of H8",)]
    with pytest.raises(ProteosError, match='no protein "P2"'):
        ask("modified_peptides", protein="P2")


def test_unidentified_spectra_are_the_good_ones_without_an_accepted_target(ask):
    assert ask("unidentified_spectra", "spectrum_id", "nearest_miss") == [(9, "NNWDYK")]
    assert ask("unidentified_spectra", "spectrum_id", "nearest_miss", min_quality=0.1, max_q=0.05) == [(10, None)]


def test_one_peptide_proteins_come_with_their_spectrum(ask):
    assert ask("one_peptide_proteins", "accession") == []
    assert ask("one_peptide_proteins", "proforma", "best_spectrum_id", max_q=0.05) == [("YYQQEEK", 12)]


def test_the_open_search_is_credited_only_with_what_a_closed_one_lacks(ask):
    rows = ask("open_search_additions", "run", "addition", "n_spectra", "n_new_peptides")
    assert rows[0] == ("first run", "all additions", 6, 3)
    assert rows[-3:] == [
        ("second", "all additions", 2, 2),
        ("second", "Methyl", 1, 1),
        ("second", "an end that the enzyme did not make", 1, 1),
    ]


def test_runs_are_compared_by_protein_or_peptide(ask):
    assert ask("compare_runs", "identity", "n_spectra_a", "n_spectra_b") == [("sp|P1|ONE_TEST", 8, 2)]
    rows = ask("compare_runs", "identity", "n_spectra_a", "n_spectra_b", "found_in", a="second", by="peptide")
    assert {("AMCDEK", 1, 2, "both"), ("GGVLCR", 0, 3, "b"), ("YYQQEEK", 1, 0, "a")} < set(rows)
    with pytest.raises(ProteosError, match='No run "third"'):
        ask("compare_runs", b="third")


def test_identifications_and_their_summary_count_accepted_targets(ask):
    assert ask("run_summary", "n_spectra", "n_identified") == [(10, 8), (4, 4)]
    rows = ask("identifications", "spectrum_id", "accession", "n_proteins")
    assert len(rows) == 12 and rows[0] == (1, "sp|P1|ONE_TEST", 2)


def test_a_header_declares_parameters_and_the_sql_decides_which_exist():
    text = (
        "-- Does a thing.\r\n-- $a: first: of all\r\n-- $b = 12:30: a time\r\n-- $c = NULL\r\n-- $unused = 1: no\r\n"
        "SELECT $z, $C, $b, $a, '$quoted', $$ $also $$ /* $no */ -- $never"
    )
    query = named.parse("thing", text)
    assert query.summary == "Does a thing."
    assert query.parameters == (
        Parameter("a", "first: of all"), Parameter("b", "a time", "12:30", False), Parameter("c", "", None, False),
        Parameter("z"),
    )  # fmt: skip
    assert query.values({"A": 1, "z": ""}) == {"a": "1", "b": "12:30", "c": None, "z": ""}


def test_users_queries_run_from_a_file_or_from_their_folders(command, tmp_path, monkeypatch):
    for folder, name, encoding in (
        ("mine", "topologies", "utf-16"),
        ("lab", "topologies", "utf-8"),
        ("lab", "own_one", "utf-8"),
    ):
        (tmp_path / folder).mkdir(exist_ok=True)
        text = f"-- From {folder}.\n-- $max_n = 2: a number\nSELECT '{folder}' || $max_n AS a;\n"
        (tmp_path / folder / f"{name}.sql").write_text(text, encoding)
    assert command("query", "lab/own_one.sql", "max-n=3", "--format", "csv").out == "a\nlab3\n"
    monkeypatch.setenv("PROTEOS_QUERIES", os.pathsep.join(["mine", "lab"]))
    assert command("query", "topologies", "--format", "csv").out == "a\nmine2\n"
    assert "own_one [max_n=2]\n    From lab." in command("query").out
    assert "$max_n = 2: a number" in command("query", "own-one", "--show").out


def test_the_list_of_queries_comes_in_any_format(command, planted_db):
    assert command("query", "--format", "csv").out.startswith("name,parameters,summary\n")
    assert proteos.open(planted_db).query()["name"].tolist() == list(SHIPPED)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["modified_peptide"], "modified_peptides"), (["run_summary", "q=1"], "max_q"),
        (["run_summary", "1"], "NAME=VALUE"), (["run_summary", "max_q=few"], "few"),
        (["absent.sql"], "absent.sql"), (["topologies", "a=1"], "no parameters"),
    ],
)  # fmt: skip
def test_a_mistake_gets_one_line_of_advice(command, words, advice):
    (line,) = command("query", *words, status=1).err.splitlines()
    assert advice in line


def test_unidentified_spectra_asks_for_the_tags_that_it_lacks(own_db):
    project = proteos.open(own_db)
    project.query("unidentified_spectra")
    project.drop(analysis=4)
    with pytest.raises(proteos.ProteosError, match="Run `proteos tags` first"):
        project.query("unidentified_spectra")


def test_a_peptide_counts_by_its_own_q_value_everywhere(own_db):
    project = proteos.open(own_db)
    where = "WHERE match_id IN (SELECT match_id FROM psms WHERE list_contains(?, peptide))"
    project.sql(f"UPDATE all_scores SET peptide_q_value = 0.02 {where}", [["STPEPK", "GGVLCR"]], write=True)
    project.sql(f"UPDATE all_scores SET q_value = 0.02 {where}", [["TPEPK"]], write=True)
    project.sql(
        """INSERT INTO all_study_peptides BY NAME
           SELECT 3 AS analysis_id, peptide, false AS is_decoy, min(peptide_q_value) AS q_value, 1 AS n_runs,
               count(*) FILTER (psms.q_value <= 0.01) AS n_spectra, 1 AS score
           FROM psms WHERE rank = 1 AND NOT is_decoy GROUP BY peptide""",
        write=True,
    )
    counts = project.sql("SELECT count(*) AS n FROM peptides WHERE q_value <= 0.01 GROUP BY run_id ORDER BY run_id")
    assert project.query("run_summary")["n_peptides"].tolist() == counts["n"].tolist() == [2, 4]
    assert project.query("open_search_additions")["n_peptides"][0] == 1
    assert "STPEPK" not in set(project.query("compare_runs", by="peptide")["identity"])
    with connect(Path(own_db)) as db:
        assert [statement("search_totals", search_id=key).one(db)["n_peptides"] for key in (1, 2)] == [2, 4]
        listed = statement("protein_peptides", protein_id=1).rows(db)
    assert [(each["peptide"], each["n_spectra"]) for each in listed] == [("AMCDEK", 3), ("TPEPK", 0), ("NNWDYK", 1)]
