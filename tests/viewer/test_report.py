from pathlib import Path

import pytest
from lxml import html

import proteos
from proteos.errors import ProteosError
from tests.viewer.browsing import MARKUP


def test_the_report_covers_every_job_and_links_only_within_itself(marked_db, ask, tmp_path):
    page = proteos.open(marked_db).report(tmp_path / "report.html", top=1).read_text(encoding="utf-8")
    tree = html.fromstring(page)
    titles = " ".join(tree.xpath("//h2/text()"))
    [(leader,)] = ask("SELECT accession FROM protein_groups WHERE rank = 1")
    for part in ("Peptides:", leader, "Instrument", "Intact protein:", "Disulfide bonds:", "Natural products:"):
        assert part in titles
    assert MARKUP not in page
    assert not tree.xpath("//*[@src]")
    for table, opening in (("Bonds", "Spectrum"), ("Proteoforms", "Proteoform")):
        rows = tree.xpath(f"(//section[header/h3 = '{table}'])[1]//tbody/tr")
        parts = [tree.get_element_by_id(row.xpath("td[1]/a/@href")[0][1:]) for row in rows]
        assert parts and all(part.findtext("h2").startswith(f"{opening} ") for part in parts)
    assert set(tree.xpath("//a/@href")) == {f"#{each}" for each in tree.xpath("//article/@id")}


def test_the_report_opens_with_the_samples_and_ends_with_how_they_were_made(study, tmp_path):
    page = study.report(tmp_path / "report.html", top=1, run_pages=2).read_text(encoding="utf-8")
    parts = html.fromstring(page).xpath("//article")
    titles = [part.findtext("h2") for part in parts]
    rising = study.sql(
        """SELECT name FROM psms JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
           WHERE q_value <= 0.01 AND NOT is_decoy GROUP BY name ORDER BY count(*), name"""
    ).name.tolist()
    assert {each for each in titles if each.startswith("Peptides:")} == {f"Peptides: {rising[at]}" for at in (0, -1)}
    assert f"the other {len(rising) - 2}," in parts[1].text_content()
    assert titles[:4] + titles[-2:] == ["Samples", "Results", "Study", "Proteins", "Files and analyses", "Methods"]
    n_groups = len(study.sql("FROM protein_groups WHERE q_value <= 0.01"))
    assert parts[1].find(".//dl/div").text_content() == f"Protein groups at 1% FDR{n_groups}"
    folder = str(Path(study.sql("FROM files").path[0]).parent.parent)
    assert [folder in part.text_content() for part in parts].index(True) == len(parts) - 2
    assert MARKUP not in page


def test_the_report_compares_every_condition_with_the_first(tmt, tmp_path):
    tmt.sql("UPDATE stated_samples SET condition = 'late' WHERE sample IN ('treated_4', 'treated_5')", write=True)
    tree = html.parse(str(tmt.report(tmp_path / "report.html", top=0)))
    assert tree.xpath("//h3[contains(., 'against control')]/text()") == [
        "treated against control",
        "late against control",
    ]


def test_an_empty_database_gives_a_report_that_replaces_another_only_on_request(cli, tmp_path):
    proteos.open(tmp_path / "proteos.duckdb")
    (tmp_path / "report.html").write_text("mine")
    assert "--force" in cli("report", status=1).stderr
    assert (tmp_path / "report.html").read_text() == "mine"
    cli("report", "--force")
    assert "This database is empty" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_report_never_replaces_the_database(tmp_path):
    project = proteos.open(tmp_path / "own.duckdb")
    with pytest.raises(ProteosError, match="never replaced"):
        project.report(project.path, force=True)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("report", {"tops": 1}, 'no option "tops".*top'),
        ("report", {"top": 1.5}, "whole number"),
        ("view", {"prot": 1}, 'no option "prot".*port'),
        ("view", {"port": 70_000}, "--port must be"),
    ],
)
def test_a_wrong_option_is_explained(demo_db, method, options, words):
    with pytest.raises(ProteosError, match=words):
        getattr(proteos.open(demo_db), method)(**options)
