"""A run's mass offset and scatter, from its terminal ions."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from proteos.chem.mass_error import SIGMAS_IN_TOLERANCE
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.annotation.candidates import Fragments
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Accuracy, Observed, interpret
from proteos.stats.mass_errors import Scatter, fit_scatter

_DEFAULT_TOLERANCE = Tolerance(ppm=10.0)
N_DECOYS = 20  # that the protein must beat, which chance does about one time in twenty
_WIDE = 50.0  # ppm; the greatest offset that is looked for
_HALF_WIDTHS = (1, 2, 5, 12)  # ppm; the clusters of errors that are looked for
_FEWEST_FRAGMENTS = 6  # in a cluster; fewer tell no sigma
_LEAD_OVER_DECOYS = 1.5  # the protein's cluster must stand out this much more than any decoy's
_GUESS_WEIGHT = 1  # matches, as which the guess counts that a fit starts from
_LEAST_SIGMA = 1.0  # ppm; strong ions may do better, but weak and heavy ones do not


def uncalibrated(tolerance: Tolerance | None) -> Accuracy:
    tolerance = tolerance or _DEFAULT_TOLERANCE
    return Accuracy(0.0, Tolerance(tolerance.ppm / SIGMAS_IN_TOLERANCE, tolerance.da / SIGMAS_IN_TOLERANCE), tolerance)


def measure(sample: Iterable[Observed], fragments: Fragments, prefixes: Floats) -> tuple[float, float] | None:
    """The offset and scatter in ppm, or None unless the protein's errors cluster far better than any decoy's.

    That test keeps a fit to chance matches from favouring the protein over its decoys.
    """
    wide = uncalibrated(Tolerance(ppm=_WIDE))
    found: list[list[Floats]] = [[np.empty((2, 0))] for _ in prefixes]
    for observed in sample:
        matcher = Matcher(interpret(observed, wide, (), 0), len(observed.spectrum_ids))
        for sequence, row in zip(found, prefixes, strict=True):
            masses = fragments.masses(row)
            hits = matcher.match(masses, fragments.kind)
            errors = 1e6 * (matcher.interpretations.mass[hits.interpretation] / masses[hits.fragment] - 1)
            sequence.append(np.vstack((hits.fragment, errors)))
    matches = [np.hstack(parts) for parts in found]
    centres = np.arange(-_WIDE, _WIDE + 1)
    counts = np.array([[_fragments_near(each, len(centres), half) for half in _HALF_WIDTHS] for each in matches])
    chance = counts[1:].mean(axis=0)
    excess = (counts - chance) / np.sqrt(chance + 1)
    half, centre = np.unravel_index(excess[0].argmax(), chance.shape)
    if counts[0, half, centre] < _FEWEST_FRAGMENTS or excess[0].max() < _LEAD_OVER_DECOYS * excess[1:].max():
        return None
    return fit_errors(matches[0], float(centres[centre]), _HALF_WIDTHS[half])


def calibrated(offset: float, sigma: float, tolerance: Tolerance | None) -> Accuracy:
    """A tolerance that is not given follows the scatter, if that needs more than the default."""
    measured = Tolerance(ppm=max(_DEFAULT_TOLERANCE.ppm, round(SIGMAS_IN_TOLERANCE * sigma, 1)))
    return Accuracy(round(offset, 3), Tolerance(ppm=round(sigma, 3)), tolerance or measured)


def _fragments_near(matches: Floats, n_centres: int, half_width: int) -> Floats:
    """For each whole ppm, the distinct fragments with an error within `half_width` of it."""
    distinct, row = np.unique(matches[0], return_inverse=True)
    marks = np.zeros((len(distinct), n_centres + 2 * half_width + 1), np.int32)
    marks[row, np.clip(np.rint(matches[1] + _WIDE), 0, n_centres - 1).astype(int) + half_width + 1] = 1
    running = marks.cumsum(axis=1)
    return (running[:, -n_centres:] > running[:, :n_centres]).sum(axis=0)


def fit_errors(matches: Floats, offset: float, sigma: float) -> tuple[float, float]:
    """The offset and sigma, from a guess at them. A fragment that is seen often counts less each time.

    `matches` has a row of numbers that tell fragments apart, and a row of errors in ppm.
    """
    _, fragment, repeats = np.unique(matches[0], return_inverse=True, return_counts=True)
    fit = fit_scatter(matches[1], _WIDE, Scatter(offset, sigma), _GUESS_WEIGHT, repeats[fragment] ** -0.5)
    return fit.offset, max(fit.sigma, _LEAST_SIGMA)
