"""The error rate of sequence variants.

A variant can be wrong in two ways, and each has its null. The peptide may be wrong: decoy peptides count that. Or the
peptide is right, and some chemistry that Unimod lacks happens to weigh what a substitution of that residue does. The
run's unexplained shifts count that, by how often they would pass for a substitution if they sat on another residue.

Most real variants change one base of a codon, which chemistry knows nothing of. So point mutations rank first, and
have the error rate of their own list where that is lower.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.codons import is_point_mutation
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
    n_decoy_mutations: int  # those of them on which one base would do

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
    null = [each for each in best if not each.variant and not each.is_decoy]
    is_mutation = np.array([is_point_mutation(*each.variant.split(">")) for each in variants])
    of_all = sum(each.n_decoy_residues for each in null) / max(int((~is_decoy).sum()), 1)
    of_mutations = sum(each.n_decoy_mutations for each in null) / max(int((is_mutation & ~is_decoy).sum()), 1)
    wrong_cause = np.where(is_mutation, min(of_mutations, of_all), of_all) / _N_DECOY_RESIDUES
    rates = np.minimum(wrong_peptide + wrong_cause, 1.0)
    return {each.key: rate for each, rate in zip(variants, rates.tolist(), strict=True)}
