import csv
import io
import json
import socket
import subprocess
import sys

import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proteos
from proteos.errors import ProteosError
from proteos.queries.answers import answered
from proteos.queries.first_views import FIRST_VIEWS
from proteos.queries.formats import text_blocks
from proteos.schema.database import connect

MIXED = "SELECT 0.1::DOUBLE + 0.2 AS x, NULL AS n, true AS b, '' AS e, 'é,\"\n' AS t, [1, 2] AS l, -5 AS i"


@pytest.fixture(scope="module")
def reading(planted_db):
    with connect(planted_db) as db:
        yield db


def text_of(db, sql, values, form, **options):
    with answered(db, sql, values) as answer:
        return "".join(text for text, _ in text_blocks(answer, form, **options))


def test_csv_has_a_header_full_precision_and_an_empty_field_for_null(command):
    printed = command("sql", MIXED, "--format", "csv").out
    assert printed == 'x,n,b,e,t,l,i\n0.30000000000000004,,true,"","é,""\n","[1, 2]",-5\n'


def test_a_row_of_one_null_is_not_lost_as_an_empty_line(command):
    assert list(csv.DictReader(io.StringIO(command("sql", "SELECT NULL AS a", "--format", "csv").out))) == [{"a": ""}]


@given(st.text(st.sampled_from("a=-+@',;\"\t\r\n \\é😀\x01")), st.floats(allow_nan=False, allow_infinity=False))
def test_every_text_format_gives_values_back_exactly(reading, text, number):
    asked = reading, "SELECT $t::VARCHAR AS t, $x::DOUBLE AS x", {"t": text, "x": number}
    assert json.loads(text_of(*asked, "json")) == [{"t": text, "x": number}]
    for form, dialect in (("csv", "excel"), ("tsv", "excel-tab")):
        _, (read_text, read_number) = csv.reader(io.StringIO(text_of(*asked, form), newline=""), dialect)
        assert (read_text, float(read_number)) == (text, number)


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-H2O", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\n=1", "＝1", "-1+1", '="a,b"']
)
def test_text_that_would_be_a_formula_gets_an_apostrophe_for_spreadsheets(reading, text):
    written = text_of(reading, 'SELECT $t AS "=name"', {"t": text}, "csv", for_spreadsheets=True)
    assert list(csv.reader(io.StringIO(written, newline=""))) == [["'=name"], ["'" + text]]


@pytest.mark.parametrize(
    "value", [-1.5, -7, "-18.0106", "+1e-3", "[Acetyl]-PEPTIDE", "[+1.0]?PEP", "(ST)[+80]K", "-", "a=b"]
)
def test_numbers_and_proforma_reach_spreadsheets_unchanged(reading, value):
    assert text_of(reading, "SELECT $v AS v", {"v": value}, "tsv", for_spreadsheets=True) == f"v\n{value}\n"


def test_standard_output_is_exact_and_warns_while_a_file_is_guarded(command, tmp_path):
    printed = command("sql", "SELECT '=1' AS a", "--format", "csv")
    assert printed.out == "a\n=1\n" and "--out" in printed.err
    command("sql", "SELECT '=1' AS a", "--out", "a.csv")
    assert (tmp_path / "a.csv").read_text() == "a\n'=1\n"


def test_json_is_strict_and_keeps_columns_of_one_name(command):
    query = "SELECT 1 AS a, 2 AS a, 'nan'::DOUBLE AS n, {'t': 'NaN', 'x': '-inf'::DOUBLE} AS s, '{\"k\": 1}'::JSON AS j"
    rows = json.loads(command("sql", query, "--format", "json").out, parse_constant=pytest.fail)
    assert rows == [{"a": 1, "a_1": 2, "n": None, "s": {"t": "NaN", "x": None}, "j": {"k": 1}}]


@pytest.mark.parametrize("n_rows", [0, 20_001])
def test_answers_of_no_batch_or_many_come_whole_and_in_order(command, n_rows):
    query, expected = f"SELECT range AS n FROM range({n_rows}) ORDER BY n DESC", list(reversed(range(n_rows)))
    assert [row["n"] for row in json.loads(command("sql", query, "--format", "json").out)] == expected
    assert command("sql", query, "--format", "csv").out.split() == ["n", *map(str, expected)]
    assert [int(word) for word in command("sql", query).out.split() if word.isdigit()] == expected


def test_a_terminal_shows_the_first_rows_and_no_control_characters(command, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    printed = command("sql", "FROM range(500)")
    assert len(printed.out.splitlines()) == 102 and "--all" in printed.err
    assert len(command("sql", "FROM range(500)", "--all").out.splitlines()) == 502
    assert "\x1b" not in command("sql", "SELECT chr(27)", "--format", "csv").out
    assert "--out" in command("sql", "SELECT 1", "--format", "parquet", status=1).err


def test_parquet_on_standard_output_keeps_types_and_nothing_heavy_is_imported(planted_db):
    words = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "proteos",
        "sql",
        MIXED,
        "--format",
        "parquet",
        "--db",
        planted_db,
    ]
    done = subprocess.run(words, capture_output=True, check=True)
    (row,) = pyarrow.parquet.read_table(io.BytesIO(done.stdout)).to_pylist()
    assert row == {"x": 0.1 + 0.2, "n": None, "b": True, "e": "", "t": 'é,"\n', "l": [1, 2], "i": -5}
    imported = {line.split()[-1] for line in done.stderr.decode().splitlines()}
    assert "duckdb" in imported and not imported & {"numba", "pandas", "pyteomics"}


def test_an_endless_answer_streams_and_ends_quietly_when_its_reader_leaves(planted_db):
    words = [sys.executable, "-m", "proteos", "sql", "FROM range(1e14::BIGINT)", "--format", "csv", "--db", planted_db]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"range\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_script_from_standard_input_takes_values_and_answers_with_its_last_statement(command, monkeypatch):
    script = "CREATE TEMP TABLE t AS SELECT $a::INT AS a;\nSELECT a, $b AS b, 'é $c' AS c FROM t; -- done"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(script.encode("utf-8-sig"))))
    assert command("sql", "-", "a=1", "b=x'; --=", "--format", "tsv").out == 'a\tb\tc\n1\t"x\'; --="\té $c\n'


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELEC 1", "SELEC"), ("FROM psm", '"psms"'), ("SELECT scor FROM psms", '"score"'), ("-- nothing", "empty"),
        ("SELECT peptide::INT FROM psms", "convert"), ("FROM 'absent.csv'", "absent.csv"), ("SELECT $x", "x=VALUE"),
        ("DELETE FROM stored_peaks", "--write"), ("CREATE TABLE t (a INT)", "--write"), ("DROP VIEW psms", "--write"),
        ("COPY runs TO 'proteos.duckdb'", "--out"), ("EXPLAIN ANALYZE COPY runs TO 'runs.csv'", "--out"),
        ("SELECT '\udcff'", "UTF-8"), ("--fromat", "no option"),
    ],
)  # fmt: skip
def test_a_failure_is_one_line_and_changes_nothing(command, own_db, query, words):
    before = own_db.read_bytes()
    printed = command("sql", "--format", "csv", query, status=1)
    assert words in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert own_db.read_bytes() == before and list(own_db.parent.iterdir()) == [own_db]


def test_whoever_looks_for_tables_is_led_to_the_first_views(command):
    listed = command("sql", "show tables;")
    assert "all_candidates" in listed.out
    for said in (listed.err, command("sql").out, command("info").out, command("sql", "FROM nil", status=1).err):
        assert all(view in said for view in FIRST_VIEWS)


def test_write_keeps_all_statements_or_none(command):
    command("sql", "CREATE TABLE mine AS SELECT 1 AS a; INSERT INTO mine VALUES (2)", "--write")
    command("sql", "DELETE FROM mine; INSERT INTO mine VALUES ('x')", "--write", status=1)
    command("sql", "DELETE FROM mine; SELECT error('no')", "--write", status=1)
    assert command("sql", "SELECT sum(a) AS s FROM mine", "--format", "csv").out == "s\n3\n"


@pytest.mark.parametrize(
    "query",
    [
        "FROM '{url}/a.parquet'",
        "INSTALL httpfs FROM '{url}'",
        "EXPLAIN ANALYZE INSTALL httpfs FROM '{url}'",
        "SET autoinstall_known_extensions = true; SET autoload_known_extensions = true; FROM '{url}/a.csv'",
    ],
)
def test_sql_never_reaches_a_server(command, query):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        script = f"SET custom_extension_repository = '{url}'; {query.format(url=url)}"
        assert "offline" in command("sql", script, "--write", status=1).err
        with pytest.raises(BlockingIOError):
            server.accept()


def test_python_gets_frames_and_the_same_errors(own_db):
    project = proteos.open(own_db)
    assert project.sql("SELECT name FROM runs WHERE run_id = ?", [2])["name"].tolist() == ["second"]
    assert project.sql("SELECT $a + 1 AS b", {"a": 1})["b"].tolist() == [2]
    with pytest.raises(ProteosError, match="only reads"):
        project.sql("DELETE FROM stored_peaks")
    project.sql("DELETE FROM stored_peaks WHERE spectrum_id > ?", [1], write=True)
    assert len(project.sql("FROM peaks")) == 2
