import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pyteomics import mass, parser

import proteos
from proteos.chem import proforma
from proteos.engines.confidence.separation import Separated, mobility_scores
from proteos.engines.fragments.intensities import predict_spectra
from proteos.engines.fragments.listing import listed_fragments
from proteos.engines.fragments.peptides import peptides_of, plain_peptides
from proteos.errors import ProteosError
from proteos.stats.retention import Teachers

PROTEIN = "MASDTEEFYCKLGGNEQVTRPAAMSWEDKGAGSSEPVTGLDAKXAAAAAAK"


@pytest.fixture
def project(tmp_path):
    return proteos.open(tmp_path / "p.duckdb")


def written(tmp_path, text, name="peptides.tsv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_table_is_predicted_row_by_row_and_written_as_both_libraries(project, tmp_path):
    rows = (
        "peptide\tcharge\tprotein\n[Acetyl]-AS[Phospho]DTEC[+57.0215]K\t2\t=P1\nLGGNEQVTR/3\t\t\nAYL[+1.2345]DEK\t\t\n"
    )
    found = project.predict(written(tmp_path, rows))
    assert found[["peptide_index", "charge"]].values.tolist() == [[0, 2], [1, 3], [2, 2], [2, 3]]
    assert found.mz[1] == pytest.approx(mass.fast_mass("LGGNEQVTR", charge=3), abs=1e-4)
    library = pd.read_csv(project.export("predicted_diann", tmp_path / "library.tsv"), sep="\t")
    assert list(library.ModifiedPeptide.unique()) == [
        "(UniMod:1)AS(UniMod:21)DTEC(UniMod:4)K", "LGGNEQVTR", "AYL[+1.2345]DEK",
    ]  # fmt: skip
    assert library.UniprotID[0] == "P1"
    project.ingest(project.export("predicted_msp", tmp_path / "library.msp"))
    assert project.sql("SELECT precursor_mz FROM spectra").precursor_mz.values == pytest.approx(found.mz, abs=1e-4)
    assert len(project.sql("FROM peaks")) == len(project.sql("FROM predicted_fragments"))


def test_a_fasta_file_gives_the_digest_that_pyteomics_does(project, tmp_path):
    fasta = written(tmp_path, f">P1\n{PROTEIN}\n>P2\nGAGSSEPVTGLDAK\n>DECOY_P1\nAAAAAAAAAAAK\n", "p.fasta")
    found = project.predict(fasta, variable_mod=["Oxidation@M", "Acetyl@protein-N-term"], min_mz=0, max_mz=9000)
    cut = {each for chain in (PROTEIN, PROTEIN[1:]) for each in parser.cleave(chain, "[KR](?!P)", 1, regex=True)}
    assert set(found.peptide) == {each for each in cut if 7 <= len(each) <= 30 and "X" not in each}
    assert set(found[found.peptide == "ASDTEEFYCK"].proforma) == {
        "ASDTEEFYC[Carbamidomethyl]K", "[Acetyl]-ASDTEEFYC[Carbamidomethyl]K",
    }  # fmt: skip
    assert set(found[found.peptide == "GAGSSEPVTGLDAK"].accessions) == {"P1;P2"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("peptide\tcharge\nPEPTIDEK\t2\nPEPBK\t2\n", "line 3.*no mass"),
        ("peptide\tcharge\nPEPTIDEK\t-2\n", "line 2.*charge"),
        ("peptide\tcharge\nK\t2\n", "line 2.*residues"),
        ("peptide\tcharge\nPEG[-500]K\t2\n", "line 2.*no mass"),
        ("peptide\tcharge\n", "no peptide"),
        ("mass\n12\n", "header"),
    ],
)
def test_a_bad_table_is_refused_and_leaves_nothing(project, tmp_path, text, cause):
    with pytest.raises(ProteosError, match=cause):
        project.predict(written(tmp_path, text))
    assert project.sql("FROM all_predicted_peptides").empty


def test_what_identify_learned_travels_in_a_saved_calibration(demo_db, project, tmp_path, caplog):
    study, table = (
        proteos.open(shutil.copy(demo_db, tmp_path / "study.duckdb")),
        written(tmp_path, "peptide\nAYLPDEK\n"),
    )
    name, saved = study.sql("SELECT instrument FROM runs").instrument[0], tmp_path / "saved.json"
    study.calibrate(name, save=saved)

    def heights(of, instrument):
        of.predict(table, instrument=instrument, min_intensity=0)
        return list(of.sql("FROM predicted_fragments ORDER BY ALL").intensity)

    pretrained = heights(project, json.loads(saved.read_text())["preset"])
    project.calibrate("ours", load=saved)
    assert heights(project, "ours") == heights(study, name) != pretrained
    saved.write_text(saved.read_text().replace('"network": "', '"network": "other'))
    project.calibrate("older", load=saved)
    assert "another version's model" in caplog.text
    assert heights(project, "older") == pretrained

    library = pd.read_csv(study.export("diann", tmp_path / "measured.tsv"), sep="\t")
    plain = library[(library.ModifiedPeptide == library.StrippedPeptide) & (library.FragmentLossType == "noloss")]
    assert plain.StrippedPeptide.nunique() > 20
    for row in plain[plain.FragmentType == "y"].head(50).itertuples():
        expected = mass.fast_mass(row.StrippedPeptide[-row.FragmentSeriesNumber :], "y", row.FragmentCharge)
        assert row.ProductMz == pytest.approx(expected, abs=1e-3)


def test_a_planted_mobility_speaks_for_the_peptide_that_it_was_made_from():
    rng, n = np.random.default_rng(2), 600
    sequences = ["".join(rng.choice(list("GLSDEFA"), 12)) + "K" for _ in range(n)]
    peptides, is_true = plain_peptides(sequences, rng.integers(2, 4, n)), np.arange(n) < 400
    bulk = np.array([each.count("L") - each.count("D") for each in sequences])
    size = np.sqrt(np.add.reduceat(peptides.masses, peptides.offsets[:-1])) / peptides.charge / 18
    mobility = size * np.exp(0.015 * np.where(is_true, bulk, rng.permutation(bulk)) + rng.normal(0, 0.01, n))
    matches = Separated(peptides, peptides, *np.zeros((2, n), bool), np.zeros(n, int), np.full(n, np.nan), mobility)
    scores = mobility_scores(matches, Teachers(is_true, ~is_true, peptides.folds()))
    assert scores[is_true].mean() > 0.3 > -0.3 > scores[~is_true].mean()


def test_the_y1_ion_of_a_tagged_lysine_loses_neither_water_nor_ammonia():
    forms = [proforma.parse(each) for each in ("LVNELTEFAK", "[TMT6plex]-LVNELTEFAK[TMT6plex]")]
    peptides = peptides_of(forms, [2, 2])
    fragments = listed_fragments(peptides, predict_spectra(peptides), 0.01)
    rows = zip(fragments.peptide, fragments.rows(), strict=True)
    assert {peptide for peptide, (series, length, _, loss, *_) in rows if (series, length) == ("y", 1) and loss} == {0}
