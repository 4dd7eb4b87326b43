"""What an instrument's mass error lets the tagger tell apart."""

from __future__ import annotations

from proteos.chem.mass_error import TYPICAL_MZ, MassError, sigma_at
from proteos.compiled import leaf

_SIGMAS = 4.5  # a window holds the errors of two peaks, whose tails are heavier than a Gaussian's
_WIDEST = 0.5  # Da; any wider would take in the next isotope peak
_RESOLVING = 0.04  # Da; with a greater sigma, the isotope peaks of a 2+ ion pass for those of a 3+ ion
OF_TWO = 1.414  # the sigma of a sum or difference of two masses, over that of one


@leaf
def tolerance_at(error: MassError, mz: float) -> float:
    """How far a peak may lie from where another peak puts it."""
    return min(_SIGMAS * sigma_at(error, mz), _WIDEST)


@leaf
def resolves_charges(error: MassError) -> bool:
    """Whether the spacing of isotope peaks tells an ion's charge."""
    return sigma_at(error, TYPICAL_MZ) < _RESOLVING
