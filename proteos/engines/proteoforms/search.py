"""The passes over one run: what its cysteines carry, how exact its masses are, and then every spectrum."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.annotation import recalibration
from proteos.engines.annotation.candidates import kinds_by_activation
from proteos.engines.annotation.evidence import C_SIDE, Evidence, Propensity, evidence_of, look_up
from proteos.engines.annotation.intact_masses import precursors_of
from proteos.engines.annotation.interpretations import Accuracy, Observed
from proteos.engines.annotation.sources import MassSource
from proteos.engines.proteoforms.alignment import Match, best_matches
from proteos.engines.proteoforms.chemistry import Chemistry
from proteos.engines.proteoforms.precursors import Query
from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.proteoforms.seeds import Index, Seeds, find_seeds
from proteos.engines.proteoforms.settings import ProteoformSettings
from proteos.engines.running.job import Job

FEWEST_MASSES = 3  # a spectrum with fewer is not searched
_MASSES_A_BATCH, _SPECTRA_A_TASK = 60_000, 16
_MEASURED = 24  # of the sample, the spectra with the best seeds, on which the accuracy is measured
_SAMPLE = 60  # the richest spectra, from which a run's cysteines and accuracy are told
_FIRST_LOOK = Accuracy(0.0, Tolerance(ppm=10.0), Tolerance(ppm=40.0))
_SMALL_PROTEOME = 500_000  # residues, decoys included, up to which the first look tries truncated proteins too
_CLEARLY = 10.0  # the lead in score by which a spectrum speaks for one state of the cysteines
_CONFIDENT_SCORE = 15.0  # of the matches that a run is recalibrated on; chance gives it once in millions of tries
_FEWEST_ERRORS = 8  # of their ions


class Result(NamedTuple):
    """`observed` is the batch that the query's evidence indexes."""

    query: Query
    matches: list[Match]
    observed: Observed


@dataclass(frozen=True)
class RunSearch:
    job: Job
    settings: ProteoformSettings
    proteome: Proteome
    source: MassSource

    @property
    def searched(self) -> Ints:
        return self.source.chosen[self.source.sizes[self.source.chosen] >= FEWEST_MASSES]

    def first_look(self) -> tuple[Chemistry, Accuracy]:
        """Neither choice knows targets from decoys."""
        chemistry = Chemistry(self.settings)
        unmeasured = recalibration.uncalibrated(self.settings.tol)
        wide = _FIRST_LOOK if self.settings.recalibrate else unmeasured
        sample = np.intersect1d(self.source.richest(_SAMPLE), self.searched)
        queries = [query for _, batch in self._batches(sample, wide) for query in batch]
        if not queries:
            return chemistry, unmeasured
        index = _index(queries, truncations=len(self.proteome.letters) <= _SMALL_PROTEOME)
        options = [chemistry, *chemistry.alternatives]
        seeds = [find_seeds(self.job.workers, self.proteome, each, index) for each in options]
        chosen = _clear_winner(np.array([np.maximum(each.score.max(axis=2), 0).sum(axis=1) for each in seeds]))
        measured = self._measure(options[chosen], queries, seeds[chosen]) if self.settings.recalibrate else None
        if self.settings.recalibrate and not measured:
            feedback.note(f"{self.source.run.name}: too few spectra match well enough to recalibrate on.")
        return options[chosen], recalibration.calibrated(*measured, self.settings.tol) if measured else unmeasured

    def results(self, chemistry: Chemistry, accuracy: Accuracy) -> Iterator[Result]:
        with feedback.progress("Finding proteoforms", len(self.searched)) as advance:
            for observed, queries in self._batches(self.searched, accuracy):
                seeds = find_seeds(self.job.workers, self.proteome, chemistry, _index(queries, truncations=True))
                pairs = list(zip(queries, map(Seeds, *seeds), strict=True))
                tasks = [pairs[start : start + _SPECTRA_A_TASK] for start in range(0, len(pairs), _SPECTRA_A_TASK)]
                found = self.job.workers.map(_align, (self.proteome, chemistry), tasks)
                for query, matches in zip(queries, (each for task in found for each in task), strict=True):
                    advance(1)
                    if matches:
                        yield Result(query, matches, observed)

    def _batches(self, chosen: Ints, accuracy: Accuracy) -> Iterator[tuple[Observed, list[Query]]]:
        kinds = kinds_by_activation(self.settings.ions, transfers=True)
        for observed in self.source.batches(kinds, _MASSES_A_BATCH, chosen):
            spectra = list(evidence_of(observed, accuracy, self.settings.isotope_errors))
            pairs = zip(spectra, precursors_of(self.job.db, spectra, accuracy.offset_ppm), strict=True)
            yield (
                observed,
                [Query(evidence, precursor, Propensity.of(evidence.ion_types)) for evidence, precursor in pairs],
            )

    def _measure(self, chemistry: Chemistry, queries: Sequence[Query], seeds: Seeds) -> tuple[float, float] | None:
        """The offset and scatter in ppm, from the confident matches."""
        best = np.argsort(-seeds.score.max(axis=(1, 2)), kind="stable")[:_MEASURED].tolist()
        tasks = [[(queries[at], Seeds(seeds.score[at], seeds.residue[at]))] for at in best]
        found: list[Floats] = [np.empty((2, 0))]
        for at, (matches,) in zip(best, self.job.workers.map(_align, (self.proteome, chemistry), tasks), strict=True):
            if matches and matches[0].score > _CONFIDENT_SCORE:
                found.append(_errors(queries[at].evidence, matches[0].prefixes))
        errors = np.hstack(found)
        if errors.shape[1] < _FEWEST_ERRORS:
            return None
        return recalibration.fit_errors(errors, float(np.median(errors[1])), _FIRST_LOOK.spread.ppm / 2)


def _index(queries: Sequence[Query], truncations: bool) -> Index:
    return Index.of([each.evidence for each in queries], [each.precursor for each in queries], truncations)


def _clear_winner(scores: Floats) -> int:
    """The row that clearly leads in the most columns; the first if none does."""
    ordered = np.sort(scores, axis=0)
    is_clear = ordered[-1] - ordered[-2:][0] > _CLEARLY
    return int(np.bincount(scores.argmax(axis=0)[is_clear], minlength=1).argmax())


def _errors(evidence: Evidence, prefixes: Floats) -> Floats:
    """As `recalibration.fit_errors` takes them."""
    parts = []
    for side, masses in ((0.0, prefixes[1:-1]), (C_SIDE, prefixes[-1] - prefixes[1:-1])):
        sum_index = look_up(evidence.sums, masses, side)[1]
        seen = (sum_index >= 0) & (evidence.isotope[sum_index] == 0)
        errors = (evidence.sums.mass[sum_index] - side - masses) / evidence.masses[evidence.source[sum_index]]
        parts.append(np.vstack((masses.round(3), 1e6 * errors))[:, seen])
    return np.hstack(parts)


def _align(shared: tuple[Proteome, Chemistry], task: Sequence[tuple[Query, Seeds]]) -> list[list[Match]]:
    return [best_matches(*shared, query, seeds) for query, seeds in task]
