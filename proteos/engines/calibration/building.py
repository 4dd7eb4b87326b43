"""The presets, learned from sets of spectra with known peptides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import TYPICAL_MZ, MassAccuracy, MassError
from proteos.compiled import Floats
from proteos.engines.calibration import learning, tag_accuracy
from proteos.engines.instruments.examples import Example, varied
from proteos.engines.instruments.instrument import KINDS, TAG_MODELS, Instrument
from proteos.engines.tags import criteria
from proteos.stats.criteria import Criterion
from proteos.stats.random_field import Posterior, fitted

_SHARED_PRECISION, _KIND_PRECISION = (
    8.0,
    12.0,
)  # precisions: of weights around 0, and of a kind's around those of all kinds
_ROUNDS = ((60, 30), (500, 40))  # spectra of each set, and steps; the second pass's graphs depend on the weights
_MOST_OF_A_SET, _MOST_FOR_CURVES = 1000, 250  # spectra
_UNMEASURED = MassAccuracy(MassError(sigma_da=0.01, sigma_ppm=10.0), MassError(sigma_ppm=10.0), 0.1)


class KnownSet(NamedTuple):
    kind: str
    examples: list[Example]


class _TrainingSet(NamedTuple):
    """A set's instrument, which has only its mass error so far, and its examples as given and as relabelled."""

    instrument: Instrument
    examples: list[Example]
    relabelled: list[Example]

    @classmethod
    def of(cls, known: KnownSet) -> _TrainingSet:
        examples = varied(known.examples, _MOST_OF_A_SET)
        relabelled, error = learning.measured(examples, _UNMEASURED)
        return cls(Instrument(known.kind, known.kind, "full", 0, error, {}, {}), examples, relabelled)


def build_presets(sets: Sequence[KnownSet], kinds: Sequence[str] = KINDS) -> list[Instrument]:
    """Weights are too sure of the spectra that taught them, so the score curves come from a trial on halves."""
    training = [_TrainingSet.of(each) for each in sets]
    halves = [tag_accuracy.halves(each.relabelled) for each in training]
    first_halves = [_TrainingSet(each.instrument, half, half) for each, (half, _) in zip(training, halves, strict=True)]
    presets = []
    for preset, trial in zip(_learned(training, kinds), _learned(first_halves, kinds), strict=True):
        left_out = [
            (replace(each.instrument, tables=trial.tables), half[:_MOST_FOR_CURVES])
            for each, (_, half) in zip(training, halves, strict=True)
            if each.instrument.kind == preset.kind
        ]
        curves = {model: tag_accuracy.score_curve(left_out, model, tag_accuracy.IDENTITY) for model in TAG_MODELS}
        presets.append(replace(preset, score_curves=curves))
    return presets


def _learned(training: list[_TrainingSet], kinds: Sequence[str]) -> list[Instrument]:
    """Weights are fitted to all sets together, and then moved towards each kind's own sets."""
    shared: Floats = np.zeros(criteria.N_BINS)
    for most, n_steps in _ROUNDS:
        graphs = [learning.graphs_for(each.relabelled[:most], each.instrument, shared) for each in training]
        shared = fitted(Posterior(graphs, np.zeros_like(shared), _SHARED_PRECISION), shared, n_steps)
    return [_preset([each for each in training if each.instrument.kind == kind], shared) for kind in kinds]


def _preset(sets: list[_TrainingSet], shared: Floats) -> Instrument:
    errors = [each.instrument.accuracy for each in sets]
    graphs = [learning.graphs_for(each.relabelled, each.instrument, shared) for each in sets]
    counts = np.sum(
        [learning.classic_counts(each.relabelled, each.instrument.accuracy.fragments) for each in sets], axis=0
    )
    pooled = [
        example for each in sets for example in learning.corrected(each.examples, each.instrument.accuracy.fragments)
    ]
    preset = replace(sets[0].instrument, n_matches=len(pooled), accuracy=_typical(errors))
    tables = {
        "classic": learning.classic_criteria(counts, []),
        "full": learning.full_criteria(
            graphs, fitted(Posterior(graphs, shared, _KIND_PRECISION), shared, learning.FULL_FIT_STEPS), []
        ),
        "fragments": learning.fragment_criteria(pooled, preset, []),
    }
    return replace(preset, tables={model: list(map(_rounded, table)) for model, table in tables.items()})


def _typical(accuracies: list[MassAccuracy]) -> MassAccuracy:
    """Offsets belong to one instrument on one day. Precursors may be measured no better than fragments are."""
    fragments = MassError._make(np.mean([each.fragments for each in accuracies], axis=0)).centred
    sigma_ppm = float(np.mean([each.precursors.sigma_ppm for each in accuracies]))
    precursors = MassError(sigma_ppm=max(sigma_ppm, fragments.sigma(TYPICAL_MZ) / TYPICAL_MZ * 1e6))
    return MassAccuracy(fragments.rounded(3), precursors.rounded(3), _UNMEASURED.share_one_high)


def _rounded(criterion: Criterion) -> Criterion:
    """To four digits, which keeps the files small."""
    columns = (criterion.p_signal, criterion.p_noise, criterion.log_odds)
    rounded = np.array([[float(f"{value:.4g}") for value in column] for column in columns])
    return Criterion(criterion.name, criterion.labels, *rounded)
