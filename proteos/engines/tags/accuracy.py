"""How well an instrument measures masses."""

from __future__ import annotations

from typing import NamedTuple

from proteos.compiled import leaf

_SIGMAS = 4.5  # a window holds the errors of two peaks, whose tails are heavier than a Gaussian's
_WIDEST = 0.5  # Da; any wider would reach the next isotope peak
_RESOLVING = 0.04  # Da; with a greater sigma, the isotope peaks of a 2+ ion pass for those of a 3+ ion
TYPICAL_MZ = 700.0
OF_TWO = 1.414  # the sigma of a sum or difference of two masses, over that of one


class MassError(NamedTuple):
    """A fragment reads `offset_da` plus `offset_ppm` too high, give or take `sigma_da` plus `sigma_ppm`."""

    offset_da: float
    offset_ppm: float
    sigma_da: float
    sigma_ppm: float
    precursor_offset_ppm: float
    precursor_sigma_ppm: float
    share_one_high: float  # of precursors that state the second isotope peak

    def offset(self, mz: float) -> float:
        return self.offset_da + self.offset_ppm * 1e-6 * mz

    def sigma(self, mz: float) -> float:
        return self.sigma_da + self.sigma_ppm * 1e-6 * mz

    @property
    def is_sound(self) -> bool:
        spreads = self.sigma_da > 0 and self.sigma_ppm >= 0 and self.precursor_sigma_ppm > 0
        return spreads and all(abs(value) < 1e5 for value in self) and 0 <= self.share_one_high <= 1


@leaf
def sigma_at(error: MassError, mz: float) -> float:
    return error.sigma_da + error.sigma_ppm * 1e-6 * mz


@leaf
def reach_at(error: MassError, mz: float) -> float:
    """How far a peak may lie from where another peak puts it."""
    return min(_SIGMAS * sigma_at(error, mz), _WIDEST)


@leaf
def resolves_charges(error: MassError) -> bool:
    """Whether the spacing of isotope peaks tells an ion's charge."""
    return sigma_at(error, TYPICAL_MZ) < _RESOLVING
