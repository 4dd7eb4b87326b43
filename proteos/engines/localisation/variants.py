"""The error rate of sequence variants.

A variant can be wrong in two ways, and each has its null. The peptide may be wrong: decoy peptides count that. Or the
peptide is right, and some chemistry that Unimod lacks happens to weigh what a substitution of that residue does. The
run's unexplained shifts count that, by how often they would pass for a substitution if they sat on another residue.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import STANDARD_RESIDUES
from proteos.stats.qvalues import peptide_null, q_values

_N_DECOY_RESIDUES = len(STANDARD_RESIDUES) - 1


class FlankedShift(NamedTuple):
    """A shift that fragments confine to a residue or two, and that no common modification explains as well."""

    peptide: str
    slot: int
    variant: str  # as A>S; empty if it is none
    mass: float
    score: float  # of its match
    is_decoy: bool
    n_decoy_residues: int  # the other residues on which it would be a substitution

    @property
    def key(self) -> tuple[str, int, str | int]:
        """The spectra of one shift count once."""
        return self.peptide, self.slot, self.variant or round(self.mass)


def variant_q_values(shifts: Sequence[FlankedShift]) -> dict[tuple[str, int, str | int], float]:
    """By the key of each variant among `shifts`."""
    best = {each.key: each for each in sorted(shifts, key=lambda each: each.score)}.values()
    variants = [each for each in best if each.variant]
    if not variants:
        return {}
    scores = np.array([each.score for each in variants])
    is_decoy = np.array([each.is_decoy for each in variants])
    wrong_peptide = q_values(scores, is_decoy, peptide_null(scores[is_decoy], scores[is_decoy]))
    # A high score says that the peptide is right, and nothing of the shift's cause, so all variants share this part.
    n_by_chance = sum(each.n_decoy_residues for each in best if not each.variant and not each.is_decoy)
    wrong_cause = n_by_chance / _N_DECOY_RESIDUES / max(int((~is_decoy).sum()), 1)
    rates = np.minimum(wrong_peptide + wrong_cause, 1.0)
    return {each.key: rate for each, rate in zip(variants, rates.tolist(), strict=True)}
