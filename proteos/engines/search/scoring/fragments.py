"""A peptide's fragments in a spectrum, and the score that they earn.

Each fragment's strength is predicted from the instrument's criteria. The score is the log of how much likelier
the peaks met and missed are under that prediction than if every peak were noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.ions import ION_OFFSETS, LOSSES
from proteos.chem.masses import HYDROGEN, PROTON
from proteos.chem.matching import width
from proteos.compiled import Bytes, Floats, Records, inline, leaf
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum, charge_odds, error_density
from proteos.engines.search.settings import LONGEST_PEPTIDE
from proteos.etl.batches import ACTIVATIONS

# A fragment's kind is its series if singly charged, its series + 4 if multiply charged, or a neutral loss. Losses
# are looked for only beside a fragment that was found. Even series hold the N-terminus.
SERIES = ("b", "y", "c", "z")
NEUTRAL_LOSSES = (
    ("b", "a", "", ION_OFFSETS["a"]),
    *((series, series, loss, -mass) for series in "by" for loss, mass in LOSSES.items()),
    ("c", "c", "H", -HYDROGEN),
    ("z", "z", "+H", HYDROGEN),
)  # the parent's series, the ion type, the loss, the change of mass
KINDS = (*((series, "") for series in SERIES * 2), *((ion_type, loss) for _, ion_type, loss, _ in NEUTRAL_LOSSES))
FIRST_LOSS = 2 * len(SERIES)
SERIES_OFFSETS = np.array([ION_OFFSETS[series] for series in SERIES])
SERIES_SEEN = np.array([[series in ACTIVATION_IONS.get(name or "", "by") for series in SERIES] for name in ACTIVATIONS])
_LOSS_PARENTS = np.array([SERIES.index(parent) for parent, *_ in NEUTRAL_LOSSES])
_LOSS_OFFSETS = np.array([offset for *_, offset in NEUTRAL_LOSSES])

# What predicts a fragment's strength: each criterion's bins, in the order in which `_describe` fills them.
_LETTERS = tuple(chr(ord("A") + code) for code in range(26))
_PLACES = tuple(f"{sixth}/6 to {sixth + 1}/6 of the mass" for sixth in range(6))
_MZ_EDGES = np.array([200.0, 300.0, 500.0, 800.0, 1200.0, 1600.0])
CRITERIA = {
    "place": tuple(
        f"{group}, {place}"
        for group in ("precursor 1+", "precursor 2+", "precursor 3+", "precursor 4+ or more", "fragment 3+ or more")
        for place in _PLACES
    ),
    "residue before": _LETTERS,
    "residue after": _LETTERS,
    "size": ("1 residue", "2 residues", "3 residues", "other", "all but 2 residues", "all but 1 residue"),
    "basic residues": tuple(
        f"{spare:+d} over its charge, {rest} in the rest, {proton} proton"
        for spare in range(-2, 3)
        for rest in ("none", "some")
        for proton in ("no mobile", "mobile")
    ),
    "neighbour": ("none", "missing", "weak", "medium", "strong"),
    "m/z": (*(f"below {edge:g}" for edge in _MZ_EDGES), "higher"),
    "peptide length": ("up to 8", "9 to 12", "13 to 18", "longer"),
}
FIRST_BIN = np.cumsum([0, *map(len, CRITERIA.values())])
N_CRITERIA = len(CRITERIA)
STRENGTHS = np.concatenate(([0.0], np.linspace(1.0, 0.25, len(GRADE_RANKS))))  # by grade
N_LEVELS = 14
_BASICITY = np.array([{"R": 1.0, "K": 0.6, "H": 0.5}.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])

FRAGMENT = np.dtype(
    [("mz", "f8"), ("odds", "f8"), ("kind", "i2"), ("cleavage", "i2"), ("charge", "i2"), ("peak", "i2"),
     ("grade", "i2"), ("bins", "i2", N_CRITERIA)],
    align=True,
)  # fmt: skip
MOST_FRAGMENTS = LONGEST_PEPTIDE * 4 * (len(SERIES) + len(NEUTRAL_LOSSES))


class FragmentModel(NamedTuple):
    weights: Floats  # [kind, bin]: what the bin adds to the expected strength
    typical: Floats  # [kind, bin of "place"]: the expected strength before the sequence is known
    outcomes: Floats  # [level, grade]: P(grade | level of expected strength)


@inline
def level_of(strength: float) -> int:
    """Levels are finer among weak fragments, where a little more strength changes the odds most."""
    return min(int(math.sqrt(max(strength, 0.0)) * (N_LEVELS + 1)), N_LEVELS - 1)


@inline
def highest_charge(precursor_charge: int) -> int:
    return min(precursor_charge, max(2, precursor_charge // 2 + 1), 4)


@inline
def place_bin(precursor_charge: int, charge: int, share_of_mass: float) -> int:
    return 6 * (4 if charge > 2 else min(precursor_charge, 4) - 1) + max(min(int(6 * share_of_mass), 5), 0)


@leaf
def find_fragments(
    spectrum: PreparedSpectrum, letters: Bytes, prefixes: Floats, charge: int, activation: int, out: Records
) -> int:
    """Lists in `out` every fragment looked for, found or not, and gives their number.

    `prefixes[p]` is the mass before cleavage position p, modifications included.
    """
    length, count = len(letters), 0
    basic, basicity = 0, 0.0
    for letter in letters:
        basic += _BASICITY[letter & LETTER] > 0
        basicity += _BASICITY[letter & LETTER]
    for series in range(len(SERIES_OFFSETS)):
        for z in range(1, highest_charge(charge) + 1 if SERIES_SEEN[activation, series] else 0):
            neighbour, held = 0, 0
            for size in range(1, length):
                cleavage = length - size if series & 1 else size
                mass = prefixes[length] - prefixes[cleavage] if series & 1 else prefixes[cleavage]
                held += _BASICITY[letters[cleavage if series & 1 else cleavage - 1] & LETTER] > 0
                parent = out[count]
                parent.kind, parent.cleavage, parent.charge = series + 4 * (z > 1), cleavage, z
                parent.mz = (mass + SERIES_OFFSETS[series]) / z + PROTON
                protons = 4 * (min(max(held - z, -2), 2) + 2) + 2 * (basic > held) + (charge > basicity)
                _describe(parent, letters, size, place_bin(charge, z, mass / prefixes[length]), protons, neighbour)
                _look_up(spectrum, parent)
                neighbour = 1 if not parent.grade else 2 + (parent.grade <= 8) + (parent.grade <= 5)
                count += 1
                for loss in range(len(_LOSS_PARENTS) if parent.grade else 0):
                    if _LOSS_PARENTS[loss] == series:
                        out[count] = parent
                        out[count].kind = FIRST_LOSS + loss
                        out[count].mz += _LOSS_OFFSETS[loss] / z
                        out[count].bins[5] = FIRST_BIN[5] + neighbour
                        _look_up(spectrum, out[count])
                        count += 1
    return count


@inline
def _describe(fragment: Records, letters: Bytes, size: int, place: int, protons: int, neighbour: int) -> None:
    length, bins, above = len(letters), fragment.bins, 0
    for edge in _MZ_EDGES:
        above += fragment.mz >= edge
    bins[0] = place
    bins[1] = FIRST_BIN[1] + (letters[fragment.cleavage - 1] & LETTER)
    bins[2] = FIRST_BIN[2] + (letters[fragment.cleavage] & LETTER)
    bins[3] = FIRST_BIN[3] + (size - 1 if size <= 3 else max(6 - (length - size), 3))
    bins[4] = FIRST_BIN[4] + protons
    bins[5] = FIRST_BIN[5] + neighbour
    bins[6] = FIRST_BIN[6] + above
    bins[7] = FIRST_BIN[7] + (length > 8) + (length > 12) + (length > 18)


@leaf
def _look_up(spectrum: PreparedSpectrum, fragment: Records) -> None:
    """Gives the fragment the peak within tolerance that is least likely to lie there by chance."""
    peaks, reach = spectrum.peaks, width(spectrum.tolerance, fragment.mz)
    fragment.peak, fragment.grade, fragment.odds = -1, 0, 0.0
    if not 0 <= fragment.mz - reach < len(spectrum.first):
        return
    for index in range(spectrum.first[int(fragment.mz - reach)], len(peaks)):
        peak = peaks[index]
        if peak.mz > fragment.mz + reach:
            break
        if peak.mz >= fragment.mz - reach:
            sigma = peak.sigma if fragment.charge == 1 else peak.blur
            odds = error_density(peak.mz - fragment.mz, sigma) * peak.rarity * charge_odds(peak, fragment.charge)
            if odds > fragment.odds:
                fragment.peak, fragment.grade, fragment.odds = index, peak.grade, odds


@leaf
def expected_strength(weights: Floats, fragment: Records) -> float:
    strength = 0.0
    for criterion in range(N_CRITERIA):
        strength += weights[fragment.kind, fragment.bins[criterion]]
    return strength


@leaf
def weigh(
    spectrum: PreparedSpectrum, odds: FragmentModel, fragments: Records, length: int, scratch: Floats, match: Records
) -> None:
    """Sets the match's measures of fragment evidence. A peak counts once, for the fragment that gains most by it.

    `scratch` has three rows, each as long as the spectrum and the peptide.
    """
    claimed, strongest, summed = scratch[0], scratch[1], scratch[2]
    claimed[: len(spectrum.peaks)] = 0.0
    strongest[:length] = 0.0
    summed[:length] = 0.0
    missing = neutral_losses = explained = 0.0
    for loss_round in (False, True):
        for fragment in fragments:
            if (fragment.kind >= FIRST_LOSS) != loss_round:
                continue
            outcomes = odds.outcomes[level_of(expected_strength(odds.weights, fragment))]
            gain = 0.0
            if fragment.grade:
                gain = math.log1p(outcomes[fragment.grade] * fragment.odds / outcomes[0])
                explained += spectrum.peaks[fragment.peak].share * (claimed[fragment.peak] == 0)
                before = claimed[fragment.peak]
                gain, claimed[fragment.peak] = max(gain - before, 0.0), max(gain, before)
            if loss_round:
                neutral_losses += gain + math.log(outcomes[0])
            else:
                missing += math.log(outcomes[0])
                strongest[fragment.cleavage] = max(strongest[fragment.cleavage], gain)
                summed[fragment.cleavage] += gain
    cleavages = secondary_ions = 0.0
    seen = 0
    for cleavage in range(1, length):
        cleavages += strongest[cleavage]
        secondary_ions += summed[cleavage] - strongest[cleavage]
        seen += summed[cleavage] > 1.5
    match.cleavages, match.secondary_ions, match.neutral_losses, match.missing = (
        cleavages,
        secondary_ions,
        neutral_losses,
        missing,
    )
    match.explained, match.covered = explained, seen / max(length - 1, 1)
