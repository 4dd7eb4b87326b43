"""Moderated t- and F-tests between conditions (Smyth 2004), for many proteins at once.

Each row of a table is fitted by least squares as `level = block + condition`, on the samples that have a level.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from proteos.compiled import Bools, Floats, Ints

FEWEST_TO_MODERATE = 20  # rows; fewer are not normalised, so their variances share one error and are no sample
FEWEST_FOR_A_TREND = 50  # rows; fewer do not tell how the variance follows a covariate
FEWEST_LEVELS = 2  # in a condition that is tested; one level alone may be a false match

_CELLS_A_BATCH = 4_000_000  # 32 MB
_NEARLY_ZERO = 1e-9  # of an eigenvalue or a difference that only rounding keeps from 0
_LEAST_VARIANCE = 1e-12  # log2 squared; equal levels would give an infinite t
_VARIANCE_FLOOR = 1e-5  # of the median, as in limma: a variance near 0 would blunt the prior
_LEAST_PRIOR_DF = 0.01  # as good as no prior


class Fits(NamedTuple):
    """Each array has a row for each row of the table. Only differences between `effects` mean anything."""

    counts: Ints  # by condition
    means: Floats  # by condition, regardless of blocks
    effects: Floats  # by condition
    unscaled: Floats  # the effects' covariances, over the variance
    estimable: Floats  # projects a contrast onto what the samples can tell
    explained: Floats  # the sum of squares between conditions
    n_contrasts: Ints  # its degrees of freedom
    variance: Floats  # NaN without degrees of freedom
    df: Floats

    @property
    def is_testable(self) -> Bools:
        has_two_conditions = np.count_nonzero(self.counts >= FEWEST_LEVELS, axis=1) >= 2
        return np.asarray(has_two_conditions & (self.n_contrasts > 0) & (self.df > 0))


class Contrast(NamedTuple):
    change: Floats
    standard_error: Floats
    p_value: Floats


def indicator(classes: Ints, n_classes: int) -> sparse.csr_array:
    """`table @ indicator` adds up the columns of each class."""
    return sparse.csr_array((np.ones(len(classes)), (np.arange(len(classes)), classes)), (len(classes), n_classes))


def fit(levels: Floats, conditions: Ints, blocks: Ints) -> Fits:
    """`conditions` and `blocks` number each column's, from 0."""
    n_cells = (conditions.max() + 1) * (blocks.max() + 1) + len(blocks)
    batches = np.array_split(levels, len(levels) * n_cells // _CELLS_A_BATCH + 1)
    parts = [_fit(batch, conditions, blocks) for batch in batches]
    return Fits(*map(np.concatenate, zip(*parts, strict=True)))


def _fit(levels: Floats, conditions: Ints, blocks: Ints) -> Fits:
    """Centring each block takes its term out of the model, so the equations have one unknown for each condition."""
    n_conditions, n_blocks = conditions.max() + 1, blocks.max() + 1
    is_seen = ~np.isnan(levels)
    levels = np.nan_to_num(levels)
    by_condition = indicator(conditions, n_conditions)
    cells = is_seen @ indicator(blocks * n_conditions + conditions, n_blocks * n_conditions)
    cells = cells.reshape(len(levels), n_blocks, n_conditions)
    counts, block_sizes = cells.sum(axis=1), cells.sum(axis=2)
    block_means = levels @ indicator(blocks, n_blocks) / np.maximum(block_sizes, 1)
    centred = (levels - block_means[:, blocks]) * is_seen
    shares = cells / np.maximum(block_sizes, 1)[:, :, None]
    equations = counts[:, :, None] * np.eye(n_conditions) - cells.transpose(0, 2, 1) @ shares
    values, vectors = np.linalg.eigh(equations)
    is_told = values > _NEARLY_ZERO
    inverses = is_told / np.where(is_told, values, 1)
    unscaled = vectors * inverses[:, None, :] @ vectors.transpose(0, 2, 1)
    sums = centred @ by_condition
    effects = np.einsum("rij,rj->ri", unscaled, sums)
    explained = np.maximum((effects * sums).sum(axis=1), 0)
    n_contrasts = is_told.sum(axis=1)
    df = counts.sum(axis=1) - np.count_nonzero(block_sizes, axis=1) - n_contrasts
    variance = np.maximum(((centred**2).sum(axis=1) - explained) / np.where(df > 0, df, np.nan), _LEAST_VARIANCE)
    means = levels @ by_condition / np.where(counts > 0, counts, np.nan)
    return Fits(
        counts.astype(int), means, effects, unscaled, unscaled @ equations, explained, n_contrasts, variance, df
    )


def moderated(fits: Fits, covariates: Sequence[Floats] = ()) -> Fits:
    """Draws each variance towards a prior, whose logarithm is linear in the `covariates`. Untestable rows get NaN."""
    tested = fits.is_testable
    variance, df = np.where(tested, fits.variance, np.nan), fits.df
    n_tested = np.count_nonzero(tested)
    if n_tested < FEWEST_TO_MODERATE:
        return fits._replace(variance=variance)
    terms = [np.ones(len(df)), *(covariates if n_tested >= FEWEST_FOR_A_TREND else ())]
    prior, prior_df = _prior(variance[tested], df[tested], np.column_stack(terms)[tested])
    variance[tested] = (df[tested] * variance[tested] + prior_df * prior) / (df[tested] + prior_df)
    return fits._replace(variance=variance, df=np.minimum(df + prior_df, df[tested].sum()))


def _prior(variance: Floats, df: Floats, terms: Floats) -> tuple[Floats, float]:
    """Each row's prior variance, and the prior's degrees of freedom, by the moments of the variances' logarithms."""
    floored = np.maximum(variance, _VARIANCE_FLOOR * np.median(variance))
    logs = np.log(floored * df / 2) - special.digamma(df / 2)
    slopes, _, n_terms, _ = np.linalg.lstsq(terms, logs)
    trend = terms @ slopes
    excess = ((logs - trend) ** 2).sum() / (len(logs) - n_terms) - special.polygamma(1, df / 2).mean()

    def beyond_excess(prior_df: float) -> float:
        return float(special.polygamma(1, prior_df / 2) - excess)

    prior_df = float(df.sum())  # the prior cannot know more than all rows together
    if beyond_excess(prior_df) < 0:
        prior_df = optimize.brentq(beyond_excess, _LEAST_PRIOR_DF, prior_df)
    return np.exp(trend + special.digamma(prior_df / 2)) / (prior_df / 2), prior_df


def t_test(fits: Fits, a: int, b: int) -> Contrast:
    """Condition `b` less condition `a`. All is NaN where no chain of blocks joins the two."""
    identity = np.eye(fits.effects.shape[1])
    contrast = identity[b] - identity[a]
    is_estimable = np.abs(fits.estimable @ contrast - contrast).max(axis=1) < np.sqrt(_NEARLY_ZERO)
    change = np.where(is_estimable, fits.effects @ contrast, np.nan)
    is_tested = is_estimable & (fits.counts[:, [a, b]].min(axis=1) >= FEWEST_LEVELS)
    standard_error = np.sqrt(np.where(is_tested, fits.variance * (fits.unscaled @ contrast @ contrast), np.nan))
    return Contrast(change, standard_error, 2 * special.stdtr(fits.df, -np.abs(change) / standard_error))


def f_test(fits: Fits) -> tuple[Floats, Floats]:
    """F and its p-value, for any difference between the conditions that have levels."""
    f = fits.explained / np.maximum(fits.n_contrasts, 1) / fits.variance
    return f, special.fdtrc(fits.n_contrasts, fits.df, f)
