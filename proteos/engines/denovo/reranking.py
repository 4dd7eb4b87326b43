"""What the second network sees of whole peptides: a row for each residue. A peptide's score is the sum over its rows.

Unlike the graph it knows the neighbouring residues, where the basic ones are, and the internal and immonium ions, which
tell an order that no b or y ion does. Candidates differ in few residues, so equal rows are scored once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, PROTON, WATER
from proteos.compiled import Floats, Ints
from proteos.engines.denovo.alphabet import FIRST, GAP_FORM, GAP_LETTER, INNER, LAST, LETTERS, NO_FORM, Alphabet
from proteos.engines.denovo.proposals import Candidates
from proteos.engines.denovo.spectrum import (
    N_IONS,
    N_MAIN,
    STRENGTH,
    Precursor,
    Spectrum,
    cleavage_features,
    matched,
    place_features,
)

# Ions that start at a residue: how many residues each holds, and what it has lost. The first two are immonium ions.
_INNER_IONS = (
    (1, CARBON_MONOXIDE), (1, CARBON_MONOXIDE + AMMONIA), (2, 0), (3, 0), (4, 0), (5, 0), (2, CARBON_MONOXIDE),
    (3, CARBON_MONOXIDE), (2, WATER), (3, WATER), (2, AMMONIA), (1, 0),
)  # fmt: skip
_INNER_LENGTH, _INNER_LOSS = np.array([each for each, _ in _INNER_IONS]), np.array([each for _, each in _INNER_IONS])
_NO_LETTER = len(LETTERS)
_ONE_HOT = np.eye(_NO_LETTER + 1, _NO_LETTER, dtype=np.float32)
_BASICITY = np.array([{"R": 1.0, "K": 0.6, "H": 0.5}.get(letter, 0.0) for letter in LETTERS] + [0.0])
_MIXING = np.random.default_rng(0).random(N_IONS + len(_INNER_IONS))  # sums a row's peaks to one number


class Rows(NamedTuple):
    features: Floats  # of the distinct rows
    row: Ints  # [peptide, position]; the number of rows, after a peptide's end
    main_peaks: Ints  # [peptide, position, ion]: those of the cleavage after each residue
    explained: Floats  # the share of the intensity that each peptide accounts for

    def of_residues(self, scores: Floats) -> Floats:
        return np.append(scores, 0)[self.row]


def log_priors(candidates: Candidates, alphabet: Alphabet) -> Floats:
    """Of each peptide's residues. The network weighs the evidence alone, so it serves any enzyme."""
    forms = candidates.forms
    lengths = (forms != NO_FORM).sum(axis=1)
    place = np.full(forms.shape, INNER)
    place[np.arange(len(forms)), lengths - 1] = LAST
    place[:, 0] = FIRST
    return np.where(forms == NO_FORM, 0.0, alphabet.log_prior[place, forms]).sum(axis=1)


def rows_of(spectrum: Spectrum, precursor: Precursor, candidates: Candidates, alphabet: Alphabet) -> Rows:
    forms, masses, _ = candidates
    n_peptides, width = forms.shape
    position, is_residue = np.arange(width), forms != NO_FORM
    remaining = is_residue.sum(axis=1)[:, None] - 1 - position  # residues after this one
    after = np.cumsum(masses, axis=1)
    before, total = after - masses, after[:, -1:]

    cleavage_mz = spectrum.ions.mz(after, total)
    cleavage_mz *= (remaining > 0)[:, :, None] & (spectrum.ions.charge <= precursor.charge)
    inner_mz = after[:, np.minimum(position[:, None] + _INNER_LENGTH - 1, width - 1)] - before[:, :, None]
    inner_mz += PROTON - _INNER_LOSS
    is_inside = (position > 0)[:, None] & (remaining[:, :, None] >= _INNER_LENGTH)
    inner_mz *= (is_inside | (_INNER_LENGTH == 1)) & (forms > GAP_FORM)[:, :, None]
    found, closeness = matched(spectrum.peaks, np.concatenate([cleavage_mz, inner_mz], axis=2))

    letters = np.full((n_peptides, width + 2), _NO_LETTER)
    letters[:, 1:-1] = np.where(is_residue, alphabet.letter[forms], _NO_LETTER)
    basic = np.cumsum(_BASICITY[letters], axis=1)
    basic_before, basic_after = basic[:, :-2], basic[:, -1:] - basic[:, 1:-1]
    peak_keys = found @ _MIXING
    keys = peak_keys + np.pi * np.roll(found[:, :, :N_IONS] @ _MIXING[:N_IONS], 1, axis=1)
    keys += np.sqrt(2) * np.round(before, 4) + np.sqrt(3) * np.round(masses, 4) + np.sqrt(5) * np.round(total, 4)
    keys += np.sqrt(7) * letters[:, :-2] + np.sqrt(11) * letters[:, 2:] + np.sqrt(13) * letters[:, 1:-1]
    keys += np.sqrt(17) * basic_before + np.sqrt(19) * basic_after
    keys += np.sqrt(23) * (position == 1) + np.sqrt(29) * (remaining == 1)
    _, firsts, distinct = np.unique(np.round(keys[is_residue], 7), return_index=True, return_inverse=True)
    row = np.full(forms.shape, len(firsts))
    row[is_residue] = distinct
    at = tuple(each[firsts] for each in np.nonzero(is_residue))
    peptide, place = at

    previous = (peptide, place - 1)  # before the first residue this is the last column, which has no cleavage
    own, its_remaining, its_total = letters[peptide, place + 1], remaining[at], total[peptide, 0]
    its_found, its_closeness, context = found[at], closeness[at], spectrum.context(precursor)
    parts = (
        cleavage_features(spectrum, found[previous][:, :N_IONS], closeness[previous][:, :N_IONS]),
        cleavage_features(spectrum, its_found[:, :N_IONS], its_closeness[:, :N_IONS]),
        spectrum.traits[:, STRENGTH][its_found[:, N_IONS:]],
        its_closeness[:, N_IONS:],
        _ONE_HOT[letters[peptide[:, None], place[:, None] + np.arange(3)]].reshape(len(firsts), -1),
        place_features(after[at], its_total),
        np.array([
            place == 0, place == 1, its_remaining == 0, its_remaining == 1, basic_before[at], basic_after[at],
            alphabet.n_variable[forms[at]], (own == GAP_LETTER) * masses[at] / 300,
        ]).T,
        np.broadcast_to(context, (len(firsts), len(context))),
    )  # fmt: skip
    explained = spectrum.peaks.height[found].sum(axis=(1, 2)) / spectrum.peaks.height.sum()
    return Rows(np.concatenate(parts, axis=1, dtype=np.float32), row, found[:, :, :N_MAIN], explained)
