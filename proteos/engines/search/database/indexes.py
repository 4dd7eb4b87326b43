"""Indexes of the protein text: peptides by mass, ladders of fragments by mass, and positions by word.

The text is cut into blocks whose size depends on the settings alone. Memory decides only how many blocks are held
at a time, so it changes no result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.compiled import Bools, Bytes, Ints, inline, leaf
from proteos.compiled.prefetching import LINE, prefetch
from proteos.engines.search.database.alphabet import BREAK, CUT, LETTER, is_missed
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
_ROOM = 4 << POSITION_BITS  # peptides of a block, as a rule
_MASSES_IN_USE = 3  # peptides crowd into a third of the keys, and so do the wanted ones
_HEAVY_RESIDUE, _HEAVIEST_PEPTIDE = 140, 12000
_VALUES_A_LINE, _FETCHED = LINE // 4, 256
_DRIFT_PPM = 10.0  # by which a precursor may yet be corrected

Block = TypeVar("Block", bound=tuple)  # type: ignore[type-arg]


class Buckets(NamedTuple):
    """In block b, key k holds `values[base[b] + offsets[b, k] : base[b] + offsets[b, k + 1]]`.

    The last column of `offsets` is spare.
    """

    offsets: Ints
    base: Ints
    values: Ints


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


def blocks_of(space: SearchSpace, share_wanted: float = 1.0) -> list[tuple[int, int]]:
    """Smaller blocks where each residue starts many of the wanted peptides."""
    limits = space.limits
    crowding = 16 if limits.cuts_anywhere else 4 if limits.least_termini < 2 else 1
    size = int(_BLOCK / np.clip(crowding * share_wanted * _MASSES_IN_USE, 1, crowding))
    count = 2 * -(-len(space.text) // (2 * size))  # even and equal, so that targets and decoys get as many tries
    return list(pairwise(len(space.text) * block // count for block in range(count + 1)))


def in_parts(
    build: Callable[[tuple[int, int]], Block], blocks: Sequence[tuple[int, int]], budget: int, threads: int
) -> Iterator[tuple[list[Block], bool]]:
    """Builds blocks until they fill `budget` bytes. Yields each such part, and whether it is the last."""
    part, done = [build(blocks[0])], 1
    size = _size(part)
    at_once = min(max(budget // (4 * size), 1), threads)  # a block takes several times its size while it is built
    with ThreadPoolExecutor(at_once) as pool:
        while done < len(blocks):
            if part and _size(part) + at_once * size > budget:
                yield part, False
                part = []
            part += pool.map(build, blocks[done : done + at_once])
            done += at_once
    yield part, True


def _size(value: object) -> int:
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    return sum(map(_size, value)) if isinstance(value, list | tuple) else 0


class Counted(NamedTuple):
    """A block whose values are counted by key, and that `deal` can then write straight into an index."""

    deal: Callable[[Ints, Ints], None]  # as `_deal` below, for each of its entries
    ends: Ints  # key k's values start at `ends[k + 1]`, which moves on as they are dealt

    @property
    def nbytes(self) -> int:
        return self.ends.itemsize * (len(self.ends) + int(self.ends[-1]))


def _counted(deal: Callable[[Ints, Ints], None], n_keys: int) -> Counted:
    counts = np.zeros(n_keys + 2, np.uint32)
    deal(counts, np.empty(0, np.uint32))
    return Counted(deal, np.cumsum(counts, out=counts))


def _dealt(blocks: Sequence[Counted], threads: int) -> Buckets:
    """Going through the text twice is quicker than filling and joining lists, and takes half the memory."""
    offsets, base = np.stack([each.ends for each in blocks]), np.cumsum([0, *(int(each.ends[-1]) for each in blocks)])
    values = np.empty(base[-1], np.uint32)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda at: blocks[at].deal(offsets[at], values[base[at] : base[at + 1]]), range(len(blocks))))
    return Buckets(offsets, base, values)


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


def precursor_block(space: SearchSpace, wanted: Bools, block: tuple[int, int]) -> tuple[int, Counted]:
    """Peptides are slow to find, so they are listed once."""
    count, keys = _ROOM, np.empty(0, np.uint32)
    while count >= len(keys):  # room that is not written in costs nothing
        keys, values = np.empty((2, count + 1), np.uint32)
        count = _list_peptides(space, *block, wanted, keys, values)
    return block[0], _counted(partial(_deal_listed, keys[:count], values[:count]), len(wanted))


def precursor_index(blocks: Sequence[tuple[int, Counted]], threads: int = 1) -> PrecursorIndex:
    origins, peptides = zip(*blocks, strict=True)
    return PrecursorIndex(np.array(origins), _dealt(peptides, threads))


class FragmentBlock(NamedTuple):
    anchors: Ints
    reach: int
    forward: Counted
    backward: Counted


def fragment_block(space: SearchSpace, anchors: Ints, reach: int, step: float) -> FragmentBlock:
    n_keys = int(HEAVIEST_FRAGMENT / step) + 1
    forward, backward = (_counted(partial(_deal_fragments, space, anchors, way, step), n_keys) for way in (1, -1))
    return FragmentBlock(anchors, reach, forward, backward)


def fragment_index(blocks: Sequence[FragmentBlock], step: float, n_blocks: int, threads: int = 1) -> FragmentIndex:
    """`n_blocks` counts those of every part."""
    anchors, reaches, forward, backward = zip(*blocks, strict=True)
    first_anchor, tries = np.cumsum([0, *map(len, anchors)]), max(_TRIES // n_blocks, _LEAST_TRIES)
    both = _dealt(forward + backward, threads)
    return FragmentIndex(np.concatenate(anchors), first_anchor, np.array(reaches), both, step, tries)


def anchor_reach(limits: Limits) -> int:
    return 0 if limits.cuts_anywhere else min(limits.missed_cleavages + 1, 4)


def tag_block(text: Bytes, letters: Bytes, block: tuple[int, int]) -> tuple[int, Counted]:
    return block[0], _counted(partial(_deal_words, text, letters, *block), 26**WORD)


def tag_index(blocks: Sequence[tuple[int, Counted]], letters: Bytes, threads: int = 1) -> TagIndex:
    origins, words = zip(*blocks, strict=True)
    return TagIndex(np.array(origins), _dealt(words, threads), letters)


@inline
def unpacked(value: int, origin: int) -> tuple[int, int, int]:
    """A peptide's start, its length, and how many stated modifications it can carry."""
    above = np.int64(value) >> POSITION_BITS
    return (
        int(origin + (np.int64(value) & POSITION_MASK)),
        int(above & (1 << LENGTH_BITS) - 1),
        int(above >> LENGTH_BITS),
    )


@inline
def span_between(buckets: Buckets, block: int, first_key: int, last_key: int) -> tuple[int, int]:
    """Where the values of these keys start and stop."""
    last_key = max(min(last_key, buckets.offsets.shape[1] - 3), -1)
    first_key = min(max(first_key, 0), last_key + 1)
    base, offsets = buckets.base[block], buckets.offsets[block]
    return base + offsets[np.uint64(first_key)], base + offsets[np.uint64(last_key + 1)]


@inline
def prefetch_values(buckets: Buckets, start: int, stop: int) -> None:
    """The beginning of a long span is enough: the processor goes on by itself."""
    for at in range(start, min(stop, start + _FETCHED) + _VALUES_A_LINE - 1, _VALUES_A_LINE):
        prefetch(buckets.values, at)


@inline
def _deal(ends: Ints, ordered: Ints, key: int, value: int) -> None:
    """One step of a counting sort, which keeps the order of equal keys. With no room in `ordered`, it only counts."""
    if len(ordered):
        ordered[ends[np.uint64(key + 1)]] = value
    ends[np.uint64(key + 1 + (len(ordered) == 0))] += 1


@leaf
def _deal_listed(keys: Ints, values: Ints, ends: Ints, ordered: Ints) -> None:
    for at in range(len(keys)):
        _deal(ends, ordered, keys[at], values[at])


@leaf
def _list_peptides(space: SearchSpace, origin: int, stop: int, wanted: Bools, keys: Ints, values: Ints) -> int:
    """Counts the block's wanted peptides, and lists as many as there is room for. The last place is spare."""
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
                at = np.uint64(min(count, len(keys) - 1))
                keys[at] = key
                values[at] = start - origin | (length | min(modifiable, 7) << LENGTH_BITS) << POSITION_BITS
                count += wanted[key]  # else the next overwrites it, which spares a branch
            missed += is_missed(byte)
            if missed > limits.missed_cleavages:
                break
    return count


@leaf
def _deal_fragments(space: SearchSpace, anchors: Ints, way: int, step: float, ends: Ints, ordered: Ints) -> None:
    text, residues, longest = space.text, space.residues, min(space.limits.max_length - 1, 18)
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
            if mass >= LIGHTEST_FRAGMENT:
                _deal(ends, ordered, int(mass / step), number)
            at += way


@leaf
def _deal_words(text: Bytes, letters: Bytes, origin: int, stop: int, ends: Ints, ordered: Ints) -> None:
    for start in range(origin, min(stop, len(text) - WORD)):
        key, highest = 0, 0
        for at in range(WORD):
            byte = text[np.uint64(start + at)]
            key, highest = key * 26 + letters[byte], max(highest, byte & LETTER)
        if highest != BREAK:
            _deal(ends, ordered, key, start - origin | int(np.int64(letters[text[start + WORD]])) << POSITION_BITS)
