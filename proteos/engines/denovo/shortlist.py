"""From a spectrum to its few likeliest peptides: the graph proposes many, and the second network ranks them whole."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.denovo.alphabet import CODES, GAP_FORM, LONG_GAP, N_KINDS, NO_FORM, SHORT_GAP, Alphabet
from proteos.engines.denovo.graph import Graph, evidence_of, graph_of, link_chances
from proteos.engines.denovo.mending import mended
from proteos.engines.denovo.models import Model
from proteos.engines.denovo.proposals import Candidates, propose
from proteos.engines.denovo.reranking import Rows, log_priors, rows_of
from proteos.engines.denovo.spectrum import STRENGTH, Spectrum
from proteos.engines.fragments.intensities import Activation, predict_spectra
from proteos.engines.fragments.ions import IONS, Ion
from proteos.engines.fragments.peptides import Peptides
from proteos.stats.perceptron import Perceptron

_CLOSE_CALL = 5.0  # nats; a second reading of the precursor whose graph is within this of the best proposes too
_PROPOSED, _KEPT = 96, 20  # peptides
_FEWEST_PROPOSED, _FEWEST_KEPT = 16, 5  # beyond these, a peptide is dropped if it is so many nats behind the best:
_FAR_BY_PATH, _FAR_BY_SCORE = 7.5, 7.5
# Nats off a link, by its kind. A gap sums the odds of all its readings, so paths with gaps would fill the beam, and the
# second network would never see the weak ions inside them.
_HANDICAPS = np.array([{SHORT_GAP: 2.0, LONG_GAP: 9.0}.get(kind, 0.0) for kind in range(N_KINDS)])
_SURE_SITE = 0.999  # no site is taken for likelier

# What a shortlist tells of each peptide. A model weighs the first N_WEIGHED.
NETWORK, PRIOR, PRECURSOR_FIT, PATH, N_GAPS, GAP_MASS, COSINE, MISSING, RESIDUAL, EXPLAINED, CHARGE = range(11)
N_WEIGHED = RESIDUAL + 1
OVERVIEW = slice(CHARGE + 1, None)  # the spectrum's
# And of each residue. All but the first are of the cleavage after it.
ROW_SCORE, SITE_LOG_ODDS, TALLEST, N_SEEN = range(4)


class Shortlist(NamedTuple):
    """A row for each peptide, as in `Candidates`."""

    forms: Ints
    masses: Floats
    facts: Floats  # [peptide, fact]
    residue_facts: Floats  # [peptide, position, fact]
    roots: Floats  # [peptide, position, main ion]: square roots of the intensities


class Proposed(NamedTuple):
    """The peptides of one reading of the precursor."""

    graph: Graph
    site_chances: Floats
    candidates: Candidates
    rows: Rows
    log_prior: Floats
    precursor_fit: Floats


def proposed_for(
    spectrum: Spectrum, sites: Perceptron, alphabet: Alphabet, most_variable: int, n: int
) -> list[Proposed]:
    weighed = []
    for precursor in spectrum.precursors:
        graph = graph_of(spectrum, precursor, alphabet.words)
        evidence = evidence_of(graph.links, sites(graph.features)) - _HANDICAPS[graph.links.kind]
        chances, log_total = link_chances(graph.links, np.exp(evidence + graph.links.log_prior), len(graph.mass))
        weighed.append((log_total + precursor.log_prior, graph, evidence, chances))
    weighed.sort(key=lambda each: -each[0])
    found = []
    for order, (score, graph, evidence, chances) in enumerate(weighed[:2]):
        if not score > weighed[0][0] - _CLOSE_CALL:
            continue
        candidates = propose(graph, evidence, chances, alphabet, most_variable, n // 2 if order else n)
        is_near = candidates.path_score > candidates.path_score.max(initial=-np.inf) - _FAR_BY_PATH
        is_near[:_FEWEST_PROPOSED] = True
        candidates = Candidates._make(column[is_near] for column in candidates)
        if len(candidates.forms):
            site_chances = np.bincount(graph.links.target, chances, len(graph.mass)).astype(float)
            found.append(_described(spectrum, graph, site_chances, candidates, alphabet))
    return found


def _described(
    spectrum: Spectrum, graph: Graph, site_chances: Floats, candidates: Candidates, alphabet: Alphabet
) -> Proposed:
    rows = rows_of(spectrum, graph.precursor, candidates, alphabet)
    fit = spectrum.precursor_fit(candidates.masses.sum(axis=1), graph.precursor.charge)
    return Proposed(graph, site_chances, candidates, rows, log_priors(candidates, alphabet), fit)


def shortlist_of(spectrum: Spectrum, model: Model, alphabet: Alphabet, most_variable: int) -> Shortlist | None:
    """It is whole once `compare_with_predictions` has seen it."""
    found = proposed_for(spectrum, model.sites, alphabet, most_variable, _PROPOSED)
    if not found:
        return None
    parts = [_best_of(spectrum, each, model) for each in found]
    first, source = max(zip(parts, found, strict=True), key=lambda pair: _early_scores(pair[0].facts)[0])
    best = Candidates(first.forms, first.masses, first.facts[:, PATH])
    variants = mended(best, first.residue_facts[:, :, N_SEEN], source.graph.sigma, alphabet, most_variable)
    if len(variants.forms):
        described = _described(spectrum, source.graph, source.site_chances, variants, alphabet)
        as_paths = variants._replace(path_score=variants.path_score + described.log_prior)
        parts.append(_best_of(spectrum, described._replace(candidates=as_paths), model))
    joined = _joined(parts)
    scores, masses = _early_scores(joined.facts), np.round(joined.masses, 1)
    distinct: dict[bytes, int] = {}
    for each in np.argsort(-scores, kind="stable").tolist():
        distinct.setdefault(joined.forms[each].tobytes() + masses[each].tobytes(), each)
    order = np.array(list(distinct.values()))
    n_near = np.count_nonzero(scores[order] > scores.max() - _FAR_BY_SCORE)
    kept = order[: min(max(n_near, _FEWEST_KEPT), _KEPT)]
    return Shortlist._make(column[kept] for column in joined)


def _early_scores(facts: Floats) -> Floats:
    """Before the predicted spectrum is known."""
    return facts[:, [NETWORK, PRIOR, PRECURSOR_FIT, PATH, N_GAPS]] @ np.array([0.7, 1, 1, 0.3, -2])


def _best_of(spectrum: Spectrum, proposed: Proposed, model: Model) -> Shortlist:
    graph, site_chances, (forms, masses, path_score), rows, log_prior, precursor_fit = proposed
    row_scores, is_gap = rows.of_residues(model.ranking(rows.features)), forms == GAP_FORM
    facts = np.zeros((len(forms), OVERVIEW.start + len(spectrum.overview)))
    facts[:, NETWORK], facts[:, PRIOR], facts[:, PRECURSOR_FIT] = row_scores.sum(axis=1), log_prior, precursor_fit
    facts[:, PATH], facts[:, EXPLAINED] = path_score - log_prior, rows.explained
    facts[:, N_GAPS], facts[:, GAP_MASS] = is_gap.sum(axis=1), (is_gap * masses).sum(axis=1) / 1000
    facts[:, CHARGE], facts[:, OVERVIEW] = graph.precursor.charge, spectrum.overview
    kept = np.argsort(-_early_scores(facts), kind="stable")[:_KEPT]
    ends, peaks = np.cumsum(masses[kept], axis=1), rows.main_peaks[kept]
    summed = np.append(0, np.cumsum(site_chances))
    near = np.searchsorted(graph.mass, [ends - 3 * graph.sigma, ends + 3 * graph.sigma])
    chance = np.clip(summed[near[1]] - summed[near[0]], 1 - _SURE_SITE, _SURE_SITE)
    tallest = spectrum.traits[:, STRENGTH][peaks].max(axis=2)
    of_residues = [row_scores[kept], np.log(chance / (1 - chance)), tallest, (peaks > 0).sum(axis=2)]
    roots = np.sqrt(spectrum.peaks.height[peaks], dtype=np.float32)
    return Shortlist(forms[kept], masses[kept], facts[kept], np.stack(of_residues, axis=2, dtype=np.float32), roots)


def _joined(parts: Sequence[Shortlist]) -> Shortlist:
    n, width = sum(len(part.forms) for part in parts), max(part.forms.shape[1] for part in parts)
    joined = Shortlist(
        np.full((n, width), NO_FORM, np.int16),
        np.zeros((n, width)),
        np.concatenate([part.facts for part in parts]),
        *np.zeros((2, n, width, 4), np.float32),
    )
    first = 0
    for part in parts:
        place = np.s_[first : first + len(part.forms), : part.forms.shape[1]]
        joined.forms[place], joined.masses[place] = part.forms, part.masses
        joined.residue_facts[place], joined.roots[place] = part.residue_facts, part.roots
        first += len(part.forms)
    return joined


def compare_with_predictions(shortlists: Sequence[Shortlist], alphabet: Alphabet, activation: Activation) -> None:
    """Fills in how each peptide's main ions agree with its predicted spectrum. Many are predicted faster than few."""
    forms, masses = (np.concatenate([each[column][each.forms != NO_FORM] for each in shortlists]) for column in (0, 1))
    lengths = np.concatenate([(each.forms != NO_FORM).sum(axis=1) for each in shortlists])
    charges = np.concatenate([each.facts[:, CHARGE] for each in shortlists]).astype(np.int64)
    peptides = Peptides(np.append(0, np.cumsum(lengths)), CODES[alphabet.letter[forms]], masses, charges)
    main = [IONS.index(Ion(series, charge)) for charge in (1, 2) for series in ("zc" if activation.electrons else "yb")]
    predicted = np.sqrt(predict_spectra(peptides, activation).intensity[:, main])
    measured = np.concatenate([each.roots[each.forms != NO_FORM] for each in shortlists])

    def summed(values: Floats | Bools) -> Floats:
        return np.add.reduceat(values.sum(axis=1), peptides.offsets[:-1], dtype=float) + 1e-9

    cosine = np.minimum(summed(predicted * measured) / np.sqrt(summed(predicted**2) * summed(measured**2)), 0.995)
    missing = summed(predicted * (measured == 0))
    residual = -0.5 * summed(measured > 0) * np.log(1 - cosine**2)  # as the log likelihood of a regression
    ends = np.cumsum([len(each.forms) for each in shortlists])[:-1]
    for each, facts in zip(shortlists, np.split(np.column_stack([10 * cosine, missing, residual]), ends), strict=True):
        each.facts[:, [COSINE, MISSING, RESIDUAL]] = facts
