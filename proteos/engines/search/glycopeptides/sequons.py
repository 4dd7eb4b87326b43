"""The peptides that hold a sequon, N-X-S or N-X-T with no proline for X, and that have one of the masses sought.

One end may lie anywhere, since most glycoproteins are secreted, and so trimmed. Decoys have sequons of their own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import WATER
from proteos.compiled import Bools, Bytes, Floats, Ints
from proteos.engines.search.database.alphabet import CUT, FIRST, among
from proteos.engines.search.database.space import MISSED_PRIOR, WALL, SearchSpace

_TERMINI_PRIORS = np.array([-np.inf, -4.0, 0.0])  # by the enzyme's ends; a peptide's truncations share a third
_SEQUONS_A_BLOCK = 4096
_CELL = 0.01  # Da; of the table that says which masses are sought


class SequonPeptides(NamedTuple):
    """By rising mass, with the fixed modifications. A peptide has a row for each of its sequons."""

    mass: Floats
    start: Ints
    length: Ints
    site: Ints  # the asparagine's place in the peptide, from 0
    termini: Ints
    missed: Ints

    @property
    def prior(self) -> Floats:
        return _TERMINI_PRIORS[self.termini] + MISSED_PRIOR * self.missed

    def take(self, rows: Ints | Bools | slice) -> SequonPeptides:
        return SequonPeptides._make(column[rows] for column in self)


def sequons_in(text: Bytes) -> Ints:
    asparagines = np.flatnonzero(among("N")[text[:-2]])
    return asparagines[~among("P*")[text[asparagines + 1]] & among("ST")[text[asparagines + 2]]]


def sequon_peptides(space: SearchSpace, low: Floats, high: Floats) -> tuple[SequonPeptides, float]:
    """Those that may lie in a range from `low` to `high`; and the sum of all peptides' priors, sought or not."""
    size = int(high.max() / _CELL) + 3
    first, stop = (np.maximum(each / _CELL, 0).astype(int) for each in (low, high + _CELL))
    is_sought = np.cumsum(np.bincount(first, minlength=size) - np.bincount(stop, minlength=size)) > 0
    sequons = sequons_in(space.text)
    parts, total = [], 0.0
    for block in range(0, max(len(sequons), 1), _SEQUONS_A_BLOCK):
        for peptides in _around(space, sequons[block : block + _SEQUONS_A_BLOCK]):
            total += float(np.exp(peptides.prior).sum())
            parts.append(peptides.take(is_sought[np.minimum(peptides.mass / _CELL, size - 1).astype(int)]))
    found = SequonPeptides._make(map(np.concatenate, zip(*parts, strict=True)))
    return found.take(np.lexsort((found.site, found.start, found.mass))), total


class _Side(NamedTuple):
    """[sequon, n]: the stretch from the asparagine to n residues before or after it."""

    mass: Floats
    is_cut: Bools
    missed: Ints


def _around(space: SearchSpace, sequons: Ints) -> Iterator[SequonPeptides]:
    """First the peptides that start at a cut, and then the others that end at one."""
    text, residues, limits = space.text, space.residues, space.limits
    steps = np.arange(limits.max_length)
    before = text[np.maximum(sequons[:, None] - steps, 0)]
    after = text[np.minimum(sequons[:, None] + np.arange(limits.max_length + 1), len(text) - 1)]
    left = _side(residues["mass"][before], residues["n_end"][before], before, limits.cuts_anywhere)
    right = _side(residues["mass"][after[:, :-1]], residues["c_end"][after[:, :-1]], after[:, 1:], limits.cuts_anywhere)
    asparagine = residues["mass"][text[sequons]]
    for anchored, other in ((left, right), (right, left)):
        sequon, n_own = np.nonzero(
            anchored.is_cut & (anchored.missed <= limits.missed_cleavages) & (anchored.mass < WALL)
        )
        lengths = n_own[:, None] + steps + 1
        missed = anchored.missed[sequon, n_own][:, None] + other.missed[sequon]
        is_allowed = (lengths >= limits.min_length) & (lengths <= limits.max_length)
        is_allowed &= (missed <= limits.missed_cleavages) & (other.mass < WALL)[sequon]
        if anchored is right:
            is_allowed &= ~other.is_cut[sequon]
        row, n_other = np.nonzero(is_allowed)
        own = sequon[row]
        mass = anchored.mass[own, n_own[row]] + other.mass[own, n_other] - asparagine[own] + WATER
        site = n_own[row] if anchored is left else n_other
        termini = 1 + other.is_cut[own, n_other]
        yield SequonPeptides(mass, sequons[own] - site, lengths[is_allowed], site, termini, missed[is_allowed])


def _side(masses: Floats, end_masses: Floats, bonds: Bytes, cuts_anywhere: bool) -> _Side:
    """`bonds` are the bytes whose flags tell of the bond at each stretch's outer end."""
    is_missed = (bonds & (CUT | FIRST) == CUT) & (not cuts_anywhere)
    missed = np.cumsum(is_missed, axis=1, dtype=np.int8) - is_missed
    return _Side(np.cumsum(masses, axis=1) + end_masses, bonds & CUT != 0, missed)
