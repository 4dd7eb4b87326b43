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
from proteos.engines.search.candidates.placement import Query, Scratch, new_scratch, precursor_mass, try_anchor
from proteos.engines.search.candidates.tags import TagBatch, flank_end
from proteos.engines.search.database.indexes import (
    HEAVIEST_FRAGMENT,
    LIGHTEST_FRAGMENT,
    POSITION_BITS,
    POSITION_MASK,
    WORD,
    FragmentIndex,
    TagIndex,
    values_between,
)
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.modifications.shifts import ShiftTable
from proteos.engines.search.scoring.prescore import blank_table, cleavage_cost, read_peaks, wipe
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS, Scoring, spectrum_of
from proteos.engines.search.settings import HIGHEST_CHARGE
from proteos.etl.batches import IonBatch

_READINGS = 90  # the best readings of a spectrum that are looked up
_COMMON_FRAGMENT, _FEW_ANCHORS = (
    100,
    500,
)  # one that more than a hundredth of the anchors have, as y1, costs and tells little
_OWN_SIGMAS, _COMPLEMENT_SIGMAS, _WIDEST_COMPLEMENT = 2.5, 2.2, 0.6  # the reach of a lookup; the last in Da
_COUNTS_A_NAT, _READINGS_A_HIT, _FULL = 1.5, 3.0, 255  # an anchor's count is a byte
_OWN_WORTH, _PARTNER_WORTH = 3, 2
_LOOKUP = np.dtype([("first_key", "i4"), ("last_key", "i4"), ("weight", "i4")])


class _Tally(NamedTuple):
    lookups: Records  # [side, lookup]
    counts: Bytes  # [side, anchor]
    hot: Ints  # the anchors that enough readings point at, times 2, plus their side
    worth: Ints
    histogram: Ints  # of the worths


@kernel
def gather_open(
    space: SearchSpace, scoring: Scoring, shifts: ShiftTable, ladders: FragmentIndex, words: TagIndex, batch: IonBatch,
    tags: TagBatch, top_psms: Records,
) -> None:  # fmt: skip
    """Adds to each spectrum's list the best of the peptides that its ladders and tags point at."""
    table, scratch, widest = blank_table(scoring.window), new_scratch(), 1
    for block in range(len(ladders.reach)):
        widest = max(widest, ladders.first_anchor[block + 1] - ladders.first_anchor[block])
    tally = _Tally(
        np.empty((2, _READINGS), _LOOKUP), np.zeros((2, widest), np.uint8), np.empty(2 * widest + 1, np.int32),
        np.empty(2 * widest, np.int32), np.empty((_OWN_WORTH + _PARTNER_WORTH) * _FULL + 1, np.int32),
    )  # fmt: skip
    for number in range(len(top_psms)):
        spectrum, activation = spectrum_of(batch, number, scoring), batch.precursors.activation[number]
        for charge in range(1, HIGHEST_CHARGE + 1 if len(spectrum.peaks) >= FEWEST_PEAKS else 0):
            mass = precursor_mass(space, batch.precursors, number, charge)
            if not mass:
                continue
            n_readings = read_peaks(spectrum, scoring, mass, charge, activation, table)
            cost = cleavage_cost(scoring.fragment_model, charge, activation)
            query = Query(mass, charge, cost, table.gains, table.per_dalton, top_psms[number])
            keys = np.empty(n_readings)
            for reading in range(n_readings):
                keys[reading] = -table.readings[reading].gain
            order = stable_order(keys)[:_READINGS]
            threshold = _plan_lookups(
                table.readings, order, mass, sigma_at(space.precursor.error, mass), ladders.step, tally.lookups
            )
            for block in range(len(ladders.reach)):
                n_hot = _count(ladders, block, tally, len(order), threshold)
                _try_best_anchors(space, shifts, query, scratch, ladders, block, tally, n_hot)
            reach = width(scoring.window.tolerance, 1000.0)
            for tag in range(tags.offsets[number], tags.offsets[number + 1]):
                low, high = tags.low_mz[tag] - PROTON, tags.high_mz[tag] - PROTON
                letters = tags.letters[tag, : tags.length[tag]]
                for way in range(-1, 2, 2):  # as y ions, then as b ions
                    before, after = (low, mass - WATER - high) if way > 0 else (mass - high, low - WATER)
                    _try_tag(space, shifts, query, scratch, words, letters, way, before, after, reach)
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
            reach = (
                _OWN_SIGMAS * reading.sigma
                if is_own
                else min(
                    _COMPLEMENT_SIGMAS * np.hypot(reading.sigma, precursor_sigma),
                    max(_WIDEST_COMPLEMENT, _OWN_SIGMAS * reading.sigma),
                )
            )
            lookup.first_key, lookup.last_key = int((centre - reach) / step), int((centre + reach) / step)
            lookup.weight = (
                int(_COUNTS_A_NAT * reading.gain + 0.5) if LIGHTEST_FRAGMENT <= centre < HEAVIEST_FRAGMENT else 0
            )
        total += int(_COUNTS_A_NAT * reading.gain + 0.5)
    return max(int(_READINGS_A_HIT * total / max(len(order), 1)), 1)


@leaf
def _count(ladders: FragmentIndex, block: int, tally: _Tally, n_lookups: int, threshold: int) -> int:
    n_hot, hot = 0, tally.hot
    most = max((ladders.first_anchor[block + 1] - ladders.first_anchor[block]) // _COMMON_FRAGMENT, _FEW_ANCHORS)
    for side in range(2):
        counts, buckets = tally.counts[side], ladders.backward if side else ladders.forward
        counts[:] = 0
        for lookup in tally.lookups[side, :n_lookups]:
            weight = np.int64(lookup.weight)
            anchors = values_between(buckets, block, lookup.first_key, lookup.last_key if weight else -1)
            if len(anchors) > most:
                continue
            for at in range(np.uint64(len(anchors))):
                anchor = anchors[np.uint64(at)]
                after = np.int64(counts[anchor]) + weight
                counts[anchor] = after
                if after >= threshold:  # seldom
                    counts[anchor], hot[n_hot] = min(int(after), _FULL), 2 * anchor + side
                    n_hot += int(after - weight < threshold)
    return n_hot


@leaf
def _try_best_anchors(
    space: SearchSpace,
    shifts: ShiftTable,
    query: Query,
    scratch: Scratch,
    ladders: FragmentIndex,
    block: int,
    tally: _Tally,
    n_hot: int,
) -> None:
    """An anchor is worth its own count, and part of the count of an anchor that could be the peptide's other end."""
    anchors = ladders.anchors[ladders.first_anchor[block] : ladders.first_anchor[block + 1]]
    worth, histogram = tally.worth, tally.histogram
    histogram[:] = 0
    for index in range(n_hot):
        number, side, partner = tally.hot[index] >> 1, tally.hot[index] & 1, 0
        for distance in range(1, ladders.reach[block] + 1):
            other = number - distance if side else number + distance
            if 0 <= other < len(anchors):
                partner = max(partner, tally.counts[1 - side, other])
        worth[index] = _OWN_WORTH * tally.counts[side, number] + _PARTNER_WORTH * partner
        histogram[worth[index]] += 1
    least, spare = len(histogram) - 1, ladders.tries
    while least > 0 and histogram[least] < spare:
        spare -= histogram[least]
        least -= 1
    for index in range(n_hot):
        if worth[index] > least or (worth[index] == least and spare > 0):
            spare -= worth[index] == least
            try_anchor(space, shifts, query, scratch, anchors[tally.hot[index] >> 1], 1 - 2 * (tally.hot[index] & 1))


@leaf
def _try_tag(
    space: SearchSpace, shifts: ShiftTable, query: Query, scratch: Scratch, words: TagIndex, letters: Bytes, way: int,
    before: float, after: float, reach: float,
) -> None:  # fmt: skip
    """Looks the tag up in one direction. Either flank that fits gives an anchor (Mann and Wilm 1994)."""
    length, key, span = len(letters), 0, 1
    for place in range(WORD):
        key = key * 26 + (words.letters[letters[place if way > 0 else length - 1 - place]] if place < length else 0)
        span *= 26 if place >= length else 1
    following = words.letters[letters[WORD if way > 0 else length - 1 - WORD]] if length > WORD else 0
    inexact = reach + width(space.precursor.tolerance, query.mass)  # one flank is known only through the precursor
    for block in range(len(words.origins)):
        for value in values_between(words.words, block, key, key + span - 1):
            at = words.origins[block] + (value & POSITION_MASK)
            fits = length <= WORD or value >> POSITION_BITS == following
            for place in range(WORD + 1, length):
                read = letters[place if way > 0 else length - 1 - place]
                fits = fits and words.letters[space.text[at + place]] == words.letters[read]
            for outward in range(-1, 2 if fits else -1, 2):
                edge, flank = (at, before) if outward < 0 else (at + length, after)
                anchor = flank_end(space, edge, outward, flank, inexact if outward == way else reach)
                if anchor >= 0:
                    try_anchor(space, shifts, query, scratch, anchor, -outward)
