"""How well the candidates that are in doubt agree with their predicted spectra.

The search's tables of criteria are quick enough for every candidate, but see only a bond's two residues. The network
sees the whole peptide, and so it is asked wherever the answer can change what is accepted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.labile import NO_GROUP
from proteos.compiled import Floats, Ints, Records
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.fragments.ions import IONS, LABILE, Ion
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.search.pool import Pool
from proteos.engines.search.scoring.annotation import sought_fragments
from proteos.engines.search.scoring.fragments import (
    FIRST_LOSS,
    KINDS,
    MOST_FRAGMENT_CHARGE,
    FragmentModel,
    levels_of,
)
from proteos.engines.search.scoring.spectra import Scoring
from proteos.etl.batches import ACTIVATIONS, IonBatch

# The weights are rounded from logistic fits against decoys on Q-TOF, timsTOF, Orbitrap and ion-trap runs.
_ANGLE_WEIGHT, _NEUTRAL_ANGLE = 6.0, 0.4  # log odds for a whole unit, and the angle of a good false match
_EVIDENCE_WEIGHT = 0.2  # of the change in the fragments' log odds, when the network says what to expect
_STRENGTH_A_ROOT = 0.8  # the strength, as the search counts it, of a spectrum's tallest fragment
_EVEN_ODDS = 5.0  # that a peak is not there by chance, at which half of its height counts
_UNPREDICTED_ROOT = 0.02  # of an ion that the network does not know, as a fragment of 4+
_BATCH = 256  # candidates
_TINY = 1e-12


def _column(kind: int, charge: int, has_lost_group: bool) -> int:
    ion = Ion(KINDS[kind][0], charge, LABILE if has_lost_group else KINDS[kind][1] or None)
    return IONS.index(ion) if ion in IONS else -1


_COLUMNS = np.array(
    [
        [[_column(kind, charge, lost) for lost in (False, True)] for charge in range(MOST_FRAGMENT_CHARGE + 1)]
        for kind in range(len(KINDS))
    ]
)


class Agreement(NamedTuple):
    """One element a candidate. `signal` is the log of its spectrum's total intensity."""

    angle: Floats
    score: Floats
    signal: Floats


def agreement(pool: Pool, scoring: Scoring, predictor: Predictor, peptides: Peptides) -> Agreement:
    """For a peptide in each row of the pool."""
    roots = predictor.roots(peptides, [ACTIVATIONS[each] for each in pool.precursors.activation])
    tasks = (
        (batch, peptides.part(place), roots[peptides.offsets[place.start] : peptides.offsets[place.stop]])
        for place, batch in pool.batches(np.arange(len(pool)), _BATCH)
    )
    parts = pool.job.workers.map(_compared, scoring, tasks)
    return Agreement._make(map(np.concatenate, zip(*parts, strict=True)))


def predicted_roots(fragments: Records, bonds: Ints, roots: Floats) -> Floats:
    """Each fragment's, from `roots`, [residue, ion], and the row of it that stands for the fragment's bond."""
    columns = _COLUMNS[fragments["kind"], fragments["charge"], (fragments["lost"] != NO_GROUP).astype(int)]
    return np.where(columns >= 0, roots[bonds, columns], _UNPREDICTED_ROOT)


def _compared(scoring: Scoring, task: tuple[IonBatch, Peptides, Floats]) -> Agreement:
    batch, peptides, roots = task
    fragments, rows, ions = sought_fragments(scoring, batch, peptides)
    backbone = np.flatnonzero(fragments["kind"] < FIRST_LOSS)
    fragments, rows, ions = fragments[backbone], rows[backbone], ions[backbone]
    predicted = predicted_roots(fragments, peptides.offsets[rows] + fragments["cleavage"] - 1, roots)
    odds = _claimed_odds(fragments, ions, predicted)
    measured = np.sqrt(np.append(batch.intensity, 0)[ions]) * odds / (odds + _EVEN_ODDS)

    def summed(values: Floats) -> Floats:
        return np.bincount(rows, values, len(peptides.charge)).astype(float)

    cosine = summed(predicted * measured) / np.sqrt(summed(predicted**2) * summed(measured**2) + _TINY)
    angle = 1 - 2 * np.arccos(np.minimum(cosine, 1)) / np.pi
    model = scoring.fragment_model
    by_criteria = model.weights[fragments["kind"][:, None], fragments["bins"]].sum(axis=1) * fragments["share"]
    change = _log_odds(model, fragments, odds, _STRENGTH_A_ROOT * predicted)
    change -= _log_odds(model, fragments, odds, by_criteria)
    totals = np.bincount(np.repeat(np.arange(len(angle)), np.diff(batch.offsets)), batch.intensity, len(angle))
    score = _ANGLE_WEIGHT * (angle - _NEUTRAL_ANGLE) + _EVIDENCE_WEIGHT * summed(change)
    return Agreement(angle, score, np.log(totals + _TINY))


def _claimed_odds(fragments: Records, ions: Ints, predicted: Floats) -> Floats:
    """A peak counts once, for the fragment that is expected to be tallest."""
    found = np.flatnonzero(ions >= 0)
    found = found[np.argsort(-predicted[found], kind="stable")]
    claiming = found[np.unique(ions[found], return_index=True)[1]]
    odds = np.zeros(len(fragments))
    odds[claiming] = fragments["odds"][claiming]
    return odds


def _log_odds(model: FragmentModel, fragments: Records, odds: Floats, strengths: Floats) -> Floats:
    """As `weigh` counts each fragment."""
    levels = levels_of(strengths)
    return np.log(model.outcomes[levels, 0] + model.outcomes[levels, fragments["grade"]] * odds)
