"""How alike two spectra are: the cosine of their peaks, which may be shifted as their precursors are (GNPS's)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.compounds.library import ranges
from proteos.engines.compounds.peaks import ISOLATION
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.stats.qvalues import CountedDecoys, q_values

MOST_PEAKS = 50  # of a sketch
_FINEST_COUNT = 200  # matches times sets of decoys, so that a q-value of 0.005 can be told
_MOST_DECOY_QUERIES = 10_000  # spectra times sets of decoys, which take a second or two


class Sketches(NamedTuple):
    """The strongest peaks of many spectra. Spectrum i has those from `start[i]` to `start[i + 1]`, by rising m/z."""

    start: Ints
    mz: Floats
    height: Floats  # the root of the intensity; a spectrum's squares add up to 1
    precursor_mz: Floats

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.precursor_mz)), np.diff(self.start))

    def of(self, spectra: Ints) -> Sketches:
        rows = ranges(self.start[spectra], self.start[spectra + 1])[1]
        start = np.concatenate([[0], np.cumsum(np.diff(self.start)[spectra])])
        return Sketches(start, self.mz[rows], self.height[rows], self.precursor_mz[spectra])


class Likeness(NamedTuple):
    """One element for each pair of spectra."""

    one: Ints
    other: Ints
    cosine: Floats
    n_peaks: Ints  # that are paired
    n_shifted: Ints  # of those

    def where(self, kept: np.ndarray) -> Likeness:
        return Likeness._make(column[kept] for column in self)


def widths(tolerance: Tolerance, masses: Floats) -> Floats:
    """In daltons, at each of the masses."""
    return tolerance.da + tolerance.ppm * PPM * masses


def sketches_of(mz: Floats, intensity: Floats, owners: Ints, precursor_mz: Floats, tolerance: Tolerance) -> Sketches:
    """From peaks in any order. Of a spectrum's peaks within tolerance of each other, the strongest stands for all."""
    usable = np.flatnonzero((intensity > 0) & (np.abs(mz - precursor_mz[owners]) > ISOLATION))
    rows = usable[np.lexsort((-intensity[usable], mz[usable], owners[usable]))]
    while True:
        is_close = (np.diff(owners[rows]) == 0) & (np.diff(mz[rows]) <= widths(tolerance, mz[rows[1:]]))
        if not is_close.any():
            break
        is_rising = np.diff(intensity[rows]) > 0
        rows = np.delete(rows, np.flatnonzero(is_close) + ~is_rising[is_close])
    by_height = np.lexsort((-intensity[rows], owners[rows]))
    places = np.arange(len(rows)) - np.searchsorted(owners[rows], owners[rows])
    rows = rows[np.sort(by_height[places < MOST_PEAKS])]
    totals = np.bincount(owners[rows], intensity[rows], len(precursor_mz))
    start = np.searchsorted(owners[rows], np.arange(len(precursor_mz) + 1))
    return Sketches(start, mz[rows], np.sqrt(intensity[rows] / totals[owners[rows]]), precursor_mz.astype(float))


def joined_sketches(parts: Sequence[Sketches]) -> Sketches:
    start = np.cumsum(np.concatenate([[0], *(np.diff(each.start) for each in parts)]))
    return Sketches._make([start, *map(np.concatenate, zip(*(each[1:] for each in parts), strict=True))])


def redrawn(sketches: Sketches, pool: Floats, rng: np.random.Generator) -> Sketches:
    """Decoys. Each peak keeps its height, and takes an m/z from those of the sorted `pool` that its spectrum spans.

    So an ion that many spectra have is as common in decoys (Scheubert et al. 2017).
    """
    owners = sketches.owners
    low = np.searchsorted(pool, sketches.mz[sketches.start[owners]])
    high = np.searchsorted(pool, sketches.mz[sketches.start[owners + 1] - 1], "right")
    mz = pool[rng.integers(low, np.maximum(high, low + 1)).clip(max=len(pool) - 1)]
    order = np.lexsort((mz, owners))
    return sketches._replace(mz=mz[order], height=sketches.height[order])


def likeness(ones: Sketches, others: Sketches, one: Ints, other: Ints, tolerance: Tolerance) -> Likeness:
    """Of the pairs `ones[one]` and `others[other]`."""
    one, other = np.ascontiguousarray(one, np.int64), np.ascontiguousarray(other, np.int64)
    return Likeness(one, other, *_cosines(ones, others, one, other, tolerance))


def promising_pairs(ones: Sketches, others: Sketches, tolerance: Tolerance, least: float) -> Iterator[Ints]:
    """For each of `ones`, the `others` whose cosine with it could reach `least`, from an index of peaks and losses."""
    owners, indexes = others.owners, []
    for keys in (others.mz, others.precursor_mz[owners] - others.mz):
        order = np.argsort(keys, kind="stable")
        indexes.append((keys[order], owners[order], others.height[order]))
    for spectrum, precursor_mz in enumerate(ones.precursor_mz):
        own = slice(ones.start[spectrum], ones.start[spectrum + 1])
        mz, heights = ones.mz[own], ones.height[own]
        reach = widths(tolerance, mz)
        bounds = np.zeros(len(others.precursor_mz))
        for wanted, (keys, their_owners, their_heights) in zip((mz, precursor_mz - mz), indexes, strict=True):
            peaks, rows = ranges(np.searchsorted(keys, wanted - reach), np.searchsorted(keys, wanted + reach, "right"))
            bounds += np.bincount(their_owners[rows], heights[peaks] * their_heights[rows], len(bounds))
        yield np.flatnonzero(bounds >= least)


def nearest_spectra(
    ones: Sketches, others: Sketches, pool: Floats, candidates: Callable[[Sketches], Iterable[Ints]], top: int,
    settings: DereplicateSettings,
) -> tuple[Likeness, Floats]:  # fmt: skip
    """The `top` best matches of each of `ones`, with their q-values from decoys of the `others`.

    `candidates` gives, for each of `ones` in turn, those of the others or of their decoys that it is compared with.
    """

    def matches(references: Sketches) -> Likeness:
        parts = [likeness(ones, references, np.arange(0), np.arange(0), settings.fragment_tol)]
        for one, near in enumerate(candidates(references)):
            if len(near):
                found = likeness(ones, references, np.full(len(near), one), near, settings.fragment_tol)
                found = found.where((found.cosine >= settings.min_cosine) & (found.n_peaks >= settings.min_peaks))
                parts.append(found.where(np.argsort(-found.cosine, kind="stable")[:top]))
        return Likeness._make(map(np.concatenate, zip(*parts, strict=True)))

    found, rng = matches(others), np.random.default_rng(settings.seed)
    if not len(found.one):
        return found, np.empty(0)
    n_sets = -(-_FINEST_COUNT // len(found.one))
    n_sets = max(min(n_sets, _MOST_DECOY_QUERIES // len(ones.precursor_mz)), 1)
    cosines = np.concatenate([found.cosine, *(matches(redrawn(others, pool, rng)).cosine for _ in range(n_sets))])
    is_decoy = np.arange(len(cosines)) >= len(found.one)
    return found, q_values(cosines, is_decoy, CountedDecoys(1 / n_sets))[~is_decoy]


@kernel
def _cosines(
    ones: Sketches, others: Sketches, one: Ints, other: Ints, tolerance: Tolerance
) -> tuple[Floats, Ints, Ints]:
    """Each peak is paired once at most, and the pairs with the largest products go first."""
    cosines, counts = np.zeros(len(one)), np.zeros((2, len(one)), np.int64)
    products, ends = np.empty(2 * MOST_PEAKS), np.empty((2 * MOST_PEAKS, 3), np.int64)
    for pair in range(len(one)):
        difference = others.precursor_mz[other[pair]] - ones.precursor_mz[one[pair]]
        is_shifted = abs(difference) > 2 * width(tolerance, ones.precursor_mz[one[pair]])
        n = 0
        for shifted in range(1 + is_shifted):
            j, stop = others.start[other[pair]], others.start[other[pair] + 1]
            for i in range(ones.start[one[pair]], ones.start[one[pair] + 1]):
                wanted, reach = ones.mz[i] + shifted * difference, width(tolerance, ones.mz[i])
                while j < stop and others.mz[j] < wanted - reach:
                    j += 1
                if j < stop and others.mz[j] <= wanted + reach:
                    products[n] = ones.height[i] * others.height[j]
                    ends[n, 0], ends[n, 1], ends[n, 2] = i, j, shifted
                    n += 1
        for _ in range(n):
            best = 0
            for at in range(n):
                best = at if products[at] > products[best] else best
            if not products[best]:
                break
            cosines[pair] += products[best]
            counts[0, pair] += 1
            counts[1, pair] += ends[best, 2]
            for at in range(n):
                products[at] *= ends[at, 0] != ends[best, 0] and ends[at, 1] != ends[best, 1]
    return cosines, counts[0], counts[1]
