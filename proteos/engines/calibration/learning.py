"""From examples to an instrument's tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.compiled import Floats
from proteos.engines.calibration.deamidation import mended
from proteos.engines.calibration.fitting import fitted
from proteos.engines.calibration.lessons import Lessons, lessons_from
from proteos.engines.instruments.examples import Example, varied
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.instruments.measurement import measure
from proteos.engines.search.scoring.fragment_model import learn_fragment_model
from proteos.engines.tags import classic, criteria
from proteos.engines.tags.settings import alphabet_of
from proteos.stats.criteria import Criterion, from_counts

_PULL = 15.0  # the precision of a weight's prior: it is expected within a quarter of a nat of the preset's
_STRENGTH = 300.0  # the peaks or sites that the preset's shares weigh: those of some 20 spectra
_USUAL_SHARE = 0.15  # of peaks that are b or y ions, where there is no preset yet
_MOST_FOR_COUNTS = 300  # spectra; counting more changes nothing
_MORE_FOR_FRAGMENTS = 5  # the search's criteria are cheap to learn, and take so many times the spectra


class Effort(NamedTuple):
    most_spectra: int  # that the full model is fitted to
    n_steps: int


QUICK, THOROUGH = Effort(200, 8), Effort(2000, 25)


def learned(examples: Sequence[Example], prior: Instrument, effort: Effort) -> Instrument:
    """`prior`, moved as far as the examples warrant."""
    instrument = replace(prior, n_matches=len(examples))
    if not examples:
        return instrument
    examples = varied(examples, _MORE_FOR_FRAGMENTS * effort.most_spectra)
    true_forms, accuracy = measured(examples, prior.accuracy)
    instrument, error = replace(instrument, accuracy=accuracy), accuracy.fragments
    tables = {**prior.tables}
    tables["fragments"] = fragment_criteria(corrected(examples, error), instrument, prior.criteria("fragments"))
    if readable := [each for each in true_forms if each.is_readable][: effort.most_spectra]:
        tables["classic"] = classic_criteria(classic_counts(readable, error), prior.criteria("classic"))
        start = criteria.log_odds_in(prior.criteria("full"), criteria.BINS)
        lessons = [lessons_for(readable, instrument, start)]
        log_odds = fitted(lessons, start, _PULL, start, effort.n_steps)
        tables["full"] = full_criteria(lessons, log_odds, prior.criteria("full"))
    return replace(instrument, tables=tables)


def measured(examples: Sequence[Example], prior: MassAccuracy) -> tuple[list[Example], MassAccuracy]:
    """The examples, `mended`, and the mass error that the first of them show."""
    accuracy = measure(examples[:_MOST_FOR_COUNTS], prior)
    true_forms = mended(examples, accuracy.fragments)
    if true_forms != list(examples):
        accuracy = measure(true_forms[:_MOST_FOR_COUNTS], prior)
    return true_forms, accuracy


def corrected(examples: Sequence[Example], error: MassError) -> list[Example]:
    """Without the fragments' systematic error."""
    return [replace(each, mz=error.corrected(each.mz)) for each in examples]


def fragment_criteria(examples: Sequence[Example], instrument: Instrument, prior: list[Criterion]) -> list[Criterion]:
    """The search's criteria, from examples that are `corrected`."""
    centred = replace(
        instrument, accuracy=instrument.accuracy._replace(fragments=instrument.accuracy.fragments.centred)
    )
    rows = [(each.mz, each.intensity, each.charge, each.proteoform, each.activation) for each in examples]
    return learn_fragment_model(rows, centred.fragment_tolerance, prior or None)


def usual_shifts(examples: Sequence[Example]) -> dict[str, float]:
    """The fixed modifications, as the examples show them: what most residues of a kind carry."""
    carried: dict[str, list[float]] = {}
    for example in examples:
        shifts = {each.position: each.mass for each in example.proteoform.modifications}
        for position, letter in enumerate(example.proteoform.sequence, 1):
            carried.setdefault(letter, []).append(shifts.get(position, 0.0))
    usual = {letter: sorted(shifts)[len(shifts) // 2] for letter, shifts in carried.items() if letter != "M"}
    return {letter: shift for letter, shift in usual.items() if shift > 0}


def lessons_for(examples: Sequence[Example], instrument: Instrument, log_odds: Floats) -> Lessons:
    alphabet = alphabet_of(instrument, usual_shifts(examples))
    return lessons_from(examples, alphabet, instrument.accuracy, criteria.weights_from(log_odds))


def full_criteria(lessons: Sequence[Lessons], log_odds: Floats, prior: Sequence[Criterion]) -> list[Criterion]:
    """Signal is what lies on the true paths, and noise is the rest of their graphs."""
    signal = np.sum([each.true_counts for each in lessons], axis=0)
    noise = np.maximum(np.sum([each.all_counts for each in lessons], axis=0) - signal, 0.0)
    counted = _counted(criteria.BINS, np.array([signal, noise]), prior)
    weights = np.split(log_odds, np.cumsum([len(each.labels) for each in counted])[:-1])
    return [replace(criterion, log_odds=own) for criterion, own in zip(counted, weights, strict=True)]


def classic_counts(examples: Sequence[Example], error: MassError) -> Floats:
    """Two rows: how many b or y peaks fall in each bin, and how many others."""
    n_bins = sum(map(len, classic.BINS.values()))
    counts = np.zeros(2 * n_bins)
    for example in examples[:_MOST_FOR_COUNTS]:
        peaks = classic.singly_charged(example.mz, example.intensity, example.charge, error)
        bins = classic.peak_bins(peaks, example.mass)[:, 1:]
        is_noise = (np.abs(peaks.mz[1:, None] - example.main_ions) > peaks.reach[1:, None]).all(axis=1)
        counts += np.bincount((bins + n_bins * is_noise).ravel(), minlength=2 * n_bins)
    return counts.reshape(2, n_bins)


def classic_criteria(counts: Floats, prior: Sequence[Criterion]) -> list[Criterion]:
    """The last is the paper's prior: its `p_signal` is P(H1), and its `p_noise` P(H2)."""
    *nine, last = _counted(classic.BINS, counts, prior)
    before = prior[-1].p_signal if prior else _USUAL_SHARE
    share = (counts[0, -1:] + _STRENGTH * before) / (counts[:, -1].sum() + _STRENGTH)
    return [*nine, Criterion(last.name, last.labels, share, 1 - share, np.log(share / (1 - share)))]


def _counted(bins: Mapping[str, tuple[str, ...]], counts: Floats, prior: Sequence[Criterion]) -> list[Criterion]:
    known = {(criterion.name, criterion.labels): criterion for criterion in prior}
    parts = np.split(counts, np.cumsum([len(labels) for labels in bins.values()])[:-1], axis=1)
    return [
        from_counts(name, labels, signal, noise, known.get((name, labels)), _STRENGTH)
        for (name, labels), (signal, noise) in zip(bins.items(), parts, strict=True)
    ]
