"""Evidence from when a peptide eluted, and from its ion mobility: each against what the run's other peptides show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.stats.drift import hats
from proteos.stats.spread import MAD_TO_SIGMA

_FEWEST = 10  # distinct peptides in every fold's training set
_MOST = 4000  # that are learned from; more add only time
_PEPTIDES_A_KNOT, _MOST_KNOTS = 40, 12
# Standard deviations of priors, over that of a peptide's own error, which is about 7 iRT.
_KNOT_SPREAD = 20.0  # of the iRT that elutes at one time: nearly free
_RUN_SPREAD = 2.0  # of a run's difference from the others of its pool
_TRAIT_SPREAD = 0.2  # of what this column and solvent change for a residue or a modification
_OUTLIER = 3.0  # median errors, beyond which a peptide teaches less and less
_DEGREES, _T_DENSITY = 4, 0.375  # of Student's t, and its density at 0
_PRIOR_MATCHES = 8  # as so many the usual spreads count, beside a run's own


class Teachers(NamedTuple):
    """One match for each peptide, target or decoy: `teaches` are confident, and `by_chance` are mostly false."""

    teaches: Bools
    by_chance: Bools
    folds: Ints


class Elution(NamedTuple):
    """For each match, by a model that never saw its fold."""

    miss: Floats  # its adapted iRT, less that which elutes at its time
    predicted: Floats  # its time, as a quantile of its run


def held_out_elution(irt: Floats, traits: Floats, times: Floats, runs: Ints, teachers: Teachers) -> Elution | None:
    """Adapts predicted iRT to the run by `traits`, and maps it on `times`, which are quantiles. None if few teach.

    The iRT is explained by the time, and not the time by the iRT. So a short stretch of a gradient, in which all
    true peptides have much the same iRT, tells as much as a whole one.
    """
    knots = np.linspace(0, 1, int(np.clip(teachers.teaches.sum() // _PEPTIDES_A_KNOT, 2, _MOST_KNOTS)))
    traits = _TRAIT_SPREAD * _apart_from(irt, traits)
    taught, counts = np.unique(runs[teachers.teaches], return_counts=True)
    own_terms = taught[counts >= _FEWEST] if len(taught) > 1 else taught[:0]

    def gradient_terms(at: Floats, of_runs: Ints) -> Floats:
        is_own = _RUN_SPREAD * (of_runs[:, None] == own_terms)
        return np.column_stack((_KNOT_SPREAD * hats(at, knots), is_own, is_own * (2 * at[:, None] - 1)))

    elution = Elution(np.empty(len(irt)), np.empty(len(irt)))
    level = np.median(irt[teachers.teaches]) if len(taught) else 0.0
    for fold in np.unique(teachers.folds):
        rows = _teaching_rows(teachers, fold)
        if rows is None:
            return None
        terms = np.column_stack((traits[rows], gradient_terms(times[rows], runs[rows])))
        by_trait, by_time = np.split(_robust_ridge(terms, irt[rows] - level), [traits.shape[1]])
        for run in np.unique(runs):
            own = (teachers.folds == fold) & (runs == run)
            adapted = irt[own] - level - np.einsum("ij,j", traits[own], by_trait)
            gradient = np.einsum("ij,j", gradient_terms(knots, np.full(len(knots), run)), by_time)
            elution.miss[own] = adapted - np.interp(times[own], knots, gradient)
            elution.predicted[own] = np.interp(adapted, np.maximum.accumulate(gradient), knots)
    return elution


def held_out_misses(terms: Floats, measured: Floats, teachers: Teachers) -> Floats | None:
    """Each value less that of a ridge regression, in which every term's weight is expected to be about its error."""
    misses = np.empty(len(measured))
    for fold in np.unique(teachers.folds):
        rows = _teaching_rows(teachers, fold)
        if rows is None:
            return None
        middle, level, own = terms[rows].mean(axis=0), np.mean(measured[rows]), teachers.folds == fold
        weights = _robust_ridge(terms[rows] - middle, measured[rows] - level)
        misses[own] = measured[own] - level - np.einsum("ij,j", terms[own] - middle, weights)
    return misses


def odds_of(
    misses: Floats, teachers: Teachers, usual: tuple[float, float], strays: float, widening: float = 1
) -> Floats:
    """How much likelier each miss is for a true match than for a false one. `usual` are the spreads of the two.

    `strays` is the share of true matches that may lie anywhere, and `widening` how much worse these are predicted.
    """
    true_spread = widening * _spread(misses[teachers.teaches], usual[0])
    by_chance = misses[teachers.by_chance]
    centre = np.median(by_chance) * len(by_chance) / (len(by_chance) + _PRIOR_MATCHES) if len(by_chance) else 0.0
    false_spread = max(_spread(by_chance - centre, usual[1]), true_spread)
    return strays + (1 - strays) * _density(misses, true_spread) / _density(misses - centre, false_spread)


def _teaching_rows(teachers: Teachers, fold: int) -> Ints | None:
    rows = np.flatnonzero(teachers.teaches & (teachers.folds != fold))
    return rows[:: len(rows) // _MOST + 1] if len(rows) >= _FEWEST else None


def _apart_from(irt: Floats, traits: Floats) -> Floats:
    """Centred, and without what goes with the iRT. Else the fit would use them to shrink all iRT to one value."""
    centred, traits = irt - irt.mean(), traits - traits.mean(axis=0)
    return traits - np.outer(centred, np.einsum("i,ij", centred, traits) / (np.sum(centred**2) + 1e-9))


def _robust_ridge(terms: Floats, values: Floats) -> Floats:
    """The second fit heeds the first one's outliers less. einsum sums alike on any number of threads."""
    terms, heed = terms.astype(float), np.ones(len(values))
    for _ in range(2):
        gram = np.einsum("ij,ik", terms * heed[:, None], terms) + np.eye(terms.shape[1])
        weights = np.linalg.solve(gram, np.einsum("ij,i", terms, heed * values))
        misses = np.abs(values - np.einsum("ij,j", terms, weights))
        heed = 1 / np.maximum(misses / (_OUTLIER * np.median(misses) + 1e-9), 1) ** 2
    return weights


def _spread(misses: Floats, usual: float) -> float:
    own = MAD_TO_SIGMA * float(np.median(np.abs(misses))) if len(misses) else 0.0
    return (len(misses) * own + _PRIOR_MATCHES * usual) / (len(misses) + _PRIOR_MATCHES)


def _density(misses: Floats, spread: float) -> Floats:
    return _T_DENSITY / spread * (1 + (misses / spread) ** 2 / _DEGREES) ** (-(_DEGREES + 1) / 2)
