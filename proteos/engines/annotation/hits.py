"""Matching fragments to readings, and scoring each match. Targets and decoys take the same steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.matching import first_at_least
from proteos.compiled import Bools, Floats, Ints, kernel
from proteos.engines.annotation.candidates import Fragments
from proteos.engines.annotation.readings import Readings

SEEN = 0.05  # the share of a series' fragments that a spectrum is expected to hold, before looking
_RIVAL = 2.0  # an explanation stands beside a better one unless that is this many times as likely


class Hits(NamedTuple):
    """Matches within tolerance. Spectrum i has the elements `offsets[i]` to `offsets[i + 1]`, by rising fragment."""

    offsets: Ints
    fragment: Ints
    reading: Ints
    odds: Floats  # the likelihood ratio, signal to chance


@kernel
def _doubled(values: Ints) -> Ints:
    larger = np.empty(2 * len(values), np.int32)
    for index in range(len(values)):
        larger[index] = values[index]
    return larger


@kernel
def _pairs(masses: Floats, kind: Ints, readings: Readings, widest: Floats) -> tuple[Ints, Ints]:
    """Each fragment and reading that match. `widest[i]` is the greatest reach around the reading i."""
    found: Ints = np.empty(1 << 12, np.int32)
    at: Ints = np.empty(1 << 12, np.int32)
    count = 0
    measured, reaches, kinds, n = readings.mass, readings.reach, readings.kinds, len(readings.mass)
    for fragment in range(len(masses) if n else 0):
        mass, bit = masses[fragment], 1 << kind[fragment]
        if mass > measured[n - 1] + widest[n - 1]:
            continue
        reading = first_at_least(measured, mass)
        reach = widest[min(reading, n - 1)]
        while reading > 0 and measured[reading - 1] >= mass - reach:
            reading -= 1
        while reading < n and measured[reading] <= mass + reach:
            if kinds[reading] & bit and abs(measured[reading] - mass) <= reaches[reading]:
                if count == len(found):
                    found, at = _doubled(found), _doubled(at)
                found[count], at[count] = fragment, reading
                count += 1
            reading += 1
    return found[:count], at[:count]


@kernel
def _by_spectrum(found: Ints, at: Ints, masses: Floats, readings: Readings, n_spectra: int) -> Hits:
    offsets = np.zeros(n_spectra + 2, np.int64)
    for reading in at:
        offsets[readings.spectrum[reading] + 2] += 1
    for spectrum in range(n_spectra):
        offsets[spectrum + 2] += offsets[spectrum + 1]
    hits = Hits(offsets[:-1], np.empty(len(at), np.int32), np.empty(len(at), np.int32), np.empty(len(at)))
    for pair in range(len(at)):
        reading = at[pair]
        place = offsets[readings.spectrum[reading] + 1]
        offsets[readings.spectrum[reading] + 1] += 1
        error = (readings.mass[reading] - masses[found[pair]]) / readings.sigma[reading]
        tail = 1 + error * error / 5  # Student's t with 5 degrees of freedom: weak masses stray far
        hits.fragment[place], hits.reading[place] = found[pair], reading
        hits.odds[place] = readings.odds[reading] / (tail * tail * tail)
    return hits


def reach_for_odds(readings: Readings, odds: float) -> Floats:
    """The error, in daltons, at which each reading's odds have fallen to `odds`."""
    return readings.sigma * np.sqrt(5 * (np.cbrt(readings.odds / odds) - 1))


class Matcher:
    """One batch's readings, ready for the fragments of any number of sequences."""

    def __init__(self, readings: Readings, n_spectra: int) -> None:
        self.readings, self.n_spectra = readings, n_spectra
        self.n_peaks = int(readings.peak.max(initial=0)) + 1
        widest = np.maximum.accumulate(readings.reach)
        self._widest = widest[np.searchsorted(readings.mass, readings.mass + widest.max(initial=0), "right") - 1]

    def match(self, masses: Floats, kind: Ints) -> Hits:
        found, at = _pairs(masses, kind, self.readings, self._widest)
        return _by_spectrum(found, at, masses, self.readings, self.n_spectra)


@kernel
def supported_odds(hits: Hits, fragments: Fragments, sizes: Ints) -> Floats:
    """Each match's odds, times how likely its fragment is to be seen given the spectrum's other matches.

    That is the share of its series that is seen, plus a part for the cleavages next to its own.
    `sizes` counts the fragments of each series, and has a last element for the series -1.
    """
    result, n = np.empty(len(hits.odds)), len(fragments.kind)
    seen, totals = np.zeros(n), np.zeros(len(sizes))
    for spectrum in range(len(hits.offsets) - 1):
        start, stop = hits.offsets[spectrum], hits.offsets[spectrum + 1]
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            gain = SEEN * hits.odds[hit] / (1 + SEEN * hits.odds[hit]) - seen[fragment]
            if gain > 0:
                seen[fragment] += gain
                totals[fragments.left[fragment]] += gain
                totals[fragments.right[fragment]] += gain
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            left, right = fragments.left[fragment], fragments.right[fragment]
            share, beside = _share(totals[left] - seen[fragment], sizes[left]), 0.0
            if right >= 0:
                share += _share(totals[right] - seen[fragment], sizes[right])
            for other in range(max(fragment - 3, 0), min(fragment + 4, n)):
                if other != fragment and fragments.left[other] == left:
                    beside += seen[other] / abs(other - fragment)
            result[hit] = hits.odds[hit] * (share + 0.1 * beside * beside + 0.02 * beside)
        for hit in range(start, stop):
            fragment = hits.fragment[hit]
            seen[fragment] = totals[fragments.left[fragment]] = totals[fragments.right[fragment]] = 0.0
    return result


@kernel
def outclassed(hits: Hits, odds: Floats, peaks: Ints, best: Floats) -> Bools:
    """Whether each match's mass has a far likelier explanation. `peaks` is by reading; `best`, by peak, is zeros.

    True ions have look-alikes in their own protein that no decoy has, so these must not count as discoveries.
    """
    result = np.empty(len(odds), np.bool_)
    for spectrum in range(len(hits.offsets) - 1):
        start, stop = hits.offsets[spectrum], hits.offsets[spectrum + 1]
        best[-1] = 0.0  # the spectrum's precursor
        for hit in range(start, stop):
            best[peaks[hits.reading[hit]]] = max(best[peaks[hits.reading[hit]]], odds[hit])
        for hit in range(start, stop):
            result[hit] = _RIVAL * odds[hit] < best[peaks[hits.reading[hit]]]
    return result


@kernel
def _share(others: float, size: int) -> float:
    """One or two other matches in a series are often chance, so they count for less."""
    return (0.1 + others * others / (others + 3)) / (size + 50)


def series_sizes(fragments: Fragments) -> Ints:
    series = np.concatenate((fragments.left, fragments.right))
    return np.append(np.bincount(series[series >= 0]), 0)
