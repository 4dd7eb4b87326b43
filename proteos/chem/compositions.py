"""The masses that residues can add up to, and how readily a random sequence does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.mass_error import MassError
from proteos.chem.masses import ELEMENTS, RESIDUES
from proteos.compiled import Bytes, Floats, kernel

# Percent of the residues in Swiss-Prot, rounded. L stands for I too, and m is oxidised methionine.
_FREQUENCIES = {
    "G": 7.1, "A": 8.3, "S": 6.6, "P": 4.7, "V": 6.9, "T": 5.4, "C": 1.4, "L": 15.6, "N": 4.1, "D": 5.5,
    "Q": 3.9, "K": 5.8, "E": 6.7, "M": 2.0, "H": 2.3, "F": 3.9, "R": 5.5, "Y": 2.9, "W": 1.1, "m": 0.4,
}  # fmt: skip
SYMBOLS = "".join(_FREQUENCIES)
DEFAULT_SHIFTS = {"C": unimod.find("Carbamidomethyl").mass}
HEAVIEST_SUM = 700.0  # Da; beyond it, residues add up to any mass that has the right defect
DENSITY_CLASSES = ("impossible", "very rare", "rare", "uncommon", "fair", "common", "very common")
DENSITY_VALUES = (0.0, 0.004, 0.02, 0.08, 0.25, 0.65, 2.0)  # typical of each class
_DENSITY_EDGES = (0.001, 0.01, 0.04, 0.15, 0.4, 1.0)
_PAIRS = (200, 260)  # Da; the likeliest pair of residues lies here, and is given a density of 2
_BLUR_SIGMAS, _BLUR_MZ = 1.5, 500.0  # a sum is blurred by the error of a difference of two such masses
_WIDEST_BLUR = 0.2  # Da; any wider would merge nominal masses
_CELLS_PER_BLUR = 3  # enough to draw the bell of the mass error
_FINEST_CELL = 0.004  # Da


class Residues(NamedTuple):
    """By rising mass."""

    symbols: str
    mass: Floats
    frequency: Floats


class Densities(NamedTuple):
    """For each cell of mass up to HEAVIEST_SUM, the index of its class in DENSITY_CLASSES."""

    of_several: Bytes  # two residues or more
    of_any: Bytes  # one residue or more
    cells_per_dalton: float


def usual_residues(shifts: Mapping[str, float], *, tells_q_from_k: bool) -> Residues:
    """`shifts` are what fixed modifications add. Where Q cannot be told from K, K stands for both."""
    masses = {each: RESIDUES[each.upper()] + shifts.get(each.upper(), 0.0) for each in SYMBOLS}
    masses["m"] += ELEMENTS["O"]
    shares = {each: percent / 100 for each, percent in _FREQUENCIES.items()}
    if not tells_q_from_k and shifts.get("Q") == shifts.get("K"):
        shares["K"] += shares.pop("Q")
    used = "".join(sorted(shares, key=masses.__getitem__))
    return Residues(used, np.array([masses[each] for each in used]), np.array([shares[each] for each in used]))


def sum_densities(residues: Residues, error: MassError) -> Densities:
    """As an instrument with this error sees them."""
    blur = min(_BLUR_SIGMAS * error.sigma(_BLUR_MZ), _WIDEST_BLUR)
    per_dalton = 1 / max(blur / _CELLS_PER_BLUR, _FINEST_CELL)
    single, several = prefix_chances(residues, per_dalton)
    bell = np.exp(-0.5 * (np.arange(-10, 11) / (blur * per_dalton)) ** 2)
    single, several = np.convolve(single, bell, "same"), np.convolve(several, bell, "same")
    scale = 1 / float(several[int(_PAIRS[0] * per_dalton) : int(_PAIRS[1] * per_dalton)].max() / 2)
    return Densities(
        np.searchsorted(_DENSITY_EDGES, several * scale).astype(np.uint8),
        np.searchsorted(_DENSITY_EDGES, (several + single) * scale).astype(np.uint8),
        per_dalton,
    )


def prefix_chances(residues: Residues, per_dalton: float) -> tuple[Floats, Floats]:
    """The chance that a random sequence has a prefix in each cell of mass: of one residue, and of several."""
    single, several, moment = np.zeros((3, int(HEAVIEST_SUM * per_dalton) + 2))
    for mass, frequency in zip(residues.mass.tolist(), residues.frequency.tolist(), strict=True):
        if mass < HEAVIEST_SUM:
            single[round(mass * per_dalton)] += frequency
            moment[round(mass * per_dalton)] += frequency * mass
    _lengthen(residues.mass, residues.frequency, per_dalton, single, several, moment)
    return single, several


@kernel
def _lengthen(
    mass: Floats, frequency: Floats, per_dalton: float, single: Floats, several: Floats, moment: Floats
) -> None:
    """`moment` is chance times the exact mass, so that rounding does not add up along a sequence."""
    for cell in range(len(single)):
        chance = single[cell] + several[cell]
        if chance > 0:
            for residue in range(len(mass)):
                total = moment[cell] / chance + mass[residue]
                if total < HEAVIEST_SUM:
                    several[round(total * per_dalton)] += chance * frequency[residue]
                    moment[round(total * per_dalton)] += chance * frequency[residue] * total
