"""A peptide's fragments in a spectrum, and the score that they earn.

Each fragment's strength is predicted from the instrument's criteria. The score is the log of how much likelier
the peaks met and missed are under that prediction than if every peak were noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.ions import ION_OFFSETS, LOSSES, cleavage_mz
from proteos.chem.labile import LABILE_GROUPS
from proteos.chem.mass_error import error_density_at
from proteos.chem.masses import HYDROGEN, RESIDUES
from proteos.chem.matching import width
from proteos.chem.reporters import LABELS
from proteos.compiled import Bytes, Floats, Records, inline, leaf
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum, charge_odds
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
_FIRST_BY_ELECTRONS = SERIES.index("c")  # electrons leave labile groups in place
FIRST_LOSS = 2 * len(SERIES)
SERIES_OFFSETS = np.array([ION_OFFSETS[series] for series in SERIES])
SERIES_SEEN = np.array([[series in ACTIVATION_IONS.get(name or "", "by") for series in SERIES] for name in ACTIVATIONS])
BY_ELECTRONS = np.array([(name or "").startswith("E") for name in ACTIVATIONS])  # ETD, ECD, EAD and their mixtures
_LOSS_PARENTS = np.array([SERIES.index(parent) for parent, *_ in NEUTRAL_LOSSES])
_LOSS_OFFSETS = np.array([offset for *_, offset in NEUTRAL_LOSSES])

# What predicts a fragment's strength: each criterion's bins, in the order of the names below it.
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
PLACE, BEFORE, AFTER, SIZE, PROTONS, NEIGHBOUR, MZ, LENGTH = range(N_CRITERIA)
_WEAKEST_MEDIUM, _WEAKEST_STRONG = 8, 5  # grades of a neighbour
STRENGTHS = np.concatenate(([0.0], np.linspace(1.0, 0.25, len(GRADE_RANKS))))  # by grade
N_LEVELS = 14
_SEEN, _CLEAR = 1.5, 3.0  # log odds from its fragments, at which a cleavage counts as seen, and as clearly seen
_BASICITY = np.array([{"R": 1.0, "K": 0.6, "H": 0.5}.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])

_SAME_GROUP = 0.005  # Da; sulfate and phosphate differ by twice this
_PLAIN_MASSES = np.array([RESIDUES.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])
_LABILE_LETTERS = np.array(
    [[chr(ord("A") + code) in group.residues for code in range(LETTER + 1)] for group in LABILE_GROUPS]
)
_LABILE_MASSES, _LABILE_LOSSES, _KEPT_SHARES, _LOST_SHARES = (
    np.array([getattr(group, name) for group in LABILE_GROUPS]) for name in ("mass", "loss_mass", "kept", "lost")
)
NO_GROUP = -1
_TAG_MASSES, _SAME_TAG, _TAG_BASICITY = np.array([label.mass for label in LABELS]), 0.01, 0.6
_SMALL = 3  # residues, up to which each size has a bin

FRAGMENT = np.dtype(
    [
        ("mz", "f8"),
        ("odds", "f8"),  # that its peak does not lie there by chance
        ("gain", "f4"),  # log odds from its peak, once weighed
        ("miss", "f4"),  # log odds from having been expected, found or not
        ("share", "f4"),  # of its usual strength; a labile group spreads a fragment over two peaks
        ("lost", "i2"),  # the labile group that it has lost, or NO_GROUP
        ("kind", "i2"),
        ("cleavage", "i2"),
        ("charge", "i2"),
        ("peak", "i2"),
        ("grade", "i2"),
        ("bins", "i2", N_CRITERIA),
    ],
    align=True,
)
MOST_FRAGMENTS = LONGEST_PEPTIDE * 4 * (2 * len(SERIES) + len(NEUTRAL_LOSSES))


class FragmentModel(NamedTuple):
    weights: Floats  # [kind, bin]: what the bin adds to the expected strength
    typical: Floats  # [kind, bin of "place"]: the expected strength before the sequence is known
    outcomes: Floats  # [level, grade]: P(grade | level of expected strength)
    misses: Floats  # by level: the log of the chance of no peak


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
    n_terminal = prefixes[1] - _PLAIN_MASSES[letters[0] & LETTER]
    is_tagged = False  # an isobaric tag holds a proton as lysine does, and lets b1 form
    for tag in _TAG_MASSES:
        is_tagged |= abs(n_terminal - tag) < _SAME_TAG or abs(n_terminal - 2 * tag) < _SAME_TAG
    basic, basicity = int(is_tagged), _TAG_BASICITY * is_tagged
    for letter in letters:
        basic += _BASICITY[letter & LETTER] > 0
        basicity += _BASICITY[letter & LETTER]
    for series in range(len(SERIES_OFFSETS)):
        if not SERIES_SEEN[activation, series]:
            continue
        for z in range(1, highest_charge(charge) + 1):
            neighbour, held, group = 0, int(is_tagged and not series & 1), NO_GROUP
            for size in range(1, length):
                cleavage = length - size if series & 1 else size
                mass = prefixes[length] - prefixes[cleavage] if series & 1 else prefixes[cleavage]
                newest = cleavage if series & 1 else cleavage - 1
                held += _BASICITY[letters[newest] & LETTER] > 0
                added = prefixes[newest + 1] - prefixes[newest] - _PLAIN_MASSES[letters[newest] & LETTER]
                if added > _SAME_GROUP and series < _FIRST_BY_ELECTRONS:
                    group = _more_labile(group, labile_group(letters[newest], added))
                mz = cleavage_mz(prefixes[cleavage], prefixes[length], series & 1 != 0, SERIES_OFFSETS[series], z)
                parent = out[count]
                parent.kind, parent.cleavage, parent.charge = series + len(SERIES_OFFSETS) * (z > 1), cleavage, z
                parent.mz, parent.share, parent.lost = mz, 1.0, NO_GROUP
                protons = 4 * (min(max(held - z, -2), 2) + 2) + 2 * (basic > held) + (charge > basicity)
                _describe(parent, letters, size, place_bin(charge, z, mass / prefixes[length]), protons, neighbour)
                if is_tagged and size <= _SMALL and not series & 1:
                    parent.bins[SIZE] = FIRST_BIN[SIZE] + size  # as if the tag were one more residue
                look_up(spectrum, parent)
                neighbour = as_neighbour(parent.grade)
                count += 1
                for loss in range(len(_LOSS_PARENTS) if parent.grade else 0):
                    if _LOSS_PARENTS[loss] == series:
                        out[count] = parent
                        out[count].kind = FIRST_LOSS + loss
                        out[count].mz += _LOSS_OFFSETS[loss] / z
                        out[count].bins[NEIGHBOUR] = FIRST_BIN[NEIGHBOUR] + neighbour
                        look_up(spectrum, out[count])
                        count += 1
                if group != NO_GROUP:
                    out[count] = parent
                    bare, parent.share = out[count], _KEPT_SHARES[group]
                    bare.mz, bare.share, bare.lost = parent.mz - _LABILE_LOSSES[group] / z, _LOST_SHARES[group], group
                    look_up(spectrum, bare)
                    neighbour = max(neighbour, as_neighbour(bare.grade))
                    count += 1
    return count


@leaf
def labile_group(byte: int, added: float) -> int:
    """Which of LABILE_GROUPS adds this mass to this residue, or NO_GROUP."""
    for group in range(len(_LABILE_MASSES)):
        if _LABILE_LETTERS[group, byte & LETTER] and abs(added - _LABILE_MASSES[group]) < _SAME_GROUP:
            return group
    return NO_GROUP


@inline
def _more_labile(group: int, other: int) -> int:
    return other if group == NO_GROUP or (other != NO_GROUP and _LOST_SHARES[other] > _LOST_SHARES[group]) else group


@inline
def as_neighbour(grade: int) -> int:
    return 2 + (grade <= _WEAKEST_MEDIUM) + (grade <= _WEAKEST_STRONG) if grade else 1


@inline
def _describe(fragment: Records, letters: Bytes, size: int, place: int, protons: int, neighbour: int) -> None:
    length, bins, above = len(letters), fragment.bins, 0
    for edge in _MZ_EDGES:
        above += fragment.mz >= edge
    bins[PLACE] = place
    bins[BEFORE] = FIRST_BIN[BEFORE] + (letters[fragment.cleavage - 1] & LETTER)
    bins[AFTER] = FIRST_BIN[AFTER] + (letters[fragment.cleavage] & LETTER)
    bins[SIZE] = FIRST_BIN[SIZE] + (size - 1 if size <= _SMALL else max(6 - (length - size), 3))
    bins[PROTONS] = FIRST_BIN[PROTONS] + protons
    bins[NEIGHBOUR] = FIRST_BIN[NEIGHBOUR] + neighbour
    bins[MZ] = FIRST_BIN[MZ] + above
    bins[LENGTH] = FIRST_BIN[LENGTH] + (length > 8) + (length > 12) + (length > 18)


@leaf
def look_up(spectrum: PreparedSpectrum, fragment: Records) -> None:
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
            odds = error_density_at(peak.mz - fragment.mz, sigma) * peak.rarity * charge_odds(peak, fragment.charge)
            if odds > fragment.odds:
                fragment.peak, fragment.grade, fragment.odds = index, peak.grade, odds


@leaf
def expected_strength(weights: Floats, fragment: Records) -> float:
    strength = 0.0
    for criterion in range(N_CRITERIA):
        strength += weights[np.uint16(fragment.kind), np.uint16(fragment.bins[criterion])]
    return strength * fragment.share


@leaf
def weigh(
    spectrum: PreparedSpectrum, model: FragmentModel, fragments: Records, length: int, scratch: Floats, match: Records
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
            level, gain = level_of(expected_strength(model.weights, fragment)), 0.0
            if fragment.grade:
                gain = math.log1p(model.outcomes[level, fragment.grade] * fragment.odds / model.outcomes[level, 0])
                explained += spectrum.peaks[fragment.peak].share * (claimed[fragment.peak] == 0)
                before = claimed[fragment.peak]
                gain, claimed[fragment.peak] = max(gain - before, 0.0), max(gain, before)
            fragment.gain, fragment.miss = gain, model.misses[level]
            if loss_round:
                neutral_losses += gain + fragment.miss
            else:
                missing += fragment.miss
                strongest[fragment.cleavage] = max(strongest[fragment.cleavage], gain)
                summed[fragment.cleavage] += gain
    cleavages = secondary_ions = 0.0
    seen, match.clear_cleavages = 0, 0
    for cleavage in range(1, length):
        cleavages += strongest[cleavage]
        secondary_ions += summed[cleavage] - strongest[cleavage]
        seen += summed[cleavage] > _SEEN
        if summed[cleavage] > _CLEAR and cleavage < 63:
            match.clear_cleavages |= 1 << cleavage
    match.cleavages, match.secondary_ions, match.neutral_losses, match.missing = (
        cleavages,
        secondary_ions,
        neutral_losses,
        missing,
    )
    match.explained, match.covered = explained, seen / max(length - 1, 1)
