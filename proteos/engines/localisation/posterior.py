"""The probability of each placement: its fragments, its precursor, and how often the run has such a modification there.

The run's rates are learned by expectation maximisation. A peptide counts once, and never towards its own prior, so a
shift that is frequent gains no certainty from its own repeats. Decoys teach as targets do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassError
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.localisation.catalogue import N_CELLS, N_LETTERS, NO_CELL, NOWHERE_CELL, Catalogue
from proteos.engines.localisation.misread import MISREAD_MZ, charge_in_window
from proteos.engines.localisation.placements import Placements
from proteos.engines.localisation.readings import NO_MODIFICATION, UNKNOWN, Match, Readings, density
from proteos.engines.search.database.space import (
    BEFORE_CUT,
    C_TERMINUS,
    LOWEST_ISOTOPE,
    N_TERMINUS,
    N_WHERES,
    NOWHERE,
    PROTEIN_END,
    PROTEIN_START,
    SIDE_CHAIN,
)
from proteos.engines.search.modifications.shifts import UNKNOWN_PRIOR, USUAL_SIZE

_ROUNDS = 3  # before the reagents are judged, and again after
_PRIOR_PEPTIDES = 4.0  # the catalogue's idea of where a modification sits weighs as much as this many peptides
_LEAST_VOTE = 0.5  # a match teaches only a modification that it more likely has than not
_DISULFIDE_BONUS = 8.0  # the second half of a bond costs nothing
_UNSEEN_ODDS, _MISREAD_ODDS = 0.01, 0.01  # of an unknown shift that no fragment shows, and of a misread precursor
_OTHER_CHARGE = 0.2  # of those odds, for each charge that was not stated
_TERMINUS_SHARE = 0.5  # of a residue's odds of an unknown shift, so that the residue wins a tie
_NOWHERE_WEIGHT = 3.0  # as many residues' worth of unknown shifts are shown by no fragment
_UNSEEN_CELL = 0.25  # the count given to a cell that is a special case of another
_LEAST_SPREAD = 1e-9  # keeps a divisor from being zero
_TINY = 1e-300  # still has a logarithm
_FEWEST_WITH_REAGENT, _LEAST_SHARE_WITH_REAGENT = 4, 0.02  # peptides, for a reagent to be named without being stated

# Rates are learned for each side chain, for each terminus whatever its residue, and for nowhere.
_N_SITES = N_LETTERS + 3
_SITES = np.empty((N_WHERES, N_LETTERS), int)
_SITES[[SIDE_CHAIN, BEFORE_CUT]] = np.arange(N_LETTERS)
_SITES[[N_TERMINUS, PROTEIN_START]] = N_LETTERS
_SITES[[C_TERMINUS, PROTEIN_END]] = N_LETTERS + 1
_SITES[NOWHERE] = N_LETTERS + 2
_SITE_OF_CELL = _SITES.reshape(N_CELLS)


class Background(NamedTuple):
    """What the run's identifications hold, modified or not."""

    n_peptides: int
    cell_counts: Floats  # over their spectra
    isotope_shares: Floats  # from LOWEST_ISOTOPE up


def probabilities(
    matches: Sequence[Match],
    readings: Readings,
    placements: Placements,
    catalogue: Catalogue,
    background: Background,
    error: MassError,
) -> Floats:
    """Of each placement, among those of its match."""
    match = readings.match[placements.reading]
    sigma = error.sigma(np.array([each.measured_mass for each in matches]))[readings.match]
    fit = density(readings.error / sigma) / sigma
    of_reading = fit * background.isotope_shares[readings.isotope - LOWEST_ISOTOPE]
    n_bonds = (readings.rows == catalogue.half_bond_row).sum(axis=1) // 2
    evidence = placements.score + (np.log(of_reading) + _DISULFIDE_BONUS * n_bonds)[placements.reading]
    modifications = _Rates(matches, readings, placements, catalogue, background, fit)
    firsts = np.searchsorted(match, np.arange(len(matches)))

    def posterior_for(rates: Floats) -> Floats:
        logs = evidence + np.bincount(modifications.placement, np.log(np.maximum(rates, _TINY)), len(match))
        odds = np.exp(logs - np.maximum.reduceat(logs, firsts)[match])
        return odds / np.add.reduceat(odds, firsts)[match]

    posterior = posterior_for(modifications.expected)
    for _ in range(_ROUNDS):  # a reagent must first hold its own as something rare
        posterior = posterior_for(
            np.where(modifications.is_reagent, modifications.expected, modifications.rates(posterior))
        )
    is_barred = modifications.of_rare_reagents(posterior)
    for _ in range(_ROUNDS):
        posterior = posterior_for(modifications.rates(posterior) * ~is_barred)
    return posterior


class _Rates:
    """Every modification of every placement. Its kind is its row of the catalogue, or after those, its unknown peak."""

    def __init__(
        self,
        matches: Sequence[Match],
        readings: Readings,
        placements: Placements,
        catalogue: Catalogue,
        background: Background,
        fit: Floats,
    ) -> None:
        self.placement, column = np.nonzero(readings.rows[placements.reading] != NO_MODIFICATION)
        reading, cell = placements.reading[self.placement], placements.cells[self.placement, column]
        row, match, site = readings.rows[reading, column], readings.match[reading], _SITE_OF_CELL[cell]
        is_unknown, n_known = row == UNKNOWN, len(catalogue.masses)
        known = catalogue.rates + catalogue.reagent_rates
        lengths = np.array([len(each.peptide) for each in matches])[match]
        charges = np.array([each.charge for each in matches])[match]
        measured = np.array([each.measured_mass for each in matches])[match]
        unknown = _unknown_density(readings.masses[reading, column], cell, lengths, charges, measured) / fit[reading]
        self.expected = np.where(is_unknown, unknown, known[row, cell])
        self._is_unknown = is_unknown
        n_spectra = background.cell_counts[NOWHERE_CELL] + 1
        self._n_unknown_expected = n_spectra * (np.exp(UNKNOWN_PRIOR) + _UNSEEN_ODDS + _MISREAD_ODDS)
        self.is_reagent = ~is_unknown & (catalogue.reagent_rates[row, cell] > 0)
        self._least_with_reagent = max(_FEWEST_WITH_REAGENT, _LEAST_SHARE_WITH_REAGENT * background.n_peptides)

        # A last row, which UNKNOWN indexes, lets an unknown modification sit anywhere.
        anywhere = np.where(np.arange(N_CELLS) == NO_CELL, 0.0, 1.0)
        anywhere[NOWHERE_CELL] = _NOWHERE_WEIGHT
        is_basic = np.isin(np.arange(N_CELLS) // N_LETTERS, (SIDE_CHAIN, N_TERMINUS, C_TERMINUS, NOWHERE))
        counts = background.cell_counts + np.where(is_basic, 1.0, _UNSEEN_CELL)  # so that none is 0
        by_site = np.eye(_N_SITES)[_SITE_OF_CELL]
        self._n_sites = (np.vstack((known > 0, anywhere > 0)) * counts @ by_site)[row, site]
        spread = np.vstack((catalogue.usual_rates * catalogue.takes_modification, anywhere)) * counts @ by_site
        self._spread = (spread / np.maximum(spread.sum(axis=1, keepdims=True), _TINY))[row, site]

        peptide = np.unique([each.peptide for each in matches], return_inverse=True)[1][match]
        self._teaches = np.array([each.is_confident for each in matches])[match]
        self._kind = np.where(is_unknown, n_known + readings.peak[reading], row).astype(np.int64)
        self._kind_site = self._kind * _N_SITES + site
        self._own_kind = np.unique(self._kind * len(matches) + peptide, return_inverse=True)[1]
        self._match_kind = np.unique(self._kind * len(matches) + match, return_inverse=True)[1]
        self._own_kind_site = self._own_kind * _N_SITES + site

    def _votes(self, posterior: Floats) -> Floats:
        votes = posterior[self.placement] * self._teaches
        of_match = _totals(self._match_kind, votes)
        votes *= of_match >= _LEAST_VOTE
        return votes / np.maximum(_totals(self._own_kind, votes), 1.0)

    def rates(self, posterior: Floats) -> Floats:
        """The odds of each modification at its site, by the other peptides."""
        votes = self._votes(posterior)
        total = np.maximum(_totals(self._kind, votes) - _totals(self._own_kind, votes), 0.0)
        here = np.maximum(_totals(self._kind_site, votes) - _totals(self._own_kind_site, votes), 0.0)
        share = (here + _PRIOR_PEPTIDES * self._spread) / (total + _PRIOR_PEPTIDES)
        # Two peptides can agree by chance. An unknown mass learns its sites, but must not crowd out a name that fits.
        known = self.expected + np.maximum(total - 1, 0.0) * share / self._n_sites
        n_unknown = posterior[self.placement][self._is_unknown & self._teaches].sum()
        unknown = self.expected * max(n_unknown / self._n_unknown_expected, 1.0) * (1 + total)
        return np.where(self._is_unknown, unknown * share / np.maximum(self._spread, _LEAST_SPREAD), known)

    def of_rare_reagents(self, posterior: Floats) -> Bools:
        n_peptides = _totals(self._kind, self._votes(posterior) * self.is_reagent)
        return self.is_reagent & (n_peptides < self._least_with_reagent - _LEAST_VOTE)


def _totals(groups: Ints, values: Floats) -> Floats:
    """The sum over each element's group."""
    return np.bincount(groups, values).astype(float)[groups]


def _unknown_density(mass: Floats, cell: Ints, length: Ints, charge: Ints, measured_mass: Floats) -> Floats:
    """Per dalton, of a shift that has no name."""
    of_size = np.exp(-np.abs(mass) / USUAL_SIZE) / (2 * USUAL_SIZE)
    isolated = charge_in_window(measured_mass, mass, charge)
    of_charge = np.select([isolated == charge, isolated > 0], [1.0, _OTHER_CHARGE])
    misread = _MISREAD_ODDS * of_charge / (2 * MISREAD_MZ * charge)
    placed = np.exp(UNKNOWN_PRIOR) * of_size / length * np.where(_SITE_OF_CELL[cell] < N_LETTERS, 1.0, _TERMINUS_SHARE)
    return np.where(cell == NOWHERE_CELL, _UNSEEN_ODDS * of_size + misread, placed)
