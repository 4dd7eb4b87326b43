"""Undoing the compression of reporter ratios by other peptides in the isolation window (Savitski et al. 2013).

Those peptides add reporter ions in the mixture's average proportions. Their share of a spectrum is first taken to be
its impurity, and then measured: within a protein that changes, the more foreign signal, the flatter a spectrum.

Tables are linear, with a row for each spectrum and a column for each channel, and 0 where there is no peak.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.stats.spread import MAD_TO_SIGMA

FEWEST_SPECTRA = 20  # fewer tell neither the average mixture nor the noise

_MOST_INTERFERENCE = 0.7  # beyond it, what is left after subtraction is mostly noise
_LEAST_LEFT = 0.25  # of a channel; subtracting an estimate must not turn a small amount into none
_CLEAR_CHANGE = 3.0  # an owner is corrected as far as its squared deviation passes this many times its noise
_TELLING = 0.8  # owners that are corrected at least so far show how spectra are flattened
# They must also lie this far from the mixture, as a 1.5-fold change does. The mixture is never exact, and the many
# owners that differ from it only for that reason would show that nothing is flattened.
_LEAST_CONTRAST = 0.2
_WEAK, _STRONG = 0.1, 0.75  # the quantiles of signal at which a spectrum counts as weak, and as strong
# The foreign share of a spectrum, for each unit of impurity and of weakness, before the run has been seen.
_PRIOR, _PRIOR_SPREAD = np.array([1.0, 0.0]), np.array([0.3, 0.15])
_LEAST_SCATTER = 0.05  # of a spectrum's contrast; a few spectra that agree by chance must not overrule the prior
_HUBER = 1.5  # robust standard deviations; a spectrum further from the fit has less say
_ROUNDS = 5  # Gauss-Newton steps


class Interference(NamedTuple):
    """For each spectrum, the `share` of its signal that is foreign, and how far that is `corrected`, from 0 to 1."""

    share: Floats
    corrected: Floats
    mixture: Floats  # by channel; it adds up to 1


def average_mixture(reporters: Floats) -> Floats:
    """A strong spectrum counts once, or a few abundant proteins would stand for all.

    A weak one counts by its signal: it shows only its tallest channels, or a stray peak.
    """
    totals = reporters.sum(axis=1, keepdims=True)
    strong = np.quantile(totals[totals > 0], _STRONG)
    sums = (reporters / np.maximum(totals, strong)).sum(axis=0)
    return np.asarray(sums / sums.sum())


def estimate(reporters: Floats, impurity: Floats, owners: Ints, mixture: Floats) -> Interference:
    """`owners` numbers, from 0, the spectra that should have the same ratios. Every spectrum has some signal.

    Subtraction magnifies noise, so an owner that does not stand out from the mixture is left as it was measured.
    """
    totals = reporters.sum(axis=1)
    # Over the square root, channels count as ions do: one that is nearly empty does not outweigh the others.
    deviations = (reporters / totals[:, None] - mixture) / np.sqrt(np.where(mixture > 0, mixture, np.inf))
    weights = totals / np.bincount(owners, totals)[owners]
    means = _sums(deviations * weights[:, None], owners)
    weakness = np.minimum(np.quantile(totals, _WEAK) / totals, 1)
    corrected = _clarity(deviations, means, weights, owners, totals)[owners]
    causes = np.column_stack([impurity, weakness])
    can_tell = (np.bincount(owners) > 1) & (np.linalg.norm(means, axis=1) >= _LEAST_CONTRAST)
    is_telling = can_tell[owners] & (corrected >= _TELLING)
    others = (means[owners] - deviations * weights[:, None])[is_telling]  # so that its own noise is no contrast
    contrast = (deviations[is_telling] * others).sum(axis=1) / np.linalg.norm(others, axis=1)
    slopes = _slopes(contrast, causes[is_telling], np.unique(owners[is_telling], return_inverse=True)[1])
    return Interference(np.minimum(causes @ slopes, _MOST_INTERFERENCE), corrected, mixture)


def own_signal(reporters: Floats, found: Interference, precursors: Ints) -> Floats:
    """A row for each precursor: the sum of its spectra, each of which counts by the signal that is its own."""
    removed = found.share * found.corrected
    measured = reporters * ((1 - found.share) / (1 - removed))[:, None]
    foreign = np.outer(removed * measured.sum(axis=1), found.mixture) * (reporters > 0)
    return np.maximum(_sums(measured - foreign, precursors), _LEAST_LEFT * _sums(measured, precursors))


def _sums(table: Floats, classes: Ints) -> Floats:
    return np.column_stack([np.bincount(classes, column) for column in table.T])


def _clarity(deviations: Floats, means: Floats, weights: Floats, owners: Ints, totals: Floats) -> Floats:
    """For each owner, the share of its deviation from the mixture that is beyond doubt."""
    concentration = np.bincount(owners, weights**2)
    is_repeated = np.bincount(owners)[owners] > 1
    squares = (deviations**2).sum(axis=1)  # without repeats, most spectra are taken to show only noise
    if np.count_nonzero(is_repeated) >= FEWEST_SPECTRA:
        left_in_residual = np.maximum(1 - 2 * weights + concentration[owners], np.finfo(float).eps)
        squares = ((deviations - means[owners]) ** 2).sum(axis=1) / left_in_residual
    else:
        is_repeated = np.ones(len(owners), bool)
    noise = _median_by_signal(squares[is_repeated], totals[is_repeated], totals)
    of_mean = np.bincount(owners, weights**2 * noise)
    return np.maximum(1 - _CLEAR_CHANGE * of_mean / np.maximum((means**2).sum(axis=1), np.finfo(float).tiny), 0)


def _median_by_signal(values: Floats, signals: Floats, wanted: Floats) -> Floats:
    """A line through the medians of spectra of like signal."""
    n_groups = max(int(np.sqrt(len(values) / FEWEST_SPECTRA)), 1)
    groups = np.array_split(np.lexsort((values, signals)), n_groups)
    places = [np.log(np.median(signals[group])) for group in groups]
    return np.asarray(np.interp(np.log(wanted), places, [np.median(values[group]) for group in groups]))


def _slopes(contrast: Floats, causes: Floats, owners: Ints) -> Floats:
    """Fits `contrast = owner's true contrast * (1 - causes @ slopes)`, by Gauss-Newton steps from the prior."""
    slopes, weights = _PRIOR, np.ones(len(contrast))
    if len(contrast) < FEWEST_SPECTRA:
        return slopes
    for _ in range(_ROUNDS):
        own = np.maximum(1 - causes @ slopes, 1 - _MOST_INTERFERENCE)
        true = (np.bincount(owners, weights * own * contrast) / np.bincount(owners, weights * own**2))[owners]
        residuals = own - contrast / true
        # Each owner's true contrast is free, so only differences between its spectra tell of the slopes.
        absorbed = _sums(causes * (weights * own)[:, None], owners) / np.bincount(owners, weights * own**2)[:, None]
        terms = causes - own[:, None] * absorbed[owners]
        df_share = 1 - (owners.max() + 1) / len(owners)
        scatter = max(MAD_TO_SIGMA * np.median(np.abs(residuals)) / np.sqrt(df_share), _LEAST_SCATTER)
        weights = _HUBER / np.maximum(np.abs(residuals) / scatter, _HUBER)
        precision = terms.T * weights / scatter**2
        equations = precision @ terms + np.diag(_PRIOR_SPREAD**-2)
        step = np.linalg.solve(equations, precision @ residuals + (_PRIOR - slopes) / _PRIOR_SPREAD**2)
        slopes = np.maximum(slopes + step, 0)
    return slopes
