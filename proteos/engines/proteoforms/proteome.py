"""The proteins that are searched, and their shuffled decoys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.masses import RESIDUES
from proteos.compiled import Bytes, Ints
from proteos.engines.annotation.modifications import letters_of
from proteos.errors import ProteosError
from proteos.etl.decoys import DECOY_PREFIX
from proteos.feedback import counted
from proteos.schema.database import Database

_DECOY_RESIDUES, _MOST_COPIES = 200_000, 20  # a small database is shuffled many times, which gives a finer null
_SHORTEST = 5  # residues; a shorter entry is not searched


class Proteome(NamedTuple):
    """All targets, and then `n_copies` shuffles of them all, as ASCII codes with a 0 before and after each protein."""

    accessions: list[str]
    letters: Bytes
    starts: Ints  # each protein's first residue, and last the length of `letters`
    n_copies: int
    protein_ids: list[list[int]]  # of each target, the entries that have its sequence
    precedences: list[int]  # of each target, as in `protein_names`

    def residues(self, protein: int) -> Bytes:
        return self.letters[self.starts[protein] : self.starts[protein + 1] - 1]

    def is_decoy(self, protein: int) -> bool:
        return protein >= len(self.accessions)

    def accession(self, protein: int) -> str:
        accession = self.accessions[protein % len(self.accessions)]
        return DECOY_PREFIX + accession if self.is_decoy(protein) else accession


def load_proteome(db: Database, file_ids: Sequence[int], seed: int) -> Proteome:
    """Of entries with one sequence, that which has precedence stands for all. A file's own decoys are left out."""
    rows = db.rows(
        """SELECT first(p.accession ORDER BY precedence, protein_id), sequence, list(protein_id ORDER BY protein_id),
                  min(precedence)
           FROM proteins p JOIN protein_names USING (protein_id)
           WHERE list_contains(?, file_id) AND NOT is_decoy AND length(sequence) >= ?
           GROUP BY sequence ORDER BY min(protein_id)""",
        [list(file_ids), _SHORTEST],
    )
    if not rows:
        raise ProteosError(f"There is no protein of {_SHORTEST} residues or more to search. Give a FASTA with --fasta.")
    accessions, sequences, protein_ids, precedences = map(list, zip(*rows, strict=True))
    if n_broken := sum(not RESIDUES.keys() >= set(sequence.rstrip("*")) for sequence in sequences):
        feedback.note(f"No proteoform can span the X, B, Z or * in {counted(n_broken, 'protein')}.")
    targets = [letters_of(sequence.rstrip("*") + "\0") for sequence in sequences]
    n_copies = int(np.clip(_DECOY_RESIDUES // sum(map(len, targets)), 1, _MOST_COPIES))
    rng, decoys = np.random.default_rng(seed), [each.copy() for _ in range(n_copies) for each in targets]
    for decoy in decoys:
        rng.shuffle(decoy[int(decoy[0] == ord("M")) : -1])  # a decoy can lose its start methionine too
    starts = np.cumsum([1, *map(len, targets + decoys)])
    letters = np.concatenate([letters_of("\0"), *targets, *decoys])
    return Proteome(accessions, letters, starts, n_copies, protein_ids, precedences)
