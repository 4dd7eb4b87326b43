"""Peptides that another tool, or a person, assigned to spectra."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from proteos.etl import table
from proteos.etl.text import Source, quoted, whole_number

_COLUMNS = {
    "spectrum_index": ("index",),
    "scan": ("scan number", "scan nr", "scan num"),
    "title": ("spectrum title",),
    "charge": ("z", "precursor charge"),
    "peptide": ("proforma", "sequence", "peptide sequence"),
}


class Identification(NamedTuple):
    """At least one of the first three is known. `peptide` is ProForma, and `where` is its file and line."""

    spectrum_index: int | None
    scan: int | None
    title: str | None
    charge: int | None
    peptide: str
    where: str


def read(path: Path) -> list[Identification]:
    return list(_from_table(Source(path)))


def _from_table(source: Source) -> Iterator[Identification]:
    for line, cells in table.read(source.path, _COLUMNS, optional=("spectrum_index", "scan", "title", "charge")):
        numbers = {name: whole_number(cells[name].rstrip("+")) for name in ("spectrum_index", "scan", "charge")}
        for name, value in numbers.items():
            if cells[name] and (value is None or value < 0):
                raise source.error(f"the {name} {quoted(cells[name])} is not a whole number from 0 up.", line)
        if not (cells["spectrum_index"] or cells["scan"] or cells["title"]):
            raise source.error("the row names no spectrum. Give a column spectrum_index, scan or title.", line)
        if cells["peptide"]:
            yield Identification(
                numbers["spectrum_index"], numbers["scan"], cells["title"] or None, numbers["charge"] or None,
                cells["peptide"], f"{source.path}, line {line}",
            )  # fmt: skip
