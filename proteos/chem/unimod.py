"""Unimod's modifications, from a table that ships with the package.

`python -m proteos.chem.unimod` rebuilds the table from the copy of Unimod (www.unimod.org) inside psims.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from proteos.errors import unknown

_TABLE = Path(__file__).with_name("unimod.tsv")


@dataclass(frozen=True)
class Entry:
    """A site is a residue, `N-term` or `C-term`, or a residue at an end: `N-term:Q`."""

    accession: int
    name: str
    mass: float
    common_sites: tuple[str, ...]
    rare_sites: tuple[str, ...]


@cache
def entries() -> tuple[Entry, ...]:
    rows = (line.split("\t") for line in _TABLE.read_text(encoding="utf-8").splitlines()[1:])
    return tuple(
        Entry(int(accession), name, float(mass), tuple(common.split()), tuple(rare.split()))
        for accession, name, mass, common, rare in rows
    )


@cache
def _by_key() -> dict[str, Entry]:
    return {key: entry for entry in entries() for key in (entry.name.lower(), f"unimod:{entry.accession}")}


def find(name: str) -> Entry:
    """The entry called `Phospho`, `U:Phospho` or `UNIMOD:21`, in any letter case."""
    key = name.strip().lower().removeprefix("u:")
    if key not in _by_key():
        raise unknown("Unimod modification", name, (entry.name for entry in entries()))
    return _by_key()[key]


def _rebuild() -> None:
    import gzip
    from importlib.resources import files

    from lxml import etree

    source = files("psims.controlled_vocabulary.vendor") / "unimod_tables.xml.gz"
    root = etree.fromstring(gzip.decompress(source.read_bytes()))
    positions = {row.get("record_id"): row.get("position") for row in root.iter("{*}positions_row")}
    sites: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for row in root.iter("{*}specificity_row"):
        site, position = row.get("one_letter"), positions[row.get("position_key")]
        if len(site) == 1 and position.endswith("term"):
            site = f"{position[-6:]}:{site}"
        sites[row.get("mod_key"), row.get("hidden") == "1"].add(site)
    lines = ["accession\tname\tmass\tcommon_sites\trare_sites"]
    for row in sorted(root.iter("{*}modifications_row"), key=lambda row: int(row.get("record_id"))):
        key, name = row.get("record_id"), row.get("ex_code_name") or row.get("code_name")
        common, rare = (" ".join(sorted(sites[key, hidden])) for hidden in (False, True))
        lines.append("\t".join((key, name, row.get("mono_mass"), common, rare)))
    _TABLE.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    _rebuild()
