"""Decoy proteins, and what a statistic is worth beside theirs (Filippov 2023, section 5)."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import RESIDUES, STANDARD_RESIDUES
from proteos.compiled import Bools, Floats, Ints

SIGNIFICANT = 0.05  # the customary p-value


def decoy_residues(masses: Floats, fixed: Bools, null: str, rng: np.random.Generator) -> Floats:
    """The residue masses of one decoy; those marked `fixed` stay in place.

    A shuffle keeps the composition. `uniform` draws each residue from the twenty, as the paper does, which is
    more lenient: real proteins are lighter and more repetitive than that.
    """
    decoy, loose = masses.copy(), masses[~fixed]
    standard = [RESIDUES[letter] for letter in STANDARD_RESIDUES]
    decoy[~fixed] = rng.permutation(loose) if null == "shuffle" else rng.choice(standard, len(loose))
    return decoy


def p_values(observed: Floats | Ints, null: Floats | Ints) -> Floats:
    """How often the decoys, one a row of `null`, do as well. The target counts as one of them, so none is 0."""
    return (1 + (null >= observed).sum(axis=0)) / (1 + len(null))


def null_quantiles(null: Ints) -> Ints:
    """For each column, the least count that 95% of the decoys do not exceed."""
    return np.quantile(null, 1 - SIGNIFICANT, axis=0, method="inverted_cdf").astype(np.int64)
