"""Learns the weights of the natural-product score: `python -m benchmarks.compound_training DATA`.

Each labelled spectrum is searched with up to two changes under the strict protocol. A conditional logit
then raises the right explanations above the others. Which fragment explains which peak depends on the weights,
so the two steps alternate.

The package gets the weights from all spectra. The benchmark gets two more sets, each from one half of the
families of compounds, and judges every spectrum by the set that never saw it or its relatives.
"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.compound_protocol import Case, Corpus, input_files
from benchmarks.measuring import command, scratch
from proteos.chem.matching import width
from proteos.engines.compounds.admissibility import EXACT, change_odds
from proteos.engines.compounds.evidence import N_LOSSES, fragment_forms, misfit
from proteos.engines.compounds.model import LABELS, WEIGHTS_FILE, Weights, from_labelled, to_labelled
from proteos.engines.compounds.scoring import score
from proteos.engines.compounds.search import Explained, crowding, ease

HALVES_FILE = Path(__file__).with_name("compound_halves.json")
_ROUNDS = 2
_RIVALS = 60  # explanations of a search that the fit sees
_DOUBT = 0.1  # the odds that a label is wrong; some are only putative
# How hard each part is drawn to its starting value. The many kinds of ion have few spectra each.
_PULL = np.concatenate(
    [np.full(len(LABELS[part]), {"ion": 12.0, "peak": 8.0}.get(part, 2.0)) for part in Weights._fields]
)
_CHANGES = {"library": (0, 1, 2), "extracts": (0, 1)}
_WORTH = {"library": 1.0, "extracts": 0.3}  # the labels of the extracts are another tool's answers

# A chemist's guess: plain b and y ions count most, and so do strong peaks, common monomers and common changes.
START = Weights(
    ion=np.add.outer([1.8, 1.8, 1.5, 1.0, 1.0, 1.4, 1.4, 0.8, 0.4], [0.0, -0.5, -0.6, -0.7, -0.9, -0.9]).ravel(),
    peak=np.array([0.3, 0.5, -0.2, -0.5, -0.3, -0.5, 0.2]),
    error=np.array([-0.2, -0.5]),
    ease=np.array([-0.1]),
    miss=np.array([-0.05, -0.02]),
    change=np.array([-5.0, -7.0, -4.0, -8.0, 0.4, 2.0, 1.5, 1.5, 1.0, -0.5, 0.5, -0.4]),
)


class Contest(NamedTuple):
    """The explanations of one search. `features @ weights` gives their scores."""

    features: np.ndarray
    is_right: np.ndarray
    worth: float


def halves(corpus: Corpus) -> dict[int, int]:
    """0 or 1 for each labelled compound. A family stays together, and the library's spectra are shared evenly."""
    family = corpus.families()
    sizes: Counter[int] = Counter()
    for case in corpus.cases:
        sizes[family[case.truth]] += _WORTH.get(case.source, 0.0)
    loads, side = [0.0, 0.0], {}
    for each, size in sorted(sizes.items(), key=lambda item: (-item[1], item[0])):
        side[each] = loads.index(min(loads))
        loads[side[each]] += size
    return {truth: side[each] for truth, each in family.items()}


def held_out_weights(corpus: Corpus) -> dict[int, Weights]:
    """For each labelled compound, the weights that were learned from the other half."""
    learned = [from_labelled(each) for each in json.loads(HALVES_FILE.read_text(encoding="utf-8"))]
    return {truth: learned[1 - half] for truth, half in halves(corpus).items()}


def train(corpus: Corpus, cases: Sequence[Case]) -> tuple[Weights, list[Contest]]:
    """The weights, and the contests that they were last fitted to."""
    weights = START
    for _ in range(_ROUNDS):
        found = contests(corpus, cases, weights)
        weights = fit(found, weights)
    return weights, found


def contests(corpus: Corpus, cases: Sequence[Case], weights: Weights) -> list[Contest]:
    found = []
    repeats = Counter((case.source, case.truth) for case in cases)
    for case in cases:
        for n_mods in _CHANGES.get(case.source, ()):
            for each in corpus.explain(case, n_mods, weights, ("H",), admissible_only=False):
                rows = each.rows[np.argsort(-each.scores, kind="stable")[:_RIVALS]]
                is_right = np.array([corpus.is_right(case, row) for row in rows])
                if is_right.any() and not is_right.all():
                    worth = _WORTH[case.source] / np.sqrt(repeats[case.source, case.truth])
                    found.append(Contest(features(corpus, case, n_mods, each, rows, weights), is_right, worth))
    return found


def features(corpus: Corpus, case: Case, n_mods: int, found: Explained, rows: Any, weights: Weights) -> np.ndarray:
    library, evidence, query = corpus.search.library, found.evidence, found.query
    parts = Weights(*(np.zeros((len(rows), len(labels))) for labels in LABELS.values()))
    _, n_matched, (row, fragment, reading, mass) = score(library, rows, evidence, weights, True)
    parts.ease[:, 0] = n_matched * ease(library, rows["entry"])
    charges = np.array([form.charge for form in fragment_forms(found.adduct)])[evidence.form[reading]]
    np.add.at(parts.ion, (row, library.fragments.kind[fragment] * N_LOSSES + evidence.loss[reading]), 1)
    np.add.at(parts.peak, row, case.peaks.traits[evidence.peak[reading], charges - 1])
    np.add.at(parts.error[:, 0], row, misfit(evidence.mass[reading] - mass, width(evidence.tolerance, mass)))
    parts.miss[:] = library.n_fragments[rows["entry"]] * crowding(case.peaks, found.adduct, query.mass)
    errors = misfit(query.mass - library.mass[rows["entry"]] - rows["listed_mass"] - rows["free_mass"], query.reach)
    parts.error[:, 1] = errors * (rows["free_node"] == 0)
    search = corpus.without_relatives(case, n_mods)
    units = np.eye(len(weights.change))
    for index, each in enumerate(rows):
        for change, error in (("listed", 0.0), ("free", errors[index])):
            node, kind, monomer, shift = (each[f"{change}_{part}"] for part in ("node", "kind", "monomer", "mass"))
            if node:
                node_mass = library.nodes.mass[library.nodes.start[each["entry"]] + node]
                share = search.monomers.log_share[monomer] if monomer >= 0 else 0.0
                parts.change[index] += [
                    change_odds(unit, kind, share, node_mass, shift, error, EXACT) for unit in units
                ]
    return np.hstack(parts)


def fit(all_contests: Sequence[Contest], weights: Weights) -> Weights:
    """Raises the likelihood of the right explanations by damped Newton steps."""
    start, vector = np.concatenate(START), np.concatenate(weights)
    for _ in range(15):
        gradient, curvature = _PULL * (start - vector), np.diag(_PULL)
        for table, is_right, worth in all_contests:
            scores = table @ vector
            shares, right_shares = _softmax(scores), _softmax(scores[is_right])
            worth *= shares[is_right].sum() / (shares[is_right].sum() + _DOUBT * is_right.mean())
            centred = table - shares @ table
            gradient += worth * right_shares @ centred[is_right]
            curvature += worth * (centred.T * shares) @ centred
        step = np.linalg.solve(curvature, gradient)
        vector = vector + step * min(0.7, 0.3 / np.abs(step).max())
    return Weights(*np.split(vector, np.cumsum([len(part) for part in START])[:-1]))


def _softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max())
    return odds / odds.sum()


def main(data: Path) -> None:
    with scratch() as folder:
        command("ingest", *input_files(data), "--db", folder / "labelled.duckdb")
        corpus = Corpus(data, folder / "labelled.duckdb")
    half = halves(corpus)
    learned, found = zip(
        *(train(corpus, [case for case in corpus.cases if half[case.truth] == side]) for side in (0, 1)), strict=True
    )
    HALVES_FILE.write_text(json.dumps(list(map(to_labelled, learned))) + "\n", encoding="utf-8")
    from_all = fit(found[0] + found[1], learned[0])
    WEIGHTS_FILE.write_text(json.dumps(to_labelled(from_all), indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
