"""Isotope envelopes of peptides and proteins whose composition is not known: their heights and their spacing.

Four jobs look for envelopes, and all take those from here:

    deconvolution/fragments.py   peptides' fragments   one quick pass up from the first peak, which is always seen
    deconvolution/envelopes.py   proteins' fragments   a fit around the tallest peak, since the first is too faint
    precursors/envelopes.py      an isolation window   a few overlaid ions in two MS1 scans, one of them stated
    tags/peaks.py                peaks for tags        merges nothing, and only notes what each peak may be
"""

from __future__ import annotations

from functools import cache

import numpy as np

from proteos.chem.masses import ELEMENTS, ISOTOPE_STEP
from proteos.compiled import Floats, leaf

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

# How far a peptide's isotope peaks lie above its first, for the same reason below multiples of 13C.
PEPTIDE_ISOTOPE_SHIFTS = np.array([0.0, 1.00290, 2.00560, 3.00820, 4.01070, 5.01320])

# A light ion's spacing lies this far from a protein's towards that of 13C, and half as far at that mass.
_TOWARDS_13C, _HALFWAY_MASS = 0.55, 10_000

TOLERANCE_SIGMAS = 3.5  # standard deviations of m/z within which an isotope peak is looked for
_LOST = 0.01  # how often a peak far above the noise is missing, or merged into a neighbour

# The table of peptides' envelopes. Its shares are divided by, so none is 0.
PEPTIDE_MASS_STEP, _HEAVIEST_PEPTIDE, _LEAST_SHARE = 50.0, 12_000.0, 1e-6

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


@cache
def peptide_envelopes() -> Floats:
    """Row i holds `averagine` for the masses from i to i + 1 times `PEPTIDE_MASS_STEP`."""
    masses = np.arange(PEPTIDE_MASS_STEP / 2, _HEAVIEST_PEPTIDE, PEPTIDE_MASS_STEP)
    return np.maximum(averagine(masses, len(PEPTIDE_ISOTOPE_SHIFTS)), _LEAST_SHARE)


def isotope_shares(masses: Floats) -> Floats:
    """As `averagine`, but looked up in the table of peptides."""
    table = peptide_envelopes()
    return table[np.clip(masses / PEPTIDE_MASS_STEP, 0, len(table) - 1).astype(int)]


@leaf
def isotope_step(mass: float) -> float:
    """The mean spacing of an envelope. The first isotope peaks of a light ion are nearly all 13C."""
    return PROTEIN_ISOTOPE_STEP + (ISOTOPE_STEP - PROTEIN_ISOTOPE_STEP) * _TOWARDS_13C / (1 + mass / _HALFWAY_MASS)


@leaf
def chance_unseen(expected: float, threshold: float) -> float:
    """How often an isotope peak of the `expected` height is not recorded. At the `threshold`, half of them are not."""
    return _LOST + (1 - _LOST) / (1 + (expected / threshold) ** 3)
