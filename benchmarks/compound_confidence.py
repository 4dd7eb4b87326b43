"""Natural products: whether known compounds keep their names, and how far q-values, sites and structures hold."""

from collections import Counter
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from benchmarks.compound_protocol import Case, Corpus, Models
from benchmarks.measuring import table
from proteos.engines.compounds.error_rates import Outcome, rates_of
from proteos.engines.compounds.localisation import localise
from proteos.engines.compounds.matches import match_batch, monomers_in_words, variant_of
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.ranking import rank
from proteos.engines.compounds.variants import VariantBuilder
from proteos.stats.qvalues import CONFIDENT_Q, LogisticLead

_HANDFUL, _FILES = 6, 1000  # features in a small file, and how many such files are drawn
_SURE_SITE = 0.9
LABELS = {
    "library": "Reference spectra", "energies": "Several energies", "negative": "Negative ions", "extracts": "Extracts",
}  # fmt: skip


class Judged(NamedTuple):
    """A feature's outcome, and for how many of its spectra each level of the answer is right."""

    outcome: Outcome
    n_spectra: int
    structure: int
    monomers: int
    family: int  # its compound shares at least half of its monomers with the true one
    explained: list[float]  # the share of each spectrum's intensity


def judged(
    corpus: Corpus, source: str, max_mods: int, models: Models, removing: Callable[[int], set[int]] = lambda _: set(),
    *, together: bool = True,
) -> list[Judged]:  # fmt: skip
    """The engine's own steps, on a library without the compounds that `removing` gives for the true one."""
    cases, found = {case.spectrum_id: case for case in corpus.cases}, []
    features = [feature for group in corpus.groups[source] for feature in group]
    if not together:
        features = [each._replace(spectra=[spectrum]) for each in features for spectrum in each.spectra]
    for feature in features:
        own = [cases[spectrum.spectrum_id] for spectrum in feature.spectra]
        removed = removing(own[0].truth)
        library = corpus.library_without(removed) if removed else corpus.search.library
        search = corpus.search_for(removed, models[own[0].truth], max_mods=max_mods, library=library)
        shared = replace(corpus.shared, search=search, top=1, builder=None)
        rows, outcomes, _ = match_batch(shared, [[feature]])
        for outcome in (each for each in outcomes if each.candidate is not None):
            row = outcome.candidate[0]
            is_right = [corpus.is_right(case, row, library) for case in own]
            true_monomers = [monomers_in_words(corpus.shared, corpus.unchanged(case.truth)[0]) for case in own]
            has_monomers = [monomers_in_words(shared, row) == each for each in true_monomers]
            is_kin = [library.compound[row["entry"]] in corpus.lookalikes(case.truth) for case in own]
            counts = (sum(np.logical_or(is_right, each)) for each in (is_right, has_monomers, is_kin))
            found.append(Judged(outcome, len(own), *counts, rows.tables["all_compound_matches"]["explained_intensity"]))
    return found


def _accepted(found: list[Judged], level: str = "best_match") -> list[Judged]:
    rates = getattr(rates_of([each.outcome for each in found]), level)
    passed = [each for each, rate in zip(found, rates, strict=True) if rate <= CONFIDENT_Q]
    return [each for each in passed if level != "best_match" or not each.outcome.is_decoy]


def _handfuls(found: list[Judged]) -> list[list[Judged]]:
    draws = np.random.default_rng(1)
    return [[found[at] for at in draws.choice(len(found), _HANDFUL, replace=False)] for _ in range(_FILES)]


def counts_of(found: list[Judged]) -> list[object]:
    """A row of the table of `known`."""
    cells: list[object] = [sum(each.structure for each in found if not each.outcome.is_decoy)]
    for rate, level in (("best_match", "structure"), *((each, each) for each in ("structure", "monomers", "family"))):
        accepted = _accepted(found, rate)
        n_right = sum(getattr(each, level) for each in accepted)
        cells.append(f"{n_right} + {sum(each.n_spectra for each in accepted) - n_right}")
    return [*cells, f"{100 * np.median([share for each in found for share in each.explained]):.0f}"]


def known(corpus: Corpus, models: Models) -> list[str]:
    rows = []
    for source, how, max_mods in (
        *(("library", "", max_mods) for max_mods in range(3)),
        ("library", ", compound removed", 0),
        ("library", ", compound removed", 1),
        ("energies", "", 0),
        ("energies", "", 1),
        ("energies", ", each alone", 0),
        ("negative", "", 0),
    ):
        removing = (lambda truth: corpus.kin[truth].same) if "removed" in how else (lambda _: set())
        found = judged(corpus, source, max_mods, models, removing, together="alone" not in how)
        n_spectra = sum(case.source == source for case in corpus.cases)
        rows.append((LABELS[source] + how, max_mods, n_spectra, *counts_of(found)))
    header = ("Spectra", "Changes allowed", "Count", "Right first", "`q_value`", "Structure", "Monomers", "Family")
    return [
        f"With decoys, and a feature's spectra together. Each level has the spectra that are accepted at q ≤ "
        f"{CONFIDENT_Q}, right + wrong. `q_value` is judged by the structure, though it counts no isomer as wrong. "
        "A family is right if half the monomers are. The rules for side chains were written with the spectra at "
        "several energies in view.",
        table((*header, "Median intensity explained, %"), rows),
    ]


def chance(corpus: Corpus, models: Models) -> list[str]:
    rows, levels = [], (0.1, 0.01)
    for source, max_mods in product(("library", "extracts"), (0, 1)):
        found = judged(corpus, source, max_mods, models, corpus.lookalikes)
        for name, rate, evidence, is_decoy in (
            ("Shuffled", "best_match", "evidence", "is_decoy"),
            ("Strangers", "family", "family_evidence", "is_stranger"),
        ):
            chances = LogisticLead.chance_of(np.array([getattr(each.outcome, evidence) for each in found]))
            with_any = np.mean([bool(_accepted(few, rate)) for few in _handfuls(found)])
            rows.append((
                LABELS[source], max_mods, name, len(found), sum(getattr(each.outcome, is_decoy) for each in found),
                *(f"{100 * np.mean(chances <= level):.1f}" for level in levels), len(_accepted(found, rate)),
                f"{100 * with_any:.1f}",
            ))  # fmt: skip
    header = ("Spectra", "Changes allowed", "Decoys", "Features", "Won by decoys")
    header += tuple(f"Chance ≤ {each}, %" for each in levels)
    return [
        "Once every compound that shares half its monomers with the true one has left the library, all matches "
        "count as false, though a few are relatives, such as microcystins with four other monomers. These "
        "spectra also helped to choose how the nulls are weighed.",
        table((*header, "Accepted", f"Files of {_HANDFUL} with any accepted, %"), rows),
    ]


def structures(corpus: Corpus, cases: list[Case], models: Models) -> str:
    """Of best matches that change the right relative by the right mass, once the true compound has left the library."""
    counts: Counter[str] = Counter()
    for case in cases:
        removed = corpus.kin[case.truth].same
        search = corpus.search_for(removed, models[case.truth], max_mods=1)
        for match in rank(search, corpus.without_decoys(corpus.candidates(case, search, removed)), 1).matches:
            if search.library.compound[match.entry] not in corpus.kin[case.truth].one_away or not changes_of(match.row):
                continue
            (placement,) = localise(search, match)
            is_right, is_sure = corpus.is_right(case, match.row), placement.probability >= _SURE_SITE
            elsewhere = [np.array(match.row).copy() for _ in placement.possible_nodes]
            for row, node in zip(elsewhere, placement.possible_nodes, strict=True):
                row["free_node"] = node
            counts.update(
                all=1, right=int(is_right), sure=int(is_sure), sure_right=int(is_sure and is_right),
                possible=int(any(corpus.is_right(case, row[()]) for row in elsewhere)),
            )  # fmt: skip
            builder = _without(corpus.shared.builder, removed)
            if is_right and (variant := variant_of(replace(corpus.shared, builder=builder), match, [placement])):
                counts.update(built=1, same=int(_flat(variant.smiles) == _flat(corpus.shared.smiles[case.truth])))
    return (
        f"Without the true compound, the best match of {counts['all']} reference spectra is a relative one change "
        f"away. The site is right in {counts['right']}, and among `possible_nodes` in {counts['possible']}. Of the "
        f"{counts['sure']} with a `site_probability` of {_SURE_SITE} or more, {counts['sure_right']} are right. "
        f"{counts['built']} of the right ones get a SMILES, which is the true molecule's, stereochemistry aside, in "
        f"{counts['same']}; the others are its isomers."
    )


def _without(builder: VariantBuilder, removed: set[int]) -> VariantBuilder:
    """One that cannot copy a monomer from these compounds."""
    rest = copy(builder)
    rest.places = {
        formula: {
            roles: kept for roles, nodes in places.items() if len(kept := nodes[~np.isin(nodes[:, 0], list(removed))])
        }
        for formula, places in builder.places.items()
    }
    return rest


def _flat(smiles: str) -> str:
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles), isomericSmiles=False)
