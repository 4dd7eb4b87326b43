"""The stored reads, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import Enzyme, enzyme_named
from proteos.chem.mass_error import TYPICAL_MZ
from proteos.chem.masses import RESIDUES
from proteos.compiled import Bytes, Floats, Ints
from proteos.engines.denovo.agreement import agreeing
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS, letter_frequencies
from proteos.engines.denovo.assembly.templates import UNKNOWN, codes_of
from proteos.engines.instruments.instrument import accuracy_from
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database

MOST_RANKS = 15  # the template may show that a low one is right
_FEWEST_RIGHT = 3.0  # the residues of a spectrum's best read that must be expected right
_AT_A_SITE = 0.65  # the share of reads that begin where the enzyme would cut the template
_SUREST = 0.995
_SMALL_SHARE = 0.02  # of the reads' odds; a residue with far less takes the reliability of its whole read
_SIGMAS, _LEAST_TOLERANCE, _MOST_TOLERANCE = 4.0, 0.015, 0.5  # within which two stretches weigh the same
_READS = """SELECT spectrum_id, rank, peptide, share, masses, probabilities, analysis_id
    FROM all_denovo_peptides JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
    WHERE list_contains(?, analysis_id) AND rank <= ?
    QUALIFY max(list_sum(probabilities)) OVER (PARTITION BY spectrum_id) >= ? ORDER BY name, spectrum_id, rank"""


class StoredReads(NamedTuple):
    """Read i holds the residues `offsets[i]` to `offsets[i + 1]`. A spectrum's reads follow each other.

    A spectrum's peptide is one of its reads, as often as `share` says, but for the residues that it then gets wrong.
    `reliability` is the chance that a residue is not among those.
    """

    offsets: Ints
    letters: Bytes
    masses: Floats
    reliability: Floats
    tolerance: Floats  # of each read, as all below
    share: Floats
    rank: Ints
    spectrum: Ints  # counts from 0
    spectrum_id: Ints
    run: Ints  # counts from 0
    cut_odds: Floats  # [run, side, letter]: how much likelier a read is to lie after the letter, and before it

    def letter_masses(self) -> Floats:
        """What each letter of a template weighs in this sample: a fixed modification is on most of its residues."""
        masses = np.array([*(RESIDUES[letter] for letter in LETTERS[:GAP_LETTER]), np.inf, np.inf])
        for letter in np.unique(self.letters[self.letters < GAP_LETTER]):
            values, counts = np.unique(self.masses[self.letters == letter], return_counts=True)
            masses[letter] = values[counts.argmax()]
        return masses


def stored_reads(db: Database, analyses: Sequence[Analysis]) -> StoredReads | None:
    tolerances = {
        each.analysis_id: _SIGMAS * accuracy_from(each.findings["mass_error"]).fragments.sigma(TYPICAL_MZ)
        for each in analyses
    }
    rows = db.rows(_READS, [list(tolerances), MOST_RANKS, _FEWEST_RIGHT])
    if not rows:
        return None
    spectrum_ids, ranks, peptides, shares, masses, chances, analysis_ids = zip(*rows, strict=True)
    rank, share, reliability = np.array(ranks), np.array(shares), []
    for first, stop in pairwise([*np.flatnonzero(rank == 1), len(rank)]):
        share[first:stop] /= share[first:stop].sum()
        reliability += _reliabilities(masses[first:stop], chances[first:stop], share[first:stop])
    return StoredReads(
        np.cumsum([0, *map(len, peptides)]),
        codes_of("".join(peptides)),
        np.concatenate(masses),
        np.concatenate(reliability),
        np.clip([tolerances[each] for each in analysis_ids], _LEAST_TOLERANCE, _MOST_TOLERANCE),
        share,
        rank,
        np.cumsum(rank == 1) - 1,
        np.array(spectrum_ids),
        np.array([list(tolerances).index(each) for each in analysis_ids]),
        np.array([cut_odds(enzyme_named(each.parameters["enzyme"])) for each in analyses]),
    )


def cut_odds(enzyme: Enzyme) -> Floats:
    odds = np.ones((2, UNKNOWN + 1))
    for side, sites in enumerate((enzyme.after, enzyme.before)):
        if share := sum(letter_frequencies().get(each, 0.0) for each in sites):
            odds[side, :GAP_LETTER] = (1 - _AT_A_SITE) / (1 - share)
            odds[side, codes_of(sites)] = max(_AT_A_SITE / share, 1)
    return odds


def _reliabilities(masses: Sequence[list[float]], chances: Sequence[list[float]], shares: Floats) -> list[Floats]:
    width = max(map(len, masses))
    padded, chance = (np.array([row + [0.0] * (width - len(row)) for row in rows]) for rows in (masses, chances))
    marginal = agreeing(padded, padded) @ shares
    overall = chance.sum(axis=1, keepdims=True) / marginal.sum(axis=1, keepdims=True)
    ratio = np.minimum((chance + _SMALL_SHARE * overall**2) / (marginal + _SMALL_SHARE), _SUREST)
    ratio = np.maximum(ratio, np.minimum(chance, _SUREST))
    return [row[: len(own)] for row, own in zip(ratio, masses, strict=True)]
