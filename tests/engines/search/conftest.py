import numpy as np
import pytest

import proteos
from proteos.api.demo.peptides import mgf_spectrum, random_protein, tryptic_peptides
from tests.databases import empty_database


class Experiment:
    """Sixty made-up proteins, and plain spectra of the first five, beside which a test plants its own."""

    def __init__(self, folder):
        self.folder, self.dice = folder, np.random.default_rng(11)
        self.proteins = {f"P{number}": random_protein(self.dice) for number in range(60)}
        self.background = [each for name in list(self.proteins)[:5] for each in tryptic_peptides(self.proteins[name])]
        self.project = proteos.open(empty_database(folder / "test.duckdb"))

    def write(self, planted=(), series="by", edit=lambda text: text):
        peptides = [*planted, *(each.replace("C", "C[Carbamidomethyl]") for each in self.background)]
        spectra = (mgf_spectrum(self.dice, peptide, scan, series) for scan, peptide in enumerate(peptides, 1))
        (self.folder / "run.mgf").write_text(edit("".join(spectra)))
        (self.folder / "all.fasta").write_text("".join(f">{name}\n{each}\n" for name, each in self.proteins.items()))
        return self.folder / "run.mgf", self.folder / "all.fasta"

    def write_runs(self, groups):
        """A file for each group of peptides, and the options to identify them with."""
        fasta, paths = self.write()[1], [self.folder / f"part{n}.mgf" for n in range(len(groups))]
        for path, peptides in zip(paths, groups, strict=True):
            path.write_text("".join(mgf_spectrum(self.dice, each, scan) for scan, each in enumerate(peptides, 1)))
        return paths, {"fasta": fasta, "instrument": "orbitrap-hcd", "calibrate": False}

    def identify(self, planted=(), series="by", edit=lambda text: text, **options):
        """What was found for each title."""
        mgf, fasta = self.write(planted, series, edit)
        self.project.identify(mgf, fasta=fasta, **{"instrument": "orbitrap-hcd", "calibrate": False} | options)
        return self.found()

    def search_anew(self, **options):
        """Although the last search is current."""
        self.project.sql("UPDATE analyses SET version = '' WHERE kind = 'search'", write=True)
        self.project.search(**options)

    def found(self):
        sql = "SELECT title, psms.* FROM psms JOIN spectra USING (spectrum_id) WHERE q_value <= 0.01 AND NOT is_decoy"
        return {row.title: row for row in self.project.sql(sql).itertuples()}


@pytest.fixture
def experiment(tmp_path):
    return Experiment(tmp_path)
