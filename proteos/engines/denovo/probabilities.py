"""From a shortlist to reads, with the chance that each residue is right, and that all are.

A residue's share of the shortlist's odds is only a start: the truth may not be on the list, and the spectrum may be no
peptide's. A small network corrects it by how well the spectrum shows that residue and the whole peptide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.denovo import shortlist as listed
from proteos.engines.denovo.agreement import agreeing
from proteos.engines.denovo.alphabet import GAP_FORM, NO_FORM
from proteos.engines.denovo.models import Model
from proteos.engines.denovo.shortlist import Shortlist

_SUREST = 0.9999
LOG_ODDS_SCALE = 4.0  # brings log odds to the size of a network's other inputs


class Reads(NamedTuple):
    """A spectrum's best peptides, the best first, as in `Candidates`."""

    forms: Ints
    masses: Floats
    charge: Ints
    share: Floats  # of the shortlist's odds
    probability: Floats
    residue_probability: Floats
    is_shown: Bools  # whether a main ion shows the cleavage after each residue


def scores_of(shortlist: Shortlist, model: Model) -> Floats:
    return shortlist.facts[:, : listed.N_WEIGHED] @ model.weights


def shares_of(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max())
    return odds / odds.sum()


def log_odds(chances: Floats) -> Floats:
    chances = np.clip(chances, 1 - _SUREST, _SUREST)
    return np.log(chances / (1 - chances))


def residue_inputs(shortlist: Shortlist, shares: Floats, best: Ints) -> Floats:
    """[residue of the `best` peptides, input]. The first input is the scaled log odds that the network corrects."""
    forms, masses, facts, after, _ = Shortlist._make(column[best] for column in shortlist)
    is_there, is_gap = forms != NO_FORM, forms == GAP_FORM
    length, position = is_there.sum(axis=1, keepdims=True), np.arange(forms.shape[1])
    marginal = agreeing(masses, shortlist.masses) @ shares
    after = after / np.array([5, 2 * LOG_ODDS_SCALE, 1, 2]) * (position < length - 1)[:, :, None]
    is_shown = after[:, :, listed.N_SEEN] > 0
    before, size = np.roll(after, 1, axis=1), masses.sum(axis=1) / 110
    of_residue = [
        log_odds(marginal) / LOG_ODDS_SCALE, is_gap, np.roll(is_gap, 1, axis=1) | np.roll(is_gap, -1, axis=1),
        position == 0, position == 1, position == length - 1, masses / 130 * ~is_gap, np.roll(is_shown, 2, axis=1),
        np.roll(is_shown, -1, axis=1), np.cumsum(masses, axis=1) / (110 * size[:, None]),
    ]  # fmt: skip
    of_peptide = [
        2 * facts[:, listed.EXPLAINED], is_shown.sum(axis=1) / size, facts[:, listed.COSINE] / 10,
        np.tanh(facts[:, listed.PATH] / size / 8), np.tanh(facts[:, listed.NETWORK] / size / 8), np.log(size / 12),
        facts[:, listed.PRECURSOR_FIT] / 8, facts[:, listed.CHARGE] > 2, facts[:, listed.GAP_MASS],
        (marginal * is_there).sum(axis=1) / length[:, 0], np.sqrt(shares[best]),
        np.full(len(best), -(shares @ np.log(shares + 1e-12)) / 2), facts[:, listed.OVERVIEW],
    ]  # fmt: skip
    own = np.stack(np.broadcast_arrays(*of_residue), axis=2)[is_there]
    shared = np.repeat(np.column_stack(of_peptide), length[:, 0], axis=0)
    return np.concatenate([own, before[is_there], after[is_there], shared], axis=1, dtype=np.float32)


def residue_log_odds(inputs: Floats, outputs: Floats) -> Floats:
    return outputs[:, 0] + LOG_ODDS_SCALE * inputs[:, 0] / 2


def whole_terms(residue_chances: Floats, shares: Floats) -> Floats:
    """[term, peptide]. `residue_chances` are 1 after a peptide's end."""
    least, product = residue_chances.min(axis=1), residue_chances.prod(axis=1)
    return np.array([np.ones(len(shares)), log_odds(shares), log_odds(least), log_odds(product**0.5)])


def residue_chances(shortlist: Shortlist, shares: Floats, best: Ints, model: Model) -> Floats:
    inputs, chances = residue_inputs(shortlist, shares, best), np.ones(shortlist.forms[best].shape)
    slope, intercept = model.tempering
    stated = residue_log_odds(inputs, model.residues(inputs))
    chances[shortlist.forms[best] != NO_FORM] = _logistic(slope * stated + intercept)
    return chances


def _ranked(shortlist: Shortlist, shares: Floats) -> Ints:
    """By share. A peptide with a gap cannot be wholly right, so then the first is that with the most residues right."""
    order = np.argsort(-shares, kind="stable")
    if GAP_FORM not in shortlist.forms[order[0]]:
        return order
    marginal = agreeing(shortlist.masses, shortlist.masses) @ shares
    first = np.argmax((marginal * (shortlist.forms > GAP_FORM)).sum(axis=1))
    return np.append(first, order[order != first])


def reads_of(shortlist: Shortlist, scores: Floats, model: Model, top: int) -> Reads:
    shares = shares_of(scores)
    best = _ranked(shortlist, shares)[:top]
    forms, chances = shortlist.forms[best], residue_chances(shortlist, shares, best, model)
    whole = np.minimum(_logistic(model.whole @ whole_terms(chances, shares[best])), chances.min(axis=1))
    whole *= ~(forms == GAP_FORM).any(axis=1)
    whole = np.diff(np.minimum(np.cumsum(whole), 1), prepend=0)  # at most one of them is right
    charge = shortlist.facts[best, listed.CHARGE].astype(np.int64)
    return Reads(
        forms,
        shortlist.masses[best],
        charge,
        shares[best],
        whole,
        chances,
        shortlist.residue_facts[best, :, listed.N_SEEN] > 0,
    )


def _logistic(values: Floats) -> Floats:
    return np.minimum(0.5 + 0.5 * np.tanh(values / 2), _SUREST)
