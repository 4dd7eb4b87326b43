"""Isotope envelopes of large ions in one spectrum: found, scored, and taken out one by one.

An envelope's score is a log likelihood ratio: its peaks as an averagine of that mass and charge would give them,
against peaks that lie and stand at random, as densely as the spectrum's do there.

A large ion's monoisotopic peak is too faint to be seen, so its envelope is fitted from a seed, a peak near its top.
That takes far longer than the single pass of `fragments.py`, which serves for peptides.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import TOLERANCE_SIGMAS, averagine, chance_unseen, isotope_step
from proteos.chem.masses import PROTON
from proteos.chem.matching import nearest
from proteos.compiled import Floats, Ints, kernel, leaf

HEAVIEST = 110_000.0  # about as far as any analyser resolves isotopes
SHIFTS = 3  # an envelope is also fitted this many isotope peaks to either side
# The columns of the envelopes found. Around SCORE stand the scores of the masses up to `SHIFTS` isotope steps away.
MASS, CHARGE, INTENSITY, SCORE = 0, 1, 2, 3 + SHIFTS
N_COLUMNS = SCORE + SHIFTS + 1

# The table of envelopes.
_MASS_STEP = 50.0  # Da between its rows
_N_ISOTOPES = 112  # enough for the heaviest
_FAINT = 0.03  # isotope peaks below this share of the tallest are not looked for
_LEAST_HEIGHT = 1e-4  # heights are divided by
_FEWEST_PEAKS = 2  # one alone has no charge

# Where isotope peaks lie.
_SEED = _N_ISOTOPES  # the seed's place among the peaks gathered around it
_LOPSIDED = 2  # isotopes by which an envelope's heavy side is longer than half of it
_WIDEST_TOLERANCE = 0.3  # of the spacing, so that a peak is never taken for its neighbour
_TAILS = 4  # degrees of freedom; errors of m/z follow Student's t, since overlapping peaks pull each other
_DENSITY_AT_ZERO = 0.375  # of that distribution
_OFF_PLACE_WEIGHT = 0.3  # in the mass, of a peak whose place speaks against it

# Which peaks can be seeds.
_TOWERS, _FLAT_TOP_MASS = 2, 3000  # from this mass on, no peak near the top is half as high as its neighbour
_TWO_SIDED_MASS = 6000  # from this one on, it has a neighbour on either side

# How high isotope peaks stand. Spreads are standard deviations of natural logs.
_HALF_SEEN = 1.1  # times the floor, which lies a little above the weakest peaks that were recorded
_SPREAD = 0.16  # by which a strong envelope's top misses averagine
_SPREAD_AT_FLOOR, _DEEPEST = 0.35, 1.5  # noise adds this, in step with floor / height up to that ratio
_SPREAD_IN_TAILS = 0.1  # and the composition this, towards the envelope's ends
_NORMAL_DENSITY = 0.4  # about 1 / sqrt(2 pi)
_OVERLAPPED = 0.06  # how often another ion adds to an isotope peak
_OUTLYING = 0.005  # how often a peak has any height at all
_RANDOM_HEIGHT = 0.3  # the density of a random peak's log height
_FIT_ROUNDS, _FIT_CAP = 3, 1.3  # the height is fitted again with each peak cut to this many times its due
_SHARED = 1.6  # a peak this many times its due, and a floor more, is partly another ion's

# Which envelopes are taken.
_COST_OF_FIT = 1.0  # in log odds, for the height that was fitted to the same peaks
_WEAKEST_SCORE = 2.0  # about seven to one
_BAR_STEP = 0.93  # envelopes within 7% of each other's score may be taken in either order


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
    is_seen = heights >= _FAINT
    first = is_seen.argmax(axis=1)
    stop = np.maximum(_N_ISOTOPES - is_seen[:, ::-1].argmax(axis=1), _FEWEST_PEAKS)
    return EnvelopeModel(np.maximum(heights, _LEAST_HEIGHT), first, heights.argmax(axis=1), stop, max_charge, scatter)


@leaf
def _row_of(mass: float) -> int:
    return int(mass / _MASS_STEP + 0.5)


@leaf
def _gather(
    model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int, members: Ints, place_odds: Floats
) -> None:
    """Writes the peak at each isotope step from `seed`, or -1, and the log odds of its lying just there.

    Each peak found refines where the next is looked for.
    """
    mz = spectrum.mz
    mass = (mz[seed] - PROTON) * charge
    row = _row_of(mass)
    step = isotope_step(mass) / charge
    span = (model.stop[row] - model.first[row]) // 2 + SHIFTS + _LOPSIDED
    sigma = model.scatter * mz[seed]
    tolerance = min(TOLERANCE_SIGMAS * sigma, _WIDEST_TOLERANCE * step)
    for index in range(len(members)):
        members[index] = -1
    members[_SEED], place_odds[_SEED] = seed, 0.0
    centre, weight = mz[seed], spectrum.intensity[seed]
    for distance in range(1, span + 1):
        for offset in (distance, -distance):
            peak = nearest(mz, centre + offset * step, tolerance)
            if peak < 0:
                continue
            error = mz[peak] - centre - offset * step
            tail = 1 + (error / sigma) ** 2 / _TAILS
            odds_if_exact = math.log(_DENSITY_AT_ZERO / (sigma * spectrum.density[seed]))
            members[_SEED + offset] = peak
            place_odds[_SEED + offset] = odds_if_exact - (_TAILS + 1) / 2 * math.log(tail)
            share = min(spectrum.left[peak], spectrum.intensity[seed]) / tail
            weight += share
            centre += error * share / weight


@leaf
def _amplitude(model: EnvelopeModel, spectrum: Centroids, row: int, members: Ints, mono: int) -> float:
    """The height of the tallest peak, if the monoisotopic one is `members[mono]`. Overlaps hardly raise it."""
    estimate = np.inf
    for _ in range(_FIT_ROUNDS):
        product = square = 0.0
        for isotope in range(model.first[row], model.stop[row]):
            peak, height = members[mono + isotope], model.heights[row, isotope]
            if peak >= 0 and spectrum.left[peak] > 0:
                product += min(spectrum.left[peak], _FIT_CAP * estimate * height) * height
                square += height * height
        if square == 0:
            return 0.0
        estimate = product / square
    return estimate


@leaf
def _score(model: EnvelopeModel, spectrum: Centroids, row: int, members: Ints, place_odds: Floats, mono: int) -> float:
    """The log odds of the envelope whose monoisotopic peak is `members[mono]`."""
    tallest = _amplitude(model, spectrum, row, members, mono)
    if tallest <= 0:
        return -np.inf
    floor = spectrum.floor[members[_SEED]]
    total, n_found = 0.0, 0
    for isotope in range(model.first[row], model.stop[row]):
        peak, height = members[mono + isotope], model.heights[row, isotope]
        expected = tallest * height
        unseen = chance_unseen(expected, _HALF_SEEN * floor)
        odds = unseen
        if peak >= 0 and spectrum.left[peak] > 0:
            spread = _SPREAD + _SPREAD_AT_FLOOR * min(floor / expected, _DEEPEST) + _SPREAD_IN_TAILS * (1 - height)
            deviation = math.log(spectrum.left[peak] / expected) / spread
            fit = _NORMAL_DENSITY / spread * math.exp(-0.5 * deviation * deviation)
            if deviation > 0:
                fit += _OVERLAPPED
            fit += _OUTLYING
            odds += (1 - unseen) * math.exp(place_odds[mono + isotope]) * fit / _RANDOM_HEIGHT
            n_found += 1
        elif peak >= 0 and spectrum.intensity[peak] > expected:
            odds = 1.0  # hidden under a peak that another envelope took
        total += math.log(odds)
    return total - _COST_OF_FIT if n_found >= _FEWEST_PEAKS else -np.inf


@leaf
def _best_fit(
    model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int, members: Ints, place_odds: Floats, fits: Floats
) -> int:
    """Scores the seed as each isotope peak around the tallest, into `fits`, and gives the best one's index.

    `fits[SHIFTS]` is for the seed as the tallest, and each next one for a mass one isotope step higher.
    """
    _gather(model, spectrum, seed, charge, members, place_odds)
    row = _row_of((spectrum.mz[seed] - PROTON) * charge)
    for shift in range(len(fits)):
        isotope = model.apex[row] + SHIFTS - shift
        fits[shift] = -np.inf
        if model.first[row] <= isotope < model.stop[row]:
            fits[shift] = _score(model, spectrum, row, members, place_odds, _SEED - isotope)
    best = SHIFTS
    for shift in range(len(fits)):
        if fits[shift] > fits[best]:
            best = shift
    return best


@leaf
def _is_seed(model: EnvelopeModel, spectrum: Centroids, seed: int, charge: int) -> bool:
    """Whether the peak could be near an envelope's top: it has neighbours, and none towers over it."""
    mz = spectrum.mz
    mass = (mz[seed] - PROTON) * charge
    if mass >= HEAVIEST:
        return False
    step = isotope_step(mass) / charge
    tolerance = min(TOLERANCE_SIGMAS * model.scatter * mz[seed], _WIDEST_TOLERANCE * step)
    n_neighbours = 0
    for offset in (1, -1):
        peak = nearest(mz, mz[seed] + offset * step, tolerance)
        if peak < 0:
            continue
        if mass > _FLAT_TOP_MASS and spectrum.intensity[peak] > _TOWERS * spectrum.intensity[seed]:
            return False
        n_neighbours += 1
    return n_neighbours >= (1 if mass < _TWO_SIDED_MASS else 2)


@kernel
def candidates(model: EnvelopeModel, spectrum: Centroids, scores: Floats) -> None:
    """Writes the score of each seed, a row, at each charge, a column, where it is worth keeping."""
    members, place_odds = np.empty(2 * _SEED, np.int64), np.empty(2 * _SEED)
    fits = np.empty(2 * SHIFTS + 1)
    for seed in range(len(spectrum.mz)):
        for charge in range(1, model.max_charge + 1):
            if _is_seed(model, spectrum, seed, charge):
                best = fits[_best_fit(model, spectrum, seed, charge, members, place_odds, fits)]
                scores[seed, charge] = best if best >= _WEAKEST_SCORE else 0.0


@leaf
def _take(
    model: EnvelopeModel, spectrum: Centroids, charge: int, members: Ints, place_odds: Floats, mono: int
) -> tuple[float, float]:
    """Subtracts the envelope from the spectrum. Gives its monoisotopic mass and its intensity."""
    seed_mass = (spectrum.mz[members[_SEED]] - PROTON) * charge
    row = _row_of(seed_mass)
    tallest = _amplitude(model, spectrum, row, members, mono)
    moment = weights = total = 0.0
    for isotope in range(model.first[row], model.stop[row]):
        peak = members[mono + isotope]
        if peak < 0 or spectrum.left[peak] <= 0:
            continue
        expected = tallest * model.heights[row, isotope]
        is_shared = spectrum.left[peak] > _SHARED * expected + spectrum.floor[peak]
        taken = expected if is_shared else spectrum.left[peak]
        spectrum.left[peak] -= taken
        total += taken
        weight = taken * (taken / spectrum.intensity[peak]) ** 2  # other ions pull a shared peak off its place
        if place_odds[mono + isotope] < 0:
            weight *= _OFF_PLACE_WEIGHT
        moment += weight * ((spectrum.mz[peak] - PROTON) * charge - isotope * isotope_step(seed_mass))
        weights += weight
    return moment / weights, total


@kernel
def extract(
    model: EnvelopeModel, spectrum: Centroids, seeds: Ints, charges: Ints, scores: Floats, found: Floats
) -> int:
    """Takes envelopes best first, each scored again on what the earlier ones left, and gives their number.

    The candidates come by falling score. Each envelope gets a row of `found`.
    """
    members, place_odds = np.empty(2 * _SEED, np.int64), np.empty(2 * _SEED)
    fits = np.empty(2 * SHIFTS + 1)
    n_found = 0
    bar = scores[0] if len(scores) else 0.0
    while bar > _WEAKEST_SCORE:
        bar = max(_BAR_STEP * bar, _WEAKEST_SCORE)  # a falling bar does a priority queue's work, and far more simply
        for index in range(len(seeds)):
            seed, charge = seeds[index], charges[index]
            if scores[index] < bar or spectrum.left[seed] <= 0:
                continue
            best = _best_fit(model, spectrum, seed, charge, members, place_odds, fits)
            scores[index] = fits[best]
            if fits[best] < bar:
                continue
            row = _row_of((spectrum.mz[seed] - PROTON) * charge)
            mono = _SEED - (model.apex[row] + SHIFTS - best)
            for shift in range(-SHIFTS, SHIFTS + 1):
                found[n_found, SCORE + shift] = _score(model, spectrum, row, members, place_odds, mono + shift)
            found[n_found, MASS], found[n_found, INTENSITY] = _take(model, spectrum, charge, members, place_odds, mono)
            found[n_found, CHARGE] = charge
            scores[index] = 0.0
            n_found += 1
    return n_found
