"""How well a proteoform's mass agrees with a precursor that may be right, nearly right or wrong."""

from __future__ import annotations

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.annotation.evidence import scatter
from proteos.engines.annotation.intact_masses import ENVELOPE_WIDTH, WINDOW, Precursor, in_window
from proteos.engines.annotation.readings import FREEDOM, T_WIDTH, crowding, isotope_odds

ISOTOPE_ERRORS = 2
# Of measured intact masses, the shares that are right but for isotope errors, and that miss by a few daltons.
_RIGHT, _NEAR = 0.65, 0.1
_NEAR_MISS = 3.5  # Da
_ISOLATED = 0.65  # of the rest, the share whose m/z is right all the same
_MASS_RANGE = 3.0  # a chance candidate's mass is spread over about this many times the precursor's
_COARSER, _LEAST_PPM = 1.3, 3.0  # precursors scatter more than fragments, by whose offset they are recalibrated
_FITS = 4.0  # standard deviations


def precursor_scatter(spread: Tolerance, mass: Floats | float) -> Floats:
    return np.maximum(_COARSER * scatter(spread, mass), 1e-6 * _LEAST_PPM * mass)


def resolution(spread: Tolerance, mass: float) -> float:
    """The daltons that one value of a shift stands for, since chance shifts crowd at the same mass defects too."""
    return float(T_WIDTH * precursor_scatter(spread, mass) * crowding(np.array(mass)))


def precursor_odds(precursor: Precursor, spread: Tolerance, masses: Floats) -> Floats:
    """For each calculated mass, the log odds of the precursor, against those of an unrelated one."""
    odds = np.full(len(masses), 1.0)
    if precursor.mz > 0:
        covered = (2 * WINDOW + ENVELOPE_WIDTH * precursor.mz) / precursor.mz
        odds = 1 - _ISOLATED + _ISOLATED * in_window(masses, precursor.mz) / min(covered, 1.0)
    if precursor.masses:
        odds *= 1 - _RIGHT - _NEAR
    for mass, _ in precursor.masses:
        isotopes, errors = _errors(mass, masses, spread)
        density = isotope_odds(np.array(mass), 0) * _one_off(mass) ** np.abs(isotopes) / resolution(spread, mass)
        density *= _RIGHT / (1 + errors**2 / FREEDOM) ** ((FREEDOM + 1) // 2)
        density += _NEAR / (2 * _NEAR_MISS) * (np.abs(mass - masses) < _NEAR_MISS)
        odds += density * _MASS_RANGE * mass / len(precursor.masses)
    return np.log(odds)


def precursor_fit(precursor: Precursor, spread: Tolerance, mass: float) -> tuple[float | None, str | None, str]:
    """The measured mass that fits, or else the most credible; where it is from; and how `mass` agrees."""
    for measured in precursor.masses:
        if abs(_errors(measured.mass, np.array([mass]), spread)[1][0]) <= _FITS:
            return *measured, "mass"
    is_isolated = precursor.mz > 0 and in_window(np.array([mass]), precursor.mz)[0]
    return *(precursor.masses[0] if precursor.masses else (None, None)), "m/z" if is_isolated else "none"


def _one_off(mass: float) -> float:
    return float(isotope_odds(np.array(mass), 1) / isotope_odds(np.array(mass), 0))


def _errors(measured: float, masses: Floats, spread: Tolerance) -> tuple[Floats, Floats]:
    """The isotope errors, and what is left in standard deviations."""
    isotopes = np.clip(np.rint((measured - masses) / PROTEIN_ISOTOPE_STEP), -ISOTOPE_ERRORS, ISOTOPE_ERRORS)
    return isotopes, (measured - masses - isotopes * PROTEIN_ISOTOPE_STEP) / precursor_scatter(spread, measured)
