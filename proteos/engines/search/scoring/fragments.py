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
from proteos.chem.labile import LABILE_GROUPS, NO_GROUP, SAME_GROUP
from proteos.chem.mass_error import error_density_at
from proteos.chem.masses import HYDROGEN, RESIDUES
from proteos.chem.matching import width
from proteos.chem.reporters import LABELS
from proteos.compiled import Bytes, Floats, Ints, Records, inline, leaf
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
N_SERIES = len(SERIES)
FIRST_LOSS = 2 * N_SERIES
SERIES_OFFSETS = np.array([ION_OFFSETS[series] for series in SERIES])
SERIES_SEEN = np.array([[series in ACTIVATION_IONS.get(name or "", "by") for series in SERIES] for name in ACTIVATIONS])
BY_ELECTRONS = np.array([(name or "").startswith("E") for name in ACTIVATIONS])  # ETD, ECD, EAD and their mixtures
_LOSS_PARENTS = np.array([SERIES.index(parent) for parent, *_ in NEUTRAL_LOSSES])
_LOSS_OFFSETS = np.array([offset for *_, offset in NEUTRAL_LOSSES])

# What predicts a fragment's strength: each criterion's bins, in the order of the names below it.
_LETTERS = tuple(chr(ord("A") + code) for code in range(26))
N_PLACES = 6  # equal shares of the peptide's mass, that a fragment may hold
_PLACES = tuple(f"{part}/{N_PLACES} to {part + 1}/{N_PLACES} of the mass" for part in range(N_PLACES))
_N_PRECURSOR_GROUPS = 4  # charges with places of their own; fragments of 3+ or more follow as one group
_LENGTH_EDGES = (8, 12, 18)  # residues
_MOST_SPARE_BASES = 2  # basic residues over or under a fragment's charge, beyond which more change nothing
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
        for spare in range(-_MOST_SPARE_BASES, _MOST_SPARE_BASES + 1)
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
_NO_NEIGHBOUR, _MISSING, _WEAK = range(3)  # its first bins; medium and strong follow
_WEAKEST_MEDIUM, _WEAKEST_STRONG = 8, 5  # grades of a neighbour: intensity ranks up to 50, and up to 12
_WEAKEST_STRENGTH = 0.25  # of the last grade; any peak is clearly more than none
STRENGTHS = np.concatenate(([0.0], np.linspace(1.0, _WEAKEST_STRENGTH, len(GRADE_RANKS))))  # by grade
N_LEVELS = 14  # of expected strength, each with its own table of what peak is met
MOST_FRAGMENT_CHARGE = 4  # higher ones are too rare to pay for their chance matches
CLEAVAGE_BITS = 63  # that `clear_cleavages` can hold
SEEN, _CLEAR = 1.5, 3.0  # log odds from its fragments, at which a cleavage counts as seen, and as clearly seen
_PROTONS_HELD = {"R": 1.0, "K": 0.6, "H": 0.5}  # a precursor with more charge than their sum has a mobile proton
_BASICITY = np.array([_PROTONS_HELD.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])

_PLAIN_MASSES = np.array([RESIDUES.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])
_LABILE_LETTERS = np.array(
    [[chr(ord("A") + code) in group.residues for code in range(LETTER + 1)] for group in LABILE_GROUPS]
)
_LABILE_MASSES, _LABILE_LOSSES, _KEPT_SHARES, _LOST_SHARES = (
    np.array([getattr(group, name) for group in LABILE_GROUPS]) for name in ("mass", "loss_mass", "kept", "lost")
)
_TAG_MASSES = np.array([label.mass for label in LABELS])
_SAME_TAG = 0.01  # Da
_TAG_BASICITY = _PROTONS_HELD["K"]  # an isobaric tag holds a proton as lysine does
_SMALL = 3  # residues, up to which each size has a bin
_N_SIZES = len(CRITERIA["size"])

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
MOST_FRAGMENTS = LONGEST_PEPTIDE * MOST_FRAGMENT_CHARGE * (2 * len(SERIES) + len(NEUTRAL_LOSSES))


class FragmentModel(NamedTuple):
    weights: Floats  # [kind, bin]: what the bin adds to the expected strength
    typical: Floats  # [kind, bin of "place"]: the expected strength before the sequence is known
    outcomes: Floats  # [level, grade]: P(grade | level of expected strength)
    misses: Floats  # by level: the log of the chance of no peak


@inline
def level_of(strength: float) -> int:
    """Levels are finer among weak fragments, where a little more strength changes the odds most."""
    return min(int(math.sqrt(max(strength, 0.0)) * (N_LEVELS + 1)), N_LEVELS - 1)


def levels_of(strengths: Floats) -> Ints:
    """As `level_of`, for an array."""
    return np.minimum(np.sqrt(np.maximum(strengths, 0)) * (N_LEVELS + 1), N_LEVELS - 1).astype(int)


@inline
def highest_charge(precursor_charge: int) -> int:
    """A fragment seldom takes much more than half of the protons."""
    return min(precursor_charge, max(2, precursor_charge // 2 + 1), MOST_FRAGMENT_CHARGE)


@inline
def kind_of(series: int, charge: int) -> int:
    return series + N_SERIES * (charge > 1)


@inline
def place_bin(precursor_charge: int, charge: int, share_of_mass: float) -> int:
    group = _N_PRECURSOR_GROUPS if charge > 2 else min(precursor_charge, _N_PRECURSOR_GROUPS) - 1
    place = max(min(int(N_PLACES * share_of_mass), N_PLACES - 1), 0)
    return N_PLACES * group + place


@leaf
def find_fragments(
    spectrum: PreparedSpectrum, letters: Bytes, prefixes: Floats, charge: int, activation: int, out: Records
) -> int:
    """Lists in `out` every fragment looked for, found or not, and gives their number.

    `prefixes[p]` is the mass before cleavage position p, modifications included.
    """
    length = len(letters)
    n_terminal = prefixes[1] - _PLAIN_MASSES[letters[0] & LETTER]
    is_tagged = False  # an isobaric tag holds a proton, and lets b1 form
    for tag in _TAG_MASSES:
        is_tagged |= abs(n_terminal - tag) < _SAME_TAG or abs(n_terminal - 2 * tag) < _SAME_TAG
    n_basic = int(is_tagged)
    basicity = _TAG_BASICITY * is_tagged
    for letter in letters:
        n_basic += _BASICITY[letter & LETTER] > 0
        basicity += _BASICITY[letter & LETTER]
    has_mobile_proton = charge > basicity

    count = 0
    for series in range(N_SERIES):
        if not SERIES_SEEN[activation, series]:
            continue
        is_suffix = series & 1 != 0
        holds_tag = is_tagged and not is_suffix
        for z in range(1, highest_charge(charge) + 1):
            neighbour = _NO_NEIGHBOUR
            n_held = int(holds_tag)  # basic residues in the fragment
            group = NO_GROUP  # its most labile one
            for size in range(1, length):
                cleavage = length - size if is_suffix else size
                mass = prefixes[length] - prefixes[cleavage] if is_suffix else prefixes[cleavage]
                newest = cleavage if is_suffix else cleavage - 1  # the residue that the last fragment lacked
                n_held += _BASICITY[letters[newest] & LETTER] > 0
                added = prefixes[newest + 1] - prefixes[newest] - _PLAIN_MASSES[letters[newest] & LETTER]
                if added > SAME_GROUP and series < _FIRST_BY_ELECTRONS:
                    group = _more_labile(group, labile_group(letters[newest], added))

                parent = out[count]
                parent.kind = kind_of(series, z)
                parent.cleavage = cleavage
                parent.charge = z
                parent.mz = cleavage_mz(prefixes[cleavage], prefixes[length], is_suffix, SERIES_OFFSETS[series], z)
                parent.share = 1.0
                parent.lost = NO_GROUP
                spare = min(max(n_held - z, -_MOST_SPARE_BASES), _MOST_SPARE_BASES) + _MOST_SPARE_BASES
                protons = 4 * spare + 2 * (n_basic > n_held) + has_mobile_proton  # in the order of "basic residues"
                _describe(parent, letters, size, place_bin(charge, z, mass / prefixes[length]), protons, neighbour)
                if holds_tag and size <= _SMALL:
                    parent.bins[SIZE] = FIRST_BIN[SIZE] + size  # as if the tag were one more residue
                look_up(spectrum, parent)
                neighbour = as_neighbour(parent.grade)
                count += 1

                if parent.grade:
                    for loss in range(len(_LOSS_PARENTS)):
                        if _LOSS_PARENTS[loss] == series:
                            out[count] = parent
                            out[count].kind = FIRST_LOSS + loss
                            out[count].mz += _LOSS_OFFSETS[loss] / z
                            out[count].bins[NEIGHBOUR] = FIRST_BIN[NEIGHBOUR] + neighbour
                            look_up(spectrum, out[count])
                            count += 1
                if group != NO_GROUP:
                    out[count] = parent
                    parent.share = _KEPT_SHARES[group]
                    bare = out[count]
                    bare.mz -= _LABILE_LOSSES[group] / z
                    bare.share = _LOST_SHARES[group]
                    bare.lost = group
                    look_up(spectrum, bare)
                    neighbour = max(neighbour, as_neighbour(bare.grade))
                    count += 1
    return count


@leaf
def labile_group(byte: int, added: float) -> int:
    """Which of LABILE_GROUPS adds this mass to this residue, or NO_GROUP."""
    for group in range(len(_LABILE_MASSES)):
        if _LABILE_LETTERS[group, byte & LETTER] and abs(added - _LABILE_MASSES[group]) < SAME_GROUP:
            return group
    return NO_GROUP


@inline
def _more_labile(group: int, other: int) -> int:
    is_more_labile = group == NO_GROUP or (other != NO_GROUP and _LOST_SHARES[other] > _LOST_SHARES[group])
    return other if is_more_labile else group


@inline
def as_neighbour(grade: int) -> int:
    return _WEAK + (grade <= _WEAKEST_MEDIUM) + (grade <= _WEAKEST_STRONG) if grade else _MISSING


@inline
def _describe(fragment: Records, letters: Bytes, size: int, place: int, protons: int, neighbour: int) -> None:
    length, bins = len(letters), fragment.bins
    above = 0
    for edge in _MZ_EDGES:
        above += fragment.mz >= edge
    bins[PLACE] = place
    bins[BEFORE] = FIRST_BIN[BEFORE] + (letters[fragment.cleavage - 1] & LETTER)
    bins[AFTER] = FIRST_BIN[AFTER] + (letters[fragment.cleavage] & LETTER)
    bins[SIZE] = FIRST_BIN[SIZE] + (size - 1 if size <= _SMALL else max(_N_SIZES - (length - size), _SMALL))
    bins[PROTONS] = FIRST_BIN[PROTONS] + protons
    bins[NEIGHBOUR] = FIRST_BIN[NEIGHBOUR] + neighbour
    bins[MZ] = FIRST_BIN[MZ] + above
    short, middling, long = _LENGTH_EDGES
    bins[LENGTH] = FIRST_BIN[LENGTH] + (length > short) + (length > middling) + (length > long)


@leaf
def look_up(spectrum: PreparedSpectrum, fragment: Records) -> None:
    """Gives the fragment the peak within tolerance that is least likely to lie there by chance."""
    peaks = spectrum.peaks
    tolerance_da = width(spectrum.tolerance, fragment.mz)
    lowest = fragment.mz - tolerance_da
    highest = fragment.mz + tolerance_da
    fragment.peak, fragment.grade, fragment.odds = -1, 0, 0.0
    if not 0 <= lowest < len(spectrum.first):
        return
    for index in range(spectrum.first[int(lowest)], len(peaks)):
        peak = peaks[index]
        if peak.mz > highest:
            break
        if peak.mz >= lowest:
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
            level = level_of(expected_strength(model.weights, fragment))
            gain = 0.0
            if fragment.grade:
                gain = math.log1p(model.outcomes[level, fragment.grade] * fragment.odds / model.outcomes[level, 0])
                explained += spectrum.peaks[fragment.peak].share * (claimed[fragment.peak] == 0)
                before = claimed[fragment.peak]
                claimed[fragment.peak] = max(gain, before)
                gain = max(gain - before, 0.0)
            fragment.gain, fragment.miss = gain, model.misses[level]
            if loss_round:
                neutral_losses += gain + fragment.miss
            else:
                missing += fragment.miss
                strongest[fragment.cleavage] = max(strongest[fragment.cleavage], gain)
                summed[fragment.cleavage] += gain
    cleavages = secondary_ions = 0.0
    n_seen = 0
    match.clear_cleavages = 0
    for cleavage in range(1, length):
        cleavages += strongest[cleavage]
        secondary_ions += summed[cleavage] - strongest[cleavage]
        n_seen += summed[cleavage] > SEEN
        if summed[cleavage] > _CLEAR and cleavage < CLEAVAGE_BITS:
            match.clear_cleavages |= 1 << cleavage
    match.cleavages = cleavages
    match.secondary_ions = secondary_ions
    match.neutral_losses = neutral_losses
    match.missing = missing
    match.explained = explained
    match.covered = n_seen / max(length - 1, 1)
