"""How well a proteoform's mass agrees with a precursor that may be right, nearly right or wrong."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.mass_error import PEAK_DENSITY, error_density
from proteos.chem.masses import WATER
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Floats
from proteos.engines.annotation.evidence import Evidence, Propensity, scatter
from proteos.engines.annotation.intact_masses import ENVELOPE_WIDTH, WINDOW, IntactMass, Precursor, in_window
from proteos.engines.annotation.interpretations import crowding, isotope_odds

ISOTOPE_ERRORS = 2  # up or down; a protein's first isotope peak is too faint to see
# Of measured intact masses, the shares that are right but for isotope errors, and that miss by a few daltons.
_RIGHT, _NEAR = 0.65, 0.1
_NEAR_MISS = 3.5  # Da
_ISOLATED = 0.65  # of the rest, the share whose m/z is right all the same
_MASS_RANGE = 3.0  # a chance candidate's mass is spread over about this many times the precursor's
_COARSER, _LEAST_PPM = 1.3, 3.0  # precursors scatter more than fragments, by whose offset they are recalibrated
_SUM_COARSER = 2.0  # than a precursor is the sum of two fragments, either of which may hold a stray hydrogen
_FITS = 4.0  # standard deviations
_VARIANT_ODDS = 2.0  # the most that a bare m/z says for a proteoform that is not plain
_BEYOND_FRAGMENTS = 4.0  # a protein seldom weighs more than this many times its heaviest fragment
_A_HEAVIER_FRAGMENT, _MOST_HEAVIER = 0.7, 20  # what each costs that outweighs the protein; a co-isolated one has such


class Query(NamedTuple):
    """One spectrum, as it is searched."""

    evidence: Evidence
    precursor: Precursor
    propensity: Propensity


def precursor_scatter(spread: Tolerance, mass: Floats | float) -> Floats:
    return np.maximum(_COARSER * scatter(spread, mass), 1e-6 * _LEAST_PPM * mass)


def resolution(spread: Tolerance, mass: float) -> float:
    """The daltons that one value of a shift stands for, since chance shifts crowd at the same mass defects too."""
    return float(precursor_scatter(spread, mass) / PEAK_DENSITY * crowding(np.array(mass)))


def mass_odds(query: Query, masses: Floats, is_plain: Bools | bool) -> Floats:
    """For each calculated mass, the log odds of the precursor and of the heaviest fragments, against unrelated ones.

    A bare m/z speaks in full only for a plain proteoform, since one of its many variants would always fit.
    """
    (mz, measured), spread, fragments = query.precursor, query.evidence.sums.spread, query.evidence.masses
    odds = np.full(len(masses), 1.0)
    if mz > 0:
        by_window = np.minimum(mz / (2 * WINDOW + ENVELOPE_WIDTH * mz), np.where(is_plain, np.inf, _VARIANT_ODDS))
        odds = 1 - _ISOLATED + _ISOLATED * in_window(masses, mz) * by_window
    if measured:
        odds *= 1 - _RIGHT - _NEAR
    for each in measured:
        isotopes, errors = _errors(each, masses, spread)
        density = isotope_odds(np.array(each.mass), 0) * _one_off(each.mass) ** np.abs(isotopes)
        density *= _RIGHT * error_density(errors, 1.0) / PEAK_DENSITY
        density /= resolution(spread, each.mass) * _coarseness(each)
        density += _NEAR / (2 * _NEAR_MISS) * (np.abs(each.mass - masses) < _NEAR_MISS)
        odds += density * _MASS_RANGE * each.mass / len(measured)
    n_heavier = len(fragments) - np.searchsorted(fragments, masses + WATER)
    too_heavy = np.log1p((masses / (_BEYOND_FRAGMENTS * fragments[-1])) ** 2)
    return np.log(odds) - too_heavy - _A_HEAVIER_FRAGMENT * np.minimum(n_heavier, _MOST_HEAVIER)


def precursor_fit(query: Query, mass: float) -> tuple[float | None, str | None, str]:
    """The measured mass that fits, or else the most credible; where it is from; and how `mass` agrees."""
    mz, measured = query.precursor
    for each in measured:
        if abs(_errors(each, np.array([mass]), query.evidence.sums.spread)[1][0]) <= _FITS:
            return *each, "mass"
    fit = "m/z" if mz > 0 and in_window(np.array([mass]), mz)[0] else "none"
    return (*measured[0], fit) if measured else (None, None, fit)


def _coarseness(measured: IntactMass) -> float:
    return _SUM_COARSER if measured.source == "fragments" else 1.0


def _one_off(mass: float) -> float:
    return float(isotope_odds(np.array(mass), 1) / isotope_odds(np.array(mass), 0))


def _errors(measured: IntactMass, masses: Floats, spread: Tolerance) -> tuple[Floats, Floats]:
    """The isotope errors, and what is left in standard deviations."""
    isotopes = np.clip(np.rint((measured.mass - masses) / PROTEIN_ISOTOPE_STEP), -ISOTOPE_ERRORS, ISOTOPE_ERRORS)
    sigma = precursor_scatter(spread, measured.mass) * _coarseness(measured)
    return isotopes, (measured.mass - masses - isotopes * PROTEIN_ISOTOPE_STEP) / sigma
