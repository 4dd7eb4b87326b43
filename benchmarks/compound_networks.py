"""Natural products: whether features, links, neighbours' sites and matches to a spectral library are right."""

from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.compound_protocol import DEFAULTS, Corpus, Models
from benchmarks.measuring import table
from proteos.chem.adducts import Adduct
from proteos.engines.compounds.error_rates import rates_of
from proteos.engines.compounds.families import add_network
from proteos.engines.compounds.neighbours import Known, explain_neighbours
from proteos.engines.compounds.rows import Rows
from proteos.engines.compounds.similarity import nearest_spectra, widths
from proteos.stats.qvalues import CONFIDENT_Q

_SOURCES = {"library": "Reference spectra", "extracts": "Extracts, beside Dereplicator"}


def networks(corpus: Corpus, models: Models) -> list[str]:
    cases, rows = {case.spectrum_id: case for case in corpus.cases}, []
    for source, label in _SOURCES.items():
        features = corpus.features[source]
        truths = [cases[each].truth for each in features.spectra.spectrum_id.tolist()]
        own = [truths[first] for first in features.firsts]
        n_mixed = sum(
            any(truths[each] not in corpus.kin[truths[all_[0]]].same for each in all_) for all_ in features.members
        )
        links = add_network(features, [], rates_of([]), Rows()).links
        pairs = list(zip(links.one.tolist(), links.other.tolist(), strict=True))
        n_related = sum(own[other] in corpus.lookalikes(own[one]) for one, other in pairs)
        sites = _sites(corpus, source, [(a, b) for pair in pairs for a, b in (pair, pair[::-1])], own, models)
        rows.append(
            (label, len(own), n_mixed, len(pairs), n_related, *sites, *_library_matches(corpus, source, truths))
        )
    header = (
        "Spectra", "Features", "Of two compounds", "Links", "Within a family", "Differences placed",
        "At the right site", "Among `possible_nodes`", "Library matches", "Of the same compound",
    )  # fmt: skip
    return [
        "Features, links and library matches, by the labels. A difference is placed for each end of a link whose "
        "compounds are one change apart, given the other end's. For library matches each spectrum is sought among the "
        f"others, at q ≤ {CONFIDENT_Q}.",
        table(header, rows),
    ]


def _sites(corpus: Corpus, source: str, pairs: list[tuple[int, int]], truths: list[int], models: Models) -> list[int]:
    cases, counts = {case.spectrum_id: case for case in corpus.cases}, Counter()
    features = sorted((each for group in corpus.groups[source] for each in group), key=lambda each: each.feature_id)
    for asking, asked in pairs:
        if truths[asked] not in corpus.kin[truths[asking]].one_away:
            continue
        candidate, case = corpus.unchanged(truths[asked]), cases[features[asking].feature_id]
        shared = replace(corpus.shared, search=replace(corpus.search, model=models[case.truth]))
        found = explain_neighbours(shared, [(features[asking], [Known(0, Adduct("H", 1), candidate, 1.0)])])
        if columns := found.tables.get("all_neighbour_changes"):
            candidate["free_mass"], right = columns["mass_shift"][0], []
            for node in (columns["node"][0], *map(int, columns["possible_nodes"][0].strip("[]").split(","))):
                candidate["free_node"] = node
                right.append(corpus.is_right(case, candidate[0]))
            counts.update(placed=1, right=int(right[0]), possible=int(any(right)))
    return [counts[name] for name in ("placed", "right", "possible")]


def _library_matches(corpus: Corpus, source: str, truths: list[int]) -> tuple[int, int]:
    sketches = corpus.features[source].spectra.sketches
    mz = sketches.precursor_mz
    is_near = np.abs(mz[:, None] - mz) <= widths(DEFAULTS.precursor_tol, mz)
    candidates = [np.flatnonzero(row) for row in is_near & ~np.eye(len(mz), dtype=bool)]
    found, rates = nearest_spectra(sketches, sketches, np.sort(sketches.mz), lambda _: candidates, 1, DEFAULTS)
    found = found.where(rates <= CONFIDENT_Q)
    same = [truths[other] in corpus.kin[truths[one]].same for one, other in zip(found.one, found.other, strict=True)]
    return len(same), sum(same)
