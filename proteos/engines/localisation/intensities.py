"""Predicted spectra decide between the placements that the fragments' masses leave close."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Ints
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.fragments.peptides import Peptides, plain_peptides
from proteos.engines.localisation.placements import NO_SLOT, Placements
from proteos.engines.localisation.readings import UNKNOWN, Match, Readings
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.agreement import agreement
from proteos.engines.search.scoring.spectra import Scoring

_CLOSE = 3.0  # log odds behind a reading's best placement
_MOST_RIVALS = 4  # with more, the fragments say too little for their heights to help
_WEIGHT = 0.6  # tempered, as the other evidence for a site is


def with_predicted_spectra(
    placements: Placements, readings: Readings, matches: Sequence[Match], pool: Pool, scoring: Scoring, model: Predictor
) -> Placements:
    """`pool` has a row for each match. A reading's close placements share out what they had, so it keeps its odds."""
    n_readings, best = len(readings.match), np.full(len(readings.match), -np.inf)
    np.maximum.at(best, placements.reading, placements.score)
    is_close = placements.score > best[placements.reading] - _CLOSE
    n_close = np.bincount(placements.reading[is_close], minlength=n_readings)[placements.reading]
    is_named = (readings.rows != UNKNOWN).all(axis=1)[placements.reading]  # the model cannot know another group's ways
    rivals = np.flatnonzero(is_close & is_named & (n_close > 1) & (n_close <= _MOST_RIVALS))
    if not len(rivals):
        return placements
    reading = placements.reading[rivals]
    peptides = _placed(matches, readings, reading, placements.slots[rivals])
    added = _WEIGHT * agreement(pool.subset(readings.match[reading]), scoring, model, peptides).score
    odds = np.exp(placements.score[rivals] - best[reading])
    gained = np.bincount(reading, odds * np.exp(added))[reading] / np.bincount(reading, odds)[reading]
    score = placements.score.copy()
    score[rivals] += added - np.log(gained)
    return placements._replace(score=score)


def _placed(matches: Sequence[Match], readings: Readings, reading: Ints, slots: Ints) -> Peptides:
    own = [matches[each] for each in readings.match[reading]]
    peptides = plain_peptides([match.peptide for match in own], [match.charge for match in own])
    if fixed := [(row, each.first_slot or 0, each.mass) for row, match in enumerate(own) for each in match.fixed]:
        peptides.add(*map(np.array, zip(*fixed, strict=True)))
    rows, columns = np.nonzero(slots != NO_SLOT)
    peptides.add(rows, slots[rows, columns], readings.masses[reading[rows], columns])
    return peptides
