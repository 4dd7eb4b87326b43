"""Pages of two real fractions, which have mixed spectra and homologs."""

import gzip
import re
from urllib.parse import parse_qsl

import pandas as pd
import pytest
from lxml import html
from pyteomics import fasta

import proteos
from proteos.viewer.server import answer
from tests.viewer.browsing import drawn, follow, launched, needs_chromium, rows_of, saved, served, watched_tab

# The data's FASTA names no genes. These are families with homologs in the runs; other entries get a made-up gene.
GENES = {
    "P68104": "EEF1A1", "Q05639": "EEF1A2", "P11142": "HSPA8", "P54652": "HSPA2", "P60709": "ACTB", "P63261": "ACTG1",
    "P09651": "HNRNPA1", "Q32P51": "HNRNPA1L2", "O43707": "ACTN4", "P12814": "ACTN1", "P62937": "PPIA",
}  # fmt: skip
EVERY = 40  # of the entries that hold no labelled peptide, one in so many is kept


def write_proteins(data, path):
    labels = [pd.read_csv(each, sep="\t").peptide for each in (data / "experiments").glob("hek_*.labels.tsv")]
    peptides = {re.sub(r"\[.*?\]|[^A-Z]", "", each) for each in pd.concat(labels)}
    with gzip.open(data / "fasta" / "human_crap.fasta.gz", "rt") as text, path.open("w") as out:
        for number, (name, sequence) in enumerate(fasta.FASTA(text)):
            if number % EVERY == 0 or not peptides.isdisjoint(sequence.replace("K", "K ").replace("R", "R ").split()):
                gene = GENES.get(name[3:9], f"G{number // 100}")
                out.write(f">{name} A protein with a name of the usual length GN={gene}\n{sequence}\n")
    return path


@pytest.fixture(scope="module")
def hek(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hek")
    (folder / "samples.csv").write_text("file,sample,fraction\nhek_2,cells,1\nhek_5,cells,2\n")
    project = proteos.open(folder / "hek.duckdb")
    project.identify(
        [data / "experiments" / f"hek_{number}.mzML.gz" for number in (2, 5)],
        fasta=write_proteins(data, folder / "human.fasta"), samples=folder / "samples.csv", mode="closed",
        calibrate=False,
    )  # fmt: skip
    return project


def page_at(project, link, **state):
    path, _, query = link.partition("?")
    page, status = answer(project.path, path, dict(parse_qsl(query)) | state, time_limit=120)
    assert status == 200, page
    return page


def title_of(page):
    return html.fromstring(page).findtext(".//h1")


def facts_of(page):
    return {
        each.findtext("dt"): each.findtext("dd") for each in html.fromstring(page).xpath("//dl[@class='facts']/div")
    }


def trail_of(page):
    return html.fromstring(page).xpath("//nav[@class='trail']/a/text()")


def links_of(page):
    """Each link of the page's tables, with its column's heading and its row."""
    for table in html.fromstring(page).xpath("//section[@id]"):
        for row, cells in zip(rows_of(page, table.get("id")), table.find(".//tbody"), strict=True):
            for heading, cell in zip(row, cells, strict=True):
                yield from ((link, heading, row) for link in cell.xpath("a/@href"))


def check_every_link(project, page):
    """Gives the headings of the columns that have links."""
    opened, headings = {}, set()
    for link, heading, row in links_of(page):
        target = opened[link] = opened.get(link) or page_at(project, link)
        title, text = title_of(target), row[heading]
        headings.add(heading)
        if heading in ("Protein", "Peptide"):
            assert title == text
        elif heading == "Run":
            assert title.endswith(f": {text}")
        else:
            assert title.startswith(f"Spectrum {text}: ")
            if "Match" in row:
                assert title.removesuffix(", co-isolated").endswith(f": {row['Match']}")
                assert all(facts_of(target)[each] == row[each] for each in ("m/z", "Charge", "Score"))
            if "Peptide" in row:
                assert trail_of(target)[-1] == row["Peptide"]
        if heading == "Peptide":
            assert trail_of(target)[-1] == title_of(page)
    return headings


def test_every_link_of_a_homologs_page_opens_what_its_row_names(hek):
    protein = hek.sql("FROM protein_members WHERE NOT is_leader AND n_peptides > 1 ORDER BY n_peptides, protein_id")
    page = page_at(hek, f"/protein?id={protein.protein_id[0]}")
    assert "is a homolog in the group of" in page
    assert len({row["Peptide"] for row in rows_of(page, "peptides")}) == int(facts_of(page)["Peptides"])
    assert check_every_link(hek, page) == {"Protein", "Peptide", "Best spectrum"}


def test_every_link_to_a_peptide_that_was_only_coisolated_opens_it_and_not_the_spectrums_first(hek):
    peptide, protein = hek.sql(
        """SELECT peptide, protein_id FROM study_peptides ANTI JOIN psms USING (peptide)
           JOIN leading_proteins USING (peptide) JOIN protein_groups g USING (protein_id)
           WHERE study_peptides.q_value <= 0.01 ORDER BY n_peptides, g.n_spectra, peptide"""
    ).iloc[0]
    assert "Best spectrum" in check_every_link(hek, page_at(hek, f"/protein?id={protein}"))
    assert check_every_link(hek, page_at(hek, f"/peptide?sequence={peptide}")) == {"Spectrum", "Run", "Protein"}
    asked = page_at(hek, "/sql", q=f"SELECT spectrum_id, match_id FROM peptide_table WHERE peptide = '{peptide}'")
    assert trail_of(page_at(hek, next(links_of(asked))[0]))[-1] == peptide


@needs_chromium
def test_a_homologs_gene_leads_down_to_a_spectrum_that_saves_in_a_narrow_window(hek):
    def fits(page):
        return page.evaluate(
            "[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)"
        )

    with served(hek.path) as viewer, launched() as browser, watched_tab(browser, viewer, width=1024) as page:
        page.goto(viewer)
        assert follow(page, "#runs td a") == "Peptides: hek_2"
        assert page.locator(".chart svg").count() >= 4 and fits(page)
        follow(page, ".bar a:text-is('Proteins')")
        assert fits(page)
        page.fill("#groups [type=search]", "EEF1A2")
        page.keyboard.press("Enter")
        drawn(page)
        page.keyboard.type(", q≤0.01")  # where the caret was
        assert page.input_value("#groups [type=search]") == "EEF1A2, q≤0.01"
        assert page.locator("#groups td").all_text_contents()[2:4] == ["P68104", "EEF1A1"]
        assert "P68104" in follow(page, "#groups td a")
        homolog = follow(page, "#homologs td a:has-text('Q05639')")
        assert "Peptide" in saved(page, "Coverage") and fits(page)
        peptide = follow(page, ".drawing a")
        assert page.locator(".trail a").last.inner_text() == homolog and fits(page)
        title = follow(page, "#spectra td a")
        assert "Relative intensity" in saved(page, "Spectrum") and fits(page)

        page.reload()
        assert drawn(page) == title
        page.go_back()
        page.locator("h1", has_text=peptide).filter(has_not_text="Spectrum").wait_for()


def test_a_coisolated_match_is_listed_and_tried_with_its_own_precursor(hek):
    row = rows_of(page_at(hek, "/peptides", **{"spectra.find": "kind = co-isolated, q <= 0.01"}), "spectra")[0]
    tried = facts_of(page_at(hek, "/spectrum", id=row["Spectrum"], peptide=row["Match"]))
    assert tried["m/z"] == row["m/z"] and abs(float(tried["Precursor less peptide (Da)"].replace("−", "-"))) < 0.02
    assert facts_of(page_at(hek, "/spectrum", id=row["Spectrum"], peptide=f"{row['Match']}/5"))["Charge"] == "5"


def test_a_group_is_found_by_a_homologs_gene_and_exact_matches_come_first(hek):
    found = hek.sql(
        """SELECT gene, protein_groups.accession FROM protein_members JOIN protein_names USING (protein_id)
           JOIN protein_groups USING (group_id)
           QUALIFY NOT is_leader AND count(*) OVER (PARTITION BY gene) = 1 ORDER BY length(gene), gene LIMIT 2"""
    )
    assert len(found) == 2
    for gene, leader in found.itertuples(index=False):
        assert rows_of(page_at(hek, "/proteins", **{"groups.find": gene}), "groups")[0]["Protein"] == leader


def test_a_peptides_form_chooses_its_spectrum(hek):
    forms = hek.sql(
        """SELECT DISTINCT peptide, proforma, charge FROM psms WHERE q_value <= 0.01 AND NOT is_decoy
           QUALIFY count(DISTINCT (proforma, charge)) OVER (PARTITION BY peptide) > 1 ORDER BY ALL LIMIT 2"""
    )
    assert len(forms) == 2
    for peptide, form, charge in forms.itertuples(index=False):
        page = page_at(hek, "/peptide", sequence=peptide, form=form, charge=str(charge))
        assert f": {form} {charge}+</h3>" in page
        assert "Aligned retention" not in page  # these two fractions share too few peptides
