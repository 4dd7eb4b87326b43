"""The tables that need no join, and the exports that hold quantities."""

import openpyxl
import pandas as pd
import pytest
from pyteomics import mztab

import proteos
from proteos.queries import workbook
from proteos.queries.first_views import FIRST_VIEWS


def amounts(project):
    return project.sql("FROM protein_quantities").pivot(index="accession", columns="sample", values="intensity")


def test_the_table_of_matches_holds_each_accepted_target_once(planted_db, planted):
    table = proteos.open(planted_db).sql("FROM match_table").set_index("spectrum_id")
    assert list(table.index) == [key for key, match in planted.items() if match.q_value <= 0.01 and not match.is_decoy]
    first = table.loc[1, ["run", "scan", "accession", "first_residue", "other_accessions"]]
    assert first.tolist() == ["first run", 5, "sp|P1|ONE_TEST", 3, "sp|P10|TWO_TEST"]


def test_headers_tell_genes_and_contaminants(tmp_path):
    headers = {
        "sp|P02768|ALBU_HUMAN Albumin OS=Homo sapiens GN=ALB PE=1": ("ALB", False), "CON__P00761 x": ("", True),
        "sp|Cont_P1|X_BOVIN": ("", True), "sp|TRYP_PIG|": ("", True), "sp|Q12860|CNTN1_HUMAN Contactin": ("", False),
        "ENSP1 pep gene:ENSG1 gene_symbol:SEPT2 x": ("SEPT2", False), "lcl|1 [gene=thrL] [x=y]": ("thrL", False),
    }  # fmt: skip
    (tmp_path / "human_crap.fasta").write_text("".join(f">{header}\nPEPTIDE\n" for header in headers))
    (tmp_path / "cRAP.fasta").write_text(">any\nELVIS\n")
    project = proteos.open(tmp_path / "a.duckdb")
    project.ingest(tmp_path / "human_crap.fasta", tmp_path / "cRAP.fasta")
    found = project.sql("SELECT coalesce(gene, ''), is_contaminant FROM protein_names ORDER BY protein_id")
    assert list(map(tuple, found.values)) == [*headers.values(), ("", True)]


def test_a_uniprot_accession_is_taken_only_from_a_name_that_holds_one(db):
    plain = {
        "sp|P02769|ALBU_BOVIN": "P02769", "tr|A0A024R161|A0A024R161_HUMAN": "A0A024R161", "P02769": "P02769",
        "sp|P02768-2|ALBU_HUMAN": "P02768-2", "CON__P00761": "P00761", "sp|Cont_P00761|TRYP_PIG": "P00761",
        "contam_sp|P00761|TRYP_PIG": "P00761", "sp|cRAP001|P00330|ADH1_YEAST": "P00330", "sp:Q9Y536": "Q9Y536",
        "gi|1351907|sp|P02769.4|ALBU_BOVIN": "P02769", "nxp:NX_P02768-1": "P02768-1",
        "P02768ups|ALBU_HUMAN_UPS": "P02768",
    }  # fmt: skip
    others = ["sp|TRYP_PIG|", "rev_sp|P02769|ALBU_BOVIN", "P02769_K12R", "NP_000468.1", "ENSP00000295897", "P027691"]
    for name, accession in (plain | dict.fromkeys(others)).items():
        assert db.value("SELECT uniprot_accession(?)", [name]) == accession, name


def test_tables_for_people_have_the_plain_accession_beside_the_fastas_and_one_name_for_the_run(db):
    for view in (*FIRST_VIEWS, "other_site_table", "coisolated_table"):
        columns = db.connection.sql(f"FROM {view}").columns
        assert "run" in columns
        assert view == "run_quality" or columns[columns.index("accession") + 1] == "uniprot"


def test_a_workbook_has_a_sheet_for_each_table_and_a_column_for_each_sample(tmt, tmp_path):
    sheets, expected = pd.read_excel(tmt.export("xlsx", tmp_path / "all.xlsx"), sheet_name=None), amounts(tmt)
    assert " ".join(sheets) == "Proteins Peptides Sites Matches Comparison iBAQ Samples Columns Methods"
    for table in (sheets["Proteins"], tmt.query("proteins_by_sample")):
        found = table.set_index("accession").sort_index().iloc[:, -10:]
        pd.testing.assert_frame_equal(found, expected, check_names=False, check_dtype=False, rtol=1e-6)
    assert sheets["Sites"]["treated_1"].count() == len(tmt.query("sites_by_sample")) > 5
    assert sheets["Columns"]["meaning"].notna().all()
    first = tmt.sql("SELECT intensity FROM reporter_intensities WHERE spectrum_id = 1 AND channel = '127C'")
    assert sheets["Matches"]["127C"][0] == first["intensity"][0]


def test_text_stays_text_in_a_workbook_and_a_long_table_goes_on(command, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_A_SHEET", 3)
    texts = ["=1+1", "SEPT2", "<r><t>x</t></r>", "007", "http://a.example"]
    command("sql", f"SELECT unnest({texts}) AS text, 0.1::FLOAT AS number", "--out", "a.xlsx")
    book = openpyxl.load_workbook("a.xlsx")
    rows = [row for sheet in book for row in list(sheet.rows)[1:]]
    assert book.sheetnames == ["a", "a 2"]
    assert [(text.value, text.data_type, number.value) for text, number in rows] == [(each, "s", 0.1) for each in texts]


def test_a_sample_may_be_named_like_a_column(tmt, tmp_path):
    tmt.sql(
        """UPDATE stated_samples SET sample = if(channel = '126', 'Gene', 'a"b') WHERE channel IN ('126', '131')""",
        write=True,
    )
    table = pd.read_csv(tmt.export("protein_table", tmp_path / "a.csv"))
    assert table["gene"][0].startswith("Sim") and (table[["Gene_", 'a"b']] > 0).all(axis=None)


def test_a_named_query_is_exported_with_its_parameters(command):
    command("export", "modified_peptides", "protein=TWO_TEST", "--max-q", "0.05", "--out", "a.csv")
    assert pd.read_csv("a.csv")["site"].tolist() == ["M2", "C-terminus of K14", "N-terminus of H8"]
    assert "no parameter run" in command("export", "topologies", "--run", "1", "--out", "b.csv", status=1).err


def test_mztab_holds_each_sample_and_each_condition(tmt, tmp_path):
    with tmt.export("mztab", tmp_path / "a.mztab").open(encoding="utf-8") as file:
        found, expected = mztab.MzTab(file), amounts(tmt)
    assert found.type == "Quantification" and found.metadata["study_variable[2]-description"] == "treated"
    proteins = found.protein_table.sort_index()
    assert proteins["protein_abundance_assay[7]"].tolist() == pytest.approx(expected["treated_2"].tolist())
    spread = expected.filter(like="treated").std(axis=1)
    assert proteins["protein_abundance_stdev_study_variable[2]"].tolist() == pytest.approx(spread.tolist())
