"""The one fit of mass errors: true matches that follow `error_density`, on a flat background of chance matches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM, MassError, error_density
from proteos.compiled import Floats
from proteos.stats.spread import robust_spread

_ROUNDS_FROM_DATA = 8  # of expectation maximisation, which is enough where the median and its spread are the start
_ROUNDS_FROM_GUESS = 30  # a guess can be several sigmas out
_FIRST_TRUE_SHARE = 0.8  # of the matches; the rest are background
_MOST_TRUE_SHARE = 0.98  # leaves a background to take the outliers
_HALF_NORMAL = np.sqrt(np.pi / 2)  # sigma over the mean size of an error
_OVER_CORE = 1.25  # a sigma from mean sizes includes the tail; a core as wide would take in background, and grow
_HALF_PULL = 6  # the squared sigmas at which an error pulls on the offset half as much as a small one
_OUTLIER_SIGMAS = 3  # a greater error counts as this one
_NARROW_SPAN = 30.0  # m/z; over less, matches tell no slope
_LEAST_SHARE_OF_GUESS = 0.01  # keeps sigma above 0 where a few errors happen to be equal


class Scatter(NamedTuple):
    """Errors lie about `offset`, give or take `sigma`. Both have the errors' own unit."""

    offset: float
    sigma: float


def fit_mass_error(mz: Floats, errors: Floats, window: float, least_sigma: float) -> MassError:
    """Offset and sigma as lines in m/z, from many matches, mostly true, that were sought within ± `window` Da."""
    start = Scatter(float(np.median(errors)), max(robust_spread(errors), least_sigma))
    return _fit(mz, errors, np.ones(len(errors)), window, start, least_sigma, _ROUNDS_FROM_DATA)[0]


def fit_scatter(
    errors: Floats, window: float, guess: Scatter, guess_weight: float, counts: Floats | None = None
) -> Scatter:
    """One offset and one sigma, from matches that may be few, or mostly chance. All were sought within ± `window`.

    The fit starts at `guess`, which also counts as `guess_weight` matches: so a handful of lucky ones cannot claim an
    accuracy that is not there. `counts` says for how many matches each error stands.
    """
    if not len(errors):
        return guess
    ones = np.ones(len(errors))  # at a single m/z, both lines are level
    least_sigma = _LEAST_SHARE_OF_GUESS * guess.sigma
    fit, n_true = _fit(ones, errors, ones if counts is None else counts, window, guess, least_sigma, _ROUNDS_FROM_GUESS)
    share = n_true / (n_true + guess_weight)
    offset = share * fit.offset_da + (1 - share) * guess.offset
    variance = share * fit.sigma_da**2 + (1 - share) * guess.sigma**2
    return Scatter(offset, float(np.sqrt(variance)))


def _fit(
    mz: Floats, errors: Floats, counts: Floats, window: float, start: Scatter, least_sigma: float, n_rounds: int
) -> tuple[MassError, float]:
    """By expectation maximisation. Also gives the number of matches that are true."""
    fit = MassError(offset_da=start.offset, sigma_da=start.sigma)
    true_share = _FIRST_TRUE_SHARE
    for _ in range(n_rounds):
        misses, sigma = errors - fit.offset(mz), fit.sigma(mz)
        as_true = true_share * error_density(misses, sigma / _OVER_CORE)
        as_chance = (1 - true_share) / (2 * window)
        n_true = counts * as_true / (as_true + as_chance)
        true_share = min(float(n_true.sum() / counts.sum()), _MOST_TRUE_SHARE)

        precision = n_true / (sigma**2 + misses**2 / _HALF_PULL)
        offset_da, offset_slope = _line(mz, errors, precision)
        sizes = _HALF_NORMAL * np.minimum(np.abs(errors - offset_da - offset_slope * mz), _OUTLIER_SIGMAS * sigma)
        sigma_da, sigma_slope = _line(mz, sizes, n_true / sigma**2)
        typical = float(np.average(sizes, weights=n_true))
        if sigma_slope < 0:  # no instrument measures heavy ions better than light ones
            sigma_da, sigma_slope = typical, 0.0
        elif sigma_da < least_sigma:
            sigma_slope = max(typical - least_sigma, 0.0) / float(np.average(mz, weights=n_true))
        fit = MassError(offset_da, offset_slope / PPM, max(sigma_da, least_sigma), sigma_slope / PPM)
    return fit, float(n_true.sum())


def _line(mz: Floats, values: Floats, weights: Floats) -> tuple[float, float]:
    """The intercept and the slope, by weighted least squares. The slope shrinks where `mz` spans little."""
    weights = weights / weights.sum()
    mean_mz, mean_value = weights @ mz, weights @ values
    covariance = weights @ ((mz - mean_mz) * (values - mean_value))
    slope = covariance / (weights @ (mz - mean_mz) ** 2 + _NARROW_SPAN**2)
    return float(mean_value - slope * mean_mz), float(slope)
