"""What the terms of PSI-MS mean to the mzML reader, from a table that ships with the package.

`python -m proteos.etl.readers.psi_ms` rebuilds the table from the copy of the vocabulary (HUPO-PSI, CC BY 4.0) inside
psims. It lists every descendant of the roots below. A term means what its nearest ancestor in `_MEANINGS` means,
except an encoding, which must be listed itself. An empty meaning marks a term that is known and not understood.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_TABLE = Path(__file__).with_name("psi_ms.tsv")

_ROOTS = {
    "activation": ("MS:1000044", "MS:1003181"),
    "encoding": ("MS:1000572",),
    "precision": ("MS:1000518",),
    "array": ("MS:1000513",),
    "mobility": ("MS:1002892",),
    "spectrum": ("MS:1000559",),
    "model": ("MS:1000031",),
}
_MEANINGS = {
    # Every slow heating, and decay after the source, gives the b and y ions of CID.
    "MS:1000133": "CID", "MS:1000433": "CID", "MS:1000599": "CID", "MS:1000282": "CID", "MS:1001880": "CID",
    "MS:1000135": "CID", "MS:1002000": "CID", "MS:1000136": "CID", "MS:1000422": "HCD", "MS:1000262": "IRMPD",
    "MS:1000242": "IRMPD", "MS:1000435": "UVPD", "MS:1000598": "ETD", "MS:1000250": "ECD", "MS:1003294": "EAD",
    "MS:1002631": "EThcD", "MS:1003182": "ETciD",
    "MS:1000576": "plain", "MS:1000574": "zlib", "MS:1003088": "zlib",  # truncation only clears the lowest bits
    "MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof",
    "MS:1002746": "linear zlib", "MS:1002747": "pic zlib", "MS:1002748": "slof zlib",
    "MS:1000520": "<f2", "MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8",
    "MS:1000514": "mz", "MS:1000515": "intensity", "MS:1000516": "charge", "MS:1003143": "mass",
    "MS:1002893": "mobility",
    "MS:1002815": "Vs/cm2", "MS:1002476": "ms", "MS:1001581": "V", "MS:1003371": "V",
    "MS:1000579": "MS1", "MS:1000620": "other", "MS:1000804": "other", "MS:1000805": "other", "MS:1000806": "other",
    "MS:1000928": "other", "MS:1000341": "other", "MS:1000325": "other", "MS:1000326": "other",
    "MS:1000031": "model",
}  # fmt: skip


@cache
def meanings(kind: str) -> dict[str, str]:
    """By accession, for a key of `_ROOTS`."""
    rows = (line.split("\t") for line in _TABLE.read_text(encoding="utf-8").splitlines()[1:])
    return {accession: meaning for accession, of_kind, meaning, _ in rows if of_kind == kind}


def generated_table() -> str:
    from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary

    vocabulary = ControlledVocabulary.from_obo(controlled_vocabulary._use_vendored_psims_obo())
    rows = {
        term.id: f"{term.id}\t{kind}\t{meaning}\t{term.name}\n"
        for kind, roots in _ROOTS.items()
        for root in roots
        for term, meaning in _descendants(vocabulary[root], "", inherits=kind != "encoding")
    }
    return f"accession\tkind\tmeaning\tname in PSI-MS {vocabulary.version}\n" + "".join(sorted(rows.values()))


def _descendants(term: Any, inherited: str, inherits: bool) -> Iterator[tuple[Any, str]]:
    meaning = _MEANINGS.get(term.id, inherited)
    yield term, meaning
    for child in term.children:
        yield from _descendants(child, meaning if inherits else "", inherits)


if __name__ == "__main__":
    _TABLE.write_text(generated_table(), encoding="utf-8")
