"""Which templates have a relative in the sample. Shuffled ones go through the same steps, for the error rate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Bytes, Floats, Ints
from proteos.engines.denovo.assembly.alignment import Placements, place
from proteos.engines.denovo.assembly.reads import StoredReads
from proteos.engines.denovo.assembly.templates import joined
from proteos.stats.qvalues import ExponentialTail, q_values

_DECOY_RESIDUES, _MOST_COPIES = 100_000, 10  # a small database is shuffled several times, which gives a finer null
_PLACES, _LEAST_SEED = 24, 7.0
_OVERLAP = 0.5  # of a read's columns; one that shares more with better reads adds nothing
_SCALE = 1.5  # the score over which chance templates fall by a factor of e


class Homologs(NamedTuple):
    """Those with any evidence, the best first."""

    template: Ints
    is_decoy: Bools
    score: Floats
    q_value: Floats
    n_copies: int


def rank_homologs(reads: StoredReads, targets: Sequence[Bytes], seed: int) -> Homologs:
    n_copies = int(np.clip(_DECOY_RESIDUES // sum(map(len, targets)), 1, _MOST_COPIES))
    rng, decoys = np.random.default_rng(seed), [each.copy() for _ in range(n_copies) for each in targets]
    for decoy in decoys:
        rng.shuffle(decoy[1:-1])
    templates, best_reads = joined([*targets, *decoys]), np.flatnonzero(reads.rank == 1)
    placed = place(reads, best_reads, templates, _PLACES, _LEAST_SEED)
    template, n_templates = templates.template_at(placed.start), len(templates.starts) - 1
    gain = placed.score - np.log(np.diff(templates.starts)[template] * len(best_reads))
    useful = np.flatnonzero(gain > 0)
    scores = _scores(placed, useful, gain, template, n_templates)
    found = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
    is_decoy = found >= len(targets)
    null = ExponentialTail(float(np.log(len(decoys))), _SCALE, 1 / n_copies)
    return Homologs(found % len(targets), is_decoy, scores[found], q_values(scores[found], is_decoy, null), n_copies)


def _scores(placed: Placements, rows: Ints, gain: Floats, template: Ints, n_templates: int) -> Floats:
    """Each template's sum over its reads. Repeats of a peptide count once."""
    scores, is_covered = np.zeros(n_templates), np.zeros(placed.stop.max(initial=0), bool)
    for row in rows[np.argsort(-gain[rows], kind="stable")]:
        columns = is_covered[placed.start[row] : placed.stop[row]]
        if columns.mean() < _OVERLAP:
            scores[template[row]] += gain[row]
            columns[:] = True
    return scores
