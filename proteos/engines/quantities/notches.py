"""How many of the ions that an SPS-MS3 scan selected are fragments of the identified peptide."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.chem.ions import prefix_masses, terminal_masses
from proteos.chem.masses import PROTON
from proteos.chem.proforma import parse

_TOLERANCE = 0.6  # m/z; files state the middle of a notch, which is wider than an ion trap's error


def matched_share(proforma: str, charge: int, notches: Sequence[float]) -> float:
    """Of the notches, those on a b or y ion."""
    prefixes = prefix_masses(parse(proforma).residue_masses())
    masses = np.concatenate([terminal_masses(prefixes, series) for series in "by"])
    mz = (masses[:, None] / np.arange(1, max(charge, 2)) + PROTON).ravel()
    return float(np.mean(np.abs(np.subtract.outer(notches, mz)).min(axis=1) <= _TOLERANCE))
