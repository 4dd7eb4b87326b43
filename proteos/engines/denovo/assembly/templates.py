"""The related proteins that reads are placed on, as one array of letters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Ints
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS
from proteos.errors import ProteosError
from proteos.schema.database import Database

# After the letters: a stretch of unknown length, as beyond a template's ends or at its X; and one unknown residue.
OPEN, UNKNOWN = GAP_LETTER, GAP_LETTER + 1
NO_POSITION = 0
_CODES = np.full(256, UNKNOWN, np.uint8)
_CODES[[ord(letter) for letter in LETTERS]] = range(len(LETTERS))
_CODES[[ord("I"), ord("J")]], _CODES[ord("*")] = LETTERS.index("L"), OPEN
_SHORTEST = 5


class Template(NamedTuple):
    """It opens and closes with OPEN. `position` is each column's in the FASTA entry, or NO_POSITION."""

    letters: Bytes
    position: Ints


class Entry(NamedTuple):
    protein_id: int
    accession: str
    sequence: str


class Joined(NamedTuple):
    letters: Bytes
    starts: Ints  # of each template, and last the length of `letters`

    def template_at(self, columns: Ints) -> Ints:
        return np.searchsorted(self.starts, columns, "right") - 1


def codes_of(text: str) -> Bytes:
    return _CODES[np.frombuffer(text.encode("ascii", "replace"), np.uint8)]


def entries_of(db: Database, file_ids: Sequence[int]) -> list[Entry]:
    """Of entries with one sequence, that which has precedence stands for all. A file's own decoys are left out."""
    rows = db.rows(
        """SELECT first((protein_id, p.accession) ORDER BY precedence, protein_id), sequence
           FROM proteins p JOIN protein_names USING (protein_id)
           WHERE list_contains(?, file_id) AND NOT is_decoy AND length(sequence) >= ?
           GROUP BY sequence ORDER BY sequence""",
        [list(file_ids), _SHORTEST],
    )
    if not rows:
        raise ProteosError(
            f"There is no protein of {_SHORTEST} residues or more to place reads on. Give one with --fasta."
        )
    return [Entry(protein_id, accession, sequence) for (protein_id, accession), sequence in rows]


def letters_of(sequence: str) -> Bytes:
    return codes_of(re.sub(r"[X*]+", "X", f"X{sequence}X"))


def template_of(sequence: str) -> Template:
    letters = letters_of(sequence)
    position = np.full(len(letters), NO_POSITION)
    position[letters != OPEN] = np.flatnonzero(codes_of(sequence) != OPEN) + 1
    return Template(letters, position)


def joined(letters: Sequence[Bytes]) -> Joined:
    return Joined(np.concatenate(letters), np.cumsum([0, *map(len, letters)]))
