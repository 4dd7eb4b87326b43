"""Every place in the proteins where some peptides occur."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Ints, inline, kernel
from proteos.engines.search.database.alphabet import BY_MASS, CUT
from proteos.engines.search.database.sequences import Sequences

_HASH_BITS = 22


class Occurrences(NamedTuple):
    """One element an occurrence, by peptide and then by position. Every peptide has one at least."""

    peptide: Ints
    position: Ints
    length: Ints
    entry: Ints

    @property
    def firsts(self) -> Ints:
        """Each peptide's first occurrence."""
        return np.flatnonzero(np.diff(self.peptide, prepend=-1))


def occurrences_of(sequences: Sequences, starts: Ints, lengths: Ints) -> Occurrences:
    """Where the peptides at `starts` occur, I read as L, with as many enzymatic ends as they have anywhere."""
    text = sequences.text
    peptide, position = locate(text, BY_MASS, text, starts, lengths)
    termini = (text[position] & CUT != 0).astype(int) + (text[position + lengths[peptide]] & CUT != 0)
    most = np.zeros(len(starts), int)
    np.maximum.at(most, peptide, termini)
    peptide, position = peptide[termini == most[peptide]], position[termini == most[peptide]]
    return Occurrences(peptide, position, lengths[peptide], sequences.entry_at(position))


def locate(text: Bytes, letters: Bytes, source: Bytes, starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Word i is `source[starts[i] : starts[i] + lengths[i]]`. Gives each hit's word and position, in that order."""
    if not len(starts):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    starts, lengths = starts.astype(np.int64), lengths.astype(np.int64)
    word, position = _scan(text, letters, source, starts, lengths, min(int(lengths.min()), 6))
    order = np.argsort(word, kind="stable")
    return word[order], position[order]


@inline
def _slot(packed: int) -> int:
    return (packed * 2654435761 >> 10) & (1 << _HASH_BITS) - 1


@kernel
def _scan(text: Bytes, letters: Bytes, source: Bytes, starts: Ints, lengths: Ints, seed: int) -> tuple[Ints, Ints]:
    """One sweep of the text, with the words chained by their first `seed` letters."""
    heads, following = np.full(1 << _HASH_BITS, -1, np.int32), np.empty(len(starts), np.int32)
    used = np.zeros(1 << _HASH_BITS - 3, np.uint8)  # a bit a slot, which stays in the cache where `heads` would not
    for word in range(len(starts)):
        packed = 0
        for at in range(starts[word], starts[word] + seed):
            packed = packed << 5 | letters[source[at]]
        slot = _slot(packed)
        following[word], heads[slot] = heads[slot], word
        used[slot >> 3] |= 1 << (slot & 7)
    words, positions, packed = [0][:0], [0][:0], 0
    for end in range(len(text)):
        packed = (packed << 5 | letters[text[end]]) & (1 << 5 * seed) - 1
        slot, start = _slot(packed), end + 1 - seed
        word = heads[slot] if used[slot >> 3] >> (slot & 7) & 1 and start >= 0 else -1
        while word >= 0:
            same, room = 0, min(lengths[word], len(text) - start)
            while same < room and letters[text[start + same]] == letters[source[starts[word] + same]]:
                same += 1
            if same == lengths[word]:
                words.append(int(np.int64(word)))
                positions.append(start)
            word = following[word]
    return np.array(words), np.array(positions)
