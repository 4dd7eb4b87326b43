"""Reads for a batch of spectra, each by the model that suits it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.mass_error import MassAccuracy
from proteos.chem.masses import WATER
from proteos.compiled import Floats
from proteos.engines.denovo.alphabet import Alphabet
from proteos.engines.denovo.models import ETD, HCD, ION_TRAP, Model
from proteos.engines.denovo.probabilities import Reads, reads_of, scores_of, shares_of
from proteos.engines.denovo.shortlist import Shortlist, compare_with_predictions, shortlist_of
from proteos.engines.denovo.spectrum import BY_COLLISIONS, BY_ELECTRONS, Spectrum, prepared
from proteos.engines.denovo.voting import votes
from proteos.engines.fragments.intensities import Activation
from proteos.engines.tags.resolution import resolves_charges
from proteos.etl.batches import ACTIVATIONS, PeakBatch

BATCH = 64  # spectra; it takes about half a second
_SLACKS = np.array([-2.0, 2.0])  # within which a precursor may be that of a known read


class Reader(NamedTuple):
    accuracy: MassAccuracy
    alphabet: Alphabet
    most_variable: int
    models: Mapping[str, Sequence[Model]]  # by kind: one, or one for each fold
    folds: Mapping[int, int]  # by spectrum id: the model that did not learn from its peptide
    learned_masses: Floats  # rising: of the reads that the first model learned from, and the last did not

    def model_for(self, kind: str, spectrum_id: int, spectrum: Spectrum) -> Model:
        models = self.models[kind]
        for residues, _, slack, _ in spectrum.precursors:
            low, high = self.learned_masses.searchsorted(residues + WATER + _SLACKS * slack)
            if high > low:
                return models[-1]
        return models[self.folds.get(spectrum_id, 0) % len(models)]


class Listed(NamedTuple):
    spectrum_id: int
    kind: str
    shortlist: Shortlist


def kind_of(activation: int, accuracy: MassAccuracy) -> str:
    """`activation` indexes ACTIVATIONS."""
    if "z" in ACTIVATION_IONS.get(ACTIVATIONS[activation] or "", ()) and ACTIVATIONS[activation] != "UVPD":
        return ETD
    return HCD if resolves_charges(accuracy.fragments) else ION_TRAP


def list_batch(reader: Reader, batch: PeakBatch) -> list[Listed]:
    """Of the spectra that can be read."""
    listed, alike = [], defaultdict(list)
    for at, (spectrum_id, mz, charge, possible, activation) in enumerate(
        zip(*(each.tolist() for each in batch.precursors), strict=True)
    ):
        kind, peaks = kind_of(activation, reader.accuracy), slice(batch.offsets[at], batch.offsets[at + 1])
        ions = BY_ELECTRONS if kind == ETD else BY_COLLISIONS
        spectrum = prepared(batch.mz[peaks], batch.intensity[peaks], mz, charge, possible, reader.accuracy, ions)
        if spectrum is None:
            continue
        model = reader.model_for(kind, spectrum_id, spectrum)
        if shortlist := shortlist_of(spectrum, model, reader.alphabet, reader.most_variable):
            listed.append(Listed(spectrum_id, kind, shortlist))
            is_resonant = Activation.named(ACTIVATIONS[activation], kind).is_resonant
            alike[Activation(kind != ETD, kind == ETD, is_resonant)].append(shortlist)
    for each, shortlists in alike.items():
        compare_with_predictions(shortlists, reader.alphabet, each)
    return listed


def read_together(reader: Reader, listed: Sequence[Listed], top: int) -> dict[int, Reads]:
    """By spectrum id. The spectra vote on each other's peptides."""
    if not listed:
        return {}
    models = [reader.models[each.kind][0] for each in listed]  # tuning leaves alone what is used here
    scores = [scores_of(each.shortlist, model) for each, model in zip(listed, models, strict=True)]
    voted = votes([each.shortlist for each in listed], list(map(shares_of, scores)), reader.alphabet)
    return {
        each.spectrum_id: reads_of(each.shortlist, own + of_others, model, top)
        for each, model, own, of_others in zip(listed, models, scores, voted, strict=True)
    }
