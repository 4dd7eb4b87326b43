"""How well a product's mass fits a precursor."""

from __future__ import annotations

import math
from typing import NamedTuple

from proteos.chem.isotopes import SECOND_PEAK_PER_DALTON
from proteos.chem.mass_error import MassWindow, error_density_at, offset_at, sigma_at
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.matching import width
from proteos.compiled import leaf

IMPOSSIBLE = -1e9
LOWEST_ISOTOPE, HIGHEST_ISOTOPE = -2, 3
_RARE_ISOTOPE = 0.01  # the chance of a precursor that is stated one peak too low, and of each further peak
_MASS_RANGE = 1500.0  # Da, over which the mass of something unknown is spread
_BAND = 0.25  # of each dalton; peptides weigh nearly a whole number of 1.0005 Da


class PrecursorWindow(NamedTuple):
    """`window` is of the neutral mass. Where isotope peaks are not told apart, it covers them all."""

    window: MassWindow
    tells_isotopes: bool
    share_misread: float  # of precursors that state any peak of the envelope, by its height


@leaf
def reach(precursors: PrecursorWindow, mass: float) -> tuple[float, float]:
    """The least and the greatest mass of a product whose precursor is measured as `mass`."""
    centre, half = mass - offset_at(precursors.window.error, mass), width(precursors.window.tolerance, mass)
    if precursors.tells_isotopes:
        return centre - half - HIGHEST_ISOTOPE * ISOTOPE_STEP, centre + half - LOWEST_ISOTOPE * ISOTOPE_STEP
    return centre - half, centre + half


@leaf
def precursor_odds(precursors: PrecursorWindow, measured: float, mass: float) -> tuple[float, int]:
    """The log odds of a product of this mass, beside an unknown of any mass; and the isotope peak that was stated."""
    error, isotope, chance = measured - offset_at(precursors.window.error, measured) - mass, 0, 1.0
    if precursors.tells_isotopes:
        isotope = math.floor(error / ISOTOPE_STEP + 0.5)
        error -= isotope * ISOTOPE_STEP
    if abs(error) > width(precursors.window.tolerance, measured) or not LOWEST_ISOTOPE <= isotope <= HIGHEST_ISOTOPE:
        return IMPOSSIBLE, 0
    if precursors.tells_isotopes:
        mean = SECOND_PEAK_PER_DALTON * mass
        height = math.exp(isotope * math.log(mean) - mean - math.lgamma(isotope + 1)) if isotope >= 0 else 0.0
        chance = (1 - precursors.share_misread) * _RARE_ISOTOPE ** abs(isotope) + precursors.share_misread * height
    sigma = sigma_at(precursors.window.error, mass)
    density = error_density_at(error, sigma)
    return math.log(chance * density * _MASS_RANGE * min(_BAND + 2.5 * sigma, 1.0)), isotope
