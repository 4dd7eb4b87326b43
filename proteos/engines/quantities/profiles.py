"""One profile over the samples from a protein's precursors, in a time that grows in line with the samples.

    level[precursor, sample] = response[precursor] + profile[sample] + error

This is fitted by weighted least squares. A precursor's weight is its precision: what the whole table expects of one
that is as intense and as complete, corrected by its own scatter. The profile keeps the precursors' total intensity.

Levels are log2, and NaN where nothing was measured. A block of them is indexed by owner, precursor and sample.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.running.workers import Workers

_CELLS_A_BATCH = 60_000  # a batch's arrays stay in the processor's cache
_CELLS_TO_LEARN_FROM = 500_000  # far more than three coefficients need
_FEWEST_FOR_A_TREND = 200  # precursors; fewer tell only how large the noise is
_ROUNDS = 4  # of weighing and fitting; more gain under 1% on real mixtures
_TAIL_DF = 8  # of the errors' t distribution, which discounts a single wrong level
_PRIOR_DF = 4  # the expected variance counts as so many of a precursor's own residuals
_LEAST_DF = 0.5  # residuals with fewer degrees of freedom say nothing of the noise
_LEAST_VARIANCE = 1e-4  # nothing is measured to better than 0.01 in log2
_MEAN_LOG_SQUARE = -1.27  # of a standard normal number
_LEAST_WEIGHT = 1e-6  # of a level that alone speaks for its sample; it keeps the equations solvable

# A precursor that stays level while the others change is mostly background, or another peptide's peak.
_BACKGROUND_ODDS = 0.1  # before its levels are seen
_FEWEST_CHANGING = 3  # precursors; with fewer, those that change could be the faulty ones
_CLEAR_FACTOR, _CLEAR_MARGIN = 2, 4  # a precursor clearly changes if a level line leaves this much more chi-square


class Noise(NamedTuple):
    """The natural log of a precursor's variance is linear in its mean level and in its share of gaps."""

    intercept: float
    by_level: float = 0.0
    by_gaps: float = 0.0

    def variance(self, mean_level: Floats, gaps: Floats) -> Floats:
        return np.maximum(np.exp(self.intercept + self.by_level * mean_level + self.by_gaps * gaps), _LEAST_VARIANCE)


class _Block(NamedTuple):
    """Only the samples that shared precursors link. `centred` is 0 where nothing was seen."""

    is_seen: Bools
    centred: Floats  # on each precursor's mean
    mean_level: Floats
    totals: Floats  # the linear intensity of each owner

    @property
    def gaps(self) -> Floats:
        """Of the samples that have the owner, the share that lacks each precursor."""
        return np.asarray(1 - self.is_seen.sum(axis=2) / self.is_seen.any(axis=1).sum(axis=1, keepdims=True))


class _Fit(NamedTuple):
    profile: Floats
    squares: Floats  # of the residuals
    df: Floats  # each residual's share of the degrees of freedom


def profiles(workers: Workers, levels: Floats, owners: Ints, n_owners: int, *, weigh: bool = True) -> Floats:
    """A row for each owner, from its rows of `levels`. `owners` is sorted, and has an element for each row.

    To `weigh`, the samples must be on one scale already.
    """
    rows = np.flatnonzero(~np.isnan(levels).all(axis=1))
    sizes = np.bincount(owners[rows], minlength=n_owners)
    starts = np.cumsum(sizes) - sizes

    def blocks(batches: list[Ints]) -> Iterator[Floats]:
        return (levels[rows[starts[batch, None] + np.arange(sizes[batch[0]])]] for batch in batches)

    noise = None
    if weigh:
        is_telling = np.arange(n_owners) % (len(rows) * levels.shape[1] // _CELLS_TO_LEARN_FROM + 1) == 0
        telling = _batches(np.where(is_telling & (sizes > 1), sizes, 0), levels.shape[1])
        noise = _noise(list(workers.map(_scatters, None, blocks(telling))))
    batches = _batches(sizes, levels.shape[1])
    result = np.full((n_owners, levels.shape[1]), np.nan)
    for batch, fitted in zip(batches, workers.map(_profiles, noise, blocks(batches)), strict=True):
        result[batch] = fitted
    return result


def _batches(sizes: Ints, n_samples: int) -> list[Ints]:
    """Owners with as many precursors as each other, so that they stack into one array."""
    batches: list[Ints] = []
    for size in np.unique(sizes[sizes > 0]):
        alike = np.flatnonzero(sizes == size)
        step = max(_CELLS_A_BATCH // (size * n_samples), 1)
        batches += [alike[start : start + step] for start in range(0, len(alike), step)]
    return batches


def _scatters(_shared: None, levels: Floats) -> Floats:
    """A row for each precursor that has residuals: its mean level, its gaps, and the log of its variance."""
    block = _block_of(levels)
    fit = _fit(block, block.is_seen.astype(float))
    is_telling = fit.df.sum(axis=2) >= _LEAST_DF
    logs = np.log(fit.squares / np.maximum(fit.df, _LEAST_WEIGHT) + _LEAST_VARIANCE)
    log_variance = (logs * fit.df).sum(axis=2)[is_telling] / fit.df.sum(axis=2)[is_telling] - _MEAN_LOG_SQUARE
    return np.column_stack([block.mean_level[is_telling], block.gaps[is_telling], log_variance])


def _noise(scatters: list[Floats]) -> Noise | None:
    """None if no two precursors can be compared. Intense or complete precursors are never taken to be worse."""
    mean_level, gaps, log_variance = np.vstack([np.empty((0, 3)), *scatters]).T
    if len(log_variance) < _FEWEST_FOR_A_TREND:
        return Noise(float(log_variance.mean())) if len(log_variance) else None
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(gaps)), mean_level, gaps]), log_variance)[0]
    by_level, by_gaps = min(slopes[1], 0.0), max(slopes[2], 0.0)
    return Noise(float(np.mean(log_variance - by_level * mean_level - by_gaps * gaps)), by_level, by_gaps)


def _profiles(noise: Noise | None, levels: Floats) -> Floats:
    block = _block_of(levels)
    if noise is None or levels.shape[1] == 1:
        profile = _solve(block.centred, block.is_seen.astype(float))[1]
    else:
        expected = noise.variance(block.mean_level, block.gaps)
        weights: Floats = block.is_seen / expected[:, :, None]
        for _ in range(_ROUNDS):
            weights = _weights(block, _fit(block, weights), expected)
        profile = _solve(block.centred, weights)[1]
    has_owner = block.is_seen.any(axis=1)
    scale = block.totals / (np.exp2(profile) * has_owner).sum(axis=1)
    return np.where(has_owner, profile + np.log2(scale)[:, None], np.nan)


def _weights(block: _Block, fit: _Fit, expected: Floats) -> Floats:
    """Each level's precision, from the residuals and each precursor's `expected` variance."""
    chi_square = fit.squares.sum(axis=2) / expected
    variance = expected * (_PRIOR_DF + chi_square) / (_PRIOR_DF + fit.df.sum(axis=2))
    unbiased_squares = fit.squares / np.maximum(fit.df, _LEAST_WEIGHT)
    credit = _chance_of_following(block, chi_square, expected)
    return block.is_seen * credit[:, :, None] / (_TAIL_DF * variance[:, :, None] + unbiased_squares)


def _chance_of_following(block: _Block, chi_square: Floats, expected: Floats) -> Floats:
    """That a precursor follows its owner's profile, and not a level line. Its variance is integrated out."""
    if_level = np.einsum("ops,ops->op", block.centred, block.centred) / expected
    n_changing = np.count_nonzero(if_level > _CLEAR_FACTOR * chi_square + _CLEAR_MARGIN, axis=1)
    df = _PRIOR_DF + block.is_seen.sum(axis=2) - 1
    log_odds = np.log(_BACKGROUND_ODDS) + df / 2 * np.log((_PRIOR_DF + chi_square) / (_PRIOR_DF + if_level))
    chance = 1 / (1 + np.exp(np.minimum(log_odds, -np.log(_LEAST_WEIGHT))))
    return np.where((n_changing >= _FEWEST_CHANGING)[:, None], chance, 1.0)


def _fit(block: _Block, weights: Floats) -> _Fit:
    """A residual's degrees of freedom are taken as in a complete table, where they are exact."""
    response, profile = _solve(block.centred, weights)
    residuals = (block.centred - response[:, :, None] - profile[:, None, :]) * block.is_seen
    of_precursor = 1 - weights * _inverse(weights.sum(axis=2))[:, :, None]
    of_sample = 1 - weights * _inverse(weights.sum(axis=1))[:, None, :]
    return _Fit(profile, residuals**2, of_precursor * of_sample * block.is_seen)


def _solve(levels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The effects of rows and of columns. The longer side is eliminated, so its length counts only once."""
    if levels.shape[1] > levels.shape[2]:
        columns, rows = _solve(levels.transpose(0, 2, 1), weights.transpose(0, 2, 1))
        return rows, columns
    weighted = weights * levels
    of_rows, per_column = weights.sum(axis=2), _inverse(weights.sum(axis=1))
    column_means = weighted.sum(axis=1) * per_column
    equations = -(weights * per_column[:, None, :]) @ weights.transpose(0, 2, 1)
    # A constant can move between rows and columns. A last term rules that out: the rows' weighted mean is 0.
    equations += of_rows[:, :, None] * of_rows[:, None, :] / of_rows.sum(axis=1)[:, None, None]
    diagonal = np.arange(levels.shape[1])
    equations[:, diagonal, diagonal] += np.where(of_rows > 0, of_rows, 1)
    rows = np.linalg.solve(equations, weighted.sum(axis=2, keepdims=True) - weights @ column_means[:, :, None])
    return rows[:, :, 0], column_means - (rows.transpose(0, 2, 1) @ weights)[:, 0] * per_column


def _inverse(sums: Floats) -> Floats:
    return np.asarray(1 / np.where(sums > 0, sums, np.inf))


def _block_of(levels: Floats) -> _Block:
    is_seen = ~np.isnan(levels)
    levels = np.where(is_seen, levels, 0)
    intensities = np.exp2(levels) * is_seen
    is_seen &= _largest_linked_set(is_seen, intensities.sum(axis=2))[:, :, None]
    mean_level = (levels * is_seen).sum(axis=2) * _inverse(is_seen.sum(axis=2))
    centred = (levels - mean_level[:, :, None]) * is_seen
    return _Block(is_seen, centred, mean_level, (intensities * is_seen).sum(axis=(1, 2)))


def _largest_linked_set(is_seen: Bools, totals: Floats) -> Bools:
    """The precursors of the most samples that shared precursors join. Of equal sets, the most intense is kept."""
    seen = is_seen.astype(np.float32)  # numpy multiplies matrices of floats far faster than those of booleans
    reached = seen @ seen.transpose(0, 2, 1) > 0
    while not reached.all():
        steps = reached.astype(np.float32)
        further = steps @ steps > 0
        if np.array_equal(further, reached):
            break
        reached = further
    n_samples = np.count_nonzero(reached.astype(np.float32) @ seen, axis=2)
    merit = n_samples + (reached * totals[:, None, :]).sum(axis=2) / (2 * totals.sum(axis=1, keepdims=True))
    return np.asarray(reached[np.arange(len(reached)), merit.argmax(axis=1)])
