"""From a run's outcomes to its answers, its network, and what confident features tell of their neighbours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from proteos.chem.masses import PROTON
from proteos.engines.compounds.error_rates import Outcome, Rates
from proteos.engines.compounds.features import RunFeatures
from proteos.engines.compounds.matches import Dereplication, monomers_in_words
from proteos.engines.compounds.neighbours import Known
from proteos.engines.compounds.network import Network, build_network
from proteos.engines.compounds.placing import changes_of
from proteos.engines.compounds.rows import Rows
from proteos.stats.qvalues import CONFIDENT_Q

_MOST_ASKED = 3  # of a feature's confident neighbours, the most alike


def add_answers(
    shared: Dereplication, features: RunFeatures, outcomes: Sequence[Outcome], rates: Rates, rows: Rows
) -> None:
    for outcome, family, _, monomers, structure, of_monomers, of_order in zip(outcomes, *rates, strict=True):
        if outcome.candidate is None:
            continue
        entry = outcome.candidate["entry"][0]
        columns = {
            "compound_id": shared.id_of(entry), "n_mods": len(changes_of(outcome.candidate[0])),
            "mass_shift": outcome.mass - shared.search.library.mass[entry],
            "monomers": monomers_in_words(shared, outcome.candidate[0]), "stranger_gap": outcome.stranger_gap,
            "monomers_probability": of_monomers, "order_probability": of_order,
            "family_q_value": family, "monomers_q_value": monomers, "structure_q_value": structure,
        }  # fmt: skip
        for feature, adduct in zip(features.places(outcome.features), outcome.adducts, strict=True):
            for spectrum_id in features.spectra.spectrum_id[features.members[feature]].tolist():
                rows.add("all_compound_answers", spectrum_id=spectrum_id, adduct=str(adduct), **columns)


def add_network(features: RunFeatures, outcomes: Sequence[Outcome], rates: Rates, rows: Rows) -> Network:
    """Peaks shift by the difference in mass, so a precursor counts as singly charged if its charge is known."""
    signs, ids = features.spectra.sign[features.firsts], features.ids
    charges = np.array([min(abs(adduct.charge) for adduct in each) for each in features.adducts], np.int64)
    molecules, pairs = ids.copy(), []
    for outcome, rate in zip(outcomes, rates.family, strict=True):
        leader, *partners = places = features.places(outcome.features)
        molecules[places] = ids[leader]
        if rate <= CONFIDENT_Q:
            charges[places] = [abs(adduct.charge) for adduct in outcome.adducts]
            pairs += [(leader, partner) for partner in partners]
    mz = features.sketches.precursor_mz * charges - (charges - 1) * signs * PROTON
    adduct_pairs = np.array(pairs, np.int64).reshape(-1, 2).T
    network = build_network(features.sketches._replace(precursor_mz=mz), signs, adduct_pairs, features.settings)
    for feature, members in enumerate(features.members):
        for index in members.tolist():
            rows.add(
                "all_feature_spectra", spectrum_id=features.spectra.spectrum_id[index], feature=ids[feature],
                molecule=molecules[feature], molecular_family=int(network.families[feature]) or None,
                fragment_sigma=features.accuracy.sigmas[index],
            )  # fmt: skip
    for one, other, cosine, n_shared, n_shifted, rate in zip(*network.links, network.q_values, strict=True):
        rows.add(
            "all_feature_links", spectrum_id=ids[one], other_feature=ids[other], kind="cosine",
            mass_difference=mz[other] - mz[one], cosine=cosine, n_shared=n_shared, n_shifted=n_shifted, q_value=rate,
        )  # fmt: skip
    for one, other in pairs:
        rows.add(
            "all_feature_links", spectrum_id=ids[one], other_feature=ids[other], kind="adduct",
            mass_difference=mz[other] - mz[one], cosine=None, n_shared=None, n_shifted=None, q_value=None,
        )  # fmt: skip
    return network


def known_neighbours(
    features: RunFeatures, outcomes: Sequence[Outcome], rates: Rates, network: Network
) -> dict[int, list[Known]]:
    """For each feature that is not itself a compound of the library, its confident neighbours."""
    known, is_listed = {}, set()
    for outcome, rate in zip(outcomes, rates.best_match, strict=True):
        if rate <= CONFIDENT_Q and not outcome.is_decoy and outcome.candidate is not None and outcome.n_mods < 2:
            places = features.places(outcome.features)
            is_listed |= set(places if not outcome.n_mods else ())
            for place, feature_id, adduct in zip(places, outcome.features, outcome.adducts, strict=True):
                known[place] = Known(feature_id, adduct, outcome.candidate, 0.0)
    neighbours = defaultdict(list)
    links = network.links.where(np.argsort(-network.links.cosine, kind="stable"))
    for one, other, cosine in zip(links.one.tolist(), links.other.tolist(), links.cosine.tolist(), strict=True):
        for asking, asked in ((one, other), (other, one)):
            if asked in known and asking not in is_listed:
                neighbours[asking].append(known[asked]._replace(cosine=cosine))
    return {feature: neighbours[feature][:_MOST_ASKED] for feature in sorted(neighbours)}
