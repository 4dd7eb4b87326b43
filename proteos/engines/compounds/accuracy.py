"""How accurate a run's peaks are, and each spectrum's.

The yardstick is the small ions that most peptides give: those of one to three common amino acids. No match has a say,
so targets and decoys gain alike. A run from one instrument comes to one accuracy. In a collection of spectra from many,
each gets its own as far as its peaks tell.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM, SIGMAS_IN_TOLERANCE, MassError, error_density
from proteos.chem.masses import CARBON_MONOXIDE, PROTON, WATER
from proteos.chem.matching import width
from proteos.chem.monomer_names import COMMON_MASSES
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.stats.mass_errors import Scatter, fit_scatter

QUOTED_MZ = 200.0  # where errors are quoted; the yardstick's ions lie about it
_FLOOR_MZ = 50.0  # errors grow as the m/z plus this: mostly in ppm, but not down to nothing
_FINEST_SIGMA = 0.0004  # daltons; the strong, light ions of the yardstick are measured better than the rest
_N_LEVELS = 8  # of accuracy, from the finest to what the tolerance allows
_TRUE_SHARE = 0.6  # of the peaks near a yardstick ion that are that ion
_FEWEST_FOR_OFFSET = 30  # ions; fewer could be one cluster of chance matches
_N_BINS = 201  # of errors, across the tolerance
_ROUNDS = 20  # in which the run's shares of the levels settle


class RunAccuracy(NamedTuple):
    """In daltons at `QUOTED_MZ`."""

    offset: float
    sigmas: Floats  # of each spectrum
    n_ions: int  # that they were measured on

    def of_spectrum(self, index: int) -> MassError:
        offset, sigma = (float(each) / (QUOTED_MZ + _FLOOR_MZ) for each in (self.offset, self.sigmas[index]))
        return MassError(offset * _FLOOR_MZ, offset / PPM, sigma * _FLOOR_MZ, sigma / PPM)


def measure_accuracy(mz: Floats, owners: Ints, signs: Ints, tolerance: Tolerance) -> RunAccuracy:
    """`owners` has each peak's spectrum, and `signs` each spectrum's polarity."""
    yardstick, window = _yardstick(), width(tolerance, QUOTED_MZ)
    neutral = mz - signs[owners] * PROTON
    errors = neutral - yardstick[np.searchsorted((yardstick[1:] + yardstick[:-1]) / 2, neutral)]
    near = np.abs(errors) <= window
    growth = (mz[near] + _FLOOR_MZ) / (QUOTED_MZ + _FLOOR_MZ)
    errors, owners = errors[near] / growth, owners[near]
    coarsest = max(window / SIGMAS_IN_TOLERANCE, _FINEST_SIGMA)
    levels = np.geomspace(_FINEST_SIGMA, coarsest, _N_LEVELS)
    offset = _offset(errors, window, levels)
    by_chance = (1 - _TRUE_SHARE) * growth / (2 * window)
    log_likelihoods = np.column_stack([
        np.bincount(owners, np.log(_TRUE_SHARE * error_density(errors - offset, sigma) + by_chance), len(signs))
        for sigma in levels
    ])  # fmt: skip
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    prior = levels / levels.sum()  # counts as one spectrum, and doubts a fine accuracy
    shares = prior
    for _ in range(_ROUNDS):
        chances = likelihoods * shares
        chances /= chances.sum(axis=1, keepdims=True)
        shares = chances.sum(axis=0) + prior
    return RunAccuracy(offset, np.exp(chances @ np.log(levels)), len(errors))


def _offset(errors: Floats, window: float, levels: Floats) -> float:
    """Chance matches cluster, since they too are formulas. So the fit starts from the best point of a grid."""
    if len(errors) < _FEWEST_FOR_OFFSET:
        return 0.0
    counts, edges = np.histogram(errors, _N_BINS, (-window, window))
    middles = (edges[1:] + edges[:-1]) / 2
    densities = _TRUE_SHARE * error_density(middles - middles[:, None], levels[:, None, None])
    fits = np.log(densities + (1 - _TRUE_SHARE) / (2 * window)) @ counts
    level, place = np.unravel_index(np.argmax(fits), fits.shape)
    is_near = np.abs(middles - middles[place]) <= SIGMAS_IN_TOLERANCE * levels[level]
    guess = Scatter(middles[place], levels[level])
    return fit_scatter(middles[is_near], window, guess, 1, counts[is_near].astype(float)).offset


@cache
def _yardstick() -> Floats:
    """The neutral masses behind b ions of up to three common residues, and a and y ions of up to two."""
    sums = [[sum(each) for each in combinations_with_replacement(COMMON_MASSES - WATER, n)] for n in (1, 2, 3)]
    short = np.array(sums[0] + sums[1])
    return np.unique(np.concatenate([short, short - CARBON_MONOXIDE, short + WATER, sums[2]]).round(6))
