"""Matches of a protein and its decoys, tallied into q-values for each class of ion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.annotation.candidates import WHOLE, Fragments
from proteos.engines.annotation.hits import Hits, Matcher
from proteos.engines.annotation.interpretations import Observed
from proteos.engines.annotation.losses import LOSS_CLASSES
from proteos.engines.annotation.support import outclassed, series_sizes, supported_odds
from proteos.engines.running.workers import Workers
from proteos.stats.qvalues import CountedDecoys, tallied_q_values

_N_LEVELS = 256  # scores are tallied in steps, so that no decoy's match need be kept
_LOWEST_SCORE, _LEVELS_A_UNIT = -16.0, 8  # the levels then span log odds of ± 16
_NOMINAL = 1.0005  # a peptide's mass for each unit of its nominal mass
_LEAST_MOVE = 20  # Da, of a decoy's whole chain: beyond isotope errors and lost water
_MOVE_STEP, _MOVE_RANGE = 7, 400  # they share no factor, so hundreds of decoys all move differently


class FragmentSearch(NamedTuple):
    """`prefixes` is as `Protein.prefixes` gives it, and `classes` numbers each fragment's class from 0."""

    fragments: Fragments
    classes: Ints
    prefixes: Floats

    def masses(self, sequence: int) -> Floats:
        """A shuffle weighs what the protein does, so each decoy's whole chains are moved to a mass nearby."""
        masses = self.fragments.masses(self.prefixes[sequence])
        if sequence:
            masses[self.fragments.kind == WHOLE] += (
                (-1) ** sequence * (_LEAST_MOVE + sequence * _MOVE_STEP % _MOVE_RANGE) * _NOMINAL
            )
        return masses


class Scored(NamedTuple):
    """One sequence's matches in one batch."""

    hits: Hits
    score: Floats
    level: Ints  # the score in steps; 0 if the mass has a better explanation
    group: Ints  # numbers the pairs of a fragment's class and a class of loss


def _score(shared: tuple[FragmentSearch, Ints, Matcher], sequence: int) -> Scored:
    search, sizes, matcher = shared
    hits = matcher.match(search.masses(sequence), search.fragments.kind)
    odds = supported_odds(hits, search.fragments, sizes)
    score = np.log(odds)
    level = np.clip((score - _LOWEST_SCORE) * _LEVELS_A_UNIT, 1, _N_LEVELS - 1).astype(np.uint8)
    level[outclassed(hits, odds, matcher.interpretations.peak, np.zeros(matcher.n_peaks + 1))] = 0
    classes = len(LOSS_CLASSES) * search.classes[hits.fragment].astype(np.int64)
    return Scored(hits, score, level, classes + matcher.interpretations.loss_class[hits.interpretation])


class Tally:
    """The scores of one run's matches, gathered batch by batch."""

    def __init__(self, search: FragmentSearch) -> None:
        self._search = search
        self._sizes = series_sizes(search.fragments)
        n_groups = len(LOSS_CLASSES) * (int(search.classes.max(initial=0)) + 1)
        self._counts = np.zeros((2, n_groups * _N_LEVELS), np.int64)
        self._best = np.zeros((len(search.prefixes), len(search.classes)), np.uint8)

    def add(self, workers: Workers, matcher: Matcher) -> Iterator[Scored]:
        """Scores one batch against the protein and then each decoy."""
        shared = (self._search, self._sizes, matcher)
        for sequence, scored in enumerate(workers.map(_score, shared, range(len(self._best)))):
            self._counts[min(sequence, 1)] += np.bincount(score_keys(scored), minlength=self._counts.shape[1])
            np.maximum.at(self._best[sequence], scored.hits.fragment, scored.level)
            yield scored

    def match_q_values(self) -> Floats:
        """The q-value of a match with each of the `score_keys`."""
        return self._q_values(self._counts)

    def fragment_q_values(self) -> Floats:
        """Each fragment's q-value among the distinct fragments of its class, by their best matches."""
        base = self._search.classes.astype(np.int64) * _N_LEVELS
        counts = np.zeros_like(self._counts)
        for sequence, best in enumerate(self._best):
            counts[min(sequence, 1)] += np.bincount((base + best)[best > 0], minlength=counts.shape[1])
        return self._q_values(counts)[base + self._best[0]]

    def _q_values(self, counts: Ints) -> Floats:
        levels = np.tile(np.arange(_N_LEVELS, dtype=float), 2)
        is_decoy = np.repeat([False, True], _N_LEVELS)
        null = CountedDecoys(1 / (len(self._best) - 1))
        by_group = counts.reshape(2, -1, _N_LEVELS).swapaxes(0, 1)
        rates = np.array([tallied_q_values(levels, is_decoy, each.ravel() * (levels > 0), null) for each in by_group])
        return np.where(levels > 0, rates, 1.0)[:, :_N_LEVELS].ravel()


def score_keys(scored: Scored) -> Ints:
    """One number for each match's group and level, under which it is tallied."""
    return scored.group.astype(np.int64) * _N_LEVELS + scored.level


def match_columns(observed: Observed, matcher: Matcher, interpretation: Ints, calculated: Floats) -> dict[str, Any]:
    """What a row of the database says of the measured side of each match. `loss` is still a number."""
    source = matcher.interpretations.source[interpretation]
    mass = observed.mass[source]
    return {
        "spectrum_id": observed.spectrum_ids[observed.spectrum[source]],
        "ion_id": np.ma.masked_less(observed.ion_id[source], 0),
        "mass": mass,
        "charge": np.ma.masked_equal(observed.charge[source], 0),
        "intensity": observed.intensity[source],
        "loss": matcher.interpretations.loss[interpretation],
        "isotope_error": matcher.interpretations.isotope[interpretation],
        "error_ppm": 1e6 * (matcher.interpretations.mass[interpretation] - calculated) / mass,
    }
