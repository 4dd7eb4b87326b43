"""A sample's peptides overlap and repeat, so what other spectra read makes a peptide likelier.

Each residue's chance, given those after it, is counted in the other spectra's peptides, and falls back on a shorter
context where the counts are few (MacKay and Peto 1995). It is read from the C-terminus because the first residues are
the least sure.

Repeats of a spectrum lack the same ions and make the same mistakes. So they are one voter, with no vote on itself.
Among themselves they take the mean of their chances, which is never surer than the surest of them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS, NO_FORM, Alphabet, letter_frequencies
from proteos.engines.denovo.shortlist import N_SEEN, Shortlist

# Residues of context, and how many counts the shorter context is worth.
_LEVELS = ((0, 1000.0), (1, 300.0), (2, 60.0), (4, 1.5))
_SAME_PRECURSOR = 0.01  # Da, between repeats
_OWN_WEIGHT = 2.0  # of a spectrum's own chances, beside those of one repeat
_N = GAP_LETTER
_TINY = 1e-30


def votes(shortlists: Sequence[Shortlist], chances: Sequence[Floats], alphabet: Alphabet) -> list[Floats]:
    """For each peptide of each shortlist, the log of how much likelier the other shortlists make it."""
    sizes = [len(each.forms) for each in shortlists]
    lengths = np.concatenate([(each.forms != NO_FORM).sum(axis=1) for each in shortlists])
    letters = alphabet.letter[np.concatenate([each.forms[each.forms != NO_FORM] for each in shortlists])]
    peptide = np.repeat(np.arange(len(lengths)), lengths)
    repeats, own = _repeats(shortlists), np.concatenate(chances)
    voter, credit = np.repeat(repeats, sizes), np.repeat(_credit(shortlists), sizes)
    pooled = _pooled(shortlists, own, voter, credit)
    voter, weight = voter[peptide], (own * credit / np.sqrt(np.bincount(repeats))[voter])[peptide]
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
    gains = np.bincount(peptide, np.log(chance / usual), len(lengths)) + np.log(pooled / (own + _TINY))
    return np.split(gains, np.cumsum(sizes)[:-1])


# How often K and R stand inside a peptide is the enzyme's doing, which the prior holds already.
_IS_CUT = np.array([letter in "KR" for letter in LETTERS])
_CUT_SHARE = sum(letter_frequencies()[letter] for letter in "KR")


def _credit(shortlists: Sequence[Shortlist]) -> Floats:
    """What each spectrum's vote is worth: less if few cleavages show."""
    shown = np.array([(each.residue_facts[0, :, N_SEEN] > 0).sum() for each in shortlists])
    masses = np.array([each.masses[0].sum() for each in shortlists])
    return np.minimum(shown * 120 / masses, 1) ** 2


def _repeats(shortlists: Sequence[Shortlist]) -> Ints:
    return mass_groups(np.array([each.masses[0].sum() for each in shortlists]), _SAME_PRECURSOR)


def mass_groups(masses: Floats, spacing: float) -> Ints:
    """A number for each, which it shares with those that lie within `spacing` of it."""
    order, groups = np.argsort(masses, kind="stable"), np.empty(len(masses), np.int64)
    groups[order] = np.cumsum(np.diff(masses[order], prepend=0) > spacing)
    return groups


def _pooled(shortlists: Sequence[Shortlist], chances: Floats, voter: Ints, credit: Floats) -> Floats:
    """Each peptide's chance in its own spectrum and in the repeats. Only the ratios within a shortlist count."""
    texts = (row.tobytes().rstrip(b"\xff") for each in shortlists for row in each.forms)  # without the NO_FORM after it
    numbers: dict[tuple[int, bytes], int] = {}
    same = [numbers.setdefault(key, len(numbers)) for key in zip(voter.tolist(), texts, strict=True)]
    weighed = chances * credit
    return np.bincount(same, weighed)[same] + (_OWN_WEIGHT - 1) * weighed + _TINY * chances + _TINY**2


def _of_others(keys: Ints, voter: Ints, weight: Floats) -> Floats:
    """For each key, the weight that it has with all other voters."""
    own = np.unique(voter * _N ** (_LEVELS[-1][0] + 1) + keys, return_inverse=True)[1]
    return np.maximum(np.bincount(keys, weight)[keys] - np.bincount(own, weight)[own], 0)
