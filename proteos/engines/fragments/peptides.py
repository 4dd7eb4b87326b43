"""Many modified peptides as flat arrays, and as blocks of one length, which is how the networks read them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import RESIDUES
from proteos.chem.proforma import Proteoform
from proteos.compiled import Bytes, Floats, Ints
from proteos.stats.rescoring import N_FOLDS

N_LETTERS = 26
LETTER_BITS = 31  # of a byte of `letters`; the search keeps flags in the others
PLAIN_MASSES = np.array([RESIDUES.get(chr(ord("A") + code), 0.0) for code in range(LETTER_BITS + 1)])
_SAME_MASS = 1e-4  # Da
_PLACE_BIT = 40  # above those of a residue
_AS_LEUCINE = np.arange(LETTER_BITS + 1)
_AS_LEUCINE[[ord("I") - ord("A"), ord("J") - ord("A")]] = ord("L") - ord("A")
_MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)  # of SplitMix64. Stored folds depend on them.
_BLOCK_RESIDUES = 1024  # so that a block's layers stay in the processor's cache


class Block(NamedTuple):
    """Peptides of one length, one a row."""

    rows: Ints
    letters: Ints
    masses: Floats
    charge: Ints


class Peptides(NamedTuple):
    """Peptide i holds the residues `offsets[i]` to `offsets[i + 1]`, each weighed with its modifications. A is 0."""

    offsets: Ints
    letters: Bytes
    masses: Floats
    charge: Ints

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def add(self, peptide: Ints, slot: Ints, mass: Floats) -> None:
        """A terminus counts as its residue."""
        residue = np.clip(self.offsets[peptide] + slot - 1, self.offsets[peptide], self.offsets[peptide + 1] - 1)
        np.add.at(self.masses, residue, mass)

    def part(self, place: slice) -> Peptides:
        offsets = self.offsets[place.start : place.stop + 1]
        residues = slice(offsets[0], offsets[-1])
        return Peptides(offsets - offsets[0], self.letters[residues], self.masses[residues], self.charge[place])

    def take(self, rows: Ints) -> Peptides:
        residues = self.residues_of(rows)
        offsets = np.concatenate(([0], np.cumsum(self.lengths[rows])))
        return Peptides(offsets, self.letters[residues], self.masses[residues], self.charge[rows])

    def residues_of(self, rows: Ints) -> Ints:
        """Where the residues of these peptides lie, one peptide after the other."""
        lengths = self.lengths[rows]
        return np.arange(lengths.sum()) + np.repeat(self.offsets[rows] - np.cumsum(lengths) + lengths, lengths)

    def sequence_keys(self) -> Ints:
        """Equal for peptides with the same residues, whatever modifies them, and with I read as L."""
        return self._keys(_AS_LEUCINE[self.letters & LETTER_BITS])

    def distinct(self) -> tuple[Peptides, Ints]:
        """Each modified peptide once for each of its charges, in an order of their own, and which each row is."""
        weighed = np.round(self.masses / _SAME_MASS).astype(np.int64) * (LETTER_BITS + 1) + (self.letters & LETTER_BITS)
        _, firsts, which = np.unique(self._keys(weighed) ^ self.charge, return_index=True, return_inverse=True)
        return self.take(firsts), which

    def _keys(self, residues: Ints) -> Ints:
        """A hash of each peptide's numbers, and of their places."""
        if not len(self.charge):
            return np.zeros(0, np.int64)
        places = np.arange(len(residues)) - np.repeat(self.offsets[:-1], self.lengths)
        mixed = (residues + (places << _PLACE_BIT)).astype(np.uint64)
        for factor in _MIXERS:
            mixed = (mixed + factor) * factor
            mixed ^= mixed >> np.uint64(31)
        return (np.add.reduceat(mixed, self.offsets[:-1]) >> np.uint64(1)).astype(np.int64)

    def folds(self) -> Ints:
        """What is learned from matches is learned once without each fold, and judges only that fold."""
        return self.sequence_keys() % N_FOLDS

    def blocks(self, n_residues: int = _BLOCK_RESIDUES) -> Iterator[Block]:
        """A single residue has no bond, and is in none."""
        lengths = self.lengths
        for length in np.unique(lengths[lengths > 1]):
            alike = np.flatnonzero(lengths == length)
            size = max(n_residues // length, 1)
            for first in range(0, len(alike), size):
                yield self.block(alike[first : first + size])

    def block(self, rows: Ints) -> Block:
        first = self.offsets[rows]
        residues = first[:, None] + np.arange(self.offsets[rows[0] + 1] - first[0])
        letters = (self.letters[residues] & LETTER_BITS).astype(np.int64)
        return Block(rows, letters, self.masses[residues], self.charge[rows])

    def bonds_of(self, block: Block) -> Ints:
        """[peptide, bond]: the residue before each bond of the block, which stands for it in flat arrays."""
        return self.offsets[block.rows][:, None] + np.arange(block.letters.shape[1] - 1)


def plain_peptides(sequences: Sequence[str], charges: Sequence[int] | Ints) -> Peptides:
    """Without modifications, which `add` gives them."""
    lengths = np.fromiter(map(len, sequences), np.int64, len(sequences))
    letters = np.frombuffer("".join(sequences).encode("ascii"), np.uint8) - np.uint8(ord("A"))
    return Peptides(np.append(0, np.cumsum(lengths)), letters, PLAIN_MASSES[letters], np.array(charges, np.int64))


def peptides_of(forms: Sequence[Proteoform], charges: Sequence[int] | Ints) -> Peptides:
    peptides = plain_peptides([form.sequence for form in forms], charges)
    placed = [(row, each.position, each.mass) for row, form in enumerate(forms) for each in form.modifications]
    if placed:
        rows, positions, masses = map(np.array, zip(*placed, strict=True))
        peptides.add(rows, positions, masses)
    return peptides
