"""Matching fragments to interpretations. Targets and decoys take the same steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PEAK_DENSITY, error_density, error_density_at
from proteos.chem.matching import first_at_least
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.annotation.interpretations import Interpretations

_FIRST_ROOM = 4  # pairs for each fragment; a batch that has more is matched a second time
_SIGMAS = np.linspace(0, 20, 401)  # of error, at which the density is tabulated to be read backwards


class Hits(NamedTuple):
    """Matches within tolerance. Spectrum i has the elements `offsets[i]` to `offsets[i + 1]`, by rising fragment."""

    offsets: Ints
    fragment: Ints
    interpretation: Ints
    odds: Floats  # the likelihood ratio, signal to chance


class _Windows(NamedTuple):
    """The masses that each interpretation matches, widened so that both bounds rise with the interpretations."""

    low: Floats
    high: Floats
    first: Ints  # `first[i]` is the first interpretation whose `high` is at least i / `scale`; it spares a long search
    scale: float


class Matcher:
    """One batch's interpretations, ready for the fragments of any number of sequences."""

    def __init__(self, interpretations: Interpretations, n_spectra: int) -> None:
        self.interpretations, self.n_spectra = interpretations, n_spectra
        self.n_peaks = int(interpretations.peak.max(initial=0)) + 1
        low = np.minimum.accumulate((interpretations.mass - interpretations.tolerance_da)[::-1])[::-1].copy()
        high = np.maximum.accumulate(interpretations.mass + interpretations.tolerance_da)
        scale = (len(high) + 1) / float(high.max(initial=1.0))
        edges = np.concatenate(([-np.inf], np.arange(1, len(high) + 1) / scale, [np.inf]))
        self._windows = _Windows(low, high, np.searchsorted(high, edges).astype(np.int32), scale)

    def match(self, masses: Floats, kind: Ints) -> Hits:
        pairs = np.empty((_FIRST_ROOM * len(masses) + 1, 2), np.int32)
        while (count := _pairs(masses, kind, self.interpretations, self._windows, pairs)) >= len(pairs):
            pairs = np.empty((count + 1, 2), np.int32)
        return _by_spectrum(pairs[:count], masses, self.interpretations, self.n_spectra)


@leaf
def _pairs(masses: Floats, kind: Ints, interpretations: Interpretations, windows: _Windows, pairs: Ints) -> int:
    """Counts the fragments and interpretations that match, and writes them to all rows of `pairs` but the last."""
    count = 0
    for fragment in range(len(masses)):
        mass = masses[fragment]
        place = int(min(max(mass * windows.scale, 0.0), len(windows.first) - 2))
        interpretation = windows.first[place]
        interpretation += first_at_least(windows.high[interpretation : windows.first[place + 1]], mass)
        while interpretation < len(windows.low) and windows.low[interpretation] <= mass:
            row = min(count, len(pairs) - 1)
            pairs[row, 0], pairs[row, 1] = (
                fragment,
                interpretation,
            )  # written in any case, which is quicker than deciding
            is_near = abs(interpretations.mass[interpretation] - mass) <= interpretations.tolerance_da[interpretation]
            count += interpretations.kinds[interpretation] >> kind[fragment] & is_near
            interpretation += 1
    return count


@kernel
def _by_spectrum(pairs: Ints, masses: Floats, interpretations: Interpretations, n_spectra: int) -> Hits:
    n, offsets = len(pairs), np.zeros(n_spectra + 2, np.int64)
    for pair in range(n):
        offsets[interpretations.spectrum[pairs[pair, 1]] + 2] += 1
    for spectrum in range(n_spectra):
        offsets[spectrum + 2] += offsets[spectrum + 1]
    hits = Hits(offsets[:-1], np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n))
    for pair in range(n):
        fragment, interpretation = pairs[pair, 0], pairs[pair, 1]
        place = offsets[interpretations.spectrum[interpretation] + 1]
        offsets[interpretations.spectrum[interpretation] + 1] += 1
        error = (interpretations.mass[interpretation] - masses[fragment]) / interpretations.sigma[interpretation]
        hits.fragment[place], hits.interpretation[place] = fragment, interpretation
        hits.odds[place] = interpretations.odds[interpretation] * error_density_at(error, 1.0) / PEAK_DENSITY
    return hits


def error_at_odds(interpretations: Interpretations, odds: float) -> Floats:
    """The error, in daltons, at which each interpretation's odds have fallen to `odds`."""
    falls = np.log(PEAK_DENSITY / error_density(_SIGMAS, 1.0))
    return interpretations.sigma * np.interp(np.log(interpretations.odds / odds), falls, _SIGMAS)
