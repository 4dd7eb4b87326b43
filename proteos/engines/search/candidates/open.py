"""Candidates from the fragments alone, whatever the precursor's mass: the open search.

Ladders and tags each point at an anchor, one end of a peptide. Its other end and its shift are then free.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import sigma_at
from proteos.chem.masses import PROTON, WATER
from proteos.chem.matching import width
from proteos.chem.sorting import stable_order
from proteos.compiled import Bytes, Ints, Records, kernel, leaf
from proteos.compiled.prefetching import prefetch
from proteos.engines.search.candidates.placement import Query, Scratch, new_scratch, precursor_mass, try_anchor
from proteos.engines.search.candidates.tags import TagBatch, flank_end
from proteos.engines.search.database.buckets import prefetch_values, span_between
from proteos.engines.search.database.indexes import (
    HEAVIEST_FRAGMENT,
    LIGHTEST_FRAGMENT,
    POSITION_BITS,
    POSITION_MASK,
    WORD,
    FragmentIndex,
    TagIndex,
)
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.modifications.shifts import ShiftTable
from proteos.engines.search.scoring.prescore import blank_table, cleavage_cost, read_peaks, wipe
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS, PreparedBatch, Scoring, spectrum_at
from proteos.engines.search.settings import HIGHEST_CHARGE

_READINGS = 90  # the best readings of a spectrum that are looked up
_COMMON_FRAGMENT, _FEW_ANCHORS = 100, 500  # one that over a hundredth of the anchors have, as y1, tells little
_OWN_SIGMAS, _COMPLEMENT_SIGMAS, _WIDEST_COMPLEMENT = 2.5, 2.2, 0.6  # a lookup's tolerance; the last in Da
_COUNTS_A_NAT, _READINGS_A_HIT = 1.5, 3.0
# An anchor's count is a byte. Four blocks in turn count from a higher floor each, so that it is cleared only once.
_FULL, _N_FLOORS = 63, 4
_OWN_WORTH, _PARTNER_WORTH = 3, 2
_LOOKUP = np.dtype(
    [("first_key", "i4"), ("last_key", "i4"), ("weight", "i4"), ("start", "i8"), ("stop", "i8")], align=True
)
_AHEAD = 3  # lookups whose anchors are fetched while one is counted
_MOST_HITS = 256  # of tags, that are fetched together


class _Flanks(NamedTuple):
    """The masses of the residues before and after a tag, and how far each may be off."""

    before: float
    after: float
    before_tolerance: float
    after_tolerance: float


class _Tally(NamedTuple):
    lookups: Records  # [side, lookup]
    counts: Bytes  # [side, anchor]
    hot: Ints  # the anchors that enough readings point at, times 2, plus their side
    worth: Ints
    histogram: Ints  # of the worths
    chosen: Ints  # the best of the hot ones
    hits: Ints  # positions of a tag


@kernel
def gather_open(
    space: SearchSpace, scoring: Scoring, shifts: ShiftTable, index: FragmentIndex, tag_index: TagIndex,
    batch: PreparedBatch, tags: TagBatch, top_psms: Records,
) -> None:  # fmt: skip
    """Adds to each spectrum's list the best of the peptides that its fragments and tags point at."""
    table, scratch, widest = blank_table(scoring.window), new_scratch(), 1
    for block in range(len(index.reach)):
        widest = max(widest, index.first_anchor[block + 1] - index.first_anchor[block])
    tally = _Tally(
        np.empty((2, _READINGS), _LOOKUP), np.zeros((2, widest), np.uint8), np.empty(2 * widest + 1, np.int32),
        np.empty(2 * widest, np.int32), np.empty((_OWN_WORTH + _PARTNER_WORTH) * _FULL + 1, np.int32),
        np.empty(index.tries, np.int64), np.empty(_MOST_HITS, np.int64),
    )  # fmt: skip
    floor = 0
    for number in range(len(top_psms)):
        spectrum, activation = spectrum_at(batch, number), batch.precursors.activation[number]
        if len(spectrum.peaks) < FEWEST_PEAKS:
            continue
        for charge in range(1, HIGHEST_CHARGE + 1):
            mass = precursor_mass(space, batch.precursors, number, charge)
            if not mass:
                continue
            n_readings = read_peaks(spectrum, scoring, mass, charge, activation, table)
            cost = cleavage_cost(scoring.fragment_model, charge, activation)
            query = Query(mass, charge, cost, table.gains, top_psms[number])
            keys = np.empty(n_readings)
            for reading in range(n_readings):
                keys[reading] = -table.readings[reading].gain
            order = stable_order(keys)[:_READINGS]
            threshold = _plan_lookups(
                table.readings, order, mass, sigma_at(space.precursor.error, mass), index.step, tally.lookups
            )
            for block in range(len(index.reach)):
                n_hot = _count(index, block, tally, len(order), floor, floor + threshold)
                _try_best_anchors(space, shifts, query, scratch, index, block, tally, floor, n_hot)
                floor = (floor + _FULL + 1) % (_N_FLOORS * (_FULL + 1))
            tolerance = width(scoring.window.tolerance, 1000.0)
            # One flank is known only through the precursor.
            inexact = tolerance + width(space.precursor.tolerance, mass)
            for tag in range(tags.offsets[number], tags.offsets[number + 1]):
                low, high = tags.low_mz[tag] - PROTON, tags.high_mz[tag] - PROTON
                letters = tags.letters[tag, : tags.length[tag]]
                for way in range(-1, 2, 2):  # as y ions, then as b ions
                    before, after = (low, mass - WATER - high) if way > 0 else (mass - high, low - WATER)
                    flanks = _Flanks(
                        before, after, inexact if way < 0 else tolerance, inexact if way > 0 else tolerance
                    )
                    _try_tag(space, shifts, query, scratch, tag_index, letters, way, flanks, tally.hits)
            wipe(table, n_readings)


@leaf
def _plan_lookups(
    readings: Records, order: Ints, mass: float, precursor_sigma: float, step: float, lookups: Records
) -> int:
    """Each reading is looked up on its own side, and its complement on the other: that holds the shift, if any.

    Gives the count from which an anchor is worth a look: that of between two and three readings.
    """
    total = 0
    for number in range(len(order)):
        reading = readings[order[number]]
        for side in range(2):
            is_own, lookup = side == reading.side, lookups[side, number]
            centre = reading.mass if is_own else mass - WATER - reading.mass
            tolerance = (
                _OWN_SIGMAS * reading.sigma
                if is_own
                else min(
                    _COMPLEMENT_SIGMAS * np.sqrt(reading.sigma**2 + precursor_sigma**2),
                    max(_WIDEST_COMPLEMENT, _OWN_SIGMAS * reading.sigma),
                )
            )
            lookup.first_key, lookup.last_key = int((centre - tolerance) / step), int((centre + tolerance) / step)
            lookup.weight = (
                int(_COUNTS_A_NAT * reading.gain + 0.5) if LIGHTEST_FRAGMENT <= centre < HEAVIEST_FRAGMENT else 0
            )
        total += int(_COUNTS_A_NAT * reading.gain + 0.5)
    return max(int(_READINGS_A_HIT * total / max(len(order), 1)), 1)


@leaf
def _count(index: FragmentIndex, block: int, tally: _Tally, n_lookups: int, floor: int, threshold: int) -> int:
    n_hot, hot = 0, tally.hot
    most = max((index.first_anchor[block + 1] - index.first_anchor[block]) // _COMMON_FRAGMENT, _FEW_ANCHORS)
    for side in range(2):
        counts, buckets, row = tally.counts[side], index.fragments, side * len(index.reach) + block
        lookups = tally.lookups[side, :n_lookups]
        for lookup in lookups:
            start, stop = span_between(buckets, row, lookup.first_key, lookup.last_key)
            lookup.start, lookup.stop = start, start + (stop - start) * ((lookup.weight > 0) & (stop - start <= most))
            prefetch(buckets.values, start)
        if floor == 0:
            counts[:] = 0
        for number in range(n_lookups):
            lookup, ahead = lookups[number], lookups[min(number + _AHEAD, n_lookups - 1)]
            prefetch_values(buckets, ahead.start, ahead.stop)
            weight = np.int64(lookup.weight)
            for at in range(np.uint64(lookup.start), np.uint64(lookup.stop)):
                anchor = buckets.values[np.uint64(at)]
                after = max(int(np.int64(counts[anchor])), floor) + weight
                counts[anchor] = after
                if after >= threshold:  # seldom
                    counts[anchor], hot[n_hot] = min(after, floor + _FULL), 2 * anchor + side
                    n_hot += int(after - weight < threshold)
    return n_hot


@leaf
def _try_best_anchors(
    space: SearchSpace,
    shifts: ShiftTable,
    query: Query,
    scratch: Scratch,
    index: FragmentIndex,
    block: int,
    tally: _Tally,
    floor: int,
    n_hot: int,
) -> None:
    """An anchor is worth its own count, and part of the count of an anchor that could be the peptide's other end."""
    anchors = index.anchors[index.first_anchor[block] : index.first_anchor[block + 1]]
    worth, histogram = tally.worth, tally.histogram
    histogram[:] = 0
    for at in range(n_hot):
        number, side, partner = tally.hot[at] >> 1, tally.hot[at] & 1, floor
        for distance in range(1, index.reach[block] + 1):
            other = number - distance if side else number + distance
            if 0 <= other < len(anchors):
                partner = max(partner, int(np.int64(tally.counts[1 - side, other])))
        worth[at] = _OWN_WORTH * (np.int64(tally.counts[side, number]) - floor) + _PARTNER_WORTH * (partner - floor)
        histogram[worth[at]] += 1
    least, spare = len(histogram) - 1, index.tries
    while least > 0 and histogram[least] < spare:
        spare -= histogram[least]
        least -= 1
    chosen, count = tally.chosen, 0
    for at in range(n_hot):
        if worth[at] > least or (worth[at] == least and spare > 0):
            spare -= worth[at] == least
            chosen[count] = tally.hot[at]
            prefetch(anchors, chosen[count] >> 1)
            count += 1
    for each in chosen[:count]:
        prefetch(space.text, anchors[each >> 1])
    for each in chosen[:count]:
        try_anchor(space, shifts, query, scratch, anchors[each >> 1], 1 - 2 * (each & 1))


@leaf
def _try_tag(
    space: SearchSpace, shifts: ShiftTable, query: Query, scratch: Scratch, tag_index: TagIndex, letters: Bytes,
    way: int, flanks: _Flanks, hits: Ints,
) -> None:  # fmt: skip
    """Looks the tag up in one direction."""
    length, key, span, count = len(letters), 0, 1, 0
    for place in range(WORD):
        key = key * 26 + (tag_index.letters[letters[place if way > 0 else length - 1 - place]] if place < length else 0)
        span *= 26 if place >= length else 1
    following = tag_index.letters[letters[WORD if way > 0 else length - 1 - WORD]] if length > WORD else 0
    for block in range(len(tag_index.origins)):
        prefetch(tag_index.words.values, span_between(tag_index.words, block, key, key + span - 1)[0])
    for block in range(len(tag_index.origins)):
        start, stop = span_between(tag_index.words, block, key, key + span - 1)
        for value in tag_index.words.values[start:stop]:
            hits[np.uint64(count)] = tag_index.origins[block] + (value & POSITION_MASK)
            count += (length <= WORD) | (value >> POSITION_BITS == following)
            if count == len(hits):
                _try_hits(space, shifts, query, scratch, tag_index.letters, letters, way, flanks, hits)
                count = 0
    _try_hits(space, shifts, query, scratch, tag_index.letters, letters, way, flanks, hits[:count])


@leaf
def _try_hits(
    space: SearchSpace, shifts: ShiftTable, query: Query, scratch: Scratch, read_as: Bytes, letters: Bytes, way: int,
    flanks: _Flanks, hits: Ints,
) -> None:  # fmt: skip
    """Either flank that fits gives an anchor (Mann and Wilm 1994)."""
    length = len(letters)
    for at in hits:
        prefetch(space.text, at - length)
        prefetch(space.text, at + 2 * length)
    for at in hits:
        fits = True
        for place in range(WORD + 1, length):
            fits &= read_as[space.text[at + place]] == read_as[letters[place if way > 0 else length - 1 - place]]
        if not fits:
            continue
        for outward in range(-1, 2, 2):
            edge, flank = (at, flanks.before) if outward < 0 else (at + length, flanks.after)
            tolerance = flanks.before_tolerance if outward < 0 else flanks.after_tolerance
            anchor = flank_end(space, edge, outward, flank, tolerance)
            if anchor >= 0:
                try_anchor(space, shifts, query, scratch, anchor, -outward)
