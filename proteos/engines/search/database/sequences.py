"""The proteins to search as one text, each with a decoy twin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.enzymes import Enzyme, enzyme_named
from proteos.compiled import Bools, Bytes, Ints, kernel
from proteos.engines.search.database.alphabet import BREAK, CUT, FIRST, LAST, LETTER, PADDING, among, encode
from proteos.errors import ProteosError
from proteos.etl.decoys import target_accession
from proteos.schema.database import Database

_METHIONINE = ord("M") - ord("A")


class Sequences(NamedTuple):
    """Entry i lies in `text` from `starts[i]` to the break before `starts[i + 1]`.

    With n targets, entry n + i is the decoy of entry i. A generated decoy has its target's `protein_id`.
    """

    text: Bytes
    starts: Ints
    protein_id: Ints

    @property
    def n_targets(self) -> int:
        return len(self.protein_id) // 2

    def entry_at(self, positions: Ints) -> Ints:
        return np.searchsorted(self.starts, positions, "right") - 1


class Entries(NamedTuple):
    """`plain` before any enzyme has had a say: each generated decoy is still a copy of its target."""

    file_ids: list[int]
    plain: Sequences
    generated: Ints


def read_entries(db: Database, file_ids: Sequence[int]) -> Entries:
    rows = db.rows(
        "SELECT protein_id, accession, sequence, is_decoy FROM proteins WHERE list_contains(?, file_id) ORDER BY 1",
        [list(file_ids)],
    )
    targets = [row[:3] for row in rows if not row[3]]
    if not targets:
        raise ProteosError("There are no target proteins to search. Give a FASTA file with --fasta.")
    twins = _supplied_twins(targets, [row[:3] for row in rows if row[3]])
    entries = targets + [twin or target for twin, target in zip(twins, targets, strict=True)]
    of_targets = _joined(targets)
    of_decoys = _joined(entries[len(targets) :]) if any(twins) else of_targets
    text = np.concatenate((of_targets, of_decoys, np.full(1 + PADDING, BREAK, np.uint8)))
    starts = np.cumsum([1, *(len(entry[2]) + 1 for entry in entries)])
    generated = len(targets) + np.flatnonzero([twin is None for twin in twins])
    return Entries(list(file_ids), Sequences(text, starts, np.array([entry[0] for entry in entries])), generated)


def cut_by(entries: Entries, enzyme: Enzyme) -> Sequences:
    text, guide = entries.plain.text.copy(), enzyme_named("trypsin") if enzyme.cuts_anywhere else enzyme
    _permute(
        text, entries.plain.starts, entries.generated, among(guide.after + guide.before + "*"), among(guide.blocked_by)
    )
    after = among(enzyme.after) | enzyme.cuts_anywhere
    _mark(text, after, among(enzyme.before), among(enzyme.blocked_by))
    if enzyme.always_after:  # one enzyme of a mixture may cut where another is blocked
        text[1:][among(enzyme.always_after)[text[:-1]]] |= CUT
    return entries.plain._replace(text=text)


_Entry = tuple[int, str, str]  # protein_id, accession, sequence


def _joined(entries: list[_Entry]) -> Bytes:
    """With a break before each."""
    return encode("*".join(["", *(entry[2] for entry in entries)]))


def _supplied_twins(targets: list[_Entry], decoys: list[_Entry]) -> list[_Entry | None]:
    """Each target's decoy from the FASTA: the one that bears its accession, or else one of its length."""
    twins: list[_Entry | None] = [None] * len(targets)
    for key in (lambda entry: target_accession(entry[1]), lambda entry: len(entry[2])):
        waiting = defaultdict(list)
        for decoy in reversed(decoys):
            waiting[key(decoy)].append(decoy)
        for index, target in enumerate(targets if decoys else ()):
            if twins[index] is None and waiting.get(key(target)):
                twins[index] = waiting[key(target)].pop()
        decoys = sorted(decoy for left in waiting.values() for decoy in left)
    if decoys:
        feedback.warn(f"Left out: {feedback.counted(len(decoys), 'decoy')} of the FASTA that no target pairs with.")
    return twins


@kernel
def _permute(text: Bytes, starts: Ints, entries: Ints, stays: Bools, blocks: Bools) -> None:
    """Turns each entry into a decoy with the same cuts, and so with peptides of the same masses.

    Between the residues that stay, ABCDEF becomes FDBECA. Equal stretches stay equal, as homologs need, and no tag
    survives in either direction, as it would a reversal.
    """
    held = np.empty(1 << 12, np.uint8)
    for entry in entries:
        first = starts[entry] + (text[starts[entry]] == _METHIONINE)
        while first < starts[entry + 1]:
            if stays[text[first]] or (blocks[text[first]] and stays[text[first - 1]]):
                first += 1
                continue
            size = 0
            while size < len(held) and not stays[text[first + size]]:
                size += 1
            evens = (size + 1) // 2
            for place in range(size):
                held[place] = text[first + size - 1 - (2 * place if place < evens else 2 * (place - evens) + 1)]
            turn = 0
            while turn < size - 1 and blocks[held[turn]]:  # a proline in front would undo the cut
                turn += 1
            for place in range(size):
                text[first + place] = held[place + turn - size * (place + turn >= size)]
            first += size


@kernel
def _mark(text: Bytes, after: Bools, before: Bools, blocks: Bools) -> None:
    text[0] |= CUT
    text[-1] |= CUT
    for at in range(1, len(text) - 1):
        previous, letter = text[at - 1], text[at]
        flags = CUT * ((after[previous] & (not blocks[letter])) | before[letter])
        if letter == BREAK:
            flags = CUT
        elif previous & LETTER == BREAK or (previous & LETTER == _METHIONINE and text[at - 2] & LETTER == BREAK):
            flags = CUT | FIRST  # most proteins lose their first methionine
        text[at] = letter | flags | LAST * (text[at + 1] == BREAK)
