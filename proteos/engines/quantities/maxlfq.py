"""MaxLFQ (Cox et al. 2014): one profile over the samples from a protein's precursors.

The ratio of two samples is the median over the precursors that both have. The profile fits all of these ratios by
least squares, and keeps the precursors' total intensity. Values are log2, and NaN where nothing was measured.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.running.workers import Workers

_DIFFERENCES_A_BATCH = 2_000_000  # 16 MB


def profiles(workers: Workers, levels: Floats, owners: Ints, n_owners: int) -> Floats:
    """A row for each owner, from its rows of `levels`. `owners` is sorted, and has an element for each row."""
    is_measured = ~np.isnan(levels).all(axis=1)
    levels, owners = levels[is_measured], owners[is_measured]
    n_samples = levels.shape[1]
    sizes = np.bincount(owners, minlength=n_owners)
    starts = np.cumsum(sizes) - sizes
    batches = list(_batches(sizes, n_samples))
    blocks = (levels[starts[batch, None] + np.arange(sizes[batch[0]])] for batch in batches)
    result = np.full((n_owners, n_samples), np.nan)
    for batch, fitted in zip(batches, workers.map(_fit, None, blocks), strict=True):
        result[batch] = fitted
    return result


def _batches(sizes: Ints, n_samples: int) -> Iterator[Ints]:
    """Owners with as many precursors as each other, so that they stack into one array."""
    for size in np.unique(sizes[sizes > 0]):
        alike = np.flatnonzero(sizes == size)
        step = max(_DIFFERENCES_A_BATCH // (size * n_samples**2), 1)
        yield from (alike[start : start + step] for start in range(0, len(alike), step))


def _fit(_shared: None, levels: Floats) -> Floats:
    """`levels` is indexed by owner, precursor and sample."""
    totals = np.nansum(np.exp2(levels), axis=1)
    ratios = _median_ratios(np.ascontiguousarray(levels.transpose(0, 2, 1)))
    kept = _largest_linked_set(~np.isnan(ratios), totals)
    linked = ~np.isnan(ratios) & kept[:, :, None]
    # The normal equations. A term that is alike for all kept samples makes them solvable, and sets their mean to 0.
    equations = (kept[:, :, None] & kept[:, None, :]) - linked.astype(float)
    diagonal = np.arange(kept.shape[1])
    equations[:, diagonal, diagonal] += linked.sum(axis=2) + ~kept
    fitted = np.linalg.solve(equations, np.where(linked, ratios, 0).sum(axis=2, keepdims=True))[:, :, 0]
    scale = (totals * kept).sum(axis=1) / (np.exp2(fitted) * kept).sum(axis=1)
    return np.where(kept, fitted + np.log2(scale)[:, None], np.nan)


def _median_ratios(levels: Floats) -> Floats:
    """Element [owner, a, b] is sample a less sample b. `levels` is indexed by owner, sample and precursor."""
    n_owners, n_samples, _ = levels.shape
    ratios = np.empty((n_owners, n_samples, n_samples))
    for sample in range(n_samples):
        ordered = np.sort(levels[:, sample, None] - levels[:, sample:], axis=2)  # NaN goes last
        n_shared = np.count_nonzero(~np.isnan(ordered), axis=2)[:, :, None]
        middle = np.take_along_axis(ordered, np.concatenate([(n_shared - 1) // 2, n_shared // 2], axis=2), axis=2)
        ratios[:, sample, sample:] = middle.mean(axis=2)
        ratios[:, sample:, sample] = -ratios[:, sample, sample:]
    return ratios


def _largest_linked_set(linked: Bools, totals: Floats) -> Bools:
    """Samples that no chain of shared precursors joins have no ratio. Of equal sets, the most intense is kept."""
    reached = linked
    while True:
        steps = reached.astype(np.float32)  # numpy multiplies matrices of floats far faster than those of booleans
        further = steps @ steps > 0
        if np.array_equal(further, reached):
            break
        reached = further
    merit = reached.sum(axis=2) + totals / (2 * totals.max(axis=1, keepdims=True))
    return reached[np.arange(len(reached)), merit.argmax(axis=1)]
