"""Identifications that took a deamidated peptide for a precursor one isotope high.

The two differ by 0.02 Da, and search engines allow the second far more often than the first. Left as they are, such
matches teach that precursors are wrong where they are right, and that half of a peptide's ions are noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proteos.chem.mass_error import MassError
from proteos.chem.masses import ISOTOPE_STEP
from proteos.engines.instruments.examples import Example
from proteos.engines.instruments.measurement import fragment_errors

_BECOMES = {"N": "D", "Q": "E"}  # the likelier first
_CLEAR_GAIN = 2  # ions; one more may be chance
_SIGMAS = 3.0  # within which an ion counts as seen


def with_deamidation(examples: Sequence[Example], error: MassError) -> list[Example]:
    """With D for N, or E for Q, wherever the precursor is a dalton high and the fragments are too.

    A spectrum that does not tell goes with the majority of those that do.
    """
    rivals = {at: rival for at, example in enumerate(examples) if (rival := _best_rival(example, error))}
    is_usual = sum(np.sign(gain) for gain, _ in rivals.values()) > 0
    taken = {at: rival for at, (gain, rival) in rivals.items() if gain >= (0 if is_usual else _CLEAR_GAIN)}
    return [taken.get(at, example) for at, example in enumerate(examples)]


def _best_rival(example: Example, error: MassError) -> tuple[int, Example] | None:
    """The deamidated form that explains most, after the number of ions that it gains."""
    if not abs(example.precursor_error - ISOTOPE_STEP) < ISOTOPE_STEP / 2:
        return None
    peptide = example.proteoform
    own = _n_ions_seen(example, error)
    forms = (
        replace(example, proteoform=replace(peptide, sequence=peptide.sequence[:at] + new + peptide.sequence[at + 1 :]))
        for old, new in _BECOMES.items()
        for at, letter in enumerate(peptide.sequence)
        if letter == old
    )
    return max(((_n_ions_seen(form, error) - own, form) for form in forms), key=lambda pair: pair[0], default=None)


def _n_ions_seen(example: Example, error: MassError) -> int:
    found = fragment_errors(example.mz, example.intensity, example.main_ions).T.tolist()
    return sum(abs(miss - error.offset(mz)) < _SIGMAS * error.sigma(mz) for mz, miss in found)
