import csv
import io
import re
import shutil
import socket
from html import unescape

import httpx
import pytest
from lxml import html

import proteos
from proteos.schema.database import connect
from proteos.viewer.columns import url
from proteos.viewer.pages.routes import MENU
from proteos.viewer.server import answer
from tests.viewer.browsing import MARKUP, get, rows_of, served


def test_every_kind_of_link_leads_to_a_page_where_markup_stays_text(viewer, best):
    waiting = ["/", *(url("spectrum", id=each) for each in best.values())]
    seen, kinds, marked = set(), set(), 0
    while waiting:
        status, page = get(viewer, address := waiting.pop())
        assert status == 200, address
        if "csv=" in address:
            assert len(list(csv.reader(io.StringIO(page)))) > 1, address
            continue
        tree = html.fromstring(page)
        assert not tree.xpath("//img | //b"), address
        marked += MARKUP in tree.find(".//main").text_content()
        for link in tree.xpath("//a/@href"):
            path, _, query = link.partition("?")
            kind = (path, *sorted(part.partition("=")[0].rpartition(".")[2] for part in query.split("&")))
            if kind not in seen and "sort" not in kind and "page" not in kind:
                waiting.append(link)
            seen.add(kind)
            kinds.add(path)
    assert kinds >= {link.url for link in MENU} | {"/run", "/protein", "/peptide", "/spectrum", "/compound"}
    assert marked >= 10


def test_an_empty_database_says_what_to_run_on_every_page(tmp_path):
    with connect(tmp_path / "empty.duckdb", create=True):
        pass
    for link in MENU:
        page, status = answer(tmp_path / "empty.duckdb", link.url, {})
        assert status == 200
        assert link.url == "/sql" or "<code>proteos " in page


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("/nowhere", 404, "no page /nowhere"),
        ("/static/../server.py", 404, "no page"),
        ("/spectrum", 400, "id is missing"),
        ("/spectrum?id=one", 400, "must be a whole number"),
        ("/spectrum?id=" + "9" * 30, 400, "must be a whole number"),
        ("/spectrum?id=99999999", 404, "no spectrum 99999999"),
        ("/spectrum?id=1&rank=999", 404, "no match of rank 999"),
        ("/spectrum?id=1&other=9", 404, "no co-isolated peptide 9"),
        ("/spectrum?id=1&tags=perhaps", 400, "Choose from"),
        ("/proteins?csv=none", 404, 'no table "none"'),
        ("/sql?q=FROM+nowhere&csv=answer", 500, "nowhere"),
        ("/protein?id=none", 404, 'no protein "none"'),
        ("/peptides?run=none", 400, 'no run "none"'),
        ("/sql?query=/etc/some.sql", 400, "no query"),
    ],
)
def test_a_wrong_address_is_explained(viewer, address, status, words):
    got, page = get(viewer, address)
    assert (got, words in unescape(page)) == (status, True)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
        {"Host": "localhost:80@other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_a_foreign_request_is_refused(viewer, headers):
    assert get(viewer, "/", headers)[0] == 403


@pytest.mark.parametrize(
    "path", ["/", "/sql?q=FROM+runs&csv=answer", "/static/viewer.js", "/?token=", "/?token=%C3%A9"]
)
def test_nothing_is_shown_without_the_token(viewer, path):
    for cookie in ("", viewer.cookie[:-1], viewer.cookie.partition("=")[0] + "="):
        status, text = get(viewer, path, {"Cookie": cookie})
        assert (status, "token" in text) == (403, True)


def test_the_token_becomes_a_cookie_and_is_in_no_page(viewer):
    token = viewer.printed.partition("=")[2]
    with httpx.Client(base_url=viewer, follow_redirects=True, trust_env=False, timeout=120) as client:
        table = client.get("/sql", params={"q": "SELECT 1 AS n", "csv": "answer", "token": token})
        assert (table.text, table.history) == ("n\n1\n", [])
        page = client.get("/sql", params={"q": "FROM runs", "token": token})
        assert (page.status_code, page.url) == (200, f"{viewer}/sql?q=FROM+runs")
        assert token not in page.text and "HttpOnly" in page.history[0].headers["set-cookie"]
        assert client.get("/sql").status_code == 200


def test_a_tunnel_and_a_followed_link_are_let_in_but_nothing_can_be_posted(viewer):
    tunnel = httpx.get(viewer.printed, headers={"Host": "localhost:9000"}, trust_env=False)
    assert tunnel.headers["location"] == "http://localhost:9000/"
    cookie = tunnel.headers["set-cookie"].partition(";")[0]
    assert (
        get(viewer, "/sql", {"Host": "localhost:9000", "Origin": "http://localhost:9000", "Cookie": cookie})[0] == 200
    )
    assert get(viewer, "/sql", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})[0] == 200
    assert get(viewer, "/sql", method="POST")[0] == 405


def test_pages_of_a_sorted_table_hold_each_row_once_and_in_order(viewer, ask):
    query = "SELECT spectrum_id, charge FROM spectra WHERE spectrum_id <= 120"
    pages = [get(viewer, url("sql", q=query, **{"answer.sort": "-charge", "answer.page": n}))[1] for n in (1, 2, 3)]
    shown = [(int(row["spectrum_id"]), int(row["charge"])) for page in pages for row in rows_of(page, "answer")]
    assert shown == sorted(ask(query), key=lambda row: (-row[1], row[0]))


def test_a_filter_takes_words_and_comparisons(viewer, ask):
    page = get(
        viewer, url("peptides", **{"spectra.find": "PLAIN, charge = 3, q-value <= 1%", "spectra.sort": "spectrum_id"})
    )[1]
    wanted = ask(
        "SELECT spectrum_id FROM psms WHERE rank = 1 AND NOT is_decoy AND match_class = 'plain' AND charge = 3 "
        "AND q_value <= 0.01 ORDER BY ALL LIMIT 25"
    )
    assert wanted
    assert [(int(row["Spectrum"]),) for row in rows_of(page, "spectra")] == wanted


def test_a_runs_spectra_come_best_first_and_their_table_can_be_had_alone(viewer, ask):
    pages = [get(viewer, url("peptides", **{"spectra.page": n}), {"Proteos-Table": "spectra"})[1] for n in (1, 2)]
    first, second = (rows_of(page, "spectra") for page in pages)
    wanted = ask("SELECT spectrum_id FROM psms WHERE rank = 1 ORDER BY score DESC, spectrum_id LIMIT 50")
    assert [(int(row["Spectrum"]),) for row in first + second] == wanted
    assert first == rows_of(get(viewer, url("peptides", **{"spectra.find": "charge > 0"}))[1], "spectra")
    assert "<figure" not in pages[0]


def test_a_download_has_every_row_that_passes_the_filter_and_names_its_protein(viewer, ask):
    state = {"spectra.find": "q-value <= 1%, plain", "spectra.sort": "-spectrum_id", "spectra.page": 2}
    rows = list(csv.DictReader(io.StringIO(get(viewer, url("peptides", csv="spectra", **state))[1])))
    wanted = ask(
        "SELECT spectrum_id, score, list(accession) FROM psms JOIN proteins ON contains(sequence, peptide) "
        "WHERE rank = 1 AND NOT psms.is_decoy AND match_class = 'plain' AND q_value <= 0.01 "
        "GROUP BY ALL ORDER BY 1 DESC"
    )
    assert len(rows) == len(wanted) > 100
    for row, (spectrum_id, score, accessions) in zip(rows, wanted, strict=True):
        assert (int(row["Spectrum"]), float(row["Score"])) == (spectrum_id, score) and row["Protein"] in accessions


def test_a_query_downloads_with_its_text_as_text(viewer):
    query = "PIVOT (SELECT '=1+1' AS text, -2 AS n, '@x' AS name) ON name IN ('@x') USING sum(n);"
    assert get(viewer, url("sql", q=query, csv="answer")) == (200, "text,'@x\n'=1+1,-2\n")


def test_a_tables_state_is_never_run_as_sql(viewer):
    state = {"groups.find": "' OR 1=1 --", "groups.sort": 'rank"; DROP TABLE runs; --', "groups.page": "-1"}
    status, page = get(viewer, url("proteins", **state))
    assert (status, rows_of(page, "groups")) == (200, [])


def test_a_command_can_write_beside_the_viewer_which_says_so_meanwhile(demo_db, tmp_path):
    path = shutil.copy(demo_db, tmp_path / "copy.duckdb")
    with served(path) as address:
        assert get(address, "/")[0] == 200
        with connect(path, write=True, patience=0) as db:
            db.execute("UPDATE runs SET name = 'renamed'")
            status, page = get(address, "/")
            assert (status, "A command is writing" in page) == (503, True)
        assert "renamed" in get(address, "/")[1]


def test_a_missing_database_and_a_taken_port_are_explained(cli, demo_db):
    assert "no such database" in cli("view", "--no-browser", status=1).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = cli("view", "--no-browser", "--port", taken.getsockname()[1], "--db", demo_db, status=1).stderr
    assert "Give another --port" in said


@pytest.mark.parametrize("kept", ["analyses that found nothing", "spectra alone"])
def test_every_page_opens_on_a_database_without_results(demo_db, best, tmp_path, kept):
    path = shutil.copy(demo_db, tmp_path / "copy.duckdb")
    with connect(path, write=True) as db:
        emptied = {name for (name,) in db.rows("SELECT table_name FROM duckdb_tables() WHERE table_name LIKE 'all_%'")}
        for name in emptied | {"analyses"} if kept == "spectra alone" else emptied - {"all_chains"}:
            db.execute(f"DELETE FROM {name}")
    asked = [(link.url, {}) for link in MENU] + [("/run", {"id": "1"})]
    for address, state in asked + [("/spectrum", {"id": str(each)}) for each in best.values()]:
        page, status = answer(path, address, state)
        assert status == 200, page


def test_a_bond_leads_to_a_spectrum_that_shows_it_and_its_listed_ions_are_labelled_with_it(marked_db, ask):
    [(run_id, spectrum_id)] = ask(
        "SELECT DISTINCT run_id, spectrum_id FROM disulfide_ions JOIN spectra USING (spectrum_id) "
        "SEMI JOIN disulfide_tiers USING (run_id)"
    )
    page = html.fromstring(answer(marked_db, "/disulfides", {"run": str(run_id)})[0])
    shown = ask(
        "SELECT DISTINCT position_a, position_b, spectrum_id FROM disulfide_spectra "
        "JOIN disulfide_bonds USING (bond_id)"
    )
    links = page.xpath("//*[@id='bonds']//tbody/tr/td[1]/a")
    assert len(links) == 4
    for link in links:
        assert tuple(map(int, re.findall(r"(?<= C)\d+|\d+$", f"{link.text} {link.get('href')}"))) in shown

    figure = proteos.open(marked_db).figure("spectrum", spectrum_id=spectrum_id)
    errors = [trace for trace in figure.data if trace.yaxis == "y2"]
    labels = {x: text for trace in errors for x, text in zip(trace.x, trace.hovertext, strict=True)}
    listed = ask("SELECT mass FROM disulfide_ions WHERE spectrum_id = ?", spectrum_id)
    assert len(listed) > 100
    assert all(re.search(r"−\d?H<sub>2</sub>", labels[mass]) for (mass,) in listed)
