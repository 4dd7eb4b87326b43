"""Natural products: whether known compounds keep their names, and how far q-values, sites and structures hold."""

from collections import Counter
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from benchmarks.compound_protocol import Case, Corpus, Models
from benchmarks.measuring import table
from proteos.engines.compounds.error_rates import evidence
from proteos.engines.compounds.localisation import localise
from proteos.engines.compounds.matches import p_value_of, variant_of
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.ranking import best_matches
from proteos.engines.compounds.variants import VariantBuilder
from proteos.stats.qvalues import LogisticLead, q_values

_ACCEPTED = 0.01
_HANDFUL, _FILES = 6, 1000  # spectra in a small file, and how many such files are drawn
_SURE_SITE = 0.9


class Best(NamedTuple):
    """A spectrum's best match."""

    n_mods: int
    evidence: float
    is_decoy: bool
    is_right: bool
    is_near: bool  # its compound shares all but two monomers with the true one


def _best(corpus: Corpus, case: Case, max_mods: int, models: Models, removed: set[int]) -> list[Best]:
    search = corpus.search_for(removed, models[case.truth], max_mods=max_mods)
    found, library, best = corpus.candidates(case, search, removed), search.library, []
    for match in best_matches(search, found, 1):
        n_mods = len(changes_of(match.row))
        e_value = p_value_of(replace(corpus.shared, search=search), match, {}) * sum(
            each.n_tried[n_mods > 0] for each in found
        )
        strength = float(evidence(np.array(match.decoy_gap), np.array(e_value)))
        is_near = library.compound[match.entry] in corpus.kin[case.truth].near
        best.append(
            Best(n_mods, strength, bool(library.is_decoy[match.entry]), corpus.is_right(case, match.row), is_near)
        )
    return best


def _accepted(best: list[Best]) -> list[Best]:
    accepted = []
    for n_mods in {each.n_mods for each in best}:
        own = [each for each in best if each.n_mods == n_mods]
        rates = q_values(
            np.array([each.evidence for each in own]), np.array([each.is_decoy for each in own]), LogisticLead()
        )
        accepted += [each for each, rate in zip(own, rates, strict=True) if rate <= _ACCEPTED and not each.is_decoy]
    return accepted


def _handfuls(best: list[Best]) -> list[list[Best]]:
    draws = np.random.default_rng(1)
    return [[best[at] for at in draws.choice(len(best), _HANDFUL, replace=False)] for _ in range(_FILES)]


def known(corpus: Corpus, models: Models) -> list[str]:
    rows = []
    for source, label, max_mods, is_present in (
        *(("library", "Reference spectra", max_mods, True) for max_mods in range(3)),
        ("negative", "Negative ions", 0, True),
        ("library", "Reference spectra, compound removed", 1, False),
    ):
        cases = [case for case in corpus.cases if case.source == source]
        best = [
            each
            for case in cases
            for each in _best(corpus, case, max_mods, models, set() if is_present else corpus.kin[case.truth].same)
        ]
        accepted = _accepted(best)
        n_right, n_near = (
            sum(each.is_right for each in accepted),
            sum(each.is_near or each.is_right for each in accepted),
        )
        in_handfuls = sum(each.is_right for few in _handfuls(best) for each in _accepted(few))
        n_first = sum(each.is_right for each in best)
        rows.append((
            label, max_mods, len(cases), n_first, n_right, n_near - n_right, len(accepted) - n_near,
            f"{100 * in_handfuls / (_FILES * _HANDFUL):.0f}",
        ))  # fmt: skip
    header = ("Spectra", "Changes allowed", "Count", "Right first", "Accepted: right", "A near relative", "Another")
    return [
        f"With decoys, at q ≤ {_ACCEPTED}. A near relative shares all but two monomers with the true compound. It is a "
        "wrong structure that the q-value does not count, such as an isomer or a change at the wrong site.",
        table((*header, f"Right and accepted in files of {_HANDFUL}, %"), rows),
    ]


def chance(corpus: Corpus, cases: list[Case], models: Models) -> list[str]:
    rows, levels = [], (0.1, 0.01)
    for max_mods in (0, 1):
        best = [each for case in cases for each in _best(corpus, case, max_mods, models, corpus.lookalikes(case.truth))]
        chances = LogisticLead.chance_of(np.array([each.evidence for each in best]))
        with_any = np.mean([bool(_accepted(few)) for few in _handfuls(best)])
        shares = (f"{100 * np.mean(chances <= level):.1f}" for level in levels)
        rows.append(
            (
                max_mods,
                len(best),
                sum(each.is_decoy for each in best),
                *shares,
                len(_accepted(best)),
                f"{100 * with_any:.1f}",
            )
        )
    header = ("Changes allowed", "Best matches", "Decoys", *(f"Chance ≤ {level}, %" for level in levels), "Accepted")
    return [
        "Once every compound that shares half its monomers with the true one has left the library, all matches of the "
        "reference spectra are false. These spectra also helped to choose how the two nulls are weighed.",
        table((*header, f"Files of {_HANDFUL} with any accepted, %"), rows),
    ]


def structures(corpus: Corpus, cases: list[Case], models: Models) -> str:
    """Of best matches that change the right relative by the right mass, once the true compound has left the library."""
    counts: Counter[str] = Counter()
    for case in cases:
        removed = corpus.kin[case.truth].same
        search = corpus.search_for(removed, models[case.truth], max_mods=1)
        for match in best_matches(search, corpus.without_decoys(corpus.candidates(case, search, removed)), 1):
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
