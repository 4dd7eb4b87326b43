"""The residues that tags are written in, and the masses that they add up to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.masses import ELEMENTS, RESIDUES
from proteos.compiled import Bytes, Floats, kernel
from proteos.engines.tags.accuracy import MassError

# Percent of the residues in Swiss-Prot, rounded. L stands for I too, and m is oxidised methionine.
_FREQUENCIES = {
    "G": 7.1, "A": 8.3, "S": 6.6, "P": 4.7, "V": 6.9, "T": 5.4, "C": 1.4, "L": 15.6, "N": 4.1, "D": 5.5,
    "Q": 3.9, "K": 5.8, "E": 6.7, "M": 2.0, "H": 2.3, "F": 3.9, "R": 5.5, "Y": 2.9, "W": 1.1, "m": 0.4,
}  # fmt: skip
SYMBOLS = "".join(_FREQUENCIES)
DEFAULT_SHIFTS = {"C": unimod.find("Carbamidomethyl").mass}
HEAVIEST_SUM = 700.0  # Da; beyond it, residues add up to any mass that has the right defect
DENSITY_CLASSES = ("impossible", "very rare", "rare", "uncommon", "fair", "common", "very common")
_DENSITY_EDGES = (0.001, 0.01, 0.04, 0.15, 0.4, 1.0)
DENSITY_VALUES = (0.0, 0.004, 0.02, 0.08, 0.25, 0.65, 2.0)  # typical of each class


class Alphabet(NamedTuple):
    """Residues by rising mass. `symbol` indexes SYMBOLS, and `letter` is the byte that a tag shows."""

    mass: Floats
    symbol: Bytes
    letter: Bytes
    frequency: Floats
    first_from: Bytes  # the first residue that weighs at least each number of eighths of a dalton, or else the last
    density_class: Bytes  # how readily two residues or more add up to each mass, in cells
    flank_class: Bytes  # the same for one residue or more
    cells_per_dalton: float


def alphabet_for(shifts: Mapping[str, float], error: MassError, *, tells_q_from_k: bool) -> Alphabet:
    masses = {each: RESIDUES[each.upper()] + shifts.get(each.upper(), 0.0) for each in SYMBOLS}
    masses["m"] += ELEMENTS["O"]
    shares = {each: percent / 100 for each, percent in _FREQUENCIES.items()}
    if not tells_q_from_k and shifts.get("Q") == shifts.get("K"):
        shares["K"] += shares.pop("Q")
    used = sorted(shares, key=masses.__getitem__)
    mass, frequency = np.array([masses[each] for each in used]), np.array([shares[each] for each in used])
    blur = min(1.5 * error.sigma(500.0), 0.2)
    per_dalton = 1 / max(blur / 3, 0.004)
    single, several = _sums(mass, frequency, per_dalton)
    bell = np.exp(-0.5 * (np.arange(-10, 11) / (blur * per_dalton)) ** 2)
    single, several = np.convolve(single, bell, "same"), np.convolve(several, bell, "same")
    scale = 1 / float(several[int(200 * per_dalton) : int(260 * per_dalton)].max() / 2)
    return Alphabet(
        mass,
        np.array([SYMBOLS.index(each) for each in used], np.uint8),
        np.array([ord(each.upper()) for each in used], np.uint8),
        frequency,
        np.searchsorted(mass[:-1], np.arange(8 * int(mass[-1] + 3)) / 8).astype(np.uint8),
        np.searchsorted(_DENSITY_EDGES, several * scale).astype(np.uint8),
        np.searchsorted(_DENSITY_EDGES, (several + single) * scale).astype(np.uint8),
        per_dalton,
    )


@kernel
def _sums(mass: Floats, frequency: Floats, per_dalton: float) -> tuple[Floats, Floats]:
    """The chance that a random sequence has a prefix of each mass: of one residue, and of several."""
    n = int(HEAVIEST_SUM * per_dalton) + 2
    single, several = np.zeros(n), np.zeros(n)
    moment = np.zeros(n)  # chance times the exact mass, so that rounding does not add up along a sequence
    for residue in range(len(mass)):
        if mass[residue] < HEAVIEST_SUM:
            single[round(mass[residue] * per_dalton)] += frequency[residue]
            moment[round(mass[residue] * per_dalton)] += frequency[residue] * mass[residue]
    for cell in range(n):
        chance = single[cell] + several[cell]
        if chance > 0:
            for residue in range(len(mass)):
                total = moment[cell] / chance + mass[residue]
                if total < HEAVIEST_SUM:
                    several[round(total * per_dalton)] += chance * frequency[residue]
                    moment[round(total * per_dalton)] += chance * frequency[residue] * total
    return single, several
