"""Putting samples on one scale: within a plex by their loadings, and between plexes by what they have in common.

Tables are log2, with a row for each protein and a column for each sample, and NaN where nothing was measured.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Floats

_MOST_ROUNDS, _SETTLED = 50, 1e-4
_REACH = 3.0  # robust standard deviations; a protein further from the centre has no say in it


def loadings(table: Floats) -> Floats:
    """How much each column holds, if most proteins do not change. Every protein counts once, and the mean is 0."""
    table = table[np.count_nonzero(~np.isnan(table), axis=1) > 1]
    offsets = np.zeros(table.shape[1])
    for _ in range(_MOST_ROUNDS):  # a protein's own level depends on the offsets of the samples that have it
        levelled = table - offsets
        step = np.array([_centre(column) for column in (levelled - mean_of_present(levelled)[:, None]).T])
        step -= step.mean()
        offsets += step
        if np.abs(step).max() < _SETTLED:
            break
    return offsets


def _centre(values: Floats) -> float:
    """Tukey's biweight, from the median. Proteins that all change one way would drag the median itself along."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0
    centre = float(np.median(values))
    reach = _REACH * 1.4826 * float(np.median(np.abs(values - centre)))
    for _ in range(10 if reach else 0):
        centre = float(np.average(values, weights=np.maximum(1 - ((values - centre) / reach) ** 2, 0) ** 2))
    return centre


def joined(tables: Sequence[Floats], samples: Sequence[Sequence[int]], n_samples: int) -> Floats:
    """One table from those of several plexes, whose columns are the `samples`.

    A protein's level in a plex depends on which of its peptides were picked there, and when. So each is moved until
    the samples that all plexes share agree or, if there are none, until the plexes' means agree.
    """
    shared = list(shared_samples(samples))
    anchors = np.column_stack(
        [
            mean_of_present(table[:, np.isin(own, shared)] if shared else table)
            for table, own in zip(tables, samples, strict=True)
        ]
    )
    shifts = mean_of_present(anchors)[:, None] - anchors
    sums, counts = np.zeros((2, len(anchors), n_samples))
    for table, own, shift in zip(tables, samples, shifts.T, strict=True):
        moved = table + shift[:, None]
        sums[:, own] += np.nan_to_num(moved)
        counts[:, own] += ~np.isnan(moved)
    return sums / np.where(counts > 0, counts, np.nan)


def shared_samples(samples: Sequence[Sequence[int]]) -> set[int]:
    """The samples that every plex holds, such as a pooled reference."""
    return set.intersection(*map(set, samples))


def mean_of_present(table: Floats) -> Floats:
    """Each row's mean, or NaN where it is empty."""
    counts = np.count_nonzero(~np.isnan(table), axis=1)
    return np.nansum(table, axis=1) / np.where(counts > 0, counts, np.nan)
