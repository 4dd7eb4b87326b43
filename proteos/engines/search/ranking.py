"""From each spectrum's matches to the run's: final scores, ranks and q-values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.search.database.occurrences import Occurrences, occurrences_of
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.psms import NO_SHIFT
from proteos.engines.search.support import protein_support
from proteos.stats.qvalues import q_values, q_values_by_class
from proteos.stats.rescoring import N_FOLDS, rescore

CLASSES = ("plain", "semi-specific", "shifted")
PLAIN, SEMI_SPECIFIC, SHIFTED = range(len(CLASSES))
SURE = 0.01  # the q-value up to which a match is learned from
_CHANCE_SCORE = 8.0  # about the best that a run of false matches gives in a small database
_CROWD_WEIGHT = 0.3  # a spectrum whose also-rans score high is one that chance fits well
_EMPTY = 0.0  # what an empty place among a spectrum's matches counts as


@dataclass(frozen=True)
class Ranking:
    """One element a match, by spectrum and then by rank. Only rank 1 has a q-value below 1."""

    matches: Records
    number: Ints  # of the spectrum in its run
    rank: Ints
    score: Floats
    support: Floats
    margin: Floats
    kind: Ints  # indexes CLASSES
    is_decoy: Bools
    q_value: Floats
    peptide_q_value: Floats
    peptide: Ints  # indexes `places` and `home`
    places: Occurrences
    home: Ints  # each peptide's best-supported position
    target_support: Floats
    was_rescored: bool


def match_classes(matches: Records, n_stated: int) -> Ints:
    in_use = np.arange(matches["mods"].shape[-1]) < matches["n_mods"][..., None]
    is_shifted = (matches["slot"] != NO_SHIFT) | (in_use & (matches["mods"] >= n_stated)).any(axis=-1)
    return np.where(is_shifted, SHIFTED, np.where(matches["termini"] < 2, SEMI_SPECIFIC, PLAIN))


def class_q_values(scores: Floats, is_decoy: Bools, kinds: Ints) -> Floats:
    """The FDR is held within each class. A rare class has few decoys to go by, so it must pass over the run too."""
    within = q_values_by_class(scores, is_decoy, kinds, chance_score=_CHANCE_SCORE)
    return np.where(kinds != PLAIN, np.maximum(within, q_values(scores, is_decoy, chance_score=_CHANCE_SCORE)), within)


def quick_q_values(top_psms: Records, sequences: Sequences, n_stated: int) -> Floats:
    """Of each spectrum's best match as it stands; 1 if it has none."""
    found, q_value = top_psms["length"][:, 0] > 0, np.ones(len(top_psms))
    best, scores = top_psms[found, 0], _against_crowd(top_psms["score"][found])[:, 0]
    is_decoy = best["start"] >= sequences.starts[sequences.n_targets]
    q_value[found] = class_q_values(scores, is_decoy, match_classes(best, n_stated))
    return q_value


def _against_crowd(scores: Floats) -> Floats:
    return scores - _CROWD_WEIGHT * np.clip(scores[:, -2:].mean(axis=1, keepdims=True), _EMPTY, 20.0)


def rank_matches(top_psms: Records, sequences: Sequences, n_stated: int) -> Ranking:
    """The spectra of one peptide share a fold of the cross-validation."""
    number, column = np.nonzero(top_psms["length"])
    matches = top_psms[number, column]
    _, firsts, peptide = np.unique(matches["key"], return_index=True, return_inverse=True)
    places = occurrences_of(sequences, matches["start"][firsts], matches["length"][firsts].astype(np.int64))
    is_decoy = (places.entry[places.firsts] >= sequences.n_targets)[peptide]
    kind, alone = match_classes(matches, n_stated), _against_crowd(top_psms["score"])[number, column]

    best = np.flatnonzero(column == 0)
    is_accepted = np.zeros(len(firsts), bool)
    is_accepted[peptide[best[class_q_values(alone[best], is_decoy[best], kind[best]) <= SURE]]] = True
    support = protein_support(sequences, places, is_accepted)
    by_merit = np.lexsort(
        (places.position, -support.of_occurrence, places.entry >= sequences.n_targets, places.peptide)
    )
    home = by_merit[places.firsts]
    bonus = np.maximum.reduceat(support.of_occurrence, places.firsts)[peptide] if len(number) else np.empty(0)

    order = np.lexsort((column, -(alone + bonus), number))  # each spectrum's rows stay where they were, as a set
    matches, peptide, is_decoy = matches[order], peptide[order], is_decoy[order]
    kind, bonus = kind[order], bonus[order]
    scores = alone[order] + bonus
    runner_up = np.where(np.append(column[1:], 0) > 0, np.append(scores[1:], 0), _EMPTY)
    margin = scores - runner_up
    folds = matches["key"][best] % N_FOLDS
    rescored = rescore(
        scores[best],
        _features(matches[best], kind[best], bonus[best], margin[best], scores[best]),
        is_decoy[best],
        folds,
    )
    if rescored is not None:
        scores += (rescored - scores[best])[np.cumsum(column == 0) - 1]

    q_value, by_peptide = np.ones(len(number)), np.ones(len(firsts))
    q_value[best] = class_q_values(scores[best], is_decoy[best], kind[best])
    falling = best[np.argsort(-scores[best], kind="stable")]
    leaders = falling[np.unique(peptide[falling], return_index=True)[1]]
    by_peptide[peptide[leaders]] = class_q_values(scores[leaders], is_decoy[leaders], kind[leaders])
    return Ranking(
        matches, number, column + 1, scores, bonus, margin, kind, is_decoy, q_value, by_peptide[peptide], peptide,
        places, places.position[home], support.of_target, rescored is not None,
    )  # fmt: skip


def _features(matches: Records, kind: Ints, bonus: Floats, margin: Floats, scores: Floats) -> Floats:
    """None of these can tell a false target from a decoy."""
    measures = (
        matches[name]
        for name in ("cleavages", "secondary_ions", "neutral_losses", "missing", "prior", "explained", "covered")
    )
    return np.column_stack(
        (
            *measures, bonus, np.minimum(margin, 15), scores - bonus - matches["score"], np.log(matches["length"]),
            matches["charge"] == 1, matches["charge"] > 2, matches["missed"], matches["n_mods"],
            matches["isotope"] != 0, kind == SEMI_SPECIFIC, kind == SHIFTED,
        )
    ).astype(float)  # fmt: skip
