"""A spectrum made ready for scoring: its strongest peaks, and every fragment mass that each could stand for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from proteos.chem.adducts import METALS, Adduct
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import nearest, width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, inline, kernel
from proteos.engines.compounds.model import LOSSES, PEAK_FEATURES, UNMETALLATED_ODDS, ScoreWeights

MAX_CHARGE = 3
_N_FEATURES = len(PEAK_FEATURES)
_RANK, _INTENSITY, _PEAK_COUNT, _IS_ISOTOPE, _IS_LOW, _MULTIPLY_CHARGED, _HAS_ISOTOPE = range(_N_FEATURES)
_TYPICAL_RANK, _TYPICAL_ROOT_INTENSITY, _TYPICAL_COUNT = 17, 0.2, 80  # of a peak, whose features are then all 0
_RANK_OFFSET = 3  # so that the first few ranks differ little
_TALLEST_ISOTOPE = 1.5  # times the monoisotopic peak
_TYPICAL_MASS, _FINEST_BIN = 500.0, 0.005  # daltons; the prescore's bins are half the tolerance at that mass
_ROUNDING_ROOM = 1.01  # times the tolerance, so that rounding never hides an ion from the prescore
_LEAST_PRESCORE = 1e-6  # marks a bin that has an ion, however poor
_WINDOW, _PEAKS_A_WINDOW = 50.0, 10  # Dereplicator's filter
_MOST_PEAKS = 250  # a peak's number must fit a byte
_N_PLAIN_KINDS = 3  # b, y and ring stand for all kinds in the prescore
_ISOLATION = 2.5  # m/z on either side of the precursor, where peaks are not fragments
_LOW_MZ = 200.0  # below this, a peak tells of a monomer or two, which many compounds share
_SHARP = 0.15  # share of the tolerance within which one error is as good as another
LOSS_MASSES = {polarity: np.array(list(losses.values())) for polarity, losses in LOSSES.items()}


class PickedPeaks(NamedTuple):
    """The peaks that are scored, by rising m/z. `features[i, z - 1]` are those of peak i if its charge is z."""

    mz: Floats
    intensity: Floats
    features: Floats


class Ions(NamedTuple):
    """Each peak as each kind of ion that one adduct gives, by the rising neutral mass of the fragment behind it."""

    mass: Floats
    peak: Ints
    loss: Ints
    form: Ints  # indexes `fragment_forms`
    value: Floats  # of the peak at that charge
    prescore: Floats  # about what a fragment gains, in bins of 1 / `scale` daltons
    scale: float
    tolerance: Tolerance
    n_peaks: int


def pick_peaks(mz: Floats, intensity: Floats, precursor_mz: float, tolerance: Tolerance) -> PickedPeaks:
    usable = np.flatnonzero(
        (intensity > 0) & (np.abs(mz - precursor_mz) > _ISOLATION) & (mz < MAX_CHARGE * precursor_mz)
    )
    kept = _strongest(mz, usable[np.argsort(-intensity[usable], kind="stable")], tolerance)
    order = np.argsort(kept)
    mz, intensity = mz[kept[order]], intensity[kept[order]]
    return PickedPeaks(mz, intensity, _features(mz, intensity, order, tolerance))


@kernel
def _strongest(mz: Floats, by_intensity: Ints, tolerance: Tolerance) -> Ints:
    """The strongest peaks of each window, strongest first. One within tolerance of a stronger one is left out."""
    kept = np.empty(_MOST_PEAKS, np.int64)
    counts = np.zeros(int(mz[-1] / _WINDOW) + 1 if len(mz) else 0, np.int64)
    n = 0
    for peak in by_intensity:
        window = max(int(mz[peak] / _WINDOW), 0)
        if counts[window] == _PEAKS_A_WINDOW or n == _MOST_PEAKS:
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
    values = (peaks.features[:, charges - 1] * weights.peak).sum(axis=2) + odds
    masses = (peaks.mz[:, None] * charges - [form.mass for form in forms])[:, :, None] - LOSS_MASSES[precursor.polarity]
    kept = np.flatnonzero((masses > 0) & (masses < mass))
    kept = kept[np.argsort(masses.take(kept), kind="stable")]
    peak, form, loss = (np.ascontiguousarray(each) for each in np.unravel_index(kept, masses.shape))
    masses, values = masses.take(kept), values[peak, form]
    scale = 1 / max(width(tolerance, _TYPICAL_MASS) / 2, _FINEST_BIN)
    best = values + plain_ion_weights(weights)[loss]
    prescore = _prescore_table(masses, best, int(mass * scale) + 2, scale, tolerance, weights.fragment_error[0])
    return Ions(masses, peak, loss, form, values, prescore, scale, tolerance, len(peaks.mz))


def plain_ion_weights(weights: ScoreWeights) -> Floats:
    """For each loss, the weight of a typical main fragment."""
    return weights.ion[:_N_PLAIN_KINDS].sum(axis=0) / _N_PLAIN_KINDS


@inline
def error_size(error: Any, tolerance_da: float) -> Any:
    """How poor a mass error is, or each of an array. It grows slowly, since instruments differ tenfold."""
    return np.log(1 + (error / (_SHARP * tolerance_da)) ** 2)


@inline
def ion_gain(ions: Ions, weights: ScoreWeights, ion: int, kind: int, mass: float, tolerance_da: float) -> float:
    """What a fragment of this kind and mass gains by explaining the ion's peak."""
    worth = weights.ion[kind, ions.loss[ion]] + ions.value[ion]
    return worth + weights.fragment_error[0] * error_size(ions.mass[ion] - mass, tolerance_da)


@kernel
def _prescore_table(
    masses: Floats, gains: Floats, n_bins: int, scale: float, tolerance: Tolerance, error_weight: float
) -> Floats:
    """A bin is 0 only if no ion is near it. So are the first and last, which stand for all masses outside."""
    prescore = np.zeros(n_bins, np.float32)
    for ion, mass in enumerate(masses):
        tolerance_da = width(tolerance, mass) * _ROUNDING_ROOM
        for place in range(
            max(int((mass - tolerance_da) * scale), 1), min(int((mass + tolerance_da) * scale) + 1, n_bins - 1)
        ):
            least_error = max(abs((place + 0.5) / scale - mass) - 0.5 / scale, 0.0)
            prescore[place] = max(
                prescore[place], gains[ion] + error_weight * error_size(least_error, tolerance_da), _LEAST_PRESCORE
            )
    return prescore


@inline
def prescore_at(prescore: Floats, scale: float, mass: float) -> float:
    return prescore[np.uint64(min(max(int(mass * scale), 0), len(prescore) - 1))]
