from html import unescape

import pytest
from lxml import html

from proteos.queries.named import catalogue
from proteos.viewer.server import answer


def outcome(path, state, **options):
    """The answer's cells, and what the page warns of."""
    page, status = answer(path, "/sql", state, **options)
    assert status == 200, unescape(page)
    tree = html.fromstring(page)
    return [cell.text_content() for cell in tree.iter("td")], " ".join(tree.xpath("//p[@class='note warning']//text()"))


@pytest.mark.parametrize(
    ("query", "cell"),
    [
        ("SELECT 'é;' AS a, 2 AS a; -- a remark", "é;"),
        ("DESCRIBE peaks", "mz"),
        ("SHOW TABLES", "all_annotations"),
        ("SUMMARIZE runs", "run_id"),
        ("PIVOT (VALUES ('a', 7)) AS t(k, v) ON k USING sum(v)", "7"),
        ("SELECT TIMESTAMPTZ 'infinity', [1, 2], 0.1::DOUBLE + 0.2", "0.30000000000000004"),
    ],
)
def test_a_query_is_answered(demo_db, query, cell):
    cells, warning = outcome(demo_db, {"q": query})
    assert (cell in cells, warning) == (True, "")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("DELETE FROM runs", "only reads"),
        ("CREATE TEMP TABLE t AS SELECT 1", "only reads"),
        ("COPY runs TO '{folder}/out.csv'", "only reads"),
        ("ATTACH '{folder}/new.duckdb'", "only reads"),
        ("SET enable_external_access = true", "only reads"),
        ("SELECT 1; DELETE FROM runs", "one query"),
        ("SELECT 1) AS a; COPY runs TO '{folder}/out.csv'; FROM (SELECT 1", "Parser Error"),
        ("FROM read_text('{folder}/private.csv')", "cannot reach files"),
        ("FROM '{folder}/private.csv'", "cannot reach files"),
        ("FROM glob('{folder}/*')", "cannot reach files"),
        ("SELECT nothing FROM runs", "nothing"),
    ],
)
def test_what_would_write_or_reach_a_file_is_refused(demo_db, tmp_path, query, words):
    (tmp_path / "private.csv").write_text("a\nsecret\n")
    before = demo_db.stat().st_mtime_ns
    cells, warning = outcome(demo_db, {"q": query.format(folder=tmp_path.as_posix())})
    assert (cells, words in warning) == ([], True), warning
    assert [each.name for each in tmp_path.iterdir()] == ["private.csv"]
    assert demo_db.stat().st_mtime_ns == before


def test_an_endless_query_is_stopped_and_the_next_one_runs(demo_db):
    page, _ = answer(demo_db, "/sql", {"q": "SELECT sum(hash(range)) FROM range(1000000000000)"}, time_limit=0.5)
    assert "time limit" in page
    assert outcome(demo_db, {"q": "SELECT 1"}) == (["1"], "")


def test_every_named_query_runs_or_asks_for_its_parameters(demo_db):
    for name in catalogue():
        assert outcome(demo_db, {"query": name})[1] == "", name


def test_a_users_named_query_takes_its_values_as_text(demo_db, tmp_path, monkeypatch):
    (tmp_path / "echo.sql").write_text("-- Echoes.\n-- $word: what to say\nSELECT $word AS said;\n")
    monkeypatch.setenv("PROTEOS_QUERIES", str(tmp_path))
    assert outcome(demo_db, {"query": "echo"}) == ([], "")
    assert outcome(demo_db, {"query": "echo", "$word": "it's"}) == (["it's"], "")
