"""A spectrum made ready for scoring: its strongest peaks, and every fragment mass that each could stand for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.adducts import METALS, Adduct
from proteos.chem.mass_error import MassError
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import nearest, width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bytes, Floats, Ints, inline, kernel, leaf, pasted
from proteos.engines.compounds.accuracy import QUOTED_MZ
from proteos.engines.compounds.model import LOSSES, PEAK_FEATURES, UNMETALLATED_ODDS, ScoreWeights

MAX_CHARGE = 3
_N_FEATURES = len(PEAK_FEATURES)
_RANK, _INTENSITY, _PEAK_COUNT, _IS_ISOTOPE, _IS_LOW, _MULTIPLY_CHARGED, _HAS_ISOTOPE, _ACCURACY = range(_N_FEATURES)
_TYPICAL_SIGMA, _LEAST_ACCURACY = 0.002, -1.5  # daltons; the log of a fifth of that accuracy, where weights end
_SHARP_SIGMAS = 6.0  # within so many, errors tell little: most chance matches have the right formula too
_TYPICAL_RANK, _TYPICAL_ROOT_INTENSITY, _TYPICAL_COUNT = 17, 0.2, 80  # of a peak, whose features are then all 0
_RANK_OFFSET = 3  # so that the first few ranks differ little
_TALLEST_ISOTOPE = 1.5  # times the monoisotopic peak
_TYPICAL_MASS, _FINEST_BIN = 500.0, 0.005  # daltons; the prescore's bins are half the tolerance at that mass
_ROUNDING_ROOM = 1.01  # times the tolerance, so that rounding never hides an ion from the prescore
# Prescores are bytes, so that their table stays in the processor's cache. Two of them must add up to one.
STEP, _MOST_STEPS = 1 / 24, 127
_ROUGH_ERROR = 0.75  # times a parabola and then a line is near `fragment_error_size`, and needs no logarithm
_WINDOW, _PEAKS_A_WINDOW = 50.0, 10  # Dereplicator's filter
_FINE_SIGMA, _FINE_PEAKS_A_WINDOW = 0.001, 24  # daltons; a spectrum so accurate can afford more, which chance misses
_MOST_PEAKS = 250  # a peak's number must fit a byte
_N_PLAIN_KINDS = 3  # b, y and ring stand for all kinds in the prescore
ISOLATION = 2.5  # m/z on either side of the precursor, where peaks are not fragments
_LOW_MZ = 200.0  # below this, a peak tells of a monomer or two, which many compounds share
_SHARP = 0.15  # share of the precursor's tolerance within which one error is as good as another
LOSS_MASSES = {polarity: np.array(list(losses.values())) for polarity, losses in LOSSES.items()}


class PickedPeaks(NamedTuple):
    """The peaks that are scored, by rising m/z. `features[i, z - 1]` are those of peak i if its charge is z."""

    mz: Floats
    intensity: Floats
    features: Floats
    error: MassError


class Ions(NamedTuple):
    """Each peak as each kind of ion that one adduct gives, by the rising neutral mass of the fragment behind it."""

    mass: Floats
    peak: Ints
    loss: Ints
    form: Ints  # indexes `fragment_forms`
    value: Floats  # of the peak at that charge
    sharpness: Floats  # 1 over the error at which a match begins to count for less
    first: Ints  # for each whole dalton, the first ion that a fragment so heavy can match
    prescore: Bytes  # about what a fragment gains, in units of STEP and bins of 1 / `scale` daltons
    scale: float
    tolerance: Tolerance
    n_peaks: int


def pick_peaks(
    mz: Floats, intensity: Floats, precursor_mz: float, tolerance: Tolerance, error: MassError
) -> PickedPeaks:
    usable = np.flatnonzero(
        (intensity > 0) & (np.abs(mz - precursor_mz) > ISOLATION) & (mz < MAX_CHARGE * precursor_mz)
    )
    resolution, n_a_window = tolerance, _PEAKS_A_WINDOW
    if error.sigma(QUOTED_MZ) < _FINE_SIGMA:
        resolution = Tolerance(2 * _SHARP_SIGMAS * error.sigma_ppm, 2 * _SHARP_SIGMAS * error.sigma_da)
        n_a_window = _FINE_PEAKS_A_WINDOW
    kept = _strongest(mz, usable[np.argsort(-intensity[usable], kind="stable")], resolution, n_a_window)
    order = np.argsort(kept)
    mz, intensity = mz[kept[order]], intensity[kept[order]]
    features = _features(mz, intensity, order, tolerance)
    features[:, :, _ACCURACY] = max(np.log(_TYPICAL_SIGMA / error.sigma(QUOTED_MZ)), _LEAST_ACCURACY)
    return PickedPeaks(mz, intensity, features, error)


def pooled_peaks(spectra: Sequence[PickedPeaks], precursor_mz: float, tolerance: Tolerance) -> PickedPeaks:
    """Several spectra of one precursor as one. A peak counts once, with the height that it has where it is tallest."""
    if len(spectra) == 1:
        return spectra[0]
    mz = np.concatenate([each.mz for each in spectra])
    heights = np.concatenate([each.intensity / each.intensity.max() for each in spectra])
    order = np.lexsort((heights, mz))
    errors = sorted((each.error for each in spectra), key=lambda error: error.sigma(QUOTED_MZ))
    return pick_peaks(mz[order], heights[order], precursor_mz, tolerance, errors[len(errors) // 2])


@kernel
def _strongest(mz: Floats, by_intensity: Ints, tolerance: Tolerance, n_a_window: int) -> Ints:
    """The strongest peaks of each window, strongest first. One within tolerance of a stronger one is left out."""
    kept = np.empty(_MOST_PEAKS, np.int64)
    counts = np.zeros(int(mz[-1] / _WINDOW) + 1 if len(mz) else 0, np.int64)
    n = 0
    for peak in by_intensity:
        window = max(int(mz[peak] / _WINDOW), 0)
        if counts[window] == n_a_window or n == _MOST_PEAKS:
            continue
        apart = True
        for other in kept[:n]:
            apart &= abs(mz[other] - mz[peak]) > width(tolerance, mz[peak])
        if apart:
            kept[n] = peak
            counts[window] += 1
            n += 1
    return kept[:n]


@kernel
def _features(mz: Floats, intensity: Floats, rank: Ints, tolerance: Tolerance) -> Floats:
    """`PEAK_FEATURES` of each peak at each charge. All are 0 for a typical peak."""
    features = np.zeros((len(mz), MAX_CHARGE, _N_FEATURES))
    strongest = 0.0
    for each in intensity:
        strongest = max(strongest, each)
    for peak in range(len(mz)):
        tolerance_da = width(tolerance, mz[peak])
        for charge in range(1, MAX_CHARGE + 1):
            below = nearest(mz, mz[peak] - ISOTOPE_STEP / charge, tolerance_da)
            above = nearest(mz, mz[peak] + ISOTOPE_STEP / charge, tolerance_da)
            row = features[peak, charge - 1]
            row[_RANK] = np.log((_TYPICAL_RANK + _RANK_OFFSET) / (rank[peak] + _RANK_OFFSET))
            row[_INTENSITY] = np.sqrt(intensity[peak] / strongest) - _TYPICAL_ROOT_INTENSITY
            row[_PEAK_COUNT] = np.log(len(mz) / _TYPICAL_COUNT)
            row[_IS_ISOTOPE] = 0 <= below < peak and intensity[below] > intensity[peak]
            row[_IS_LOW] = mz[peak] < _LOW_MZ
            row[_MULTIPLY_CHARGED] = charge > 1
            row[_HAS_ISOTOPE] = above > peak and intensity[above] < _TALLEST_ISOTOPE * intensity[peak]
    return features


def fragment_forms(precursor: Adduct) -> list[Adduct]:
    """How fragments of this precursor can be charged."""
    carriers = ("H", precursor.carrier) if precursor.carrier in METALS else ("H",)
    sign = 1 if precursor.charge > 0 else -1
    return [Adduct(carrier, charge) for carrier in carriers for charge in range(sign, precursor.charge + sign, sign)]


def ions_of_peaks(
    peaks: PickedPeaks, precursor: Adduct, mass: float, tolerance: Tolerance, weights: ScoreWeights
) -> Ions:
    """`mass` is the neutral precursor's, which no fragment exceeds."""
    forms = fragment_forms(precursor)
    charges = np.array([abs(form.charge) for form in forms])
    odds = [UNMETALLATED_ODDS * (precursor.carrier in METALS and form.carrier == "H") for form in forms]
    values = (peaks.features @ weights.peak)[:, charges - 1] + odds
    neutral = peaks.error.corrected(peaks.mz) * charges[:, None] - np.array([form.mass for form in forms])[:, None]
    masses = neutral - LOSS_MASSES[precursor.polarity][:, None, None]  # sorted runs, which a stable sort merges fast
    heaviest = mass + width(tolerance, mass)
    kept = np.flatnonzero((masses > 0) & (masses < heaviest))
    kept = kept[np.argsort(masses.take(kept), kind="stable")]
    loss, form, peak = (np.ascontiguousarray(each) for each in np.unravel_index(kept, masses.shape))
    masses, values = masses.take(kept), values[peak, form]
    sharpness = 1 / (_SHARP_SIGMAS * peaks.error.sigma(peaks.mz)[peak] * charges[form])
    first = np.searchsorted(masses, np.arange(int(heaviest) + 2) - width(tolerance, heaviest) * _ROUNDING_ROOM)
    scale = 1 / max(width(tolerance, _TYPICAL_MASS) / 2, _FINEST_BIN)
    prescore = np.zeros(int(heaviest * scale) + 2, np.uint8)
    ions = Ions(masses, peak, loss, form, values, sharpness, first, prescore, scale, tolerance, len(peaks.mz))
    _fill_prescore(ions, values + plain_ion_weights(weights)[loss], weights.fragment_error[0])
    return ions


def plain_ion_weights(weights: ScoreWeights) -> Floats:
    """For each loss, the weight of a typical main fragment."""
    return weights.ion[:_N_PLAIN_KINDS].sum(axis=0) / _N_PLAIN_KINDS + weights.size[-1]


@pasted
def error_size(error: Any, tolerance_da: float) -> Any:
    """How poor a precursor's mass error is, or each of an array. It grows slowly, since instruments differ tenfold."""
    return np.log(1 + (error / (_SHARP * tolerance_da)) ** 2)


@pasted
def fragment_error_size(ions: Ions, ion: Any, error: Any) -> Any:
    """The same for a fragment, by the accuracy that its spectrum has."""
    return np.log(1 + (error * ions.sharpness[ion]) ** 2)


@inline
def ions_near(ions: Ions, mass: float) -> tuple[int, int]:
    """The slice of those within tolerance of a fragment whose prescore is not 0."""
    tolerance_da = width(ions.tolerance, mass)
    start = ions.first[int(mass)]
    while start < len(ions.mass) and ions.mass[start] < mass - tolerance_da:
        start += 1
    stop = start
    while stop < len(ions.mass) and ions.mass[stop] <= mass + tolerance_da:
        stop += 1
    return start, stop


@leaf
def _fill_prescore(ions: Ions, gains: Floats, error_weight: float) -> None:
    """A bin stays 0 only if no ion is near it. So do the first and last, which stand for all masses outside."""
    prescore, scale = ions.prescore, ions.scale
    for ion in range(len(gains)):
        mass = ions.mass[ion]
        tolerance_da = width(ions.tolerance, mass) * _ROUNDING_ROOM
        stop = min(int((mass + tolerance_da) * scale) + 1, len(prescore) - 1)
        for place in range(max(int((mass - tolerance_da) * scale), 1), stop):
            sigmas = max(abs(place + 0.5 - mass * scale) - 0.5, 0.0) / scale * ions.sharpness[ion]
            gain = gains[ion] + error_weight * min(sigmas, 1.0) * sigmas * _ROUGH_ERROR
            prescore[place] = max(int(prescore[place]), min(int(gain / STEP + 0.5), _MOST_STEPS), 1)


@inline
def prescore_at(prescore: Bytes, scale: float, mass: float) -> float:
    return STEP * prescore[np.uint64(min(max(int(mass * scale), 0), len(prescore) - 1))]
