"""The peptides that judge the models, and so must not teach them."""

from __future__ import annotations

import csv
import re
from pathlib import Path


def bare(peptide: str) -> str:
    """The residues alone, with I read as L."""
    return re.sub(r"\[[^\]]*\]|[^A-Z]", "", peptide).replace("I", "L")


def labelled_peptides(data: Path) -> set[str]:
    """Those of every table of labels in the folders of `data`, bare."""
    peptides = set()
    for path in data.glob("*/*.labels.tsv"):
        with path.open(encoding="utf-8") as table:
            for row in csv.DictReader(table, delimiter="\t"):
                peptides |= {bare(text) for column, text in row.items() if column.startswith("peptide")}
    return peptides
