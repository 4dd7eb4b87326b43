"""The peptide data sets, and the larger or altered inputs that are made from them."""

import csv
import gzip
import random
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from proteos.etl.readers import fasta


def plain(peptide: str) -> str:
    """The residues alone, with I read as L."""
    return "".join(filter(str.isalpha, re.sub(r"\[.*?\]", "", peptide))).replace("I", "L")


def labels(data: Path, described: dict[str, Any]) -> dict[int, str]:
    with (data / described["labels"]).open(encoding="utf-8") as table:
        return {int(row["spectrum_index"]): plain(row["peptide"]) for row in csv.DictReader(table, delimiter="\t")}


def proteins(path: Path) -> dict[str, str]:
    return {f"{entry.accession}|{number}": entry.sequence for number, entry in enumerate(fasta.read(path))}


def shuffled_between_cuts(sequence: str, dice: random.Random) -> str:
    return re.sub("[^KR]+", lambda run: "".join(dice.sample(run[0], len(run[0]))), sequence)


def with_twins_inside(entries: dict[str, str], dice: random.Random) -> dict[str, str]:
    return {name: f"{shuffled_between_cuts(each, dice)}K{each}" for name, each in entries.items()}


def fasta_of(entries: Iterable[tuple[str, str]], path: Path) -> Path:
    with path.open("w", encoding="utf-8") as out:
        out.writelines(f">{name}\n{sequence}\n" for name, sequence in entries)
    return path


def repeated(mgf: Path, copies: int, path: Path) -> Path:
    """`copies` of a gzipped MGF in a row. Proteos keeps nothing by a spectrum's content, so each costs in full."""
    text = re.sub(rb"(?m)^SCANS=.*\n", b"", gzip.decompress(mgf.read_bytes()))
    with path.open("wb") as out:
        out.writelines([text] * copies)
    return path


def told(described: dict[str, Any]) -> dict[str, str]:
    """The options that a set's peers were given."""
    return {name: described[name] for name in ("instrument", "precursor_tol", "fragment_tol") if name in described}


def as_flags(options: dict[str, str]) -> list[str]:
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
