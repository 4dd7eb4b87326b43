"""The paper's model: peaks are nodes, scored by nine criteria under Bayes' rule (Lyutvinsky 2007, eq. 1-4)."""

from __future__ import annotations

import numpy as np

from proteos.chem.ions import ION_OFFSETS
from proteos.chem.mass_error import MassError, sigma_at
from proteos.chem.masses import AMMONIA, PROTON, WATER
from proteos.chem.matching import peak_at
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.deconvolution.fragments import SHARP_SPACING, UNKNOWN_CHARGE, deisotope
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.paths import Tags, best_paths, residue_steps
from proteos.engines.tags.peaks import NEIGHBOURHOOD, RankedPeaks, prepare
from proteos.engines.tags.resolution import resolves_charges

K = 3.0  # the paper's k, which softens the cost of a mass error
_A, _X = ION_OFFSETS["a"] - ION_OFFSETS["b"], ION_OFFSETS["x"] - ION_OFFSETS["y"]
# Where the partner lies: at this offset from the peak's complement (True), or from the peak itself (False).
PAIRS = {
    "y-b": (True, 0.0), "y-a": (True, _A), "b-x": (True, _X), "b-a": (False, _A), "y-x": (False, _X),
    "-H2O": (False, -WATER), "-NH3": (False, -AMMONIA),
}  # fmt: skip
_PARTNERS = tuple(PAIRS.values())
_HEIGHTS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 0.999)  # of the tallest peak in the neighbourhood
_PEAK_COUNTS = (3, 6, 10, 15, 22, 32)  # other peaks in the neighbourhood
BINS = {
    **dict.fromkeys(PAIRS, ("absent", "present")),
    "relative intensity": (*(f"below {edge:.0%}" for edge in _HEIGHTS), "the tallest"),
    "local noise": (*(f"fewer than {edge} peaks" for edge in _PEAK_COUNTS), f"{_PEAK_COUNTS[-1]} peaks or more"),
    "prior": ("any peak",),
}
_STARTS = tuple(int(start) for start in np.cumsum([0, *map(len, BINS.values())]))


@kernel
def singly_charged(mz: Floats, intensity: Floats, charge: int, error: MassError) -> RankedPeaks:
    """The deconvolved peaks, each at the m/z that one proton would give it."""
    highest = (charge or UNKNOWN_CHARGE) if resolves_charges(error) else 0
    masses, _, heights, _, _ = deisotope(mz, intensity, highest, SHARP_SPACING)
    for ion in range(len(masses)):
        masses[ion] += PROTON
    return prepare(masses, heights, np.nan, charge, error)


@kernel
def peak_bins(peaks: RankedPeaks, peptide_mass: float) -> Ints:
    """Element [c, p] is peak p's bin of criterion c, counted through all of BINS; -1 if it cannot be told."""
    mz, height, tolerance, cells = peaks.mz, peaks.height, peaks.tolerance, peaks.cells
    bins = np.empty((len(_STARTS) - 1, len(mz)), np.int64)
    first = 1
    for row in range(len(bins)):
        for peak in range(len(mz)):
            bins[row, peak] = -1
    for peak in range(1, len(mz)):
        for row in range(len(_PARTNERS)):
            mirrored, offset = _PARTNERS[row]
            target = (peptide_mass + 2 * PROTON - mz[peak] if mirrored else mz[peak]) + offset
            if np.isfinite(target):
                bins[row, peak] = _STARTS[row] + (peak_at(cells, peaks.cells_per_dalton, mz, tolerance, target) > 0)
        while mz[first] < mz[peak] - NEIGHBOURHOOD:
            first += 1
        tallest, stop = 0.0, first
        while stop < len(mz) and mz[stop] <= mz[peak] + NEIGHBOURHOOD:
            tallest, stop = max(tallest, height[stop]), stop + 1
        row = len(_PARTNERS)
        bins[row, peak], bins[row + 1, peak], bins[row + 2, peak] = _STARTS[row], _STARTS[row + 1], _STARTS[row + 2]
        for share in _HEIGHTS:
            bins[row, peak] += height[peak] >= share * tallest
        for count in _PEAK_COUNTS:
            bins[row + 1, peak] += stop - first - 1 >= count
    return bins


@kernel
def peak_chances(bins: Ints, log_odds: Floats) -> Floats:
    """P(b or y ion) for each peak: eq. 1, applied for one criterion after another, is a sum of log odds."""
    chances = np.zeros(bins.shape[1])
    for peak in range(1, len(chances)):
        total = 0.0
        for row in range(len(bins)):
            total += log_odds[bins[row, peak]] if bins[row, peak] >= 0 else 0.0
        chances[peak] = 1 / (1 + np.exp(-total))
    return chances


@kernel
def classic_tags(
    peaks: RankedPeaks, chances: Floats, alphabet: TagAlphabet, error: MassError, length: int, top: int
) -> Tags:
    """The paths with the greatest product of their peaks' chances and their steps' fits (eq. 3)."""
    mz = peaks.mz
    steps = residue_steps(mz, peaks.tolerance, alphabet)
    weight = np.empty(len(steps.target))
    for step in range(len(weight)):
        low, high = mz[steps.source[step]], mz[steps.target[step]]
        miss = high - low - alphabet.mass[steps.residue[step]]
        variance = sigma_at(error, low) ** 2 + sigma_at(error, high) ** 2
        weight[step] = np.exp(-(miss**2) / (2 * K * variance)) * chances[steps.target[step]]  # eq. 2
    paths, scores = best_paths(steps, weight, chances, np.ones(len(mz)), length, top)
    n = len(paths)
    tags = Tags(np.empty((n, length), np.uint8), np.empty(n), np.empty(n), scores, np.empty(n))
    for tag in range(n):
        tags.is_y[tag] = np.nan
        tags.low_mz[tag] = mz[steps.source[paths[tag, 0]]]
        tags.high_mz[tag] = mz[steps.target[paths[tag, -1]]]
        for place in range(length):
            tags.letters[tag, place] = alphabet.letter[steps.residue[paths[tag, place]]]
    return tags
