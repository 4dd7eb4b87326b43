"""An instrument's mass error, measured against known peptides."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import within
from proteos.compiled import Floats, kernel
from proteos.engines.instruments.examples import Example
from proteos.engines.instruments.spectra import floor_for
from proteos.stats.mass_errors import fit_mass_error
from proteos.stats.spread import robust_spread

_WINDOW = 0.75  # Da; wide enough for any instrument, so that nothing depends on the preset
_STRONGEST = 40  # peaks of each spectrum; weaker ones match by chance too often
_DIGITS = 4  # significant ones, that a measurement keeps
_FEWEST_FRAGMENTS = 30
_LEAST_SIGMA = 0.0004  # Da
_LEAST_PPM = 1.0  # the sigma of precursors
_FEWEST_PRECURSORS = 5
_BLURRED_PRECURSOR = 0.15  # Da; with a greater median error, isotope peaks cannot be told apart
PRECURSOR_REACH = 4.0  # Da; isotope errors and an ion trap's precursors stay within it
_PRIOR_FRAGMENTS = 150  # what the preset weighs in how sigma grows with m/z
_PRIOR_PRECURSORS = 4  # what the preset weighs, in precursors


def measure(examples: Sequence[Example], prior: MassAccuracy) -> MassAccuracy:
    """What the examples are too few to tell stays as in `prior`."""
    found = [fragment_errors(each.mz, each.intensity, each.main_ions) for each in examples]
    mz, errors = np.concatenate([np.empty((2, 0)), *found], axis=1)
    fragments = prior.fragments
    if len(mz) >= _FEWEST_FRAGMENTS:
        fragments = _steadied(fit_mass_error(mz, errors, _WINDOW, _LEAST_SIGMA), mz, prior.fragments)
    precursors, share_one_high = _fit_precursors(examples, prior)
    return MassAccuracy(fragments.rounded(_DIGITS), precursors.rounded(_DIGITS), float(f"{share_one_high:.{_DIGITS}g}"))


@kernel
def fragment_errors(mz: Floats, intensity: Floats, expected: Floats) -> Floats:
    """Two rows: each expected m/z that has a strong peak near it, and the error of the strongest such peak."""
    floor, found, count = floor_for(intensity, _STRONGEST), np.empty((2, len(expected))), 0
    for target in expected:
        start, stop = within(mz, target, _WINDOW)
        tallest = floor
        for peak in range(start, stop):
            if intensity[peak] > tallest:
                tallest, found[0, count], found[1, count] = intensity[peak], target, mz[peak] - target
        count += tallest > floor
    return found[:, :count]


def _steadied(fit: MassError, mz: Floats, prior: MassError) -> MassError:
    """A few spectra tell sigma's size, but hardly how it grows with m/z."""
    middle, own = float(np.median(mz)), len(mz) / (len(mz) + _PRIOR_FRAGMENTS)
    scale = (1 - own) * fit.sigma(middle) / prior.sigma(middle)
    return fit._replace(
        sigma_da=own * fit.sigma_da + scale * prior.sigma_da, sigma_ppm=own * fit.sigma_ppm + scale * prior.sigma_ppm
    )


def _fit_precursors(examples: Sequence[Example], prior: MassAccuracy) -> tuple[MassError, float]:
    """Their error, and the share that is one isotope high."""
    pairs = [(each.precursor_error, each.mass) for each in examples if abs(each.precursor_error) < PRECURSOR_REACH]
    if len(pairs) < _FEWEST_PRECURSORS:
        return prior.precursors, prior.share_one_high
    errors, masses = np.array(pairs).T
    isotopes = np.round(errors / ISOTOPE_STEP)
    if np.median(np.abs(errors - isotopes * ISOTOPE_STEP)) > _BLURRED_PRECURSOR:
        isotopes[:] = 0
    ppm = (errors - isotopes * ISOTOPE_STEP) / masses * 1e6
    offset = np.median(ppm)
    sigma = max(robust_spread(ppm), _LEAST_PPM) * (1 + _PRIOR_PRECURSORS / len(ppm))
    high = (np.sum(isotopes == 1) + _PRIOR_PRECURSORS * prior.share_one_high) / (len(ppm) + _PRIOR_PRECURSORS)
    return MassError(offset_ppm=float(offset), sigma_ppm=float(sigma)), float(high)
