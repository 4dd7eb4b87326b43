"""The one model of how far a measured mass lies from the true one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, inline, leaf

PPM = 1e-6
TYPICAL_MZ = 700.0  # of a peptide's fragment; errors are quoted and compared there
_TAIL_SHARE = 0.15  # of errors are wider than the rest, since weak and overlapping peaks stray far
_TAIL_WIDTH = 3  # times as wide; a whole number makes the core a mere power of the tail
_FARTHEST = 60.0  # the tail's squared sigmas, beyond which the density stays level; it is never 0
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
PEAK_DENSITY = (1 - _TAIL_SHARE + _TAIL_SHARE / _TAIL_WIDTH) / _ROOT_TWO_PI  # at no error, for a sigma of 1
SIGMAS_IN_TOLERANCE = 3.5  # that a tolerance is taken to span, where nothing has been measured
_LARGEST = 1e5  # Da or ppm; a greater value is damage, not a measurement

_Mass = TypeVar("_Mass", float, Floats)


class MassError(NamedTuple):
    """Measured less true mass: `offset_da` plus `offset_ppm`, give or take `sigma_da` plus `sigma_ppm`.

    Kernels take it as it is, and call the functions below in place of its methods.
    """

    offset_da: float = 0.0
    offset_ppm: float = 0.0
    sigma_da: float = 0.0
    sigma_ppm: float = 0.0

    @classmethod
    def assumed(cls, tolerance: Tolerance) -> MassError:
        """What a tolerance alone suggests."""
        return cls(sigma_da=tolerance.da / SIGMAS_IN_TOLERANCE, sigma_ppm=tolerance.ppm / SIGMAS_IN_TOLERANCE)

    def offset(self, mz: _Mass) -> _Mass:
        return self.offset_da + self.offset_ppm * PPM * mz

    def sigma(self, mz: _Mass) -> _Mass:
        return self.sigma_da + self.sigma_ppm * PPM * mz

    def corrected(self, mz: _Mass) -> _Mass:
        return mz * (1 - PPM * self.offset_ppm) - self.offset_da

    @property
    def centred(self) -> MassError:
        """What is left once masses are `corrected`."""
        return self._replace(offset_da=0.0, offset_ppm=0.0)

    def rounded(self, digits: int) -> MassError:
        return MassError._make(float(f"{value:.{digits}g}") for value in self)

    @property
    def is_sound(self) -> bool:
        spreads = self.sigma_da >= 0 and self.sigma_ppm >= 0 and self.sigma(TYPICAL_MZ) > 0
        return spreads and all(abs(value) < _LARGEST for value in self)


class MassAccuracy(NamedTuple):
    """How an instrument, or one run of it, measures fragments and precursors."""

    fragments: MassError
    precursors: MassError
    share_one_high: float  # of precursors that state the second isotope peak

    def towards(self, other: MassAccuracy, share: float) -> MassAccuracy:
        """The mean of the two, in which `other` has this share."""

        def mean(own: float, theirs: float) -> float:
            return own + share * (theirs - own)

        return MassAccuracy(
            MassError._make(map(mean, self.fragments, other.fragments)),
            MassError._make(map(mean, self.precursors, other.precursors)),
            mean(self.share_one_high, other.share_one_high),
        )


class MassWindow(NamedTuple):
    """How masses are matched: corrected by `error`, and then within `tolerance`."""

    tolerance: Tolerance
    error: MassError


def error_density(error: Floats | float, sigma: Floats | float) -> Any:
    """How often a true match errs by `error`, for each unit of it: a normal law with a heavy tail."""
    tail = np.exp(-0.5 * np.minimum((error / (_TAIL_WIDTH * sigma)) ** 2, _FARTHEST))
    core = tail ** (_TAIL_WIDTH * _TAIL_WIDTH)
    return ((1 - _TAIL_SHARE) * core + _TAIL_SHARE / _TAIL_WIDTH * tail) / (sigma * _ROOT_TWO_PI)


error_density_at = inline(error_density)  # for kernels


@leaf
def offset_at(error: MassError, mz: float) -> float:
    return error.offset_da + error.offset_ppm * PPM * mz


@leaf
def sigma_at(error: MassError, mz: float) -> float:
    return error.sigma_da + error.sigma_ppm * PPM * mz


@leaf
def corrected_mz(error: MassError, mz: float) -> float:
    return mz - error.offset_da - error.offset_ppm * PPM * mz
