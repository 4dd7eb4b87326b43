"""The viewer and the report in a real browser. Every test also fails on a console error or a foreign request."""

import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

import proteos
from tests.viewer.browsing import MARKUP, chromium, launched

pytestmark = pytest.mark.skipif(
    not chromium(), reason="Chromium is not on PATH; on Debian, install the package chromium"
)


@pytest.fixture(scope="module")
def browser():
    with launched() as running:
        yield running


@pytest.fixture
def page(browser, viewer):
    faults = []

    def check(request):
        if not request.url.startswith((f"{viewer}/", "file:", "blob:", "data:")):
            faults.append(f"asked for {request.url}")

    with browser.new_page(viewport={"width": 1280, "height": 1000}) as tab:
        tab.set_default_timeout(60_000)
        tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("request", check)
        yield tab
        assert tab.locator("main img").count() == 0
    assert faults == []


def drawn(page):
    page.wait_for_selector("body[data-drawn]")
    assert page.locator(".chart:not(:has(svg))").count() == 0
    return page.inner_text("h1")


def follow(page, selector):
    page.locator(selector).first.click()
    return drawn(page)


def saved(page, figure):
    with page.expect_download() as download:
        page.locator("figure", has=page.get_by_role("heading", name=figure)).locator(".save").first.click()
    assert download.value.suggested_filename.endswith(".svg")
    return "".join(ElementTree.parse(download.value.path()).getroot().itertext())


def test_a_protein_leads_down_to_a_spectrum_that_zooms_and_saves(page, viewer, ask):
    page.goto(viewer)
    assert follow(page, "#runs td a").startswith("Peptides:")
    assert page.locator(".chart svg").count() >= 5
    follow(page, ".bar a:text-is('Proteins')")
    assert [(follow(page, "#groups td a"),)] == ask("SELECT accession FROM protein_groups WHERE rank = 1")
    assert "Peptide" in saved(page, "Coverage")
    peptide = follow(page, ".drawing a")
    title = follow(page, "#spectra td a")
    assert title.startswith("Spectrum")
    assert "Relative intensity" in saved(page, "Spectrum")

    ranges = "document.querySelector('.chart').layout.xaxis.range.reduce((low, high) => high - low)"
    whole, area = page.evaluate(ranges), page.locator(".chart .draglayer .xy .nsewdrag").bounding_box()
    labels = page.locator(".textpoint", has_text=re.compile(r"\S"))
    at_first = labels.all_text_contents()
    page.mouse.move(area["x"] + 0.3 * area["width"], area["y"] + 40)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.5 * area["width"], area["y"] + 40, steps=3)
    page.mouse.up()
    page.locator(".chart .zoombox").wait_for(state="detached")
    assert page.evaluate(ranges) == pytest.approx(0.2 * whole, rel=0.1)
    assert labels.all_text_contents() != at_first
    page.mouse.dblclick(area["x"] + 20, area["y"] + 20)
    expect(labels).to_have_text(at_first, timeout=30_000)
    label = page.locator(".textpoint text", has_text=re.compile(r"^y")).first.bounding_box()
    page.mouse.move(label["x"] + label["width"] / 2, label["y"] + label["height"] + 2, steps=3)
    assert "ppm" in page.locator(".hovertext").text_content()

    page.reload()
    assert drawn(page) == title
    page.go_back()
    page.locator("h1", has_text=peptide).filter(has_not_text="Spectrum").wait_for()


def test_each_other_jobs_page_leads_to_its_spectra(page, viewer, best):
    page.goto(viewer)
    for section, table, figures in (
        ("Intact proteins", "ladders", ["Fragment map", "Cleavages", "Ladders of"]),
        ("Disulfides", "ions", ["Disulfide bonds", "Fragment map"]),
        ("Natural products", "matches", []),
    ):
        follow(page, f".bar a:text-is('{section}')")
        assert all(page.locator("figure h3", has_text=each).count() for each in figures)
        assert follow(page, f"#{table} td a").startswith("Spectrum")
    assert page.locator("figure h3").all_inner_texts() == ["Structure", "Spectrum"]
    assert MARKUP in follow(page, "#compounds td a[href^='/compound']")
    follow(page, ".bar a:text-is('Instruments')")
    assert "Noise" in saved(page, "Criteria")
    page.goto(f"{viewer}/spectrum?id={best['linked']}")
    drawn(page)
    assert MARKUP in saved(page, "Spectrum")


def test_a_query_is_run_sorted_paged_and_filtered(page, viewer):
    page.goto(f"{viewer}/sql")
    page.fill("textarea", "SELECT range AS n FROM range(120)")
    page.press("textarea", "Control+Enter")
    drawn(page)
    for control in ("th a", "th a", "footer a:text-is('Next')"):
        follow(page, f"#answer {control}")
    assert page.locator("#answer td").first.inner_text() == "69"
    page.fill("#answer [type=search]", "n < 3")
    page.press("#answer [type=search]", "Enter")
    drawn(page)
    page.reload()
    assert page.locator("#answer td").all_inner_texts() == ["2", "1", "0"]
    follow(page, "aside a:text-is('topologies')")
    assert page.locator("#answer td").count()


def test_the_report_draws_its_figures_offline(page, marked_db, tmp_path):
    report = proteos.open(marked_db).report(tmp_path / "report.html", top=1)
    page.context.set_offline(True)
    page.goto(report.as_uri())
    drawn(page)
    assert page.locator(".chart").count() >= 10
    assert "Decoys" in saved(page, "Scores")
