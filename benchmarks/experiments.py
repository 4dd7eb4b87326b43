"""Whether `identify` works out small labelled, enriched, non-tryptic and ETD runs that it is told nothing of."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import proteos
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import plain
from proteos.chem import proforma

_ACCEPTED = """SELECT parse_filename(path) AS file, spectrum_index, peptide, calculated_mass
    FROM psms JOIN spectra USING (spectrum_id) JOIN runs USING (run_id) WHERE q_value <= 0.01 AND NOT is_decoy"""
_SAME_MASS = 0.01


def _rows(data: Path) -> Iterator[list[object]]:
    for name, described in data_sets(data, "experiments").items():
        if "unprompted" not in described:
            continue
        with scratch() as folder:
            project = proteos.open(folder / "experiment.duckdb")
            runs, fasta = ([data / each for each in described[key]] for key in ("runs", "fasta"))
            project.identify(runs, fasta=fasta, quantify=False)
            found = {(row.file, row.spectrum_index): row for row in project.sql(_ACCEPTED).itertuples()}
            findings = json.loads(project.sql("SELECT findings FROM analyses WHERE kind = 'search'").findings[0])
            n_peptides = len(project.sql("FROM study_peptides WHERE q_value <= 0.01"))
        right = [
            (row := found.get((Path(run).name, label.spectrum_index))) is not None
            and plain(row.peptide) == plain(label.peptide)
            and abs(row.calculated_mass - proforma.parse(label.peptide).mass) < _SAME_MASS
            for run, labels in described["runs"].items()
            for label in pd.read_csv(data / labels, sep="\t").itertuples()
        ]
        inferred = "; ".join(each["name"] for each in findings["inferences"])
        yield [name, inferred, f"{sum(right) / len(right):.0%} of {len(right)}", n_peptides]


def report(data: Path) -> str:
    return "\n\n".join(
        [
            "Short cuts of real runs, given only their FASTA. A label counts if it is accepted at 1% FDR with its "
            "residues and its mass. Most labels are Comet's with the right settings, so a few are wrong, and some "
            "that we miss are deamidated peptides that it took for isotope errors.",
            table(("Set", "Taken for", "Labels found", "Peptides"), _rows(data)),
        ]
    )
