"""A digest's mass errors, from its sure matches. A handful is enough: what they cannot tell stays as assumed."""

from __future__ import annotations

import math

import numpy as np

from proteos.chem.mass_error import PPM, TYPICAL_MZ, MassError, MassWindow, error_density
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.disulfides.digest.precursors import PrecursorWindow
from proteos.engines.disulfides.digest.search import Matches
from proteos.engines.instruments.instrument import Instrument
from proteos.stats.mass_errors import Scatter, fit_scatter

_TYPICAL_MASS = 2000.0  # Da, of a product
_BLURRED = 0.05  # Da; only an ion trap's fragments have a greater sigma
_OTHER_FRAGMENTS = (MassError(sigma_da=0.17), MassError(sigma_da=0.006, sigma_ppm=12.0))
_FRAGMENT_SIGMAS, _PRECURSOR_SIGMAS = 4.5, 6.0  # in a tolerance
_NARROWEST_FRAGMENT, _WIDEST_FRAGMENT, _LEAST_FRAGMENT_SIGMA = 0.01, 0.9, 0.001  # Da
_ASSUMED_FRAGMENTS, _ASSUMED_PRECURSORS = 10, 3  # what an assumption weighs

# An ion trap states a precursor somewhere between its first isotope peak and its mean mass, 600 ppm higher.
_TRAP_PRECURSORS = MassWindow(Tolerance(da=3.5), MassError(offset_ppm=200.0, sigma_da=0.45, sigma_ppm=200.0))
_LEAST_TRAP_SIGMA = 0.3  # Da
_SHARP_SIGMAS = np.array([8.0, 25.0, 80.0])  # ppm, at which precursors are tried for telling isotope peaks apart
_LEAST_SHARP_SIGMA, _NARROWEST_PRECURSOR = 2.0, 10.0  # ppm
_LIKE_THE_FRAGMENTS = 3.0  # log odds that precursors are measured as finely, or as coarsely, as fragments are
_STRAYS, _USUALLY_MISREAD = 0.15, 0.3  # shares of precursors
_FEWEST_MONOISOTOPIC = 5
_TELLS_ISOTOPES = 0.45  # Da; a wider tolerance reaches the next isotope peak


def is_blurred(fragments: MassError) -> bool:
    return fragments.sigma(TYPICAL_MZ) > _BLURRED


def fragment_guesses(instrument: Instrument, given: Tolerance | None) -> list[MassWindow]:
    """The instrument's own errors first. They were told without identifications, and can be far out."""
    errors = [instrument.accuracy.fragments, *_OTHER_FRAGMENTS]
    if given:
        errors = [MassError.assumed(given), errors[0]]
    return [MassWindow(given or _fragment_tolerance(error), error) for error in errors]


def _fragment_tolerance(error: MassError) -> Tolerance:
    return Tolerance(
        da=_rounded(np.clip(_FRAGMENT_SIGMAS * error.sigma(1000.0), _NARROWEST_FRAGMENT, _WIDEST_FRAGMENT))
    )


def fragment_window(sure: Matches, guess: MassWindow, given: Tolerance | None) -> MassWindow:
    """The guess, moved and scaled to fit the matched fragments."""
    is_plain = ~sure.ions["is_loss"]
    mz = sure.ions["mz"][is_plain]
    least_scale = _LEAST_FRAGMENT_SIGMA / guess.error.sigma(TYPICAL_MZ)
    error = _adapted(guess, mz, sure.ion_mz[is_plain] - mz, _ASSUMED_FRAGMENTS, least_scale)
    return MassWindow(given or _fragment_tolerance(error), error)


def precursor_guess(given: Tolerance | None) -> PrecursorWindow:
    """Without a tolerance, wide enough for any instrument."""
    if not given:
        return PrecursorWindow(_TRAP_PRECURSORS, False, 0.0)
    window = MassWindow(given, MassError(sigma_da=given.da / 3, sigma_ppm=given.ppm / 3))
    return PrecursorWindow(window, bool(width(given, _TYPICAL_MASS) < _TELLS_ISOTOPES), _USUALLY_MISREAD)


def precursor_window(sure: Matches, fragments: MassWindow, given: Tolerance | None) -> PrecursorWindow:
    """An ion that was fragmented again and again counts once. A given tolerance is centred on the stated mass."""
    _, distinct = np.unique(np.column_stack((sure.products["mass"].round(3), sure.products["charge"])), True, axis=0)
    mass, errors = sure.products["mass"][distinct], (sure.precursor_masses - sure.products["mass"])[distinct]
    isotopes = np.rint(errors / ISOTOPE_STEP)
    ppm = (errors - isotopes * ISOTOPE_STEP) / mass / PPM
    if precursor_guess(given).tells_isotopes if given else _tells_isotopes(ppm, mass, fragments):
        if (isotopes == 0).sum() >= _FEWEST_MONOISOTOPIC:  # a deamidation passes for a badly measured isotope peak
            ppm = ppm[isotopes == 0]
        guess = Scatter(_centre(ppm), _SHARP_SIGMAS[0])
        fit = fit_scatter(ppm, ISOTOPE_STEP / 2 / _TYPICAL_MASS / PPM, guess, _ASSUMED_PRECURSORS)
        offset, sigma = fit.offset, max(fit.sigma, _LEAST_SHARP_SIGMA)
        if given:
            offset, sigma = 0.0, math.hypot(offset, sigma)
        tolerance = given or Tolerance(ppm=_rounded(max(_PRECURSOR_SIGMAS * sigma, _NARROWEST_PRECURSOR)))
        # Linked peptides are heavier than the rest, and so are misread more often.
        misread = np.clip(2 * np.mean(np.append(isotopes > 0, [_USUALLY_MISREAD / 2] * 10)), 0.15, 0.9)
        error = MassError(offset_ppm=offset, sigma_ppm=sigma).rounded(3)
        return PrecursorWindow(MassWindow(tolerance, error), True, float(misread))
    least_scale = _LEAST_TRAP_SIGMA / _TRAP_PRECURSORS.error.sigma(_TYPICAL_MASS)
    error = _adapted(_TRAP_PRECURSORS, mass, errors, _ASSUMED_PRECURSORS, least_scale)
    if given:
        error = error.centred._replace(sigma_da=math.hypot(error.sigma_da, error.offset(_TYPICAL_MASS)))
    return PrecursorWindow(MassWindow(given or _TRAP_PRECURSORS.tolerance, error), False, 0.0)


def _tells_isotopes(ppm: Floats, mass: Floats, fragments: MassWindow) -> bool:
    """Whether the errors crowd about whole isotope steps, or are spread between them."""
    prior = _LIKE_THE_FRAGMENTS * (-1 if is_blurred(fragments.error) else 1)
    if not len(ppm):
        return prior > 0
    density = error_density(ppm - _centre(ppm), _SHARP_SIGMAS[:, None]) / (PPM * mass)
    odds = np.log((1 - _STRAYS) * density + _STRAYS)
    return bool((odds.sum(axis=1) - odds.max(axis=1)).max() + prior > 0)  # the best one was spent on the centre


def _centre(values: Floats) -> float:
    """The median, drawn a little towards 0."""
    return float(np.median(values)) * len(values) / (len(values) + 0.5) if len(values) else 0.0


def _adapted(guess: MassWindow, mass: Floats, errors: Floats, guess_weight: int, least_scale: float) -> MassError:
    """The guess, moved and scaled by a fit to the errors in its own sigmas."""
    error = guess.error
    in_sigmas = (errors - error.offset(mass)) / error.sigma(mass)
    window = width(guess.tolerance, TYPICAL_MZ) / error.sigma(TYPICAL_MZ)
    shift, scale = fit_scatter(in_sigmas, window, Scatter(0.0, 1.0), guess_weight)
    scale = max(scale, least_scale)
    return MassError(
        error.offset_da + shift * error.sigma_da,
        error.offset_ppm + shift * error.sigma_ppm,
        scale * error.sigma_da,
        scale * error.sigma_ppm,
    ).rounded(3)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
