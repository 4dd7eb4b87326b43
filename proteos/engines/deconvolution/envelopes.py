"""Isotope envelopes of large ions in one spectrum: found, scored, and taken out one by one.

An envelope's score is a log likelihood ratio: its peaks as an averagine of that mass and charge would give them,
against peaks that lie and stand at random, as densely as the spectrum's do there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP, averagine
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, kernel, leaf

HEAVIEST = 110_000.0
SHIFTS = 3  # an envelope is also fitted this many isotope peaks to either side
# The columns of the envelopes found. Around SCORE stand the scores of the masses up to `SHIFTS` isotope steps away.
MASS, CHARGE, INTENSITY, SCORE = 0, 1, 2, 3 + SHIFTS
N_COLUMNS = SCORE + SHIFTS + 1
_MASS_STEP = 50.0  # Da between the rows of the table of envelopes
_N_ISOTOPES = 112
_FAINT = 0.03  # isotope peaks below this share of the tallest are not looked for
_REACH = 3.5  # standard deviations of m/z within which a peak is looked for
_WEAKEST_SCORE = 2.0
_OVERLAPPED = 0.06  # how often another ion adds to an isotope peak
_RANDOM_HEIGHT = 0.3  # the density of a random peak's log height


class EnvelopeModel(NamedTuple):
    """Row i is for the mass i × `_MASS_STEP`: heights beside the tallest, and the isotopes that are not faint."""

    heights: Floats
    first: Ints
    apex: Ints
    stop: Ints
    max_charge: int
    scatter: float  # the relative standard deviation of an isotope peak's m/z


class Centroids(NamedTuple):
    mz: Floats
    intensity: Floats
    left: Floats  # the intensity that no envelope has taken yet
    floor: Floats  # the height below which peaks near this one were not recorded
    density: Floats  # peaks for each unit of m/z near this one


def make_model(max_charge: int, scatter: float) -> EnvelopeModel:
    heights = averagine(np.arange(0, HEAVIEST + _MASS_STEP, _MASS_STEP), _N_ISOTOPES)
    heights /= heights.max(axis=1, keepdims=True)
    seen = heights >= _FAINT
    first, stop = seen.argmax(axis=1), np.maximum(_N_ISOTOPES - seen[:, ::-1].argmax(axis=1), 2)
    return EnvelopeModel(np.maximum(heights, 1e-4), first, heights.argmax(axis=1), stop, max_charge, scatter)


@leaf
def isotope_step(mass: float) -> float:
    """The first isotope peaks of a light ion are nearly all 13C."""
    return PROTEIN_ISOTOPE_STEP + (ISOTOPE_STEP - PROTEIN_ISOTOPE_STEP) * 0.55 / (1 + mass / 10_000)


@leaf
def _row_of(mass: float) -> int:
    return int(mass / _MASS_STEP + 0.5)


@leaf
def _gather(model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int, members: Ints, places: Floats) -> None:
    """Writes the peak at each isotope step from `seed`, or -1, and the log odds of its lying just there.

    The seed stands in the middle of `members`. Each peak found refines where the next is looked for.
    """
    mz, middle = spectrum.mz, len(members) // 2
    mass = (mz[seed] - PROTON) * charge
    row, step = _row_of(mass), isotope_step(mass) / charge
    span = (model.stop[row] - model.first[row]) // 2 + SHIFTS + 2
    for index in range(len(members)):
        members[index] = -1
    members[middle], places[middle] = seed, 0.0
    centre, weight = mz[seed], spectrum.intensity[seed]
    for distance in range(1, span + 1):
        for offset in (distance, -distance):
            sigma = model.scatter * mz[seed]
            peak = nearest(mz, centre + offset * step, min(_REACH * sigma, 0.3 * step))
            if peak >= 0:
                error = mz[peak] - centre - offset * step
                tail = 1 + (error / sigma) ** 2 / 4
                members[middle + offset] = peak
                places[middle + offset] = math.log(0.375 / (sigma * spectrum.density[seed])) - 2.5 * math.log(tail)
                share = min(spectrum.left[peak], spectrum.intensity[seed]) / tail
                weight += share
                centre += error * share / weight


@leaf
def _amplitude(model: EnvelopeModel, spectrum: Centroids, row: int, members: Ints, zero: int) -> float:
    """The height of the tallest peak, if the monoisotopic one is `members[zero]`. Overlaps hardly raise it."""
    estimate = np.inf
    for _ in range(3):
        product = square = 0.0
        for isotope in range(model.first[row], model.stop[row]):
            peak, height = members[zero + isotope], model.heights[row, isotope]
            if peak >= 0 and spectrum.left[peak] > 0:
                product += min(spectrum.left[peak], 1.3 * estimate * height) * height
                square += height * height
        if square == 0:
            return 0.0
        estimate = product / square
    return estimate


@leaf
def _score(model: EnvelopeModel, spectrum: Centroids, row: int, members: Ints, places: Floats, zero: int) -> float:
    """The log odds of the envelope whose monoisotopic peak is `members[zero]`."""
    tallest, floor = _amplitude(model, spectrum, row, members, zero), spectrum.floor[members[len(members) // 2]]
    total, n_found = 0.0, 0
    for isotope in range(model.first[row], model.stop[row] if tallest > 0 else 0):
        peak, expected = members[zero + isotope], tallest * model.heights[row, isotope]
        missed = 0.01 + 0.99 / (1 + (expected / (1.1 * floor)) ** 3)
        odds = missed
        if peak >= 0 and spectrum.left[peak] > 0:
            spread = 0.16 + 0.35 * min(floor / expected, 1.5) + 0.1 * (1 - model.heights[row, isotope])
            deviation = math.log(spectrum.left[peak] / expected) / spread
            fit = 0.4 / spread * math.exp(-0.5 * deviation * deviation) + _OVERLAPPED * (deviation > 0) + 0.005
            odds += (1 - missed) * math.exp(places[zero + isotope]) * fit / _RANDOM_HEIGHT
            n_found += 1
        elif peak >= 0 and spectrum.intensity[peak] > expected:
            odds = 1.0  # hidden under a peak that another envelope took
        total += math.log(odds)
    return total - 1.0 if n_found >= 2 else -np.inf


@leaf
def _best_fit(
    model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int, members: Ints, places: Floats, fits: Floats
) -> int:
    """Scores the seed as each isotope peak around the tallest, into `fits`, and gives the best one's index.

    `fits[SHIFTS]` is for the seed as the tallest, and each next one for a mass one isotope step higher.
    """
    _gather(model, spectrum, seed, charge, members, places)
    row, best = _row_of((spectrum.mz[seed] - PROTON) * charge), SHIFTS
    for shift in range(len(fits)):
        isotope = model.apex[row] + SHIFTS - shift
        fits[shift] = -np.inf
        if model.first[row] <= isotope < model.stop[row]:
            fits[shift] = _score(model, spectrum, row, members, places, len(members) // 2 - isotope)
    for shift in range(len(fits)):
        if fits[shift] > fits[best]:
            best = shift
    return best


@leaf
def _is_seed(model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int) -> bool:
    """Whether the peak could be near an envelope's top: it has neighbours, and none towers over it."""
    mz, mass = spectrum.mz, (spectrum.mz[seed] - PROTON) * charge
    step, n_near = isotope_step(mass) / charge, 0
    for offset in (1, -1):
        peak = nearest(mz, mz[seed] + offset * step, min(_REACH * model.scatter * mz[seed], 0.3 * step))
        if peak >= 0 and spectrum.intensity[peak] > 2 * spectrum.intensity[seed] and mass > 3000:
            return False
        n_near += peak >= 0
    return n_near >= (1 if mass < 6000 else 2)


@kernel
def candidates(model: EnvelopeModel, spectrum: Centroids, scores: Floats) -> None:
    """Writes the score of each seed, a row, at each charge, a column, where it is worth keeping."""
    members, places, fits = np.empty(2 * _N_ISOTOPES, np.int64), np.empty(2 * _N_ISOTOPES), np.empty(2 * SHIFTS + 1)
    for seed in range(len(spectrum.mz)):
        for charge in range(1, model.max_charge + 1):
            if (spectrum.mz[seed] - PROTON) * charge < HEAVIEST and _is_seed(model, spectrum, seed, charge):
                best = fits[_best_fit(model, spectrum, seed, charge, members, places, fits)]
                scores[seed, charge] = best if best >= _WEAKEST_SCORE else 0.0


@leaf
def _take(
    model: EnvelopeModel, spectrum: Centroids, charge: int, members: Ints, places: Floats, seed_isotope: int
) -> tuple[float, float]:
    """Subtracts the envelope from the spectrum. Gives its monoisotopic mass and its intensity."""
    middle = len(members) // 2
    seed_mass = (spectrum.mz[members[middle]] - PROTON) * charge
    row, zero = _row_of(seed_mass), middle - seed_isotope
    tallest, moment, weights, total = _amplitude(model, spectrum, row, members, zero), 0.0, 0.0, 0.0
    for isotope in range(model.first[row], model.stop[row]):
        peak, expected = members[zero + isotope], tallest * model.heights[row, isotope]
        if peak >= 0 and spectrum.left[peak] > 0:
            left = spectrum.left[peak]
            is_shared = left > 1.6 * expected + spectrum.floor[peak]
            taken = expected if is_shared else left
            weight = taken * (taken / spectrum.intensity[peak]) ** 2 * (1.0 if places[zero + isotope] >= 0 else 0.3)
            moment += weight * ((spectrum.mz[peak] - PROTON) * charge - isotope * isotope_step(seed_mass))
            weights, total, spectrum.left[peak] = weights + weight, total + taken, left - taken
    return moment / weights, total


@kernel
def extract(
    model: EnvelopeModel, spectrum: Centroids, seeds: Ints, charges: Ints, scores: Floats, found: Floats
) -> int:
    """Takes envelopes best first, each scored again on what the earlier ones left, and gives their number.

    The candidates come by falling score. Each envelope gets a row of `found`.
    """
    members, places, fits = np.empty(2 * _N_ISOTOPES, np.int64), np.empty(2 * _N_ISOTOPES), np.empty(2 * SHIFTS + 1)
    count, bar = 0, scores[0] if len(scores) else 0.0
    while bar > _WEAKEST_SCORE:
        bar = max(0.93 * bar, _WEAKEST_SCORE)  # a falling bar does a priority queue's work, nearly and far more simply
        for index in range(len(seeds)):
            seed, charge = seeds[index], charges[index]
            if scores[index] < bar or spectrum.left[seed] <= 0:
                continue
            best = _best_fit(model, spectrum, seed, charge, members, places, fits)
            scores[index] = fits[best]
            if fits[best] < bar:
                continue
            row = _row_of((spectrum.mz[seed] - PROTON) * charge)
            isotope = model.apex[row] + SHIFTS - best
            for shift in range(-SHIFTS, SHIFTS + 1):
                found[count, SCORE + shift] = _score(
                    model, spectrum, row, members, places, len(members) // 2 - isotope + shift
                )
            found[count, MASS], found[count, INTENSITY] = _take(model, spectrum, charge, members, places, isotope)
            found[count, CHARGE], scores[index] = charge, 0.0
            count += 1
    return count
