"""What a precursor may really weigh: its charge may be unknown, its m/z rough, or its isotope peak the wrong one."""

from __future__ import annotations

import numpy as np

from proteos.chem.mass_error import PPM, MassAccuracy, error_density_at, sigma_at
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Floats, kernel, leaf
from proteos.engines.instruments.spectra import HEAVIEST, HIGHEST_CHARGE, LIGHTEST
from proteos.engines.tags.peaks import ISOTOPE_PEAK, RankedPeaks
from proteos.engines.tags.resolution import OF_TWO, resolves_charges

_STRONGEST = 48  # peaks whose pairs vote; among more, chance pairs prevail
_MOST_PAIRS = 64  # more than a peptide has cleavages
_WINDOW = 3.2  # Da on either side of the stated mass
_CLOSE_CALL = 3.5  # a second hypothesis within this many nats of the first is worth a graph of its own
_MOST_TRUST = 1.5  # pairs that the stated mass weighs at most: they also follow the drift of a single spectrum
_STRAYS = 0.03  # the share of precursors that lie anywhere in the window
_ISOLATED = 4.0  # Da above a precursor, within which its own isotope peaks lie
_NEXT_TO_NOTHING = 0.05  # of a spectrum's intensity
_ONE_TO_THREE, _TWO_TO_FOUR = 0b1110, 0b11100  # charges, as bits
_HIGHEST_BIT = 62  # of a signed number
_LEAST_HIGH, _MOST_HIGH = 0.02, 0.9  # the share of precursors that is believed to be one isotope high
_TWO_HIGH = 0.05  # of that share
_VOTE_SIGMAS = 2.5  # a pair votes for the masses within so many of its sigmas
_NO_TRUST = 1e-3  # in a stated mass that the pairs contradict
_OWN_SIGMAS, _PAIR_SIGMAS = 3, 2  # of the stated mass and of a pair, within which the two agree
_SLACK_SIGMAS = 2  # by which a mass that was voted for may be off
_PAIR_BLUR = 0.5  # of a pair's sigma, which is about that of the mean of a few pairs
_N_STATED = 2  # masses that are tried whatever the pairs say: the stated one, and one isotope lower
_DISTINCT_SIGMAS, _DISTINCT = 4, 0.1  # by which a second hypothesis must differ: in sigmas, and in daltons
_BEST_VOTE, _SHARP_BONUS = 1.8, 2.0  # nats: of the two strongest peaks, and more at high resolution
_VOTE_DECAY = 1.5 * _STRONGEST  # ranks that cost a vote one nat
MASS, SLACK, LOG_PRIOR, CHARGE = range(4)  # the columns of hypotheses
_SCORE = CHARGE  # its column, until the best are chosen


@kernel
def precursor_hypotheses(
    peaks: RankedPeaks, precursor_mz: float, charge: int, listed: int, accuracy: MassAccuracy
) -> Floats:
    """A row for each way to read the precursor: neutral mass, how far it may be off, log prior, and charge.

    Bit z of `listed` is set if the file offers charge z. There is no row if none makes a peptide.
    """
    charges = 1 << min(charge, _HIGHEST_BIT) if charge else listed or _usual_charges(peaks, precursor_mz)
    rows, count = np.empty((2 * HIGHEST_CHARGE, 4)), 0
    for tried in range(1, HIGHEST_CHARGE + 1):
        if charges >> tried & 1 and LIGHTEST < (precursor_mz - PROTON) * tried < HEAVIEST:
            count += _likely_masses(peaks, precursor_mz, tried, accuracy, rows[count:])
    return rows[:count]


@leaf
def _usual_charges(peaks: RankedPeaks, precursor_mz: float) -> int:
    """A singly charged precursor leaves next to nothing above itself."""
    above = total = 0.0
    for peak in range(1, len(peaks.mz)):
        total += peaks.height[peak]
        above += peaks.height[peak] * (peaks.mz[peak] > precursor_mz + _ISOLATED)
    return _TWO_TO_FOUR if above >= _NEXT_TO_NOTHING * total else _ONE_TO_THREE


@leaf
def _prior(shift: float, sigma: float, share_one_high: float) -> float:
    """The density of the true mass less the stated one."""
    high = min(max(share_one_high, _LEAST_HIGH), _MOST_HIGH)
    density = _STRAYS / (2 * _WINDOW)
    for isotope, share in enumerate((1 - high, high, _TWO_HIGH * high)):
        density += share * error_density_at(shift + isotope * ISOTOPE_STEP, sigma)
    return density


@kernel
def _likely_masses(peaks: RankedPeaks, precursor_mz: float, charge: int, accuracy: MassAccuracy, rows: Floats) -> int:
    """Writes one hypothesis or two, and gives their number.

    A b ion and its y ion add up to the precursor, so pairs of strong peaks vote.
    """
    stated = (precursor_mz - PROTON) * charge * (1 - PPM * accuracy.precursors.offset_ppm)
    own = PPM * accuracy.precursors.sigma_ppm * stated
    of_pair = OF_TWO * sigma_at(accuracy.fragments, stated / 2)
    blur = np.hypot(own, _PAIR_BLUR * of_pair)
    shifts, votes = _pairs(peaks, stated, charge, resolves_charges(accuracy.fragments))
    tried = np.empty((_N_STATED + len(shifts), 4))
    for at in range(len(tried)):
        is_stated = at < _N_STATED
        shift = -at * ISOTOPE_STEP if is_stated else shifts[at - _N_STATED]
        tolerance = _VOTE_SIGMAS * of_pair + (own if is_stated else 0)
        weight = pull = support = 0.0
        for pair in range(len(shifts)):
            near = max(1 - ((shifts[pair] - shift) / tolerance) ** 2, 0.0)
            weight += near
            pull += near * shifts[pair]
            support += near * votes[pair]
        anchor = -ISOTOPE_STEP * min(max(np.rint(-shift / ISOTOPE_STEP), 0), 2)  # the nearest isotope error
        agrees = abs(shift - anchor) < _OWN_SIGMAS * own + _PAIR_SIGMAS * of_pair
        trust = min((of_pair / own) ** 2, _MOST_TRUST) if agrees else _NO_TRUST
        shift = (pull + trust * anchor) / (weight + trust)
        prior = np.log(_prior(shift, blur, accuracy.share_one_high) * blur)
        tried[at, MASS] = stated + shift
        tried[at, SLACK] = _SLACK_SIGMAS * of_pair / np.sqrt(weight + trust)
        tried[at, LOG_PRIOR] = prior
        tried[at, _SCORE] = prior + support
    best, second, runner_up = 0, 0, -np.inf
    for at in range(len(tried)):
        if tried[at, _SCORE] > tried[best, _SCORE]:
            best = at
    apart = max(_DISTINCT_SIGMAS * of_pair, _DISTINCT)
    for at in range(len(tried)):
        if abs(tried[at, MASS] - tried[best, MASS]) > apart and tried[at, _SCORE] > runner_up:
            second, runner_up = at, tried[at, _SCORE]
    for column in range(CHARGE):
        rows[0, column], rows[1, column] = tried[best, column], tried[second, column]
    rows[0, CHARGE] = rows[1, CHARGE] = charge
    return 1 + (runner_up > tried[best, _SCORE] - _CLOSE_CALL)


@kernel
def _pairs(peaks: RankedPeaks, stated: float, charge: int, sharp: bool) -> tuple[Floats, Floats]:
    """By how much each pair of strong peaks outweighs the stated mass, and its evidence in nats."""
    strong, n = np.empty(_STRONGEST, np.int64), 0
    mz, rank, role = peaks.mz, peaks.rank, peaks.role
    for peak in range(1, len(mz)):
        if rank[peak] < _STRONGEST and role[peak] < ISOTOPE_PEAK:
            strong[n], n = peak, n + 1
    shifts = np.empty(_MOST_PAIRS)
    votes = np.empty(_MOST_PAIRS)
    count = 0
    highest_charge = 2 if charge > 2 else 1  # of a pair's second peak
    for other_charge in range(1, highest_charge + 1):
        top = n - 1
        for one in range(n):
            rest = stated - (mz[strong[one]] - PROTON)
            while top >= 0 and (mz[strong[top]] - PROTON) * other_charge > rest + _WINDOW:
                top -= 1
            lowest = one + 1 if other_charge == 1 else 0  # two singly charged peaks make one pair, not two
            for other in range(top, lowest - 1, -1):
                shift = (mz[strong[other]] - PROTON) * other_charge - rest
                if shift < -_WINDOW or count == _MOST_PAIRS:
                    break
                strength = _BEST_VOTE - (rank[strong[one]] + rank[strong[other]]) / _VOTE_DECAY
                shifts[count] = shift
                votes[count] = strength + (_SHARP_BONUS if sharp else 0.0)
                count += 1
    return shifts[:count], votes[:count]
