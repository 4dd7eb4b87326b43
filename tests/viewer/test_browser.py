"""The viewer and the report in a real browser. Every test also fails on a console error or a foreign request."""

import queue
import re

import pytest
from playwright.sync_api import expect

import proteos
from proteos.queries.first_views import FIRST_VIEWS
from proteos.viewer import serving
from tests.viewer.browsing import MARKUP, drawn, follow, launched, needs_chromium, saved, served, watched_tab

pytestmark = needs_chromium

CLOCKS = {"quick": 0, "busy": 1000}  # the milliseconds that pass between two looks at the page's clock


@pytest.fixture(scope="module")
def browser():
    with launched() as running:
        yield running


@pytest.fixture(scope="module")
def study_viewer(study):
    with served(study.path) as address:
        yield address


@pytest.fixture
def page(browser, viewer, study_viewer):
    with watched_tab(browser, viewer, study_viewer) as tab:
        yield tab


def click_point(page, figure):
    """On the first point of the figure's first series that has any."""
    point = page.locator("figure", has_text=figure).locator(".scatterlayer .point").first
    point.scroll_into_view_if_needed()
    box, before = point.bounding_box(), page.url
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".chart.leads")
    page.mouse.down()
    page.mouse.up()
    expect(page).not_to_have_url(before)
    return drawn(page)


def test_a_study_downloads_and_its_volcano_leads_to_a_protein_and_its_traces(page, study_viewer):
    page.goto(f"{study_viewer}/study")
    assert drawn(page) == "Study"
    assert MARKUP in saved(page, "against control")
    with page.expect_download() as download:
        page.click("#amounts .csv")
    assert download.value.suggested_filename == "study-proteins-by-sample.csv"
    assert "treated_3" in download.value.path().read_text().partition("\n")[0]
    assert click_point(page, "against control").startswith("STUDY")
    peptide = click_point(page, "Its peptides")
    assert page.locator("figure h3").first.inner_text().startswith(f"MS1 traces of {peptide[0]}")


def test_a_spectrum_shows_tags_on_request_takes_a_peptide_and_leads_to_the_next(page, viewer, best):
    page.goto(f"{viewer}/spectrum?id={best['peptide']}")
    drawn(page)
    assert "Predicted" in saved(page, "Measured and predicted")
    tags = page.locator(".legendtext", has_text="Tags")
    assert tags.count() == 0
    follow(page, ".tabs a:text-is('Tags')")
    assert tags.count() == 1
    page.fill(".entry [name=peptide]", "PEPS[Phospho]TIDEK")
    assert follow(page, ".entry button").endswith("trying PEPS[Phospho]TIDEK")
    assert follow(page, ".tabs a:text('Next ›')").startswith(f"Spectrum {best['peptide'] + 1}")
    assert tags.count() == 1


def test_a_proteoform_leads_from_its_map_to_a_spectrum(page, viewer):
    page.goto(f"{viewer}/proteoforms")
    drawn(page)
    assert page.locator("figure", has_text="Oxidation M56").count() == 1
    assert follow(page, "#proteoforms td a").endswith("2–154")
    assert "C-terminal" in saved(page, "residues 2–154")
    assert follow(page, "#spectra td a").startswith("Spectrum")


def span(page):
    """The range of the first chart's x axis."""
    return page.evaluate("document.querySelector('.chart').layout.xaxis.range")


def drag(page, start, end):
    """Across the first chart, between those shares of its width. Gives a point inside it."""
    area = page.locator(".chart .draglayer .xy .nsewdrag").first.bounding_box()
    page.mouse.move(area["x"] + start * area["width"], area["y"] + 40)
    page.mouse.down()
    page.mouse.move(area["x"] + end * area["width"], area["y"] + 40, steps=2)
    page.mouse.up()
    return area["x"] + 20, area["y"] + 20


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_spectrum_zooms_and_a_double_click_brings_it_back_at_any_speed(page, viewer, best, clock):
    page.goto(f"{viewer}/spectrum?id={best['peptide']}")
    drawn(page)
    page.evaluate(f"() => {{ let now = Date.now(); Date.prototype.getTime = () => (now += {CLOCKS[clock]}); }}")
    labels = page.locator(".textpoint", has_text=re.compile(r"\S"))
    (low, high), at_first = span(page), labels.all_text_contents()

    inside = drag(page, 0.3, 0.5)
    expect(labels).not_to_have_text(at_first)
    assert [(end - low) / (high - low) for end in span(page)] == pytest.approx([0.3, 0.5], abs=0.01)
    page.mouse.dblclick(*inside)
    expect(labels).to_have_text(at_first)
    assert span(page) == [low, high]

    label = page.locator(".textpoint text", has_text=re.compile(r"^y")).first.bounding_box()
    page.mouse.move(label["x"] + label["width"] / 2, label["y"] + label["height"] + 2)
    expect(page.locator(".hovertext")).to_contain_text("ppm")
    page.mouse.dblclick(*inside)
    assert page.evaluate("document.querySelector('.chart').layout.xaxis.autorange")


def test_a_summary_keeps_its_zoom_and_the_order_of_each_table(page, viewer):
    page.goto(f"{viewer}/peptides")
    drawn(page)
    whole = span(page)
    inside = drag(page, 0.1, 0.5)
    zoomed = span(page)
    follow(page, "#shifts th a")
    follow(page, "#spectra th a")
    assert span(page) == zoomed != whole
    assert page.url.endswith("?shifts.sort=mass_shift&spectra.sort=spectrum_id")
    assert page.locator("th[aria-sort]").count() == 2
    page.evaluate("scrollTo(0, 0)")
    page.mouse.dblclick(*inside)
    assert span(page) == whole


def test_a_digest_shows_its_scrambling_and_leads_to_linked_peptides(page, viewer, ask):
    [(run_id,)] = ask("SELECT DISTINCT run_id FROM digest_matches JOIN spectra USING (spectrum_id)")
    page.goto(f"{viewer}/disulfides?run={run_id}")
    drawn(page)
    assert page.locator("#scrambling tbody tr").count() == 2
    assert " + " in follow(page, "#linked td a")
    assert "S–S" in saved(page, "Spectrum")


def test_the_browser_is_let_in_by_a_private_file_and_keeps_no_token_in_its_address(page, viewer, tmp_path, monkeypatch):
    opened = queue.SimpleQueue()
    monkeypatch.setattr(serving.webbrowser, "open", opened.put)
    serving._open_browser(viewer.printed, tmp_path)
    argument = opened.get()
    assert "token" not in argument
    page.context.clear_cookies()
    page.goto(argument, wait_until="commit")
    expect(page.locator(".bar a:text-is('Peptides')")).to_be_visible()
    assert page.url == f"{viewer}/"
    assert page.evaluate("[document.cookie, document.referrer]") == ["", ""]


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
    assert {"Structure", "Spectrum"} <= set(page.locator("figure h3").all_inner_texts())
    assert MARKUP in follow(page, "#compounds td a[href^='/compound']")
    follow(page, ".bar a:text-is('Instruments')")
    assert "Noise" in saved(page, "Criteria")
    page.goto(f"{viewer}/spectrum?id={best['linked']}")
    drawn(page)
    assert MARKUP[:20] in saved(page, "Spectrum")  # a long name is cut


def test_a_query_is_run_sorted_paged_and_filtered(page, viewer):
    page.goto(f"{viewer}/sql")
    assert page.locator("#schema .list summary:visible").all_inner_texts() == list(FIRST_VIEWS)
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
    page.fill("#answer [type=search]", "n < 2")
    with page.expect_download() as download:
        page.click("#answer .csv")
    assert download.value.path().read_text().split() == ["n", "1", "0"]
    drawn(page)
    page.fill("#answer [type=search]", "")
    drawn(page)
    assert page.locator("#answer td").count() == 50
    page.fill("textarea", "SELECT 'my draft'")
    follow(page, "aside a:text-is('topologies')")
    assert page.locator("#answer td").count()
    follow(page, "a:text-is('Write your own')")
    assert page.input_value("textarea") == "SELECT 'my draft'"


def test_the_report_draws_its_figures_offline(page, marked_db, tmp_path):
    report = proteos.open(marked_db).report(tmp_path / "report.html", top=1)
    page.context.set_offline(True)
    page.goto(report.as_uri())
    drawn(page)
    assert page.locator(".chart").count() >= 10
    assert "Decoys" in saved(page, "Scores")
