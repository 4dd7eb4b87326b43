"""The ends, anywhere in a proteome, from which each spectrum's best ladders run.

The spectra are indexed, not the proteins: a batch's masses go into bins, and every end of every protein walks its
ladder through them once. So memory does not grow with the proteome, and no truncation is out of reach.

    bin of 1,234.56 Da -> (spectrum 7, gain 5.1), (spectrum 311, gain 3.8)
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PEAK_DENSITY
from proteos.chem.masses import WATER
from proteos.compiled import Bytes, Floats, Ints, kernel
from proteos.compiled.prefetching import prefetch
from proteos.engines.annotation.evidence import C_SIDE, LONGEST_LADDER, Evidence, scatter
from proteos.engines.annotation.intact_masses import Precursor
from proteos.engines.proteoforms.chemistry import Chemistry, start_prior, stop_prior
from proteos.engines.proteoforms.precursors import precursor_scatter
from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.running.workers import Workers

_BINS_A_DALTON = 100  # about one bin a sigma, for a fragment of a few thousand daltons
_LONGEST_NATURAL_LADDER = 16_000.0  # Da; an entry's own ends are few, so their ladders are followed farther
_BINNED_SIGMAS = 2.0  # on either side of a mass
_WIDEST_BINNED = 0.25  # Da on either side; one that is known no better would only fill the bins
_BIN_SIGMA = 0.25 / _BINS_A_DALTON  # what a bin's own size adds to the sigma of a mass
_FAINTEST = 1.5  # a gain below this is not worth its place in the bins
_MOST_SUMS = 250  # of one spectrum, on one side
_COMPLEMENT_ODDS = 0.3  # the intact mass, by which an ion is turned into its complement, is often wrong
_SEEDS_A_SIDE = 12  # that are kept for each spectrum
_MOST_STEPS = 1024  # of a ladder; the longest has 280 glycines
_RESIDUES_A_BLOCK = 250_000
_RESIDUES_A_NATURAL_BLOCK = 5_000_000  # where ladders start only at the entries' own ends


class Bins(NamedTuple):
    """Bin i holds the elements `first[i]` to `first[i + 1]`."""

    first: Ints
    spectrum: Ints
    gain: Floats
    is_filled: Bytes  # a bit for each bin. Most are empty, and unlike `first` these stay in the processor's cache.


class Ends(NamedTuple):
    """Where ladders start in `Proteome.letters`, what the terminus adds, and the log of each end's prior."""

    residue: Ints
    extra: Floats
    log_prior: Floats


class Seeds(NamedTuple):
    """By spectrum, side (N, then C) and rank. `residue` indexes `Proteome.letters`, and is 0 where there is none."""

    score: Floats
    residue: Ints


class Index(NamedTuple):
    """For either side, the bins for entries' own ends, and for all others if those are wanted."""

    natural: list[Bins]
    truncated: list[Bins]
    n_spectra: int

    @classmethod
    def of(cls, spectra: Sequence[Evidence], precursors: Sequence[Precursor], truncations: bool) -> Index:
        def bins(side: int, longest: float, complements: bool) -> Bins:
            pairs = zip(spectra, precursors, strict=True)
            return _binned(
                [_side_sums(one, other if complements else None, side, longest) for one, other in pairs], longest
            )

        natural = [bins(side, _LONGEST_NATURAL_LADDER, True) for side in (0, 1)]
        return cls(natural, [bins(side, LONGEST_LADDER, False) for side in (0, 1) if truncations], len(spectra))


def _side_sums(
    evidence: Evidence, precursor: Precursor | None, side: int, longest: float
) -> tuple[Floats, Floats, Floats]:
    """Masses, tolerances and gains. Complements let a ladder be found from the other end if its own is changed."""
    sums = evidence.sums
    is_right = sums.mass > C_SIDE / 2
    mass = sums.mass - C_SIDE * is_right
    is_own = is_right == side
    sigma = scatter(sums.spread, mass)
    odds = sums.odds * is_own
    if precursor and precursor.masses:
        whole = precursor.masses[0].mass
        mass = np.where(is_own, mass, whole - WATER - mass)
        sigma = np.where(is_own, sigma, np.hypot(sigma, precursor_scatter(sums.spread, whole)))
        odds = np.where(is_own, odds, _COMPLEMENT_ODDS * sums.odds)
    tolerance_da = np.minimum(_BINNED_SIGMAS * sigma, _WIDEST_BINNED)
    gain = np.log1p(sums.signal * odds * PEAK_DENSITY / (sigma + _BIN_SIGMA))
    kept = np.flatnonzero((gain > _FAINTEST) & (mass > 1) & (mass < longest - 1))
    kept = kept[np.argsort(-gain[kept], kind="stable")[:_MOST_SUMS]]
    return mass[kept], tolerance_da[kept], gain[kept]


def _binned(parts: Sequence[tuple[Floats, Floats, Floats]], longest: float) -> Bins:
    spectrum = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part[0]) for part in parts])
    mass, tolerance_da, gain = map(np.concatenate, zip(*parts, strict=True))
    lowest = ((mass - tolerance_da) * _BINS_A_DALTON).astype(np.int64)
    highest = ((mass + tolerance_da) * _BINS_A_DALTON).astype(np.int64)
    sum_index, bins = spans(lowest, highest + 1)
    # A spectrum counts once in a bin, and its best sum comes first.
    keys, best = np.unique(bins * len(parts) + spectrum[sum_index], return_index=True)
    first = np.cumsum(np.bincount(keys // len(parts) + 1, minlength=int(longest * _BINS_A_DALTON) + 1), dtype=np.int32)
    is_filled = np.packbits(first[1:] > first[:-1], bitorder="little")
    return Bins(first, spectrum[sum_index[best]], gain[sum_index[best]].astype(np.float32), is_filled)


def spans(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, and which range it is of."""
    sizes = stops - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(sizes) + sizes)[owner]


def find_seeds(workers: Workers, proteome: Proteome, chemistry: Chemistry, index: Index) -> Seeds:
    size = _RESIDUES_A_BLOCK if index.truncated else _RESIDUES_A_NATURAL_BLOCK
    edges = np.unique(np.searchsorted(proteome.starts, np.arange(0, len(proteome.letters), size)))
    best = Seeds(np.empty((index.n_spectra, 2, 0)), np.empty((index.n_spectra, 2, 0), np.int64))
    blocks = pairwise([*edges.tolist(), len(proteome.starts) - 1])
    for found in workers.map(_search_block, (proteome, chemistry, index), blocks):
        score = np.concatenate((best.score, found.score), axis=2)
        residue = np.concatenate((best.residue, found.residue), axis=2)
        order = np.argsort(-score, axis=2, kind="stable")[:, :, :_SEEDS_A_SIDE]
        best = Seeds(np.take_along_axis(score, order, 2), np.take_along_axis(residue, order, 2))
    return best


def _search_block(shared: tuple[Proteome, Chemistry, Index], block: tuple[int, int]) -> Seeds:
    proteome, chemistry, index = shared
    letters = proteome.letters
    starts = proteome.starts[block[0] : block[1] + 1]
    firsts, lengths = starts[:-1], np.diff(starts) - 1
    shape = (2, index.n_spectra, _SEEDS_A_SIDE)
    seeds = Seeds(np.full(shape, -np.inf), np.zeros(shape, np.int64))

    def sweep(bins: list[Bins], side: int, residue: Ints, extra: float, log_prior: Floats) -> None:
        ends = Ends(residue, extra + chemistry.fixed_at["NC"[side]][letters[residue]], log_prior)
        _sweep(bins[side], letters, chemistry.weights, ends, 1 - 2 * side, seeds.score[side], seeds.residue[side])

    for cap in [0.0] + ([chemistry.acetyl.mass] if chemistry.acetyl else []):
        for start in (0, 1):
            prior = start_prior(letters[firsts], letters[firsts + 1], lengths, np.array(start), cap != 0)
            sweep(index.natural, 0, firsts + start, cap, prior)
    sweep(index.natural, 1, firsts + lengths - 1, 0.0, stop_prior(lengths, lengths))
    if index.truncated:
        protein, residue = spans(firsts + 1, firsts + lengths - 1)
        for side in (0, 1):
            sweep(index.truncated, side, residue, 0.0, stop_prior(lengths, lengths - 1)[protein])
    return Seeds(seeds.score.swapaxes(0, 1), seeds.residue.swapaxes(0, 1))


@kernel
def _sweep(bins: Bins, letters: Bytes, weights: Floats, ends: Ends, step: int, scores: Floats, residues: Ints) -> None:
    """Walks each end's ladder, and keeps each spectrum's best ends in its row of `scores`, which falls."""
    total, touched = np.zeros(len(scores)), np.empty(len(scores) + 1, np.int32)
    n_bins, last = len(bins.first) - 1, scores.shape[1] - 1
    filled, floor = np.empty(_MOST_STEPS, np.uint32), scores[:, last].copy()
    for end in range(len(ends.residue)):
        at, n_filled, n_touched = ends.residue[end], 0, 0
        mass = ends.extra[end]
        # Unsigned indexes spare numba's test for negative ones.
        for _ in range(_MOST_STEPS):
            mass += weights[letters[np.uint64(at)]]
            if not mass * _BINS_A_DALTON < n_bins:
                break
            place = np.uint32(max(int(mass * _BINS_A_DALTON), 0))
            filled[np.uint32(n_filled)] = place  # written in any case, which is quicker than deciding
            n_filled += (bins.is_filled[np.uint32(place >> 3)] >> (place & 7)) & 1
            at += step
        for each in range(n_filled):
            prefetch(bins.first, filled[each])
        for each in range(n_filled):
            for entry in range(bins.first[filled[each]], bins.first[filled[each] + 1]):
                spectrum = bins.spectrum[entry]
                touched[n_touched] = spectrum
                n_touched += total[spectrum] == 0
                total[spectrum] += bins.gain[entry]
        for each in range(n_touched):
            spectrum, rank = touched[each], last
            score = total[spectrum] + ends.log_prior[end]
            total[spectrum] = 0.0
            if score > floor[spectrum]:
                while rank and score > scores[spectrum, rank - 1]:
                    scores[spectrum, rank] = scores[spectrum, rank - 1]
                    residues[spectrum, rank] = residues[spectrum, rank - 1]
                    rank -= 1
                scores[spectrum, rank], residues[spectrum, rank] = score, ends.residue[end]
                floor[spectrum] = scores[spectrum, last]
