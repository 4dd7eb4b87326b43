"""One batch of spectra against the chains and all of their decoys."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Bools, Floats, Ints, Records, kernel, leaf
from proteos.engines.disulfides.digest.candidates import (
    HEAVIEST,
    MOST_PEPTIDES,
    N_ANCHORS,
    PRODUCT,
    GainTable,
    Precursor,
    ProductSpace,
    find_products,
    paint,
)
from proteos.engines.disulfides.digest.fragment_ions import ION, MOST_IONS, IonModel, Peaks, peaks_of
from proteos.engines.disulfides.digest.peptides import LONGEST
from proteos.engines.disulfides.digest.precursors import IMPOSSIBLE
from proteos.engines.disulfides.digest.scoring import Workspace, list_ions, score_product, weigh_members
from proteos.etl.batches import IonBatch

HIGHEST_CHARGE = 12
_ASSUMED_CHARGES = sum(1 << charge for charge in range(2, 7))  # as bits, where the file states none
_MOST_PRODUCTS = 20_000  # candidates of one spectrum
_PRODUCTS_A_SPECTRUM = 8  # that are kept, at first guess
_BEHIND, _SHARE_BEHIND = 6.0, 0.3  # a candidate whose prescore is further behind the best is not scored
_FINEST_CELL = 0.02  # Da
_CREDIBLE_ION = 0.5  # log odds


class Search(NamedTuple):
    space: ProductSpace
    model: IonModel
    sigma: float  # of a typical fragment
    assumed_activation: int  # of spectra that state none


class Matches(NamedTuple):
    """Each spectrum's best product from the chains, and each decoy's where that is likelier than not.

    The ions are those of the former: ion i is of the spectrum `ion_spectra[i]`, and is the mass `ion_ids[i]`.
    """

    products: Records
    precursor_masses: Floats  # one element a product
    ion_currents: Floats
    ions: Records
    ion_spectra: Ints
    ion_ids: Ints
    ion_mz: Floats  # as measured

    @classmethod
    def joined(cls, parts: Iterable[Matches]) -> Matches:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def of_products(self, kept: Bools) -> Matches:
        products = self.products[kept]
        has_product = np.isin(self.ion_spectra, products["spectrum"][products["sequence"] == 0])
        return Matches(
            products, self.precursor_masses[kept], self.ion_currents[kept],
            self.ions[has_product], self.ion_spectra[has_product], self.ion_ids[has_product], self.ion_mz[has_product],
        )  # fmt: skip


def search_batch(search: Search, batch: IonBatch) -> Matches:
    cell = max(search.sigma, _FINEST_CELL)
    table = GainTable(np.zeros(int(HEAVIEST / cell), np.uint8), 1 / cell)
    by_cleavage = np.zeros((2, MOST_PEPTIDES, LONGEST + 1))
    work = Workspace(
        np.empty(3 * MOST_PEPTIDES * MOST_IONS, ION), np.zeros(LONGEST + 1), np.zeros(LONGEST + 1, bool),
        np.zeros(MOST_PEPTIDES, np.int64), np.zeros(np.diff(batch.offsets).max(initial=0) + 1), *by_cleavage,
        *np.zeros((2, MOST_PEPTIDES, 2)),
    )  # fmt: skip
    candidates, room, count = np.empty(_MOST_PRODUCTS, PRODUCT), _PRODUCTS_A_SPECTRUM * len(batch.offsets), -1
    while count < 0:
        products, ions, room = np.zeros(room, PRODUCT), np.zeros(len(batch.mass), ION), 8 * room
        count = _search(search, batch, table, work, candidates, products, ions)
    products, found, precursors = products[:count].copy(), np.flatnonzero(ions["gain"]), batch.precursors
    masses = (precursors.mz[products["spectrum"]] - PROTON) * products["charge"]
    currents = np.diff(np.append(0.0, batch.intensity.cumsum())[batch.offsets])[products["spectrum"]]
    products["spectrum"] = precursors.spectrum_id[products["spectrum"]]
    owners = precursors.spectrum_id[np.searchsorted(batch.offsets, found, side="right") - 1]
    mz = batch.mass[found] / np.maximum(batch.charge[found], 1) + PROTON
    return Matches(products, masses, currents, ions[found], owners, batch.ion_id[found], mz)


@kernel
def _search(
    search: Search, batch: IonBatch, table: GainTable, work: Workspace, candidates: Records, out: Records, ions: Records
) -> int:
    """Gives the number of products written to `out`, or -1 if they do not fit. `ions` has a place for each mass."""
    space, precursors, count = search.space, batch.precursors, 0
    anchors, anchor_scores = np.empty(N_ANCHORS, np.int64), np.empty(N_ANCHORS)
    for number in range(len(precursors.mz)):
        stated = precursors.charge[number]
        if not 0 <= stated <= HIGHEST_CHARGE or not precursors.mz[number] > PROTON:
            continue
        charges = precursors.possible_charges[number] or (1 << stated if stated else _ASSUMED_CHARGES)
        activation, n = precursors.activation[number] or search.assumed_activation, 0
        peaks = peaks_of(batch, number, search.model)
        for charge in range(1, HIGHEST_CHARGE + 1):
            precursor = Precursor((precursors.mz[number] - PROTON) * charge, charge, activation)
            if charges >> charge & 1 and precursor.mass < HEAVIEST:
                paint(table, peaks, charge, False)
                n = find_products(space, table, precursor, anchors, anchor_scores, candidates, n)
                paint(table, peaks, charge, True)
        best = _score_candidates(space, peaks, work, candidates[:n], activation)
        for index in range(n):
            if index == best or (candidates[index].sequence and candidates[index].log_odds > 0):
                if count == len(out):
                    return -1
                out[count] = candidates[index]
                out[count].spectrum = number
                count += 1
        if best >= 0:
            n_ions = list_ions(space, peaks, work, candidates[best], candidates[best].best_linkage, activation)
            _keep_ions(work.ions[:n_ions], ions[batch.offsets[number] :])
    return count


@leaf
def _score_candidates(space: ProductSpace, peaks: Peaks, work: Workspace, products: Records, activation: int) -> int:
    """Scores them, and gives the best of the chains' own, or -1 if none beats noise."""
    leading, best, top = 0.0, -1, 0.0
    for product in products:
        leading = max(leading, product.prescore if product.sequence == 0 else 0.0)
    for index in range(len(products)):
        product = products[index]
        product.score = product.log_odds = IMPOSSIBLE
        is_plain_rival = product.sequence == 0 and product.n_members == 1
        if is_plain_rival or product.prescore > (1 - _SHARE_BEHIND) * leading - _BEHIND:
            score_product(space, peaks, work, product, activation)
        if product.sequence == 0 and product.score > top:
            best, top = index, product.score
    for index in range(len(products)):
        product = products[index]
        if index == best or (product.sequence and product.score > top):
            weigh_members(space, peaks, work, product, activation)
            against = math.exp(-product.score)
            for member in range(product.n_members):
                against += math.exp(-product.own[member])
            for rival in products:
                if rival.sequence == 0 and not _says_the_same(space.digest.peptides, product, rival):
                    against += math.exp(rival.score - product.score)
            product.log_odds = -math.log(max(against, 1e-300))
    return best


@leaf
def _says_the_same(peptides: Records, one: Records, other: Records) -> bool:
    """Whether two products hold the same cysteines in the same states. They may differ in where they were cut."""
    is_same = one.sequence == other.sequence and one.n_members == other.n_members
    is_same &= one.n_bonds == other.n_bonds and one.n_alkylated == other.n_alkylated
    for member in range(one.n_members if is_same else 0):
        own, is_matched = peptides[one.members[member]], False
        for rival in range(other.n_members):
            theirs = peptides[other.members[rival]]
            is_matched |= own.first_cysteine == theirs.first_cysteine and own.n_cysteines == theirs.n_cysteines
        is_same &= is_matched
    return is_same


@leaf
def _keep_ions(listed: Records, by_peak: Records) -> None:
    """Each peak keeps its likeliest ion, and a loss only if it has no other."""
    for ion in listed:
        if ion.peak >= 0 and ion.gain > _CREDIBLE_ION:
            held = by_peak[ion.peak]
            if held.gain == 0 or (held.is_loss > ion.is_loss) or (held.is_loss == ion.is_loss and ion.gain > held.gain):
                by_peak[ion.peak] = ion
