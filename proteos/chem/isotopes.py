"""Isotope envelopes of peptides and proteins whose composition is not known."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import ELEMENTS
from proteos.compiled import Floats

# The average residue (Senko 1995), and each element's abundance by added neutrons.
_AVERAGINE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}
_ABUNDANCES = {
    "C": (0.9893, 0.0107),
    "H": (0.999885, 0.000115),
    "N": (0.99636, 0.00364),
    "O": (0.99757, 0.00038, 0.00205),
    "S": (0.9499, 0.0075, 0.0425, 0.0, 0.0001),
}
AVERAGINE_MASS = sum(ELEMENTS[element] * count for element, count in _AVERAGINE.items())

# The mean spacing of a protein's isotope peaks (Horn 2000): 15N, 18O and 34S put it below that of 13C alone.
PROTEIN_ISOTOPE_STEP = 1.00235

# The second peak of an envelope is this many times the first, for each dalton of mass.
SECOND_PEAK_PER_DALTON = (
    sum(count * _ABUNDANCES[element][1] / _ABUNDANCES[element][0] for element, count in _AVERAGINE.items())
    / AVERAGINE_MASS
)


def averagine(masses: Floats, n_peaks: int) -> Floats:
    """Row i holds the shares of the first `n_peaks` isotope peaks of an average peptide of `masses[i]`."""
    size = 4 * max(n_peaks, 64)
    per_residue = sum(count * np.log(np.fft.rfft(_ABUNDANCES[element], size)) for element, count in _AVERAGINE.items())
    envelopes = np.fft.irfft(np.exp(np.outer(masses / AVERAGINE_MASS, per_residue)), size)
    return np.ascontiguousarray(np.maximum(envelopes[:, :n_peaks], 0.0))
