"""A spectrum made ready for scoring: its strongest peaks, and every fragment mass that each could stand for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import METALS, Adduct
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import nearest, width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, inline, kernel
from proteos.engines.compounds.model import LOSSES, PEAK_TRAITS, UNMETALLATED_ODDS, Weights

MAX_CHARGE = 3
N_LOSSES = len(LOSSES)
_N_TRAITS = len(PEAK_TRAITS)
_WINDOW, _PEAKS_A_WINDOW = 50.0, 10  # Dereplicator's filter
_MOST_PEAKS = 250
_N_PLAIN_KINDS = 3  # b, y and ring stand for all kinds in rough gains
_ISOLATION = 2.5  # m/z on either side of the precursor, where peaks are not fragments
_LOW_MZ = 200.0  # below this, a peak tells of a monomer or two, which many compounds share
_SHARP = 0.15  # share of the tolerance within which one error is as good as another
LOSS_MASSES = np.array(list(LOSSES.values()))


class Peaks(NamedTuple):
    """The peaks that are scored, by rising m/z. `traits[i, z - 1]` are those of peak i if its charge is z."""

    mz: Floats
    intensity: Floats
    traits: Floats


class Evidence(NamedTuple):
    """Readings of the peaks under one adduct, by the rising neutral mass of the fragment that each implies."""

    mass: Floats
    peak: Ints
    loss: Ints
    form: Ints  # indexes `fragment_forms`
    value: Floats  # of the peak at that charge
    rough: Floats  # about what a fragment gains, in bins of 1 / `scale` daltons
    scale: float
    tolerance: Tolerance
    n_peaks: int


def pick_peaks(mz: Floats, intensity: Floats, precursor_mz: float, tolerance: Tolerance) -> Peaks:
    usable = np.flatnonzero(
        (intensity > 0) & (np.abs(mz - precursor_mz) > _ISOLATION) & (mz < MAX_CHARGE * precursor_mz)
    )
    kept = _strongest(mz, usable[np.argsort(-intensity[usable], kind="stable")], tolerance)
    order = np.argsort(kept)
    mz, intensity = mz[kept[order]], intensity[kept[order]]
    return Peaks(mz, intensity, _traits(mz, intensity, order, tolerance))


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
def _traits(mz: Floats, intensity: Floats, rank: Ints, tolerance: Tolerance) -> Floats:
    """`PEAK_TRAITS` of each peak at each charge. All are 0 for a typical peak."""
    traits = np.zeros((len(mz), MAX_CHARGE, _N_TRAITS))
    strongest = 0.0
    for each in intensity:
        strongest = max(strongest, each)
    for peak in range(len(mz)):
        reach = width(tolerance, mz[peak])
        for charge in range(1, MAX_CHARGE + 1):
            below = nearest(mz, mz[peak] - ISOTOPE_STEP / charge, reach)
            above = nearest(mz, mz[peak] + ISOTOPE_STEP / charge, reach)
            row = traits[peak, charge - 1]
            row[0] = np.log(20 / (rank[peak] + 3))
            row[1] = np.sqrt(intensity[peak] / strongest) - 0.2
            row[2] = np.log(len(mz) / 80)
            row[3] = 0 <= below < peak and intensity[below] > intensity[peak]
            row[4] = mz[peak] < _LOW_MZ
            row[5] = charge > 1
            row[6] = above > peak and intensity[above] < 1.5 * intensity[peak]
    return traits


def fragment_forms(precursor: Adduct) -> list[Adduct]:
    """How fragments of this precursor can be charged."""
    carriers = ("H", precursor.carrier) if precursor.carrier in METALS else ("H",)
    return [Adduct(carrier, charge) for carrier in carriers for charge in range(1, precursor.charge + 1)]


def read_peaks(peaks: Peaks, precursor: Adduct, mass: float, tolerance: Tolerance, weights: Weights) -> Evidence:
    """`mass` is the neutral precursor's, which no fragment exceeds."""
    forms = fragment_forms(precursor)
    charges = np.array([form.charge for form in forms])
    odds = [UNMETALLATED_ODDS * (precursor.carrier in METALS and form.carrier == "H") for form in forms]
    values = (peaks.traits[:, charges - 1] * weights.peak).sum(axis=2) + odds
    masses = (peaks.mz[:, None] * charges - [form.mass for form in forms])[:, :, None] - LOSS_MASSES
    kept = np.flatnonzero((masses > 0) & (masses < mass))
    kept = kept[np.argsort(masses.take(kept), kind="stable")]
    peak, form, loss = (np.ascontiguousarray(each) for each in np.unravel_index(kept, masses.shape))
    masses, values = masses.take(kept), values[peak, form]
    scale = 2 / max(width(tolerance, 500.0), 0.01)
    best = values + plain_ion_weights(weights)[loss]
    rough = _rough_gains(masses, best, int(mass * scale) + 2, scale, tolerance, weights.error[0])
    return Evidence(masses, peak, loss, form, values, rough, scale, tolerance, len(peaks.mz))


def plain_ion_weights(weights: Weights) -> Floats:
    """For each loss, the weight of a typical main fragment."""
    return weights.ion.reshape(-1, N_LOSSES)[:_N_PLAIN_KINDS].sum(axis=0) / _N_PLAIN_KINDS


@inline
def misfit(error: float, reach: float) -> float:
    """How poor a mass error is. Instruments differ tenfold within one tolerance, so it grows only as a logarithm."""
    return np.log(1 + (error / (_SHARP * reach)) ** 2)


@inline
def reading_gain(evidence: Evidence, weights: Weights, reading: int, kind: int, mass: float, reach: float) -> float:
    """What a fragment of this kind and mass gains by explaining the reading's peak."""
    worth = weights.ion[kind * N_LOSSES + evidence.loss[reading]] + evidence.value[reading]
    return worth + weights.error[0] * misfit(evidence.mass[reading] - mass, reach)


@kernel
def _rough_gains(
    masses: Floats, gains: Floats, n_bins: int, scale: float, tolerance: Tolerance, error_weight: float
) -> Floats:
    """A bin is 0 only if no reading is near it. So are the first and last, which stand for all masses outside."""
    rough = np.zeros(n_bins, np.float32)
    for reading, mass in enumerate(masses):
        reach = width(tolerance, mass) * 1.01
        for place in range(max(int((mass - reach) * scale), 1), min(int((mass + reach) * scale) + 1, n_bins - 1)):
            least_error = max(abs((place + 0.5) / scale - mass) - 0.5 / scale, 0.0)
            rough[place] = max(rough[place], gains[reading] + error_weight * misfit(least_error, reach), 1e-6)
    return rough


@inline
def rough_gain(rough: Floats, scale: float, mass: float) -> float:
    return rough[np.uint64(min(max(int(mass * scale), 0), len(rough) - 1))]
