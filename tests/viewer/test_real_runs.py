"""Pages of real runs, which have mixed spectra and homologs. The genes are made up."""

from urllib.parse import parse_qsl

import pytest
from lxml import html

import proteos
from proteos.viewer.server import answer
from tests.viewer.browsing import rows_of


@pytest.fixture(scope="module")
def hek(data, tmp_path_factory):
    project = proteos.open(tmp_path_factory.mktemp("hek") / "hek.duckdb")
    runs = [data / "experiments" / f"hek_{number}.mzML.gz" for number in (2, 5)]
    project.identify(runs, fasta=data / "fasta" / "human_crap.fasta.gz", mode="closed", calibrate=False)
    project.sql("UPDATE stored_proteins SET description = 'A protein GN=G' || protein_id // 100", write=True)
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


@pytest.mark.parametrize(
    "which",
    [
        "NOT is_leader AND n_peptides > 1",
        "peptide IN (SELECT peptide FROM study_peptides ANTI JOIN psms USING (peptide) WHERE q_value <= 0.01)",
    ],
    ids=["a homolog", "with a peptide that was only co-isolated"],
)
def test_every_link_of_a_proteins_peptides_opens_what_its_row_names(hek, which):
    protein, is_leader = hek.sql(
        f"""SELECT protein_id, is_leader FROM protein_members JOIN peptide_proteins USING (protein_id)
            WHERE {which} AND NOT is_decoy ORDER BY n_peptides, protein_id"""
    ).iloc[0]
    page = page_at(hek, f"/protein?id={protein}")
    assert ("is a homolog in the group of" in page) != is_leader
    rows = html.fromstring(page).xpath("//*[@id='peptides']//tbody/tr")
    assert len({row[0].text_content() for row in rows}) == int(facts_of(page)["Peptides"])
    for row in rows:
        peptide, (to_peptide, to_spectrum) = row[0].text_content(), row.xpath(".//a/@href")
        opened = page_at(hek, to_peptide)
        assert title_of(opened) == peptide
        assert html.fromstring(opened).xpath("//nav[@class='trail']/a")[-1].text == title_of(page)
        assert html.fromstring(page_at(hek, to_spectrum)).xpath("//nav[@class='trail']/a")[-1].text == peptide


def test_a_coisolated_match_is_listed_and_tried_with_its_own_precursor(hek):
    row = rows_of(page_at(hek, "/peptides", **{"spectra.find": "co-isolated, q <= 0.01"}), "spectra")[0]
    tried = facts_of(page_at(hek, "/spectrum", id=row["Spectrum"], peptide=row["Match"]))
    assert tried["m/z"] == row["m/z"] and abs(float(tried["Precursor less peptide (Da)"].replace("−", "-"))) < 0.02
    assert facts_of(page_at(hek, "/spectrum", id=row["Spectrum"], peptide=f"{row['Match']}/5"))["Charge"] == "5"


def test_a_group_is_found_by_a_homologs_gene_and_exact_matches_come_first(hek):
    found = hek.sql(
        """SELECT gene, protein_groups.accession FROM protein_members JOIN protein_names USING (protein_id)
           JOIN protein_groups USING (group_id)
           QUALIFY NOT is_leader AND count(*) OVER (PARTITION BY gene) = 1 ORDER BY length(gene), gene LIMIT 3"""
    )
    assert len(found) == 3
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
