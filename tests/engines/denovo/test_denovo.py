import csv
import re
import shutil

import numpy as np
import pytest
from pyteomics import fasta, mztab, proforma

import proteos
from proteos.api.demo.peptides import mgf_spectrum, random_protein, tryptic_peptides
from proteos.schema.database import connect
from proteos.stats.perceptron import Perceptron
from proteos.viewer.pages.routes import page_at

BEST = "SELECT title, r.* FROM denovo_peptides r JOIN spectra USING (spectrum_id) WHERE rank = 1 ORDER BY spectrum_id"


def bare(peptide):
    return re.sub(r"\[.*?\]|[^A-Z]", "", peptide).replace("I", "L")


def peptides(n, seed=0):
    rng = np.random.default_rng(seed)
    found = [
        each for _ in range(n) for each in tryptic_peptides(random_protein(rng)) if len(each) < 13 and "C" not in each
    ]
    return found[:n]


def written(path, texts, series="by"):
    rng = np.random.default_rng(1)
    path.write_text("".join(mgf_spectrum(rng, each, scan, series) for scan, each in enumerate(texts, 1)))
    return path


def share_right(reads):
    return np.mean(reads.peptide == reads.title.map(bare))


@pytest.fixture(scope="module")
def antibody(demos):
    return proteos.open(demos("denovo"))


def test_identify_without_proteins_reads_the_peptides(tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    returned = project.identify(written(tmp_path / "run.mgf", peptides(12)), instrument="orbitrap-hcd")
    assert len(returned) == 12 and share_right(project.sql(BEST)) >= 0.7
    sums = project.sql("SELECT sum(probability) AS total FROM denovo_peptides GROUP BY spectrum_id")
    assert sums.total.max() <= 1 + 1e-9
    project.export("mztab", tmp_path / "reads.mztab")
    table = mztab.MzTab(str(tmp_path / "reads.mztab")).spectrum_match_table
    assert table.sequence.tolist() == returned.peptide.tolist()
    assert [len(each.split(",")) for each in table.opt_global_aa_scores] == returned.peptide.str.len().tolist()


def test_stated_modifications_are_read_and_others_are_a_gap_of_their_mass(tmp_path):
    texts = ["[Acetyl]-AVDELFS[Phospho]VLK", "LVEDAFTY[+123.4567]EVLAR"] * 3
    project = proteos.open(tmp_path / "a.duckdb")
    project.ingest(written(tmp_path / "run.mgf", texts), instrument="orbitrap-hcd")
    reads = project.denovo(variable_mod=["Phospho@S", "Acetyl@N-term"], enzyme="trypsin")
    assert any(each.startswith("[Acetyl]-") and "DELFS[Phospho]VLK" in each for each in reads.proforma)
    gaps = [float(found[1]) for each in reads.proforma if (found := re.search(r"AFTX\[(.*?)\]EV", each))]
    assert gaps and gaps == pytest.approx([163.0633 + 123.4567] * len(gaps), abs=0.02)
    assert set(reads.probability[reads.peptide.str.contains("X")]) == {0}


def test_etd_spectra_are_read_by_their_c_and_z_ions(tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    texts = [each for each in peptides(18) if "P" not in each]
    project.ingest(written(tmp_path / "run.mgf", texts, "cz"), instrument="orbitrap-hcd", activation="ETD")
    project.denovo(enzyme="trypsin")
    assert share_right(project.sql(BEST)) >= 0.6


def test_spectra_that_are_no_peptides_get_no_confident_read(tmp_path):
    rng = np.random.default_rng(0)
    peaks = (
        "".join(f"{mz:.4f} {rng.lognormal(5):.1f}\n" for mz in np.sort(rng.uniform(100, 1200, n)))
        for n in (0, 1, 7, *[90] * 8)
    )
    spectra = [f"BEGIN IONS\nPEPMASS={rng.uniform(400, 700)}\n{each}END IONS\n" for each in peaks]
    (tmp_path / "run.mgf").write_text("".join([*spectra, "BEGIN IONS\n200 1\n300 1\nEND IONS\n"]))
    project = proteos.open(tmp_path / "a.duckdb")
    project.ingest(tmp_path / "run.mgf", instrument="qtof")
    reads = project.denovo()
    assert len(reads) >= 8 and reads.probability.max() < 0.1 and reads.stretch.fillna("").str.len().max() < 4


def test_reads_do_not_depend_on_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("proteos.engines.denovo.command.BATCH", 3)
    run, reads = written(tmp_path / "run.mgf", peptides(10)), []
    for threads in (1, 2):
        project = proteos.open(tmp_path / f"{threads}.duckdb")
        project.identify(run, instrument="orbitrap-hcd", threads=threads)
        reads.append(project.sql("FROM denovo_residues ORDER BY ALL"))
    assert reads[0].equals(reads[1])


def test_after_a_search_the_reads_of_a_missing_protein_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr("proteos.engines.denovo.adaptation._FEWEST_PEPTIDES", 10)
    present, missing = peptides(40), peptides(8, seed=9)
    (tmp_path / "known.fasta").write_text(f">known\n{''.join(present)}\n")
    project = proteos.open(tmp_path / "a.duckdb")
    run = written(tmp_path / "run.mgf", present + missing)
    project.identify(run, fasta=tmp_path / "known.fasta", instrument="orbitrap-hcd", mode="closed", calibrate=False)
    project.denovo()
    assert project.sql("FROM analyses WHERE (findings ->> 'n_learned')::INT >= 30").kind.tolist() == ["denovo"]
    listed = project.sql("SELECT stretch, title FROM unexplained_reads JOIN spectra USING (spectrum_id)")
    assert len(listed) >= 4 and set(listed.title) <= set(missing)
    assert np.mean([stretch in bare(title) for stretch, title in listed.to_numpy()]) > 0.7


def test_own_reads_tune_a_model_that_reads_none_of_them(tmp_path, monkeypatch):
    """The tuned model is swapped for one that cannot read, so only the teachers and their repeats stay right."""
    taught = []

    def spoiled(model, reader, kind, examples):
        taught.extend(each.proteoform.sequence for each in examples)
        return model._replace(ranking=Perceptron([*model.ranking.layers[:-1], -model.ranking.layers[-1]]))

    monkeypatch.setattr("proteos.engines.denovo.adaptation.tuned", spoiled)
    monkeypatch.setattr("proteos.engines.denovo.adaptation._FEWEST_PEPTIDES", 4)
    monkeypatch.setattr("proteos.engines.denovo.adaptation._MOST_SPECTRA", 5)
    project = proteos.open(tmp_path / "a.duckdb")
    project.identify(written(tmp_path / "run.mgf", peptides(9) * 2), instrument="orbitrap-hcd", threads=1)
    reads = project.sql(BEST)
    has_taught = reads.title.map(bare).isin(taught)
    assert has_taught.sum() >= 6 and share_right(reads[has_taught]) >= 0.8 and share_right(reads[~has_taught]) < 0.5


def test_the_demo_finds_its_enzymes_its_template_and_its_loop(antibody):
    enzymes = antibody.sql("SELECT parameters ->> 'enzyme' AS enzyme FROM analyses WHERE kind = 'denovo'")
    assert sorted(enzymes.enzyme) == ["chymotrypsin", "trypsin"]
    (found,) = antibody.sql("FROM assembled_proteins WHERE q_value <= 0.01").itertuples()
    assert found.accession == "SIMV" and found.n_inserted == 12 and found.n_substituted >= 6
    titles = antibody.sql("FROM spectra").title.map(bare)
    assert np.mean([title in found.sequence.upper() for title in titles]) == 1


def test_reads_are_valid_proforma_of_their_mass(antibody):
    for read in antibody.sql("FROM denovo_peptides WHERE rank <= 2 LIMIT 80").itertuples():
        unnamed = read.proforma.replace("Carbamidomethyl", "+57.021464").replace("Oxidation", "+15.994915")
        assert proforma.ProForma.parse(unnamed).mass == pytest.approx(read.calculated_mass, abs=1e-3)


def test_fasta_holds_the_assembly_or_the_confident_reads(antibody, tmp_path):
    with fasta.read(str(antibody.export("fasta", tmp_path / "proteins.fasta"))) as entries:
        ((header, sequence),) = entries
    assert header.startswith("assembled_on_SIMV") and len(sequence) > 120
    with fasta.read(str(antibody.export("reads-fasta", tmp_path / "reads.fasta"))) as entries:
        assert np.mean([read in sequence.upper() for _, read in entries]) > 0.85


def test_the_viewer_shows_reads_and_their_pile(antibody, tmp_path):
    with connect(antibody.path) as db:
        assert "read as" in page_at(db, "/spectrum", {"id": "3", "read": "2"}).title
        assert page_at(db, "/assembly", {"rank": "1"}).table("differences").query.rows(db)
    assert "Rank 2" in antibody.figure("reads", spectrum_id=3).svg() and "Template" in antibody.figure("assembly").svg()
    text = antibody.report(tmp_path / "report.html", top=1).read_text(encoding="utf-8")
    assert "Reads on SIMV" in text and "read de novo" in text


def test_an_assembly_is_hidden_once_its_reads_are_replaced(antibody, tmp_path):
    project = proteos.open(shutil.copy(antibody.path, tmp_path / "copy.duckdb"))
    project.denovo(run="trypsin", top=1)
    assert project.sql("FROM assembled_residues").empty and project.sql("FROM assembled_proteins").empty


def test_a_tag_knows_its_direction(tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    project.ingest(written(tmp_path / "run.mgf", peptides(20)), instrument="orbitrap-hcd")
    project.tags(top=1)
    tags = project.sql("SELECT title, series, sequence, n_to_c FROM tags JOIN spectra USING (spectrum_id)")
    assert np.mean([tag.n_to_c in bare(tag.title) for tag in tags.itertuples()]) >= 0.85
    assert all(tag.n_to_c == tag.sequence[:: -1 if tag.series == "y" else 1] for tag in tags.itertuples())


def test_probabilities_hold_on_real_spectra(data, tmp_path):
    project = proteos.open(tmp_path / "a.duckdb")
    reads = project.identify(data / "peptides" / "hcd_mouse.mgf.gz")
    with (data / "peptides" / "hcd_mouse.labels.tsv").open() as table:
        labels = [bare(row["peptide"]) for row in csv.DictReader(table, delimiter="\t")]
    is_right = reads.peptide == labels
    assert is_right.mean() > 0.48 and abs(is_right.mean() - reads.probability.mean()) < 0.08


def test_residues_of_real_etd_spectra_are_right_about_as_often_as_stated(data, tmp_path):
    """Right here is at the same place, counted from either end."""
    project = proteos.open(tmp_path / "a.duckdb")
    project.identify(data / "experiments" / "etd_yeast.mzML.gz")
    with (data / "experiments" / "etd_yeast.labels.tsv").open() as table:
        labels = {int(row["spectrum_index"]): bare(row["peptide"]) for row in csv.DictReader(table, delimiter="\t")}
    residues = project.sql(
        """SELECT spectrum_index, position - 1, position - 1 - length(peptide), residue, r.probability
           FROM denovo_residues r JOIN denovo_peptides USING (spectrum_id, rank) JOIN spectra USING (spectrum_id)
           WHERE rank = 1 AND r.probability >= 0.7"""
    )
    judged = [
        (chance, residue in (labels[index][from_start:][:1], labels[index][from_end:][:1]))
        for index, from_start, from_end, residue, chance in residues.itertuples(index=False)
        if index in labels
    ]
    stated, right = np.mean(judged, axis=0)
    assert len(judged) > 50 and stated - right < 0.08
