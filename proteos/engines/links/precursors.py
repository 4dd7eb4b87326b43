"""How well a product's mass fits a precursor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.mass_error import TYPICAL_MZ, MassWindow, error_density_at, offset_at, sigma_at
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import leaf
from proteos.engines.search.accuracy import Accuracy

_LOWEST_ISOTOPE, _HIGHEST_ISOTOPE = -2, 3
UNRESOLVED_SHIFT = 3.5e-4  # for each dalton: how far above its first isotope peak a trap places an unresolved envelope
_TYPICAL_MASS = 2000.0  # Da, of a product
_RARE_ISOTOPE = 0.01  # the chance of a precursor that is stated one peak too low, and of each further peak
_MASS_RANGE = 1500.0  # Da, over which the mass of something unknown is spread
_BAND = 0.25  # of each dalton; peptides weigh nearly a whole number of 1.0005 Da
_BLURRED_FRAGMENTS = 0.05  # Da; only an ion trap's have a greater sigma
_FINE_PRECURSORS = 0.03  # Da; with a greater sigma, they were measured in the trap too
_TELLS_ISOTOPES, _TOLERANCE_TELLS_ISOTOPES = 0.2, 0.45  # Da; a greater sigma, or tolerance, reaches the next peak
_MISREAD = (0.3, 0.9)  # the least and the greatest share of precursors that state any peak of their envelope
# A trap states some precursors by the middle of their unresolved envelope, however well it places the others.
_TRAP_TOLERANCE = Tolerance(da=3.5)
_ASTRAY = 0.3  # their share
_ASTRAY_SIGMA, _ASTRAY_SIGMA_GROWTH = 0.4, 1.5e-4  # in Da, and for each dalton


class PrecursorModel(NamedTuple):
    """`window` is of the neutral mass, about each isotope peak if `tells_isotopes`, and else about them all."""

    window: MassWindow
    tells_isotopes: bool
    share_misread: float  # of precursors that state any peak of the envelope, by its height
    is_from_trap: bool  # its charge is then a guess, too


def is_blurred(fragments: MassWindow) -> bool:
    return fragments.error.sigma(TYPICAL_MZ) > _BLURRED_FRAGMENTS


def precursor_model(accuracy: Accuracy, given: Tolerance | None) -> PrecursorModel:
    """Linked peptides are heavier than those on which the errors were measured, and so are misread more often."""
    window, sigma = accuracy.precursor, accuracy.precursor.error.sigma(_TYPICAL_MASS)
    misread = float(np.clip(2 * accuracy.share_one_high, *_MISREAD))
    if given:
        is_narrow = width(given, _TYPICAL_MASS) < _TOLERANCE_TELLS_ISOTOPES
        return PrecursorModel(window, bool(is_narrow), misread, not is_narrow and is_blurred(accuracy.fragments))
    if sigma > _TELLS_ISOTOPES or (is_blurred(accuracy.fragments) and sigma > _FINE_PRECURSORS):
        return PrecursorModel(window._replace(tolerance=_TRAP_TOLERANCE), False, 0.0, True)
    return PrecursorModel(window, True, misread, False)


@leaf
def isotope_range(model: PrecursorModel) -> tuple[int, int]:
    """The first of the isotope peaks that a precursor may state, and the one after the last."""
    return (_LOWEST_ISOTOPE, _HIGHEST_ISOTOPE + 1) if model.tells_isotopes else (0, 1)


@leaf
def mass_range(model: PrecursorModel, measured: float, isotope: int) -> tuple[float, float]:
    """The least and the greatest mass of a product whose precursor states that peak."""
    centre = measured - offset_at(model.window.error, measured) - isotope * ISOTOPE_STEP
    half = width(model.window.tolerance, measured)
    return centre - half, centre + half


@leaf
def precursor_odds(model: PrecursorModel, measured: float, mass: float, isotope: int) -> float:
    """The log odds of a product of this mass, beside an unknown of any mass."""
    error = measured - offset_at(model.window.error, measured) - mass - isotope * ISOTOPE_STEP
    sigma = sigma_at(model.window.error, mass)
    density = error_density_at(error, sigma) * min(_BAND + 2.5 * sigma, 1.0)
    if model.tells_isotopes:
        mean = SECOND_PEAK_PER_DALTON * mass
        height = math.exp(isotope * math.log(mean) - mean - math.lgamma(isotope + 1)) if isotope >= 0 else 0.0
        density *= (1 - model.share_misread) * _RARE_ISOTOPE ** abs(isotope) + model.share_misread * height
    if model.is_from_trap:
        astray = error_density_at(error - UNRESOLVED_SHIFT * mass, _ASTRAY_SIGMA + _ASTRAY_SIGMA_GROWTH * mass)
        density = (1 - _ASTRAY) * density + _ASTRAY * astray
    return math.log(density * _MASS_RANGE)
