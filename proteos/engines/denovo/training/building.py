"""Builds the three models. That of HCD is learned first, and the others start from it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.engines.denovo import shortlist
from proteos.engines.denovo.graph import N_OUTPUTS
from proteos.engines.denovo.models import ETD, HCD, ION_TRAP, KINDS, Model, rounded
from proteos.engines.denovo.spectrum import BY_COLLISIONS, BY_ELECTRONS, IonTable
from proteos.engines.denovo.training import networks, simulation
from proteos.engines.denovo.training.calibration import Judged, calibrated
from proteos.engines.denovo.training.simulation import Known, Pattern, training_alphabet
from proteos.engines.fragments.intensities import Activation
from proteos.stats.perceptron import Perceptron

_SITE_LAYERS, _RANKING_LAYERS = (96, 64), (128, 48)
_EPOCHS = 4
_SITE_RATE, _RANKING_RATE = 5e-3, 3.5e-3
_FOLDS = 4  # the peptides of one are kept from the networks, for calibration
_OF_LIBRARY = 0.2  # the share of the simulated spectra
_MISREAD = 0.08  # of those that calibrate


class Sources(NamedTuple):
    """None holds a peptide by which the models are judged."""

    library: list[Pattern]
    real: list[Known]  # HCD at high resolution
    sequences: list[str]


class _Plan(NamedTuple):
    """Numbers of spectra, and the share of them that is real."""

    n_sites: int
    n_ranking: int
    n_calibration: int
    real_share: float
    real_share_of_calibration: float


_PLANS = {
    HCD: _Plan(9000, 16000, 2600, 0.2, 0.6),
    ION_TRAP: _Plan(2200, 3500, 900, 0.15, 0.4),
    ETD: _Plan(1500, 2500, 700, 0, 0),
}


def build_models(sources: Sources) -> Iterator[tuple[str, Model]]:
    """Each with its kind. It is calibrated with its networks rounded, as they are stored."""
    start = None
    for kind in KINDS:
        model = with_networks(kind, sources, start)
        start = start or model
        yield (
            kind,
            with_calibration(model._replace(sites=rounded(model.sites), ranking=rounded(model.ranking)), kind, sources),
        )


def with_networks(kind: str, sources: Sources, start: Model | None) -> Model:
    rng = np.random.default_rng(0)
    plan, ions, sources = _PLANS[kind], _ions(kind), _folded(sources, calibrates=False)
    graphs = [
        case
        for known, _ in _spectra(plan.n_sites, plan.real_share, _OF_LIBRARY, kind, sources, rng)
        if (case := networks.graph_case(known, training_alphabet(known.is_tryptic), ions))
    ]
    sites = start.sites if start else Perceptron.at_random([graphs[0].features.shape[1], *_SITE_LAYERS, N_OUTPUTS], rng)
    sites = networks.fit_graph(sites, networks.shuffled(graphs, _EPOCHS, rng), _SITE_RATE)
    del graphs
    lists = [
        each
        for known, _ in _spectra(plan.n_ranking, plan.real_share, _OF_LIBRARY, kind, sources, rng)
        if (each := networks.ranking_case(known, sites, training_alphabet(known.is_tryptic), ions))
    ]
    ranking = start.ranking if start else Perceptron.at_random([lists[0].features.shape[1], *_RANKING_LAYERS, 1], rng)
    ranking = networks.fit_ranking(ranking, networks.shuffled(lists, _EPOCHS, rng), _RANKING_RATE / (2 if start else 1))
    return Model(sites, ranking, Perceptron([]), np.empty(0), np.empty(0))


def with_calibration(model: Model, kind: str, sources: Sources) -> Model:
    """It takes no spectrum that was made from a prediction, which the predicted spectrum would fit too well."""
    plan, cases, rng = _PLANS[kind], [], np.random.default_rng(1)
    spectra = _spectra(
        plan.n_calibration, plan.real_share_of_calibration, 1, kind, _folded(sources, calibrates=True), rng
    )
    for known, is_real in spectra:
        known = simulation.misread(known, rng) if rng.random() < _MISREAD else known
        alphabet, spectrum = training_alphabet(known.is_tryptic), networks.spectrum_of(known, _ions(kind))
        if found := spectrum and shortlist.shortlist_of(spectrum, model, alphabet, networks.MOST_VARIABLE):
            activation = Activation(kind != ETD, kind == ETD, is_resonant=kind == ION_TRAP and not is_real)
            shortlist.compare_with_predictions([found], alphabet, activation)
            cases.append(Judged(found, known.masses))
    return calibrated(model, cases)


def _ions(kind: str) -> IonTable:
    return BY_ELECTRONS if kind == ETD else BY_COLLISIONS


def _folded(sources: Sources, *, calibrates: bool) -> Sources:
    def is_wanted(each: Pattern | Known) -> bool:
        return (zlib.crc32(bytes(each.letters.tolist())) % _FOLDS == 0) == calibrates

    return sources._replace(
        library=list(filter(is_wanted, sources.library)), real=list(filter(is_wanted, sources.real))
    )


def _spectra(
    n: int, real_share: float, library_share: float, kind: str, sources: Sources, rng: np.random.Generator
) -> Iterator[tuple[Known, bool]]:
    """And whether each is real."""
    n_real = int(n * real_share)
    for at in range(n_real):
        known, other = sources.real[at % len(sources.real)], sources.real[rng.integers(len(sources.real))]
        is_first_copy = at < len(sources.real) and kind == HCD
        yield known if is_first_copy else simulation.degraded(known, other, kind, rng), True
    n_predicted = int((n - n_real) * (1 - library_share))
    patterns = [sources.library[at] for at in rng.integers(len(sources.library), size=n - n_real - n_predicted)]
    if n_predicted:
        patterns += simulation.predicted_patterns(simulation.drawn_peptides(sources.sequences, n_predicted, rng), rng)
    for at, pattern in enumerate(patterns):
        yield simulation.simulated(pattern, patterns[at - 1], kind, rng), False
