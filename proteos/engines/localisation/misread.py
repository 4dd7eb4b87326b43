"""A shift that is none: the file states another ion of the isolation window, or the wrong charge."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from proteos.compiled import Ints

MISREAD_MZ = 3.0  # m/z; within it, the precursor that was stated can be another ion of the isolation window


def charge_in_window(measured_mass: ArrayLike, shift: ArrayLike, charge: ArrayLike) -> Ints:
    """The charge at which the peptide, without `shift`, was isolated with the stated precursor. 0 if there is none."""
    stated, unshifted = np.divide(measured_mass, charge), np.subtract(measured_mass, shift)
    nearest = np.maximum(np.rint(unshifted / stated), 1)
    return np.where(np.abs(unshifted / nearest - stated) <= MISREAD_MZ, nearest, 0).astype(np.int64)
