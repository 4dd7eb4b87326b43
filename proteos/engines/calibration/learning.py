"""From examples to an instrument's tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.compiled import Floats
from proteos.engines.calibration.deamidation import with_deamidation
from proteos.engines.calibration.training_graphs import training_graphs
from proteos.engines.instruments.examples import Example, varied
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.instruments.measurement import measure
from proteos.engines.running.workers import Workers
from proteos.engines.search.scoring.fragment_model import learn_fragment_model
from proteos.engines.tags import classic, criteria
from proteos.engines.tags.preparation import alphabet_of
from proteos.stats.criteria import Criterion, base_rate, blended, log_odds_in, table_from_counts, with_log_odds
from proteos.stats.random_field import Posterior, TrainingGraphs, fitted, improved, signal_and_noise

_PRECISION = 15.0  # the precision of a weight's prior: it is expected within a quarter of a nat of the preset's
_STRENGTH = 300.0  # the peaks or sites that the preset's shares weigh: those of some 20 spectra
_USUAL_SHARE = 0.15  # of peaks that are b or y ions, where there is no preset yet
_MOST_FOR_COUNTS = 300  # spectra; counting more changes nothing
_MORE_FOR_FRAGMENTS = 5  # the search's criteria are cheap to learn, and take so many times the spectra


class Effort(NamedTuple):
    most_spectra: int  # that the full model is fitted to
    fits_in_full: bool  # or only improves on the prior
    most_for_intensities: int  # spectra


QUICK, THOROUGH = Effort(200, False, 250), Effort(2000, True, 5000)
FULL_FIT_STEPS = 25  # after these, less than a hundredth of the gain is left


def learned(
    examples: Sequence[Example], prior: Instrument, effort: Effort, workers: Workers | None = None
) -> Instrument:
    """`prior`, a preset or a stored calibration, moved as far as the examples warrant.

    If the examples are a share w of all matches, the prior is weakened by w and the move is then shortened by w. For
    counts, and for a quadratic loss, that gives what learning from all matches at once would give.
    """
    n_before = prior.n_matches if prior.analysis else 0  # a preset's matches are other instruments'
    instrument = replace(prior, n_matches=n_before + len(examples))
    if not examples:
        return instrument
    share = len(examples) / instrument.n_matches
    examples = varied(examples, _MORE_FOR_FRAGMENTS * effort.most_spectra)
    relabelled, accuracy = measured(examples, prior.accuracy)
    instrument = replace(instrument, accuracy=accuracy)
    error = accuracy.fragments
    strength = share * _STRENGTH
    of_fragments = partial(fragment_criteria, corrected(examples, error), instrument, prior.criteria("fragments"))
    fragments, tables = workers.beside(of_fragments) if workers else of_fragments, {}
    if readable := [each for each in relabelled if each.is_readable][: effort.most_spectra]:
        tables["classic"] = classic_criteria(classic_counts(readable, error), prior.criteria("classic"), strength)
        start = log_odds_in(prior.criteria("full"), criteria.BINS)
        graphs = [graphs_for(readable, instrument, start)]
        posterior = Posterior(graphs, start, share * _PRECISION)
        log_odds = fitted(posterior, start, FULL_FIT_STEPS) if effort.fits_in_full else improved(posterior)
        tables["full"] = full_criteria(graphs, log_odds, prior.criteria("full"), strength)
    tables = {"fragments": fragments(), **tables}
    if n_before:
        tables = {model: blended(prior.criteria(model), table, share) for model, table in tables.items()}
        accuracy = prior.accuracy.towards(accuracy, share)
    return replace(instrument, accuracy=accuracy, tables={**prior.tables, **tables})


def measured(examples: Sequence[Example], prior: MassAccuracy) -> tuple[list[Example], MassAccuracy]:
    """The examples, `with_deamidation`, and the mass error that the first of them show."""
    accuracy = measure(examples[:_MOST_FOR_COUNTS], prior)
    relabelled = with_deamidation(examples, accuracy.fragments)
    if relabelled != list(examples):
        accuracy = measure(relabelled[:_MOST_FOR_COUNTS], prior)
    return relabelled, accuracy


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


def graphs_for(examples: Sequence[Example], instrument: Instrument, log_odds: Floats) -> TrainingGraphs:
    alphabet = alphabet_of(instrument, usual_shifts(examples))
    return training_graphs(examples, alphabet, instrument.accuracy, criteria.weights_from(log_odds))


def full_criteria(
    graphs: Sequence[TrainingGraphs], log_odds: Floats, prior: Sequence[Criterion], strength: float = _STRENGTH
) -> list[Criterion]:
    return with_log_odds(table_from_counts(criteria.BINS, signal_and_noise(graphs), prior, strength), log_odds)


def classic_counts(examples: Sequence[Example], error: MassError) -> Floats:
    """Two rows: how many b or y peaks fall in each bin, and how many others."""
    n_bins = sum(map(len, classic.BINS.values()))
    counts = np.zeros(2 * n_bins)
    for example in examples[:_MOST_FOR_COUNTS]:
        peaks = classic.singly_charged(example.mz, example.intensity, example.charge, error)
        bins = classic.peak_bins(peaks, example.mass)[:, 1:]
        is_noise = (np.abs(peaks.mz[1:, None] - example.main_ions) > peaks.tolerance[1:, None]).all(axis=1)
        counts += np.bincount((bins + n_bins * is_noise).ravel(), minlength=2 * n_bins)
    return counts.reshape(2, n_bins)


def classic_criteria(counts: Floats, prior: Sequence[Criterion], strength: float = _STRENGTH) -> list[Criterion]:
    """The paper's nine, and last its prior."""
    *nine, last = table_from_counts(classic.BINS, counts, prior, strength)
    n_signal, n_noise = counts[:, -1]
    return [*nine, base_rate(last, n_signal, n_noise, prior[-1].p_signal[0] if prior else _USUAL_SHARE, strength)]
