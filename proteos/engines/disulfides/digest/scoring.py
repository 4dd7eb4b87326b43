"""A product's fragments, and the evidence that they give for it and for each of its peptides.

One break of the backbone frees a fragment with all that hangs from it, unless a bond still ties the two sides:

      y4 carries the partner            no fragment from inside a ring
    A G|T C E K                           A C G|T C K
          |                                 └─────┘
        L C R
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import ELEMENTS, HYDROGEN, WATER
from proteos.compiled import Bools, Floats, Ints, Records, inline, leaf
from proteos.engines.disulfides.digest.candidates import MOST_PEPTIDES, ProductSpace, overlap
from proteos.engines.disulfides.digest.fragment_ions import (
    SERIES_OFFSETS,
    SERIES_SEEN,
    Peaks,
    backbone_ions,
    single_ion,
)
from proteos.engines.disulfides.digest.linkages import ALKYLATED
from proteos.engines.disulfides.digest.precursors import IMPOSSIBLE

# An ion's `form`: a fragment with no bonded cysteine, one with its bonds, one whose bonds broke; or else a whole
# peptide that a broken bond set free, as a thiol, a thiyl radical, a thioaldehyde, a persulfide or dehydroalanine.
PLAIN, BONDED, OPENED, FIRST_WHOLE = range(4)
WHOLE_FORMS = {
    "": 0.0,
    "-H": -HYDROGEN,
    "-H2": -2 * HYDROGEN,
    "+S": ELEMENTS["S"],
    "-H2S": -ELEMENTS["S"] - 2 * HYDROGEN,
}
_WHOLE_MASSES = np.array(list(WHOLE_FORMS.values()))
# Expected strengths, after collisions and after electrons, which break S-S before the backbone.
_WHOLE_STRENGTHS = np.array([[0.05, 0.0, 0.05, 0.05, 0.05], [0.4, 0.25, 0.0, 0.03, 0.02]])
_BONDED_SHARES, _OPENED_SHARES = np.array([0.6, 0.4]), np.array([0.1, 0.3])  # of the strength in a lone peptide
_HIGHLY_CHARGED = 0.03  # the strength of a fragment that carries a partner, at charges that a lone peptide's lacks
_HIGHEST_WHOLE_CHARGE = 3

# A fragment's evidence is not independent of the others', so it counts for less than its log odds.
_TEMPER, _FURTHER_IONS, _LOSSES, _MISSING = 0.9, 0.7, 0.4, 0.55
_SHAPE = 1.5  # of the law of a peptide's rate of ions; lower is less sure
# What an unknown peptide of the same mass would show too says little about this one: y1, and the whole peptide.
_MOST_FROM_AN_END, _MOST_FROM_THE_WHOLE = 1.0, 3.0
_LIGHT, _LIGHT_GAIN = 50.0, 0.01  # light ions are in every spectrum: they gain at most so much for each Da above that
_MASS_PER_PEAKS = 2.0  # a partner's mass counts for at most this many times what its peaks do
_CUT_ALIKE = -0.5  # the log prior of the very same peptide from another copy
_KNOWN_PARTNER = math.log(2.0)  # log odds that a peptide's partner is among those searched
SHORT = 4  # residues; such a peptide has too few fragments to show, and its mass may speak for it


class Workspace(NamedTuple):
    ions: Records
    prefixes: Floats
    is_in_ring: Bools  # by cleavage
    spans: Ints  # [member]: a bit for each of its cysteines
    claimed: Floats  # by peak
    strongest: Floats  # [member, cleavage]; a whole peptide has cleavage 0
    summed: Floats
    expected: Floats  # [member, whether they have a bonded cysteine]: how many ions; 0 between uses
    found: Floats


@leaf
def score_product(space: ProductSpace, peaks: Peaks, work: Workspace, product: Records, activation: int) -> None:
    """Scores every linkage that holds the product together. Its score is their mean odds."""
    best, total, n_whole = IMPOSSIBLE, 0.0, 0
    _set_spans(space, work, product)
    for number in range(product.n_linkages):
        linkage, score = product.first_linkage + number, IMPOSSIBLE
        if (
            held_cysteines(space.linkages.partners[linkage], work.spans, work.spans[0], 0)
            == (1 << product.n_cysteines) - 1
        ):
            score = _evidence(work, list_ions(space, peaks, work, product, linkage, activation), -1, -1)
            total, n_whole = total * math.exp(min(best - score, 0.0)) + math.exp(min(score - best, 0.0)), n_whole + 1
        product.linkage_scores[number] = score
        if score > best:
            best, product.best_linkage = score, linkage
    product.score = best + math.log(total / n_whole) + product.prior if n_whole else IMPOSSIBLE


@leaf
def weigh_members(space: ProductSpace, peaks: Peaks, work: Workspace, product: Records, activation: int) -> None:
    """A peptide's own evidence is from the peaks that the others leave, and from the mass that it makes up.

    A partner's mass alone decides nothing, unless it is short, or a second copy, and so can show no peak of its own.
    """
    peptides, count = space.digest.peptides, list_ions(space, peaks, work, product, product.best_linkage, activation)
    choice = product.score - product.prior - _evidence(work, count, -1, -1)  # what picking the best linkage costs
    for member in range(product.n_members):
        peptide, is_twin = peptides[product.members[member]], False
        prior = peptide.log_prior
        for other in range(product.n_members):
            twin = peptides[product.members[other]]
            if other != member and overlap(peptide, twin):  # two copies are mostly cut alike
                is_twin, prior = True, max(prior, _CUT_ALIKE - abs(peptide.log_prior - twin.log_prior))
        from_peaks = _evidence(work, count, member, peptide.length - 1)
        from_mass = product.precursor_odds + product.state_prior + prior + space.known_odds
        from_mass += _KNOWN_PARTNER if product.n_members > 1 else 0.0
        if is_twin or peptide.length <= SHORT:
            product.own[member] = max(from_peaks, 0.0) + from_mass
        elif product.n_members > 1:
            product.own[member] = from_peaks + choice + min(from_mass, _MASS_PER_PEAKS * max(from_peaks, 0.0))
        else:
            product.own[member] = from_peaks + choice + from_mass


@leaf
def _set_spans(space: ProductSpace, work: Workspace, product: Records) -> None:
    before = 0
    for member in range(MOST_PEPTIDES):
        n = space.digest.peptides[product.members[member]].n_cysteines if member < product.n_members else 0
        work.spans[member], before = (1 << n) - 1 << before, before + n


@leaf
def held_cysteines(partners: Ints, spans: Ints, held: int, broken: int) -> int:
    """The cysteines `held`, and all that hang from them. The backbone of the member `broken` leads nowhere."""
    before = 0
    while held != before:
        before = held
        for cysteine in range(len(partners)):
            if held >> cysteine & 1 and partners[cysteine] >= 0:
                held |= 1 << partners[cysteine]
        for member in range(MOST_PEPTIDES):
            if member != broken and held & spans[member]:
                held |= spans[member]
    return held


@leaf
def list_ions(
    space: ProductSpace, peaks: Peaks, work: Workspace, product: Records, linkage: int, activation: int
) -> int:
    """Lists in `work.ions` every ion that is looked for, and gives their number."""
    _set_spans(space, work, product)
    count, first_cysteine, partners = 0, 0, space.linkages.partners[linkage]
    for member in range(product.n_members):
        peptide, start = space.digest.peptides[product.members[member]], count
        first_bonded, last_bonded = peptide.length, -1
        for number in range(peptide.n_cysteines):
            if partners[first_cysteine + number] >= 0:
                first_bonded, last_bonded = min(first_bonded, peptide.cysteines[number]), peptide.cysteines[number]
        for form in range(BONDED, OPENED + 1 if product.n_bonds else OPENED):
            _set_prefixes(space, work, product, partners, member, first_cysteine, form == OPENED)
            count = _add_series(
                space, peaks, work, product, peptide, activation, form, first_bonded, last_bonded, count
            )
        if product.n_members > 1:
            count = _add_whole(peaks, work, work.prefixes[peptide.length] + WATER, product.charge, activation, count)
        for index in range(start, count):
            work.ions[index].member = member
        first_cysteine += peptide.n_cysteines
    return count


@leaf
def _set_prefixes(
    space: ProductSpace, work: Workspace, product: Records, partners: Ints, member: int, first: int, is_opened: bool
) -> None:
    """The mass on the N-terminal side of each cleavage of one peptide, whose cysteines are numbered from `first`."""
    digest, peptide = space.digest, space.digest.peptides[product.members[member]]
    backbone, hanging, passed, n_passed, is_ring = 0.0, 0.0, 0, 0, False
    work.prefixes[0] = 0.0
    for at in range(peptide.length):
        backbone += digest.residues[peptide.start + at] + (peptide.mod_mass if at == peptide.mod_at else 0.0)
        if n_passed < peptide.n_cysteines and at == peptide.cysteines[n_passed]:
            passed, n_passed = passed | 1 << first + n_passed, n_passed + 1
            held = passed if is_opened else held_cysteines(partners, work.spans, passed, member)
            hanging, is_ring = 0.0, held & work.spans[member] != passed
            for cysteine in range(product.n_cysteines):
                if held >> cysteine & 1:
                    hanging += space.alkyl_mass * (partners[cysteine] == ALKYLATED)
                    hanging -= HYDROGEN * (partners[cysteine] >= 0 and not is_opened)
            for other in range(product.n_members):
                if other != member and held & work.spans[other]:
                    hanging += digest.peptides[product.members[other]].mass
        work.prefixes[at + 1], work.is_in_ring[at + 1] = backbone + hanging, is_ring


@leaf
def _add_series(
    space: ProductSpace, peaks: Peaks, work: Workspace, product: Records, peptide: Records, activation: int, form: int,
    first_bonded: int, last_bonded: int, count: int,
) -> int:  # fmt: skip
    ions, prefixes, length, by_electrons = work.ions, work.prefixes, peptide.length, int(SERIES_SEEN[activation, 2])
    share, charge = _BONDED_SHARES[by_electrons] if product.n_bonds else 1.0, product.charge
    if form == OPENED:
        share, charge = _OPENED_SHARES[by_electrons], max(product.charge - product.n_members + 1, 1)
    letters, start, highest = space.digest.letters[peptide.start : peptide.start + length], count, 1
    n = backbone_ions(peaks, letters, prefixes[: length + 1], charge, activation, share, ions[count:])
    for index in range(start, start + n):
        ion, highest = ions[index], max(highest, ions[index].charge)
        holds_bond = ion.cleavage > first_bonded if ion.holds_n_terminus else ion.cleavage <= last_bonded
        if not work.is_in_ring[ion.cleavage] and (holds_bond or form == BONDED):
            ion.form = form if holds_bond else PLAIN
            ions[count] = ion
            count += 1
    if form == OPENED or product.n_members == 1:
        return count
    for index in range(start, count):  # with a partner come its protons
        parent = ions[index]
        if parent.form == BONDED and parent.charge == 1 and not parent.is_loss:
            side = (
                prefixes[parent.cleavage] if parent.holds_n_terminus else prefixes[length] - prefixes[parent.cleavage]
            )
            for z in range(highest + 1, product.charge + 1 - by_electrons):
                ions[count] = parent
                single_ion(peaks, side + SERIES_OFFSETS[parent.kind], z, _HIGHLY_CHARGED, ions[count])
                count += 1
    return count


@leaf
def _add_whole(peaks: Peaks, work: Workspace, mass: float, charge: int, activation: int, count: int) -> int:
    for form in range(len(_WHOLE_MASSES)):
        strength = _WHOLE_STRENGTHS[int(SERIES_SEEN[activation, 2]), form]
        for z in range(1, min(max(charge - 1, 1), _HIGHEST_WHOLE_CHARGE) + 1 if strength else 0):
            ion = work.ions[count]
            single_ion(peaks, mass + _WHOLE_MASSES[form], z, strength / z, ion)
            ion.form, ion.cleavage, ion.kind, ion.is_loss, ion.holds_n_terminus = FIRST_WHOLE + form, 0, 0, False, True
            count += 1
    return count


@leaf
def _evidence(work: Workspace, count: int, only: int, last_cleavage: int) -> float:
    """Log odds from the listed ions. A peak counts once. With `only`, from what that member adds to the others."""
    ions, claimed, strongest, summed = work.ions, work.claimed, work.strongest, work.summed
    expected, found = work.expected, work.found
    for index in range(count):
        strongest[ions[index].member, ions[index].cleavage] = summed[ions[index].member, ions[index].cleavage] = 0.0
        claimed[max(ions[index].peak, 0)] = 0.0
    for index in range(count if only >= 0 else 0):
        if ions[index].member != only and ions[index].peak >= 0:
            claimed[ions[index].peak] = max(claimed[ions[index].peak], ions[index].gain)
    total = 0.0
    for is_loss in (False, True):
        for index in range(count):
            ion, gain = ions[index], 0.0
            if ion.is_loss != is_loss or (only >= 0 and ion.member != only):
                continue
            if ion.peak >= 0:
                gain = min(ion.gain, _LIGHT_GAIN * (ion.mz * ion.charge - _LIGHT)) if only >= 0 else ion.gain
                gain, claimed[ion.peak] = max(gain - claimed[ion.peak], 0.0), max(gain, claimed[ion.peak])
            if is_loss:
                total += _LOSSES * (gain + ion.miss) * (ion.cleavage != last_cleavage)
            else:
                expected[ion.member, int(ion.form != PLAIN)] -= _MISSING * ion.miss
                found[ion.member, int(ion.form != PLAIN)] += 1 - math.exp(-gain) if gain else 0.0
                strongest[ion.member, ion.cleavage] = max(strongest[ion.member, ion.cleavage], gain)
                summed[ion.member, ion.cleavage] += gain
    for index in range(count):
        member, cleavage = ions[index].member, ions[index].cleavage
        gain = strongest[member, cleavage] + _FURTHER_IONS * (summed[member, cleavage] - strongest[member, cleavage])
        strongest[member, cleavage] = summed[member, cleavage] = 0.0
        if only >= 0 and cleavage in (0, last_cleavage):
            gain = min(gain, _MOST_FROM_AN_END if cleavage else _MOST_FROM_THE_WHOLE)
        total += gain
    for member in range(MOST_PEPTIDES):
        for group in range(2):
            total -= _cost_of_expecting(expected[member, group], found[member, group])
            expected[member, group] = found[member, group] = 0.0
    return _TEMPER * total


@inline
def _cost_of_expecting(expected: float, found: float) -> float:
    """One peptide of a product often takes the charge and shows most ions, and those that hold a bond may be absent.

    So each group's rate is either as expected, or drawn from a gamma law, which gives a negative binomial count.
    """
    ways = math.lgamma(_SHAPE + found) - math.lgamma(_SHAPE) - found * math.log(_SHAPE)
    return min(expected, (_SHAPE + found) * math.log1p(expected / _SHAPE) - ways)
