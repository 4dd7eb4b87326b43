"""Every place in the proteins where some peptides occur."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Ints, inline, kernel
from proteos.engines.search.database.alphabet import BY_MASS, CUT
from proteos.engines.search.database.sequences import Sequences

_HASH_BITS = 22
_STRETCH = 4096  # places that are sifted in one go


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
    words, positions = [0][:0], [0][:0]
    for first in range(0, len(text) - seed + 1, _STRETCH):
        slots = _slots(text[first : first + _STRETCH + seed - 1], letters, seed)
        for place in _where_used(slots, used):
            start, word = first + place, heads[slots[place]]
            while word >= 0:
                same, room = 0, min(lengths[word], len(text) - start)
                while same < room and letters[text[start + same]] == letters[source[starts[word] + same]]:
                    same += 1
                if same == lengths[word]:
                    words.append(int(np.int64(word)))
                    positions.append(start)
                word = following[word]
    return np.array(words), np.array(positions)


@kernel
def _slots(text: Bytes, letters: Bytes, seed: int) -> Ints:
    """Of the `seed` letters from each place."""
    slots, packed = np.empty(len(text) - seed + 1, np.uint32), 0
    for at in range(seed - 1):
        packed = packed << 5 | letters[text[at]]
    for place in range(len(slots)):
        packed = packed << 5 | letters[text[np.uint64(place + seed - 1)]]
        slots[place] = _slot(packed & (1 << 5 * seed) - 1)
    return slots


@kernel
def _where_used(slots: Ints, used: Bytes) -> Ints:
    """In two loops, so that no store waits for a load from `used`."""
    is_used, places, count = np.empty(len(slots), np.uint8), np.empty(len(slots), np.uint32), 0
    for place in range(len(slots)):
        is_used[place] = used[slots[place] >> 3] >> (slots[place] & 7) & 1
    for place in range(len(slots)):
        places[np.uint64(count)] = place
        count += is_used[place]
    return places[:count]
