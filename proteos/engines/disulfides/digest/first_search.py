"""A quick search of a sample of the run. It chooses what the user left open, and measures the mass errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.mass_error import TYPICAL_MZ, MassWindow
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.compiled import Ints
from proteos.engines.disulfides.digest import accuracy
from proteos.engines.disulfides.digest.candidates import ProductSpace
from proteos.engines.disulfides.digest.fragment_ions import ion_model
from proteos.engines.disulfides.digest.linkages import every_linkage
from proteos.engines.disulfides.digest.peptides import Cutting, Digest, digest_of
from proteos.engines.disulfides.digest.precursors import PrecursorWindow
from proteos.engines.disulfides.digest.search import Matches, Search, search_batch
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.settings import NO_ALKYLATION, DisulfideSettings
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.running.job import Job
from proteos.etl.batches import ACTIVATIONS, IonBatch, ion_batches, spread_ids
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run

_USUAL_ALKYLATIONS = ("Carbamidomethyl", "Nethylmaleimide")
_SAMPLE, _LARGEST_SAMPLE, _WANTED = 500, 4000, 30  # spectra, and the sure matches that are enough
_MOST_FOR_SEMI = 2000  # residues; loose ends take twenty times as long, so they are tried unasked only in small jobs
SPECTRA_A_BATCH = 250
_SURE = 7.0  # a match's log odds beside noise
_MOST_KNOWN, _LEAST_KNOWN = 2.5, -0.5  # log odds; the latter holds once the chains are surely in the run
_SURELY_THERE = 3  # sure matches
_CLEAR_GAIN = 5.0  # log odds by which another choice must beat the usual one


class Method(NamedTuple):
    """How one run is searched."""

    activation: str  # of the spectra that state none
    fragments: MassWindow
    enzyme: str
    specificity: str
    alkylation: str
    precursors: PrecursorWindow
    known_odds: float = 0.0  # log odds that a spectrum is of the chains at all


@dataclass(frozen=True)
class DigestRun:
    job: Job
    run: Run
    ions: Analysis
    instrument: Instrument
    molecule: Molecule
    settings: DisulfideSettings

    @property
    def made_from(self) -> list[Analysis]:
        return [each for each in (self.ions, self.instrument.analysis) if each]

    @cached_property
    def rules(self) -> list[ModificationRule]:
        return self.settings.variable_rules

    def cutting(self, enzyme: str, specificity: str) -> Cutting:
        return Cutting(enzyme_named(enzyme), specificity == "semi", self.settings.missed_cleavages, self.rules)

    def batches(self, spectrum_ids: Ints | None) -> list[IonBatch]:
        return list(ion_batches(self.job.db, self.run, self.ions, SPECTRA_A_BATCH, spectrum_ids))

    def instrument_for(self, method: Method) -> Instrument:
        """Few or noisy spectra may not tell their instrument until they are matched."""
        is_trap = accuracy.is_blurred(method.fragments.error)
        if self.instrument.analysis or is_trap == (self.instrument.kind == "ion-trap"):
            return self.instrument
        return preset("ion-trap" if is_trap else "qtof")

    def search_with(self, method: Method, digest: Digest) -> Search:
        alkyl_mass = 0.0 if method.alkylation == NO_ALKYLATION else parse_rule(f"{method.alkylation}@C").mass
        space = ProductSpace(digest, every_linkage(), alkyl_mass, method.precursors, method.known_odds)
        model, sigma = (
            ion_model(self.instrument_for(method), method.fragments),
            method.fragments.error.sigma(TYPICAL_MZ),
        )
        return Search(space, model, sigma, ACTIVATIONS.index(method.activation))


def choose_method(source: DigestRun, enzymes: Sequence[str]) -> tuple[Method, int]:
    """The method, and the number of matches on which its errors were measured.

    Each open choice is tried in turn, and the one whose matches have the highest odds is kept. No decoy takes part,
    and what is learned is a few numbers that serve decoys and chains alike.
    """
    settings, run = source.settings, source.run
    is_small = run.n_spectra <= _SAMPLE and sum(map(len, source.molecule.distinct.chains)) <= _MOST_FOR_SEMI
    sample = source.batches(spread_ids(run, _SAMPLE))
    is_unstated = any((batch.precursors.activation == 0).any() for batch in sample)
    choices: dict[str, Sequence[Any]] = {
        "activation": ("CID", "ETD") if is_unstated else ("CID",),
        "fragments": accuracy.fragment_guesses(source.instrument, settings.fragment_tol),
        "enzyme": enzymes,
        "specificity": [settings.specificity] if settings.specificity else ["full"] + ["semi"] * is_small,
        "alkylation": [settings.alkylation] if settings.alkylation else _USUAL_ALKYLATIONS,
        "precursors": [accuracy.precursor_guess(settings.precursor_tol)],
    }

    @cache
    def digest(enzyme: str, specificity: str) -> Digest:
        return digest_of(source.molecule, source.cutting(enzyme, specificity), 0, 0)

    @cache
    def matches(method: Method, n_spectra: int) -> Matches:
        batches = sample if n_spectra == _SAMPLE else source.batches(spread_ids(run, n_spectra))
        search = source.search_with(method, digest(method.enzyme, method.specificity))
        return Matches.joined(source.job.workers.map(search_batch, search, batches))

    def merit(method: Method, choice: str) -> float:
        """Loose ends find a partner of any mass, so they are judged by the matches whose every peptide is sure."""
        odds = matches(method, size).products["log_odds" if choice == "specificity" else "score"]
        return float(np.maximum(odds - _SURE, 0).sum())

    def sure(method: Method) -> Matches:
        found = matches(method, size)
        return found.of_products(found.products["score"] > _SURE)

    method = Method(*(options[0] for options in choices.values()))
    for size in (_SAMPLE, _LARGEST_SAMPLE):
        for name in 2 * list(choices):  # twice, since a wrong enzyme spoils the other trials
            for option in choices[name]:
                trial = method._replace(**{name: option})
                method = trial if merit(trial, name) > merit(method, name) + _CLEAR_GAIN else method
        if len(sure(method).products) >= _WANTED or run.n_spectra <= size:
            break
    for _ in range(2):  # the first window may have cut the errors short
        found = sure(method)
        method = method._replace(fragments=accuracy.fragment_window(found, method.fragments, settings.fragment_tol))
    precursors = accuracy.precursor_window(found, method.fragments, settings.precursor_tol)
    n_sure = len(found.products)
    known_odds = np.log((n_sure + 1) / (min(size, run.n_spectra) - n_sure + 1))
    known_odds = np.clip(known_odds, _LEAST_KNOWN if n_sure >= _SURELY_THERE else None, _MOST_KNOWN)
    return method._replace(precursors=precursors, known_odds=float(known_odds)), n_sure
