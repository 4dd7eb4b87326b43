"""Which peptide a glycopeptide's b and y ions show. They have lost the glycan, or all of it but one HexNAc."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.search.database.space import N_TERMINUS, SIDE_CHAIN, SearchSpace
from proteos.engines.search.glycopeptides.sequons import SequonPeptides
from proteos.engines.search.glycopeptides.spectra import HEXNAC, Ladder, Spectrum, log_odds_of
from proteos.engines.search.psms import TEMPER

UNMODIFIED = -1

_RICHNESS = np.array([0.03, 0.2, 0.6])  # the share of y ions that show; it hangs on the energy, so all are tried
_B_SHARE, _HEXNAC_SHARE = 0.6, 0.35  # beside a bare y ion


class Forms(NamedTuple):
    """Peptides with at most one variable modification. Its `slot` is 0 for the N-terminus, or its residue from 1."""

    peptides: SequonPeptides
    variable: Ints
    slot: Ints
    ladder: Ints  # whose mass it has


def forms_for(space: SearchSpace, variables: Records, index: SequonPeptides, ladders: Sequence[Ladder]) -> Forms:
    parts = []
    for number, ladder in enumerate(ladders):
        for variable, added in enumerate([0.0, *variables["mass"]], UNMODIFIED):
            ends = ladder.peptide_mass - added + np.array([-ladder.tolerance, ladder.tolerance])
            rows = np.arange(*np.searchsorted(index.mass, ends))
            slots = np.zeros(len(rows), int)
            if variable != UNMODIFIED:
                own, slots = np.nonzero(_offers(space, index.take(rows), variables["sites"][variable]))
                rows = rows[own]
            parts.append((rows, np.full(len(rows), variable), slots, np.full(len(rows), number)))
    rows, variables_of, slots, ladders_of = map(np.concatenate, zip(*parts, strict=True))
    return Forms(index.take(rows), variables_of, slots, ladders_of)


def _letters(space: SearchSpace, peptides: SequonPeptides) -> tuple[Ints, Bools]:
    """[peptide, residue]: the bytes, and whether each lies inside the peptide."""
    steps = np.arange(peptides.length.max(initial=1))
    return space.text[np.minimum(peptides.start[:, None] + steps, len(space.text) - 1)], steps < peptides.length[
        :, None
    ]


def _offers(space: SearchSpace, peptides: SequonPeptides, sites: Bools) -> Bools:
    """[peptide, slot]: whether a modification with these `sites` can sit there."""
    letters, is_inside = _letters(space, peptides)
    is_free = is_inside & (np.arange(letters.shape[1]) != peptides.site[:, None])
    return np.column_stack((sites[N_TERMINUS][letters[:, 0]], sites[SIDE_CHAIN][letters] & is_free)).astype(bool)


class Backbones(NamedTuple):
    mass: Floats  # of the peptide without its glycan
    log_odds: Floats
    cleavages_seen: Floats  # as a share


def backbones_of(space: SearchSpace, variables: Records, forms: Forms, spectrum: Spectrum) -> Backbones:
    peptides = forms.peptides
    letters, _ = _letters(space, peptides)
    added = np.append(variables["mass"], 0.0)[forms.variable]
    whole = peptides.mass + added
    n_in_b = np.arange(1, letters.shape[1] + 1)
    b_ions = np.cumsum(space.residues["mass"][letters], axis=1) + space.residues["n_end"][letters[:, :1]]
    b_ions += added[:, None] * (n_in_b >= forms.slot[:, None])
    y_ions = whole[:, None] - b_ions
    is_bond, is_site_in_b = n_in_b < peptides.length[:, None], n_in_b > peptides.site[:, None]
    ions = np.stack((y_ions, b_ions, np.where(is_site_in_b, b_ions, y_ions) + HEXNAC))
    shares = np.array([1.0, _B_SHARE, _HEXNAC_SHARE])[:, None, None]
    is_seen, chance = (spectrum.peaks_at(ions) >= 0) & is_bond, spectrum.chance_at(ions)
    by_richness = [(log_odds_of(is_seen, each * shares, chance) * is_bond).sum(axis=(0, 2)) for each in _RICHNESS]
    log_odds = np.logaddexp.reduce(by_richness, axis=0) - np.log(len(_RICHNESS))
    return Backbones(whole, TEMPER * log_odds, is_seen.any(axis=0).sum(axis=1) / (peptides.length - 1))
