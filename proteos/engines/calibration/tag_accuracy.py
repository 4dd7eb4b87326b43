"""How often tags are right, and the curve that makes their scores say so."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.calibration.deamidation import with_deamidation
from proteos.engines.calibration.learning import THOROUGH, learned, usual_shifts
from proteos.engines.instruments import detection
from proteos.engines.instruments.examples import Example, as_batch, varied
from proteos.engines.instruments.instrument import TAG_MODELS, Instrument
from proteos.engines.tags.preparation import reader_for, tells_q_from_k
from proteos.engines.tags.reading import curve_terms, read_batch
from proteos.engines.tags.settings import TagSettings
from proteos.stats.regression import logistic

_FLANK, _BLURRED_FLANK = 1.1, 2.5  # Da; a right tag may start an isotope or so from its place
_CURVE_PRECISION = np.array([30.0, 100.0, 100.0])  # precision of the prior of each coefficient
_CURVE_LENGTHS = (3, 5, 7)
_LEAST_SLOPE = 0.1  # of a curve in the raw score: the order of tags must hold
_REPORTED = ((4, 5), (5, 5), (5, 20))  # tag length and tags a spectrum, as in the paper's table 2
_FEWEST_IN_HALF, _MOST_IN_HALF = 10, 500  # spectra
IDENTITY = [0.0, 1.0, 0.0]


class Gain(NamedTuple):
    """Percent of left-out spectra that have a right tag among the `top`, before and after the learning."""

    length: int
    top: int
    before: float
    after: float


class CheckedTags(NamedTuple):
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


def check_tags(examples: Sequence[Example], instrument: Instrument, settings: TagSettings) -> CheckedTags:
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
    return CheckedTags(rows.spectrum_id, rows.score, np.array(is_right, bool))


def _true_tags(example: Example, sequence: str, length: int) -> dict[bytes, list[float]]:
    """Each right tag, and the m/z values at which it starts."""
    prefixes = example.prefixes
    places = dict[bytes, list[float]]()
    for letters, starts in ((sequence, prefixes), (sequence[::-1], prefixes[-1] - prefixes[::-1] + WATER)):
        for at, start in enumerate(starts[: max(len(letters) - length + 1, 0)].tolist()):
            places.setdefault(letters[at : at + length].encode(), []).append(start + PROTON)
    return places


def score_curve(trials: Sequence[tuple[Instrument, Sequence[Example]]], model: str, prior: list[float]) -> list[float]:
    """Logistic regression of being right on a tag's raw score and length."""
    columns, outcomes = [], []
    for instrument, examples in trials:
        for length in _CURVE_LENGTHS:
            checked = check_tags(
                examples, replace(instrument, score_curves={}), TagSettings(length=length, criteria=model)
            )
            columns.append(curve_terms(checked.score, length))
            outcomes.append(checked.is_right)
    terms, is_right = np.concatenate(columns, axis=1), np.concatenate(outcomes)
    curve = logistic(terms, is_right, np.array(prior), _CURVE_PRECISION)
    return [round(float(value), 4) for value in curve] if curve[1] > _LEAST_SLOPE else prior


def tried_on_halves(examples: Sequence[Example], prior: Instrument) -> tuple[list[Gain], dict[str, list[float]]]:
    """Learns from each half of the peptides and reads the other. Gives the accuracy, and curves for the scores."""
    parts = [varied(half, _MOST_IN_HALF) for half in halves([each for each in examples if each.is_readable])]
    if min(map(len, parts)) < _FEWEST_IN_HALF:
        return [], dict(prior.score_curves)
    trained = [learned(half, prior, THOROUGH) for half in parts]
    after = [
        (each, with_deamidation(other, each.accuracy.fragments))
        for each, other in zip(trained, parts[::-1], strict=True)
    ]
    before = [(prior if prior.analysis else detection.adapted(prior, as_batch(half)), half) for _, half in after]

    def percent(trials: Sequence[tuple[Instrument, list[Example]]], settings: TagSettings) -> float:
        n_found = sum(check_tags(half, instrument, settings).n_found for instrument, half in trials)
        return round(100 * n_found / sum(map(len, parts)), 1)

    gains = [
        Gain(length, top, *(percent(each, TagSettings(length=length, top=top)) for each in (before, after)))
        for length, top in _REPORTED
    ]
    return gains, {model: score_curve(after, model, prior.score_curves[model]) for model in TAG_MODELS}
