"""Indexes of the protein text: peptides by mass, ladders of fragments by mass, and positions by word.

The text is cut into blocks whose size depends on the settings alone. Memory decides only how many blocks are held
at a time, so it changes no result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.compiled import Bools, Bytes, Ints, inline, leaf
from proteos.engines.search.database import buckets
from proteos.engines.search.database.alphabet import BREAK, CUT, LETTER, is_missed
from proteos.engines.search.database.buckets import Buckets, listed
from proteos.engines.search.database.space import WALL, Limits, SearchSpace
from proteos.engines.search.settings import HIGHEST_CHARGE
from proteos.etl.batches import Precursors

POSITION_BITS = 21  # a position within its block
POSITION_MASK = (1 << POSITION_BITS) - 1
LENGTH_BITS = 8
MASS_STEP = 0.01
LIGHTEST_FRAGMENT, HEAVIEST_FRAGMENT = 150.0, 1600.0  # lighter fragments tell little; heavier ones add little
WORD = 4
_TRIES, _LEAST_TRIES = 200, 12  # anchors in all, and in one block
_BLOCK = 1 << POSITION_BITS
_LONGEST_LADDER = 18  # residues; longer ones are hardly ever light enough
_USUAL_LADDER = 13  # fragments from an anchor, and its own place
_MASSES_IN_USE = 3  # peptides crowd into a third of the keys, and so do the wanted ones
_LONGER_BLOCKS = 2  # of peptides than of ladders: each lookup visits every block, but a larger one is slower to deal
_HEAVY_RESIDUE, _HEAVIEST_PEPTIDE = 140, 12000
_DRIFT_PPM = 10.0  # by which a precursor may yet be corrected


class PrecursorIndex(NamedTuple):
    """A value packs a peptide's position, its length, and how many stated modifications it can carry, up to 7."""

    origins: Ints
    peptides: Buckets


class FragmentIndex(NamedTuple):
    """For each anchor, a place where a peptide may start or end, the masses of the residues after and before it."""

    anchors: Ints
    first_anchor: Ints  # of each block, and the end of the last
    reach: Ints  # how many anchors on a peptide may end, in each block
    fragments: Buckets  # those after the anchors of each block, and then those before
    step: float
    tries: int  # how many of each block's anchors are tried for a spectrum


class TagIndex(NamedTuple):
    """A value packs a word's position and the letter that follows it."""

    origins: Ints
    words: Buckets
    letters: Bytes  # what each byte is read as


def blocks_of(space: SearchSpace, share: float = 1.0) -> list[tuple[int, int]]:
    """Smaller blocks where each residue starts many peptides, of which this `share` counts."""
    limits = space.limits
    crowding = 16 if limits.cuts_anywhere else 4 if limits.least_termini < 2 else 1
    size = int(_BLOCK / max(crowding * share, 1))
    count = 2 * -(-len(space.text) // (2 * size))  # even and equal, so that targets and decoys get as many tries
    return list(pairwise(len(space.text) * block // count for block in range(count + 1)))


def wanted_masses(space: SearchSpace, precursors: Precursors | None) -> Bools:
    """For each key of the precursor index, whether a peptide of that plain mass can be one of these precursors."""
    limits, window = space.limits, space.precursor
    n_keys = int(min(_HEAVY_RESIDUE * limits.max_length + 1000, _HEAVIEST_PEPTIDE) / MASS_STEP)
    if precursors is None:
        return np.ones(n_keys, bool)
    charges = np.arange(1, HIGHEST_CHARGE + 1)
    is_listed = precursors.possible_charges[:, None] >> charges & 1 != 0
    in_range = (
        (precursors.possible_charges == 0)[:, None] & (limits.min_charge <= charges) & (charges <= limits.max_charge)
    )
    is_tried = np.where(precursors.charge[:, None] != 0, precursors.charge[:, None] == charges, is_listed | in_range)
    masses = window.error.corrected((precursors.mz[:, None] - PROTON) * charges)[
        is_tried & (precursors.mz > 0)[:, None]
    ]
    reach, edges = (
        window.tolerance.da + (window.tolerance.ppm + _DRIFT_PPM) * PPM * masses,
        np.zeros(n_keys + 1, np.int32),
    )
    for added in np.add.outer(space.combinations["mass"], ISOTOPE_STEP * np.arange(limits.isotope_errors + 1)).flat:
        np.add.at(edges, np.clip((masses - added - reach) / MASS_STEP, 0, n_keys).astype(int), 1)
        np.add.at(edges, np.clip((masses - added + reach) / MASS_STEP + 1, 0, n_keys).astype(int), -1)
    return np.cumsum(edges[:-1]) > 0


def precursor_indexes(
    space: SearchSpace, wanted: Bools, budget: int, threads: int
) -> Iterator[tuple[PrecursorIndex, bool]]:
    """Parts of about `budget` bytes, and whether each is the last. The next takes over a part's memory."""
    blocks = blocks_of(space, min(_MASSES_IN_USE * float(wanted.mean()), 1) / _LONGER_BLOCKS)
    rows = [partial(_list_peptides, space, *block, wanted) for block in blocks]
    origins, most = np.array([origin for origin, _ in blocks]), len(space.text) * space.limits.max_length
    for peptides in buckets.in_parts(rows, len(wanted), most, budget, threads):
        own, origins = np.split(origins, [len(peptides.offsets)])
        yield PrecursorIndex(own, peptides), not len(origins)


class Anchors(NamedTuple):
    """Of one block."""

    positions: Ints
    reach: int


def fragment_index(
    space: SearchSpace, blocks: Sequence[Anchors], step: float, n_blocks: int, budget: int, threads: int
) -> FragmentIndex:
    """`n_blocks` counts those of every part."""
    anchors, reaches = zip(*blocks, strict=True)
    first_anchor, tries = np.cumsum([0, *map(len, anchors)]), max(_TRIES // n_blocks, _LEAST_TRIES)
    rows = [partial(_list_fragments, space, own, way, step) for way in (1, -1) for own in anchors]
    both = buckets.whole(rows, _n_fragment_keys(step), 2 * _LONGEST_LADDER * first_anchor[-1], budget, threads)
    return FragmentIndex(np.concatenate(anchors), first_anchor, np.array(reaches), both, step, tries)


def _n_fragment_keys(step: float) -> int:
    return int(HEAVIEST_FRAGMENT / step) + 1


def anchor_reach(limits: Limits) -> int:
    return 0 if limits.cuts_anywhere else min(limits.missed_cleavages + 1, 4)


def tag_index(text: Bytes, letters: Bytes, blocks: Sequence[tuple[int, int]], budget: int, threads: int) -> TagIndex:
    origins, stops = np.array(blocks).T.copy()
    rows = [partial(_list_words, text, letters, *block) for block in blocks]
    return TagIndex(origins, buckets.whole(rows, 26**WORD, int((stops - origins).sum()), budget, threads), letters)


def open_bytes(n_residues: int, n_anchors: int, step: float) -> int:
    """About what a block takes in the indexes of fragments and of words together."""
    return buckets.VALUE_BYTES * (n_residues + 26**WORD + 2 * (_USUAL_LADDER * n_anchors + _n_fragment_keys(step)))


@inline
def unpacked(value: int, origin: int) -> tuple[int, int, int]:
    """A peptide's start, its length, and how many stated modifications it can carry."""
    above = np.int64(value) >> POSITION_BITS
    return (
        int(origin + (np.int64(value) & POSITION_MASK)),
        int(above & (1 << LENGTH_BITS) - 1),
        int(above >> LENGTH_BITS),
    )


@leaf
def _list_peptides(space: SearchSpace, origin: int, stop: int, wanted: Bools, keys: Ints, values: Ints) -> int:
    """A `Lister` of the block's wanted peptides."""
    text, residues, limits, count = space.text, space.residues, space.limits, 0
    for start in range(origin, stop):
        byte = text[np.uint64(start)]
        ends_needed = limits.least_termini - ((byte & CUT) != 0)
        if ends_needed > 1:
            continue
        mass, missed, modifiable = WATER + residues[byte].n_end, 0, 0
        for length in range(1, limits.max_length + 1):
            residue = residues[byte]
            mass += residue.mass
            modifiable += residue.modifiable
            if mass > WALL:
                break
            byte = text[np.uint64(start + length)]
            if ((byte & CUT) != 0) < ends_needed:
                continue
            key = np.uint64(int((mass + residue.c_end) * (1 / MASS_STEP)))
            if length >= limits.min_length and key < np.uint64(len(wanted)):
                value = start - origin | (length | min(modifiable, 7) << LENGTH_BITS) << POSITION_BITS
                listed(keys, values, count, int(np.int64(key)), value)
                count += wanted[key]
            missed += is_missed(byte)
            if missed > limits.missed_cleavages:
                break
    return count


@leaf
def _list_fragments(space: SearchSpace, anchors: Ints, way: int, step: float, keys: Ints, values: Ints) -> int:
    text, residues, count = space.text, space.residues, 0
    longest = min(space.limits.max_length - 1, _LONGEST_LADDER)
    for number in range(len(anchors)):
        at = anchors[number] if way > 0 else anchors[number] - 1
        mass = residues[text[at]].n_end if way > 0 else residues[text[at]].c_end
        missed = 0
        for _ in range(longest):
            mass += residues[text[np.uint64(at)]].mass
            if mass >= HEAVIEST_FRAGMENT:
                break
            missed += is_missed(text[np.uint64(at + (way > 0))])
            if missed > space.limits.missed_cleavages:
                break
            listed(keys, values, count, int(mass / step), number)
            count += mass >= LIGHTEST_FRAGMENT
            at += way
    return count


@leaf
def _list_words(text: Bytes, letters: Bytes, origin: int, stop: int, keys: Ints, values: Ints) -> int:
    count = 0
    for start in range(origin, min(stop, len(text) - WORD)):
        key, highest = 0, 0
        for at in range(WORD):
            byte = text[np.uint64(start + at)]
            key, highest = key * 26 + letters[byte], max(highest, byte & LETTER)
        following = int(np.int64(letters[text[np.uint64(start + WORD)]]))
        listed(keys, values, count, key, start - origin | following << POSITION_BITS)
        count += highest != BREAK
    return count
