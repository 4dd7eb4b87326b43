"""Fits what follows the two networks, on spectra that they have not seen: the weights of a score, and the chances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.engines.denovo import probabilities
from proteos.engines.denovo.agreement import agreeing
from proteos.engines.denovo.alphabet import GAP_FORM, NO_FORM
from proteos.engines.denovo.models import Model
from proteos.engines.denovo.shortlist import N_WEIGHED, Shortlist
from proteos.engines.denovo.training.networks import AS_GOOD, choice_slope, shuffled, wrong_mass
from proteos.stats.perceptron import Perceptron, Schedule, fitted
from proteos.stats.regression import logistic

_FIRST_WEIGHTS = np.array([0.5, 0.8, 0.8, 0.2, -1, 0, 0.5, 0, 0])  # about where the fit ends
_NEWTON_STEPS, _PRECISION = 12, 20.0
_JUDGED, _EVERY = 3, 4  # so many reads are judged of every fourth spectrum, and the best, which matters most, of all
_HIDDEN, _EPOCHS, _SCHEDULE = 24, 16, Schedule(5e-3, 16, 0.3)


class Judged(NamedTuple):
    shortlist: Shortlist
    truth: Floats  # the masses of the peptide's residues


def calibrated(model: Model, cases: Sequence[Judged]) -> Model:
    model, rng = model._replace(weights=_score_weights(cases)), np.random.default_rng(0)
    listed = []
    for at, (shortlist, truth) in enumerate(cases):
        shares = probabilities.shares_of(probabilities.scores_of(shortlist, model))
        best = np.argsort(-shares, kind="stable")[: 1 if at % _EVERY else _JUDGED]
        listed.append((shortlist, shares, best, agreeing(shortlist.masses[best], truth[None])[:, :, 0], len(truth)))
    residues = [
        (probabilities.residue_inputs(shortlist, shares, best), is_right[shortlist.forms[best] != NO_FORM])
        for shortlist, shares, best, is_right, _ in listed
    ]

    def slope(case: tuple[Floats, Floats], outputs: Floats) -> Floats:
        return (0.5 + 0.5 * np.tanh(probabilities.residue_log_odds(case[0], outputs) / 2) - case[1])[:, None]

    start = Perceptron.at_random([residues[0][0].shape[1], _HIDDEN, 1], rng)
    model = model._replace(
        residues=fitted(start, shuffled(residues, _EPOCHS, rng), lambda case: case[0], slope, _SCHEDULE)
    )
    terms, outcomes = [], []
    for shortlist, shares, best, is_right, length in listed:
        has_no_gap = ~(shortlist.forms[best] == GAP_FORM).any(axis=1)
        chances = probabilities.residue_chances(shortlist, shares, best, model)
        terms.append(probabilities.whole_terms(chances, shares[best])[:, has_no_gap])
        outcomes.append((is_right.sum(axis=1) == length)[has_no_gap])
    all_terms = np.concatenate(terms, axis=1)
    return model._replace(
        whole=logistic(all_terms, np.concatenate(outcomes), np.zeros(len(all_terms)), np.ones(len(all_terms)))
    )


def _score_weights(cases: Sequence[Judged]) -> Floats:
    wrong = [wrong_mass(case.shortlist.masses, case.truth) for case in cases]
    usable = [
        (case.shortlist.facts[:, :N_WEIGHED], each < each.min() + AS_GOOD)
        for case, each in zip(cases, wrong, strict=True)
        if each.min() < case.truth.sum() / 2
    ]
    weights = _FIRST_WEIGHTS.copy()
    for _ in range(_NEWTON_STEPS):
        gradient, curvature = _PRECISION * (weights - _FIRST_WEIGHTS), _PRECISION * np.eye(N_WEIGHED)
        for facts, is_best in usable:
            scores = facts @ weights
            shares = probabilities.shares_of(scores)
            centred = facts - shares @ facts
            gradient += choice_slope(scores, is_best) @ facts
            curvature += (centred.T * shares) @ centred
        weights -= np.linalg.solve(curvature, gradient)
    return weights
