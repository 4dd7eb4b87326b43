"""A sample's peptides overlap and repeat, so what other spectra read makes a peptide likelier.

Each residue's chance, given those after it, is counted in the other spectra's peptides, and falls back on a shorter
context where the counts are few (MacKay and Peto 1995). It is read from the C-terminus because the first residues are
the least sure.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS, NO_FORM, Alphabet, letter_frequencies
from proteos.engines.denovo.shortlist import N_SEEN, Shortlist

# Residues of context, and how many counts the shorter context is worth.
_LEVELS = ((0, 1000.0), (1, 300.0), (2, 60.0), (4, 1.5))
_SAME_PRECURSOR = 0.01  # Da; repeats of a spectrum make the same mistakes, so they share one vote
_N = GAP_LETTER


def votes(shortlists: Sequence[Shortlist], chances: Sequence[Floats], alphabet: Alphabet) -> list[Floats]:
    """For each peptide of each shortlist, the log of how much likelier the other shortlists make it."""
    sizes = [len(each.forms) for each in shortlists]
    lengths = np.concatenate([(each.forms != NO_FORM).sum(axis=1) for each in shortlists])
    letters = alphabet.letter[np.concatenate([each.forms[each.forms != NO_FORM] for each in shortlists])]
    peptide = np.repeat(np.arange(len(lengths)), lengths)
    voter = np.repeat(np.arange(len(shortlists)), sizes)[peptide]
    weight = (np.concatenate(chances) * np.repeat(_credit(shortlists), sizes))[peptide]
    remaining = np.cumsum(lengths)[peptide] - 1 - np.arange(len(letters))
    frequencies = letter_frequencies()
    usual = np.array([frequencies.get(letter, 1.0) for letter in LETTERS])[letters]
    chance = usual.copy()
    for n_context, worth in _LEVELS:
        context, is_read = np.zeros(len(letters), np.int64), (remaining >= max(n_context, 1)) & (letters < _N)
        for step in range(1, n_context + 1):
            following = np.roll(letters, -step)
            context, is_read = context * _N + following, is_read & (following < _N)
        is_read &= ~_IS_CUT[letters] if n_context < _LEVELS[-1][0] else True
        at = np.flatnonzero(is_read)
        in_context = _of_others(context[at], voter[at], weight[at])
        with_letter = _of_others(context[at] * _N + letters[at], voter[at], weight[at])
        expected = chance[at] / (1 - _CUT_SHARE) if n_context < _LEVELS[-1][0] else chance[at]
        chance[at] *= (with_letter / expected + worth) / (in_context + worth)
    return np.split(np.bincount(peptide, np.log(chance / usual), len(lengths)), np.cumsum(sizes)[:-1])


# How often K and R stand inside a peptide is the enzyme's doing, which the prior holds already.
_IS_CUT = np.array([letter in "KR" for letter in LETTERS])
_CUT_SHARE = sum(letter_frequencies()[letter] for letter in "KR")


def _credit(shortlists: Sequence[Shortlist]) -> Floats:
    """What each spectrum's vote is worth: less if few cleavages show, or if it has repeats."""
    shown = np.array([(each.residue_facts[0, :, N_SEEN] > 0).sum() for each in shortlists])
    masses = np.array([each.masses[0].sum() for each in shortlists])
    low, high = np.searchsorted(np.sort(masses), [masses - _SAME_PRECURSOR, masses + _SAME_PRECURSOR])
    return np.minimum(shown * 120 / masses, 1) ** 2 / np.sqrt(high - low)


def _of_others(keys: Ints, voter: Ints, weight: Floats) -> Floats:
    """For each key, the weight that it has with all other voters."""
    own = np.unique(voter * _N ** (_LEVELS[-1][0] + 1) + keys, return_inverse=True)[1]
    return np.maximum(np.bincount(keys, weight)[keys] - np.bincount(own, weight)[own], 0)
