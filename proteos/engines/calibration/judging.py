"""How often tags are right, and the curve that makes their scores say so."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.calibration.learning import usual_shifts
from proteos.engines.instruments.examples import Example, as_batch
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.tags.reading import curve_terms, read_batch
from proteos.engines.tags.settings import TagSettings, reader_for, tells_q_from_k

_FLANK, _BLURRED_FLANK = 1.1, 2.5  # Da; a right tag may start an isotope or so from its place
_CURVE_PULL = np.array([30.0, 100.0, 100.0])  # precision of the prior of each coefficient
_CURVE_LENGTHS = (3, 5, 7)
IDENTITY = [0.0, 1.0, 0.0]


class Verdicts(NamedTuple):
    """One element a tag. `example` indexes the examples."""

    example: Ints
    score: Floats
    is_right: Bools

    @property
    def n_found(self) -> int:
        """The examples that have a right tag."""
        return len(np.unique(self.example[self.is_right]))


def halves(examples: Sequence[Example]) -> tuple[list[Example], list[Example]]:
    """Split by peptide, so that neither half holds a spectrum of the other's peptides."""
    parts: tuple[list[Example], list[Example]] = ([], [])
    for example in examples:
        parts[zlib.crc32(example.proteoform.sequence.replace("I", "L").encode()) % 2].append(example)
    return parts


def judged(examples: Sequence[Example], instrument: Instrument, settings: TagSettings) -> Verdicts:
    """A tag is right if its residues and its first peak fit the peptide's b or y series."""
    rows = read_batch(reader_for(instrument, settings, usual_shifts(examples)), as_batch(examples))
    is_sharp = tells_q_from_k(instrument)
    flank, same = (_FLANK, {ord("I"): "L"}) if is_sharp else (_BLURRED_FLANK, {ord("I"): "L", ord("Q"): "K"})
    places = [_true_tags(each, each.proteoform.sequence.translate(same), settings.length) for each in examples]
    words = rows.letters.view(f"S{settings.length}").ravel().tolist()
    is_right = [
        any(abs(mz - low_mz) <= flank for mz in places[example].get(word, ()))
        for example, word, low_mz in zip(rows.spectrum_id.tolist(), words, rows.low_mz.tolist(), strict=True)
    ]
    return Verdicts(rows.spectrum_id, rows.score, np.array(is_right, bool))


def _true_tags(example: Example, sequence: str, length: int) -> dict[bytes, list[float]]:
    """Each right tag, and the m/z values at which it starts."""
    prefixes, places = example.prefixes, dict[bytes, list[float]]()
    for letters, starts in ((sequence, prefixes), (sequence[::-1], prefixes[-1] - prefixes[::-1] + WATER)):
        for at, start in enumerate(starts[: max(len(letters) - length + 1, 0)].tolist()):
            places.setdefault(letters[at : at + length].encode(), []).append(start + PROTON)
    return places


def score_curve(trials: Sequence[tuple[Instrument, Sequence[Example]]], model: str, prior: list[float]) -> list[float]:
    """Logistic regression of being right on a tag's raw score and length, by Newton's method."""
    columns, outcomes = [], []
    for instrument, examples in trials:
        for length in _CURVE_LENGTHS:
            verdicts = judged(examples, replace(instrument, score_curves={}), TagSettings(length, criteria=model))
            columns.append(curve_terms(verdicts.score, length))
            outcomes.append(verdicts.is_right)
    terms, is_right = np.concatenate(columns, axis=1), np.concatenate(outcomes)
    curve = np.array([0.0, 0.0, 0.0])  # from here Newton's steps fall short of the optimum, never beyond it
    for _ in range(15):
        chance = 0.5 + 0.5 * np.tanh(curve @ terms / 2)
        slope = terms @ (is_right - chance) - _CURVE_PULL * (curve - prior)
        curve += np.linalg.solve((terms * chance * (1 - chance)) @ terms.T + np.diag(_CURVE_PULL), slope)
    return [round(float(value), 4) for value in curve] if curve[1] > 0.1 else prior  # the order of tags must hold
