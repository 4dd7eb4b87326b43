"""From seeds to stretches: both ends of a candidate, scored as it stands and with one shift to the precursor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses
from proteos.chem.masses import WATER
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.annotation.evidence import C_SIDE, ResidueSums, best_sum, bond_gain, ladder_gains
from proteos.engines.deconvolution.envelopes import HEAVIEST
from proteos.engines.proteoforms.chemistry import Chemistry, start_prior, stop_prior, unknown_shift_prior
from proteos.engines.proteoforms.precursors import Query, mass_odds, precursor_scatter, resolution
from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.proteoforms.seeds import Seeds

_SHORTEST = 5  # residues
_SEED_FAR_BEHIND = 25.0  # a seed that scores this much less than the spectrum's best, and under half, is not followed
_CONFIDENT_LADDER = 25.0  # a gain that chance does not give one end
_MOST_PROTEINS = 10  # of a spectrum's seeds, that are followed
_MORE_ENDS = 2  # on either side of the best seed's protein, where a ladder may have been too weak to be a seed
_NEIGHBOURS = (-2, -1, 0, 1)  # the ends that are tried around the one that the intact mass asks for


class Stretch(NamedTuple):
    """The residues after `start`, up to `stop`, of a protein."""

    score: float
    protein: int
    start: int
    stop: int
    is_acetylated: bool
    is_plain: bool  # the whole entry, with or without its start methionine
    log_prior: float


def best_stretches(proteome: Proteome, chemistry: Chemistry, query: Query, seeds: Seeds, most: int) -> list[Stretch]:
    """`seeds` are this spectrum's."""
    best = seeds.score.max()
    ends: dict[int, tuple[set[int], set[int]]] = {}
    least = min(best - _SEED_FAR_BEHIND, best / 2)
    sides, ranks = np.unravel_index(np.argsort(-seeds.score, axis=None, kind="stable"), seeds.score.shape)
    for side, rank in zip(sides, ranks, strict=True):
        residue = int(seeds.residue[side, rank])
        if residue and seeds.score[side, rank] >= least:
            protein = int(np.searchsorted(proteome.starts, residue, side="right")) - 1
            ends.setdefault(protein, (set(), set()))[side].add(residue - int(proteome.starts[protein]) + int(side))
    parts = [
        _candidates(proteome, chemistry, query, protein, *ends[protein], look_further=rank == 0)
        for rank, protein in enumerate(list(ends)[:_MOST_PROTEINS])
    ]
    if not parts:
        return []
    protein, start, stop, is_acetylated, length, first, second, mass, plain, shifted = np.hstack(parts)
    log_prior = start_prior(first, second, length, start, is_acetylated) + stop_prior(length, stop)
    log_prior -= math.log(len(proteome.accessions))
    is_plain = (start <= (first == ord("M"))) & (stop == length) & (is_acetylated == 0)
    score = plain + mass_odds(query, mass, is_plain)
    if query.precursor.masses:
        whole = query.precursor.masses[0].mass
        shifted += unknown_shift_prior(whole - mass, resolution(query.evidence.sums.spread, whole))
        score = np.maximum(score, shifted + mass_odds(query, np.array([whole]), False))
    score += log_prior + query.evidence.baseline
    columns = (score, *np.array([protein, start, stop], int), is_acetylated > 0, is_plain, log_prior)
    return [Stretch(*(each[at].item() for each in columns)) for at in np.argsort(-score, kind="stable")[:most]]


def _candidates(
    proteome: Proteome,
    chemistry: Chemistry,
    query: Query,
    protein: int,
    starts: set[int],
    stops: set[int],
    look_further: bool,
) -> Floats:
    """One column a stretch, with the rows that `best_stretches` names."""
    letters = proteome.residues(protein)
    sums = query.evidence.sums
    prefixes = prefix_masses(chemistry.weights[letters])
    length = len(letters)
    natural = {0, int(letters[0] == ord("M"))}
    may_start, may_stop = starts, stops
    if look_further:
        lefts, rights = (ladder_gains(sums, prefixes, np.arange(length + 1), side, 0.0) for side in (0.0, C_SIDE))
        for gains, found in ((lefts, starts), (rights, stops)):
            found.update(np.argsort(-gains, kind="stable")[:_MORE_ENDS].tolist())
        if chemistry.acetyl:
            lefts[:2] = np.maximum(lefts[:2], ladder_gains(sums, prefixes, np.arange(2), 0.0, chemistry.acetyl.mass))
        # Beside a confident ladder from the entry's end, one from within is of internal ions, unless a mass says not.
        may_start = starts & natural if lefts[:2].max() > _CONFIDENT_LADDER else starts
        may_stop = stops & {length} if rights[-1] > _CONFIDENT_LADDER else stops
    pairs = {
        (start, stop)
        for start in may_start | natural
        for stop in may_stop | {length}
        if start in starts or stop in stops
    }
    for mass, _ in query.precursor.masses:
        for start in starts:
            stop = int(prefixes.searchsorted(prefixes[start] + mass - WATER))
            pairs.update((start, stop + step) for step in _NEIGHBOURS)
        for stop in stops:
            start = int(prefixes.searchsorted(prefixes[stop] - mass + WATER))
            pairs.update((start + step, stop) for step in _NEIGHBOURS)
    listed = [
        (start, stop, is_acetylated)
        for start, stop in sorted(pairs)
        if 0 <= start <= stop - _SHORTEST and stop <= length and prefixes[stop] - prefixes[start] < HEAVIEST
        for is_acetylated in ((0, 1) if chemistry.acetyl and start in natural else (0,))
    ]
    first, last, capped = np.array(listed, np.int64).reshape(-1, 3).T.copy()
    cap = chemistry.fixed_at["N"][letters[first]] + capped * (chemistry.acetyl.mass if chemistry.acetyl else 0.0)
    total = prefixes[last] - prefixes[first] + cap + chemistry.fixed_at["C"][letters[last - 1]]
    shifts, slack = np.full(len(total), np.nan), 0.0
    if query.precursor.masses and (chemistry.settings.max_shifts or chemistry.stated):
        whole = query.precursor.masses[0].mass
        shifts = whole - WATER - total
        slack = float(precursor_scatter(sums.spread, whole))
        shifts[np.abs(shifts) > chemistry.settings.max_shift] = np.nan
    gains = _gains(sums, prefixes, query.propensity.along(letters), first, last, cap, total, shifts, slack)
    constants = np.repeat([[length], [letters[0]], [letters[1]]], len(total), axis=1)
    return np.vstack((np.full(len(total), protein), first, last, capped, constants, total + WATER, gains))


@kernel
def _gains(
    sums: ResidueSums,
    prefixes: Floats,
    propensity: Floats,
    starts: Ints,
    stops: Ints,
    caps: Floats,
    totals: Floats,
    shifts: Floats,
    slack: float,
) -> Floats:
    """Row 0 for each stretch as it stands. Row 1 with its shift, known within `slack`, on the best residue."""
    gains = np.zeros((2, len(starts)))
    for each in range(len(starts)):
        shift, before, after = shifts[each], 0.0, 0.0  # the gains so far, if the shift lies before the cut, and after
        for cut in range(starts[each] + 1, stops[each]):
            mass = prefixes[cut] - prefixes[starts[each]] + caps[each]
            weight = sums.signal * propensity[cut]
            left = weight * best_sum(sums, mass, 0.0, 0.0)[0]
            right = weight * best_sum(sums, totals[each] - mass, C_SIDE, 0.0)[0]
            gains[0, each] += bond_gain(left, right)
            if not math.isnan(shift):
                before = max(before, after) + bond_gain(weight * best_sum(sums, mass + shift, 0.0, slack)[0], right)
                after += bond_gain(left, weight * best_sum(sums, totals[each] - mass + shift, C_SIDE, slack)[0])
        gains[1, each] = -np.inf if math.isnan(shift) else max(before, after)
    return gains
