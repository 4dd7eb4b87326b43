"""A product's fragments, and the evidence that they give for it and for each of its peptides.

One break of the backbone frees a fragment with all that hangs from it, unless a link still ties the two sides:

      y4 carries the partner            no fragment from inside a ring
    A G|T C E K                           A C G|T C K
          |                                 └─────┘
        L C R
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Floats, Ints, Records, inline, kernel, leaf
from proteos.engines.links.linkages import IMPOSSIBLE, MOST_PEPTIDES
from proteos.engines.search.scoring.fragments import (
    BY_ELECTRONS,
    NEUTRAL_LOSSES,
    SERIES,
    SERIES_OFFSETS,
    SERIES_SEEN,
    level_of,
    look_up,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum
from proteos.engines.search.scoring.spectra import PreparedBatch, spectrum_at
from proteos.engines.search.settings import HIGHEST_CHARGE, LONGEST_PEPTIDE

# An ion's `form`: a fragment with no link, one with its links, one with the stubs of broken links, or a whole peptide.
PLAIN, LINKED, STUBBED, WHOLE = range(4)
NO_LOSS = -1
_LOSS_PARENTS = np.array([SERIES.index(parent) for parent, *_ in NEUTRAL_LOSSES])
_LOSS_OFFSETS = np.array([offset for *_, offset in NEUTRAL_LOSSES])
_LOSS_SHARE = 0.3  # of its parent's strength
_FAINTEST = 0.012  # the strength of an ion that is still looked for
_BEYOND_THE_PEAKS = 1.05  # times its first and its last peak, a spectrum is taken to have been scanned
_MOST_IONS = 20_000  # of one product

# A fragment takes the protons in proportion to its basic groups, give or take so many.
_CHARGE_SPREAD, _TENTHS = 0.75, 10
_EXPECTED_CHARGES = np.arange(_TENTHS * HIGHEST_CHARGE + 1)[:, None] / _TENTHS
_CHARGE_SHARES = np.exp(-0.5 * ((np.arange(HIGHEST_CHARGE + 1) - _EXPECTED_CHARGES) / _CHARGE_SPREAD) ** 2)
_CHARGE_SHARES[:, 0] = 0.0
_CHARGE_SHARES /= _CHARGE_SHARES.max(axis=1, keepdims=True)

# A fragment's evidence is not independent of the others', so it counts for less than its log odds.
_TEMPER, _FURTHER_IONS, _LOSSES, _MISSING = 0.9, 0.7, 0.4, 0.55
_SHAPE = 1.5  # of the law of a peptide's rate of ions; lower is less sure
# What an unknown peptide of the same mass would show too says little about this one: y1, and the whole peptide.
_MOST_FROM_AN_END, _MOST_FROM_THE_WHOLE = 1.0, 3.0
_LIGHT, _LIGHT_GAIN = 50.0, 0.01  # light ions are in every spectrum: they gain at most so much for each Da above that
_CREDIBLE_ION = 0.5  # log odds, from which a peak is said to be explained

ION = np.dtype(
    [
        ("mz", "f8"),
        ("odds", "f8"),  # that its peak does not lie there by chance
        ("gain", "f4"),  # log odds from its peak
        ("miss", "f4"),  # log odds from having been expected, found or not
        ("peak", "i2"),
        ("grade", "i2"),
        ("cleavage", "i2"),  # 0 for a whole peptide
        ("charge", "i2"),
        ("member", "i1"),
        ("series", "i1"),
        ("loss", "i1"),  # among the search's NEUTRAL_LOSSES
        ("form", "i1"),
        ("stub", "i1"),  # among the linker's
    ],
    align=True,
)

PRODUCT = np.dtype(
    [
        ("mass", "f8"),
        ("cap_mass", "f8"),
        ("fragment_odds", "f8"),  # the log odds of its peaks beside noise, over all its linkages
        ("choice", "f8"),  # what of that is the cost of not knowing the linkage
        ("own", "f8", MOST_PEPTIDES),  # each member's, from the peaks that the others leave
        ("members", "i8", MOST_PEPTIDES),  # in `Members`
        ("spectrum", "i8"),  # in the batch
        ("first_linkage", "i8"),
        ("n_linkages", "i8"),
        ("first_score", "i8"),  # where the scores of its linkages go
        ("n_members", "i8"),
        ("charge", "i8"),
    ]
)


class Members(NamedTuple):
    """Peptide i holds the residues `offsets[i]` to `offsets[i + 1]`, and likewise its sites."""

    offsets: Ints
    residues: Floats
    basicity: Floats  # by residue
    strengths: Floats  # [residue, series]: of the ion from the bond after it
    masses: Floats  # one element a peptide
    bases: Floats
    site_offsets: Ints
    site_residues: Ints  # from 0 in their peptide
    reactivity: Floats  # [site, end of the linker]


class LinkageTable(NamedTuple):
    """The `Arrangements` of a batch's products, one after the other."""

    first_steps: Ints
    steps: Records
    first_link: Ints


class IonModel(NamedTuple):
    outcomes: Floats  # [the grade of a spectrum's weakest peak, level, grade]: P(grade | level of expected strength)
    misses: Floats  # [the same, level]: the log of the chance of no peak
    link_mass: float
    stub_masses: Floats
    whole_strengths: Floats  # [stub, by electrons]
    stubbed_shares: Floats  # [stub, by electrons]: of a fragment's usual strength
    linked_shares: Floats  # [by electrons]
    caps_break: bool
    unresolved_shift: float  # 0 where isotope peaks are told apart


class _Work(NamedTuple):
    """One product against one spectrum."""

    spectrum: PreparedSpectrum
    activation: int
    weakest: int
    ions: Records
    claimed: Floats  # by peak
    strongest: Floats  # [member, cleavage]
    summed: Floats
    expected: Floats  # [member, whether they hold a link or its stub]: how many ions
    found: Floats


@kernel
def score_products(
    model: IonModel, members: Members, table: LinkageTable, batch: PreparedBatch, products: Records, scores: Floats,
    explained: Records,
) -> None:  # fmt: skip
    """Fills in each product's odds, and in `scores` those of its linkages.

    If `explained` has a row for each product, that gets the ion that explains each of its spectrum's peaks.
    """
    ions, claimed = np.zeros(_MOST_IONS, ION), np.zeros(GRADE_RANKS[-1])
    strongest, summed = np.zeros((MOST_PEPTIDES, LONGEST_PEPTIDE)), np.zeros((MOST_PEPTIDES, LONGEST_PEPTIDE))
    expected, found = np.zeros((MOST_PEPTIDES, 2)), np.zeros((MOST_PEPTIDES, 2))
    alone, alone_of = np.zeros(len(table.steps)), np.full(len(table.steps), -1)
    for number in range(len(products)):
        product, weakest = products[number], 0
        spectrum = spectrum_at(batch, product.spectrum)
        for peak in spectrum.peaks:
            weakest = max(weakest, peak.grade)
        activation = batch.precursors.activation[product.spectrum]
        work = _Work(spectrum, activation, weakest, ions, claimed, strongest, summed, expected, found)
        count = _score(model, members, table, work, product, number, alone, alone_of, scores)
        if len(explained):
            _keep_ions(ions[:count], explained[number])


@leaf
def _score(
    model: IonModel, members: Members, table: LinkageTable, work: _Work, product: Records, number: int, alone: Floats,
    alone_of: Ints, scores: Floats,
) -> int:  # fmt: skip
    """Linkages are compared by the sum over their members, each scored `alone` once for each way that it is linked.

    Leaves the best one's ions in `work`, and gives their number.
    """
    best, top, all_weights, nothing = -1, IMPOSSIBLE, 0.0, int(np.int64(0))  # a literal would compile its callees twice
    own_scores = scores[product.first_score : product.first_score + product.n_linkages]
    for place in range(product.n_linkages):
        linkage = product.first_linkage + place
        weight = _reactivity(members, product, table.first_link[linkage])
        own_scores[place] = math.log(weight) if weight else IMPOSSIBLE
        if not weight:
            continue
        for member in range(product.n_members):
            step = table.first_steps[linkage, member]
            if alone_of[step] != number:
                count = _list_ions(model, members, work, product, member, table.steps[step:], nothing)
                alone[step], alone_of[step] = _evidence(work, count, member, _last(members, product, member)), number
            own_scores[place] += alone[step]
        all_weights += weight
        if own_scores[place] > top:
            best, top = linkage, own_scores[place]
    if best < 0:
        product.fragment_odds = IMPOSSIBLE
        return 0
    count, total = nothing, 0.0
    for score in own_scores:
        total += math.exp(score - top)
    for member in range(product.n_members):
        count = _list_ions(model, members, work, product, member, table.steps[table.first_steps[best, member] :], count)
    product.choice = math.log(total * _reactivity(members, product, table.first_link[best]) / all_weights)
    product.fragment_odds = _evidence(work, count, nothing - 1, nothing - 1) + product.choice
    for member in range(product.n_members):
        product.own[member] = _evidence(work, count, member, _last(members, product, member))
    return count


@leaf
def _last(members: Members, product: Records, member: int) -> int:
    """The member's last cleavage."""
    return members.offsets[product.members[member] + 1] - members.offsets[product.members[member]] - 1


@leaf
def _reactivity(members: Members, product: Records, link: Ints) -> float:
    if link[0, 0] < 0:
        return 1.0
    one = members.reactivity[members.site_offsets[product.members[link[0, 0]]] + link[0, 1]]
    if link[1, 0] < 0:
        return max(one[0], one[1])
    other = members.reactivity[members.site_offsets[product.members[link[1, 0]]] + link[1, 1]]
    return one[0] * other[1] + one[1] * other[0]


@leaf
def _list_ions(
    model: IonModel, members: Members, work: _Work, product: Records, member: int, steps: Records, count: int
) -> int:
    """Adds the member's ions to the `count` in `work.ions`, and gives their new number."""
    peptide, electrons, first = product.members[member], int(BY_ELECTRONS[work.activation]), count
    start, stop = members.offsets[peptide], members.offsets[peptide + 1]
    sites = members.site_residues[members.site_offsets[peptide] : members.site_offsets[peptide + 1]]
    all_bases = 0.0
    for other in range(product.n_members):
        all_bases += members.bases[product.members[other]]
    per_base, end = (product.charge - electrons) / all_bases, steps[len(sites)]
    n_breaking = end.own_linked + end.own_caps * model.caps_break
    kept_cap = 0.0 if model.caps_break else product.cap_mass
    backbone, bases, n_passed = 0.0, 0.0, 0
    for cleavage in range(1, stop - start):
        backbone += members.residues[start + cleavage - 1]
        bases += members.basicity[start + cleavage - 1]
        if n_passed < len(sites) and sites[n_passed] == cleavage - 1:
            n_passed += 1
        step = steps[n_passed]
        held, held_bases = backbone + step.n_links * model.link_mass + step.n_caps * product.cap_mass, bases
        for other in range(product.n_members):
            if step.carried >> other & 1:
                held += members.masses[product.members[other]]
                held_bases += members.bases[product.members[other]]
        for series in range(len(SERIES_OFFSETS)):
            if not SERIES_SEEN[work.activation, series]:
                continue
            mass, n_bases, bare, bare_bases = held, held_bases, backbone + step.own_caps * kept_cap, bases
            n_stubs = step.own_linked + step.own_caps * model.caps_break
            if series & 1:
                mass, n_bases, n_stubs = product.mass - WATER - mass, all_bases - n_bases, n_breaking - n_stubs
                bare = members.masses[peptide] - WATER + end.own_caps * kept_cap - bare
                bare_bases = members.bases[peptide] - bases
            strength, offset = members.strengths[start + cleavage - 1, series], SERIES_OFFSETS[series]
            if not step.is_ring:
                share = model.linked_shares[electrons] if n_stubs else 1.0
                kind = (cleavage, series, LINKED if n_stubs else PLAIN, 0)
                count = _add(model, work, product, kind, mass + offset, per_base * n_bases, strength * share, count)
            for stub in range(len(model.stub_masses)):
                share = model.stubbed_shares[stub, electrons]
                if share and (n_stubs or step.is_ring):
                    kind = (cleavage, series, STUBBED, stub)
                    mass = bare + n_stubs * model.stub_masses[stub] + offset
                    count = _add(model, work, product, kind, mass, per_base * bare_bases, strength * share, count)
    if end.carried or (end.own_caps and model.caps_break):
        for stub in range(len(model.stub_masses)):
            mass = members.masses[peptide] + end.own_caps * kept_cap + model.stub_masses[stub]
            kind, strength = (0, 0, WHOLE, stub), model.whole_strengths[stub, electrons]
            count = _add(model, work, product, kind, mass, per_base * members.bases[peptide], strength, count)
    for ion in work.ions[first:count]:
        ion.member = member
    return count


@leaf
def _add(
    model: IonModel, work: _Work, product: Records, kind: tuple[int, int, int, int], mass: float, protons: float,
    strength: float, count: int,
) -> int:  # fmt: skip
    """One fragment at each charge that it may have, and its losses beside each that is found."""
    shares, ions = _CHARGE_SHARES[int(_TENTHS * max(protons, 0.0))], work.ions
    lowest, highest = work.spectrum.peaks[0].mz / _BEYOND_THE_PEAKS, work.spectrum.peaks[-1].mz * _BEYOND_THE_PEAKS
    for charge in range(1, product.charge + 1):
        expected, mz = strength * shares[charge], mass / charge + PROTON
        if expected < _FAINTEST or not lowest < mz < highest or count + len(_LOSS_OFFSETS) >= len(ions):
            continue
        parent = ions[count]
        parent.cleavage, parent.series, parent.form, parent.stub = kind
        parent.mz, parent.charge, parent.loss = mz, charge, NO_LOSS
        _weigh(model, work, parent, expected)
        count += 1
        if parent.peak < 0 or parent.form == WHOLE:
            continue
        for loss in range(len(_LOSS_OFFSETS)):
            if _LOSS_PARENTS[loss] == parent.series:
                ions[count] = parent
                ions[count].mz += _LOSS_OFFSETS[loss] / charge
                ions[count].loss = loss
                _weigh(model, work, ions[count], _LOSS_SHARE * expected)
                count += 1
    return count


@leaf
def _weigh(model: IonModel, work: _Work, ion: Records, strength: float) -> None:
    look_up(work.spectrum, ion)
    if model.unresolved_shift and ion.charge > 1:  # a trap shows its first isotope peak, or the middle of them all
        mz, peak, grade, odds = ion.mz, ion.peak, ion.grade, ion.odds
        ion.mz += model.unresolved_shift * mz
        look_up(work.spectrum, ion)
        if odds > ion.odds:
            ion.peak, ion.grade = peak, grade
        ion.mz, ion.odds = mz, (odds + ion.odds) / 2
    level = level_of(strength)
    ion.miss, ion.gain = model.misses[work.weakest, level], 0.0
    if ion.grade:
        outcomes = model.outcomes[work.weakest, level]
        ion.gain = math.log1p(outcomes[ion.grade] * ion.odds / outcomes[0])


@leaf
def _evidence(work: _Work, count: int, only: int, last_cleavage: int) -> float:
    """Log odds from the listed ions. A peak counts once. With `only`, from what that member adds to the others."""
    ions, claimed, strongest, summed = work.ions[:count], work.claimed, work.strongest, work.summed
    for ion in ions:
        claimed[max(ion.peak, 0)] = 0.0
    for ion in ions:
        if only >= 0 and ion.member != only and ion.peak >= 0:
            claimed[ion.peak] = max(claimed[ion.peak], ion.gain)
    total = 0.0
    for is_loss in (False, True):
        for ion in ions:
            if (ion.loss != NO_LOSS) != is_loss or (only >= 0 and ion.member != only):
                continue
            gain = 0.0
            if ion.peak >= 0:
                full = min(ion.gain, _LIGHT_GAIN * (ion.mz * ion.charge - _LIGHT))
                gain = max(full - claimed[ion.peak], 0.0)
                claimed[ion.peak] = max(full, claimed[ion.peak])
            if is_loss:
                total += _LOSSES * (gain + ion.miss) * (ion.cleavage != last_cleavage)
                continue
            work.expected[ion.member, int(ion.form != PLAIN)] -= _MISSING * ion.miss
            if gain:
                work.found[ion.member, int(ion.form != PLAIN)] += 1 - math.exp(-gain)
                strongest[ion.member, ion.cleavage] = max(strongest[ion.member, ion.cleavage], gain)
                summed[ion.member, ion.cleavage] += gain
    for ion in ions:  # which leaves the tables at 0 again
        member, cleavage = ion.member, ion.cleavage
        gain = strongest[member, cleavage] + _FURTHER_IONS * (summed[member, cleavage] - strongest[member, cleavage])
        strongest[member, cleavage] = summed[member, cleavage] = 0.0
        if only >= 0 and cleavage in (0, last_cleavage):
            gain = min(gain, _MOST_FROM_AN_END if cleavage else _MOST_FROM_THE_WHOLE)
        total += gain
    for member in range(MOST_PEPTIDES):
        for group in range(2):
            total -= _cost_of_expecting(work.expected[member, group], work.found[member, group])
            work.expected[member, group] = work.found[member, group] = 0.0
    return _TEMPER * total


@inline
def _cost_of_expecting(expected: float, found: float) -> float:
    """One peptide of a product often takes the charge and shows most ions, and those that hold a link may be absent.

    So each group's rate is either as expected, or drawn from a gamma law, which gives a negative binomial count.
    """
    ways = math.lgamma(_SHAPE + found) - math.lgamma(_SHAPE) - found * math.log(_SHAPE)
    return min(expected, (_SHAPE + found) * math.log1p(expected / _SHAPE) - ways)


@leaf
def _keep_ions(ions: Records, by_peak: Records) -> None:
    """Each peak keeps its likeliest ion, and a loss only if it has no other."""
    for ion in ions:
        if ion.gain > _CREDIBLE_ION:
            held = by_peak[ion.peak]
            is_loss, was_loss = ion.loss != NO_LOSS, held.loss != NO_LOSS
            if held.gain == 0 or was_loss > is_loss or (was_loss == is_loss and ion.gain > held.gain):
                by_peak[ion.peak] = ion
