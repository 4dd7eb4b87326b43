"""Learns the weights of the natural-product score: `python -m benchmarks.compound_training DATA`.

Each labelled spectrum is searched with its compound in the library, and again without it, under the strict protocol.
A conditional logit then raises the right candidates above the others, so a change comes to cost what it must for the
known compound to win where it is there, and for a variant to win where it is not. Which fragment explains which peak
depends on the weights, so the two steps alternate. Negative ions then get their own weights for fragments.

The package's weights for positive ions come from all spectra but those of microcystins, nodularins and anabaenopeptins,
so that those can judge them. The benchmark gets two more sets, each from one half of the
families of compounds, and judges every spectrum by the set that never saw it or its relatives.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from benchmarks.compound_protocol import Case, Corpus, input_files, only
from benchmarks.measuring import command, scratch
from proteos.engines.compounds.admissibility import EXACT, REPLACEMENT, TOO_FEW_BONDS, change_odds, has_too_few_bonds
from proteos.engines.compounds.model import (
    OF_POLARITY,
    WEIGHTS_FILE,
    CompoundModel,
    ScoreWeights,
    from_stored,
    to_stored,
)
from proteos.engines.compounds.peaks import fragment_error_size, fragment_forms
from proteos.engines.compounds.pieces import NO_RULE
from proteos.engines.compounds.placing import changes_of, n_changes
from proteos.engines.compounds.scoring import NONE, score
from proteos.engines.compounds.search import CompoundSearch, ScoredCandidates

HALVES_FILE = Path(__file__).with_name("compound_halves.json")
_ROUNDS = 2
_RIVALS = 60  # candidates of a search that the fit sees
_DOUBT = 0.1  # the odds that a label is wrong; some are only putative
_NEWTON_STEPS, _DAMPING, _LONGEST_STEP = 25, 0.7, 0.4
_MOST_REPEATS = 4  # spectra of one compound from the extracts; more would add time, and little else
# Each search: how many changes are allowed, and how many the nearest relative that is left in the library needs.
_SEARCHES = {
    "library": ((0, 0), (1, 0), (2, 0), (1, 1), (2, 2)),
    "extracts": ((0, 0), (1, 0), (1, 1)),
    "negative": ((0, 0), (1, 0), (1, 1)),
}
_WORTH = {"library": 1.0, "negative": 1.0, "extracts": 0.3}  # the labels of the extracts are another tool's answers

# A chemist's guess: plain b and y ions count most, and so do strong peaks, common monomers and common changes.
START = ScoreWeights(
    ion=np.add.outer(
        [1.6, 1.6, 1.5, 1.0, 1.0, 1.4, 1.4, 0.9, 0.6, 1.2, 1.0], [0.0, -0.5, -0.7, -0.7, -1.0, -0.9, -0.9, -0.9]
    ),
    size=np.array([0.2, 0.4, 0.2, 0.0]),
    side=np.array([-0.3, -0.7, -0.4, -0.5, -0.7, -0.3, 0.5, 0.4, 0.0, 0.0, -0.3, -0.5, -0.2]),
    peak=np.array([0.3, 0.5, -0.2, -0.5, 0.0, -0.5, 0.0, 0.2]),
    fragment_error=np.array([-0.6]),
    change=np.array([-8.0, -10.0, -7.0, -11.0, 0.4, -1.5, 2.0, 1.5, 1.5, 1.0, -0.5, 0.5]),
    candidate=np.array([-0.5, -0.1, -0.05, -0.01, -0.005, -0.02, 0.0, -1.0]),
)
# Anions give y ions before b ions, and c and z ions, and lose water and CO2 sooner than CO.
_NEGATIVE_START = np.add.outer(
    [1.4, 1.7, 1.3, 1.0, 1.0, 1.3, 1.3, 0.7, 0.5, 1.2, 0.8], [0.0, -1.0, -0.4, -0.5, -0.8, -0.4, -0.5, -0.9]
)
# How far each weight is expected to lie from the guess, as a variance. The many kinds of ion have few spectra each.
_VARIANCES = {
    "ion": 0.04, "size": 0.06, "side": 0.06, "peak": 0.12, "fragment_error": 0.01, "change": 1.0, "candidate": 0.5,
}  # fmt: skip
_SHARED_VARIANCE = 0.03  # of what all ions of one kind of fragment, or with one loss, have in common


class Contest(NamedTuple):
    """The candidates of one search. `features @ weights` gives their scores."""

    features: np.ndarray
    is_right: np.ndarray
    worth: float
    truth: int


def halves(corpus: Corpus) -> dict[int, int]:
    """0 or 1 for each labelled compound. A family stays together, and each polarity's spectra are shared evenly."""
    family = corpus.families()
    sizes: Counter[int] = Counter()
    negative = Counter(family[case.truth] for case in corpus.cases if case.charge < 0)
    for case in corpus.cases:
        sizes[family[case.truth]] += _WORTH.get(case.source, 0.0) * (case.charge > 0)
    loads, negative_loads, side = [0.0, 0.0], [0, 0], {}
    for each in sorted(sizes, key=lambda each: (-negative[each], -sizes[each], each)):
        side[each] = int(np.argmin(negative_loads if negative[each] else loads))
        loads[side[each]] += sizes[each]
        negative_loads[side[each]] += negative[each]
    return {truth: side[each] for truth, each in family.items()}


def held_out_models(corpus: Corpus) -> dict[int, CompoundModel]:
    """For each labelled compound, the weights that were learned from the other half."""
    learned = [from_stored(each) for each in json.loads(HALVES_FILE.read_text(encoding="utf-8"))]
    return {truth: learned[1 - half] for truth, half in halves(corpus).items()}


def train_positive(corpus: Corpus, cases: Sequence[Case]) -> tuple[ScoreWeights, list[Contest]]:
    """The weights, and the contests that they were last fitted to."""
    weights = START
    for _ in range(_ROUNDS):
        found = list(contests(corpus, [case for case in cases if case.charge > 0], {"positive": weights}))
        weights = fit(found, START)
    return weights, found


def with_negative(corpus: Corpus, cases: Sequence[Case], positive: ScoreWeights) -> CompoundModel:
    """Negative ions have too few spectra to learn more than their fragments' weights from."""
    weights = start = positive._replace(ion=_NEGATIVE_START)
    for _ in range(_ROUNDS):
        found = list(contests(corpus, [case for case in cases if case.charge < 0], {"negative": weights}))
        weights = fit(found, start, only_ions=True)
    return {"positive": positive, "negative": weights}


def contests(corpus: Corpus, cases: Sequence[Case], model: CompoundModel) -> Iterator[Contest]:
    by_compound: dict[tuple[str, int], list[Case]] = {}
    for case in cases:
        by_compound.setdefault((case.source, case.truth), []).append(case)
    for (source, _), repeats in by_compound.items():
        used = repeats[: _MOST_REPEATS if source == "extracts" else None]
        for case in used:
            for max_mods, n_needed in _SEARCHES.get(source, ()):
                if corpus.is_answerable(case, n_needed):
                    yield from _contest(corpus, case, model, max_mods, n_needed, _WORTH[source] / np.sqrt(len(used)))


def _contest(
    corpus: Corpus, case: Case, model: CompoundModel, max_mods: int, n_needed: int, worth: float
) -> Iterator[Contest]:
    """Longer ways to the true structure take no part: they are not wrong, but the shortest must win by itself."""
    removed = corpus.kin[case.truth].removed(n_needed)
    search = corpus.search_for(removed, model, max_mods=max_mods, admissible_only=False)
    for each in corpus.candidates(case, search, removed, ("H",)):
        n_mods = n_changes(each.rows)
        best = only(each, np.union1d(np.argsort(-each.scores, kind="stable")[:_RIVALS], np.flatnonzero(n_mods == 0)))
        is_right = np.array([corpus.is_right(case, row) for row in best.rows], bool)
        kept = ~is_right | (n_changes(best.rows) <= n_needed)
        if is_right[kept].any() and not is_right[kept].all():
            yield Contest(features(search, case, only(best, kept)), is_right[kept], worth, case.truth)


def features(search: CompoundSearch, case: Case, found: ScoredCandidates) -> np.ndarray:
    library, ions, weights = search.library, found.ions, search.model[found.adduct.polarity]
    parts = ScoreWeights(*(np.zeros((len(found.rows), *part.shape)) for part in weights))
    matched = score(library, found.rows, ions, weights, True).matched
    row, fragment, piece, ion = (matched[name] for name in ("candidate", "fragment", "piece", "ion"))
    charges = np.array([abs(form.charge) for form in fragment_forms(found.adduct)])[ions.form[ion]]
    rule = np.where(piece == NONE, NO_RULE, library.pieces.rule[piece])
    np.add.at(parts.ion, (row, matched["kind"], ions.loss[ion]), 1)
    np.add.at(parts.size, (row, np.where(fragment == NONE, 0, library.fragments.size[fragment])), 1)
    np.add.at(parts.side, (row, rule), rule != NO_RULE)
    np.add.at(parts.peak, row, case.peaks.features[ions.peak[ion], charges - 1])
    np.add.at(parts.fragment_error[:, 0], row, fragment_error_size.py_func(ions, ion, ions.mass[ion] - matched["mass"]))
    parts.change[:] = [_change_features(search, each, len(weights.change)) for each in found.rows]
    parts.candidate[:] = found.features
    return np.hstack([part.reshape(len(found.rows), -1) for part in parts])


def _change_features(search: CompoundSearch, row: Any, n_features: int) -> np.ndarray:
    nodes, total = search.library.nodes, np.zeros(n_features)
    for change in changes_of(row):
        node = nodes.start[row["entry"]] + change.node
        share = search.monomers.log_share[change.monomer] if change.monomer >= 0 else 0.0
        reading = (change.kind, share, nodes.mass[node], change.mass, EXACT)
        total += _odds_features(reading, n_features)
        if change.kind == REPLACEMENT:
            total[TOO_FEW_BONDS] += has_too_few_bonds.py_func(search.monomers, change.monomer, nodes, node)
    return total


@cache
def _odds_features(reading: tuple[Any, ...], n_features: int) -> np.ndarray:
    return np.array([change_odds(unit, *reading) for unit in np.eye(n_features)])


def fit(all_contests: Sequence[Contest], start: ScoreWeights, *, only_ions: bool = False) -> ScoreWeights:
    """Raises the likelihood of the right candidates, with a normal prior around `start`, by damped Newton steps."""
    pull = np.linalg.inv(_prior_covariance(start))
    centre = np.concatenate([part.ravel() for part in start])
    vector, free = centre.copy(), slice(sum(getattr(start, part).size for part in OF_POLARITY) if only_ions else None)
    for _ in range(_NEWTON_STEPS):
        gradient, curvature = pull @ (centre - vector), pull.copy()
        for table, is_right, worth, _ in all_contests:
            scores = table @ vector
            shares, right_shares = softmax(scores), softmax(scores[is_right])
            trust = worth * shares[is_right].sum() / (shares[is_right].sum() + _DOUBT * is_right.mean())
            centred = table - shares @ table
            gradient += trust * right_shares @ centred[is_right]
            curvature += trust * (centred.T * shares) @ centred
        step = np.linalg.solve(curvature[free, free], gradient[free])
        vector[free] += step * min(_DAMPING, _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))
    parts = np.split(vector, np.cumsum([part.size for part in start])[:-1])
    return ScoreWeights(*(part.reshape(like.shape) for part, like in zip(parts, start, strict=True)))


def _prior_covariance(start: ScoreWeights) -> np.ndarray:
    blocks = {name: _VARIANCES[name] * np.eye(part.size) for name, part in start._asdict().items()}
    for labels in np.indices(start.ion.shape):
        blocks["ion"] += _SHARED_VARIANCE * np.equal.outer(labels.ravel(), labels.ravel())
    return block_diag(*blocks.values())


def train(corpus: Corpus) -> None:
    half = halves(corpus)
    sides = [[case for case in corpus.cases if half[case.truth] == side] for side in (0, 1)]
    learned, found = zip(*(train_positive(corpus, cases) for cases in sides), strict=True)
    models = [with_negative(corpus, cases, weights) for cases, weights in zip(sides, learned, strict=True)]
    HALVES_FILE.write_text(json.dumps(list(map(to_stored, models))) + "\n", encoding="utf-8")
    withheld = corpus.withheld()
    positive = fit([each for each in found[0] + found[1] if each.truth not in withheld], START)
    shipped = with_negative(corpus, corpus.cases, positive)
    WEIGHTS_FILE.write_text(json.dumps(to_stored(shipped), indent=1) + "\n", encoding="utf-8")


def main(data: Path) -> None:
    with scratch() as folder:
        command("ingest", *input_files(data), "--db", folder / "labelled.duckdb")
        train(Corpus(data, folder / "labelled.duckdb"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
