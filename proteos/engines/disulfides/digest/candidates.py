"""The products that a spectrum may show.

Every peptide of the chains is first scored alone, with the rest of the precursor hanging from a cysteine. The best
are the *anchors*. A product is up to two anchors, and a last peptide that makes up the mass. That one comes from the
chains or from a decoy, which thus has the very chances of a wrong partner.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import first_at_least
from proteos.compiled import Bytes, Floats, Ints, Records, inline, leaf
from proteos.engines.disulfides.digest.fragment_ions import SERIES_OFFSETS, SERIES_SEEN, Peaks, n_peaks, peak_at
from proteos.engines.disulfides.digest.linkages import (
    MOST_BONDS,
    MOST_CYSTEINES,
    MOST_LINKAGES,
    MOST_UNBONDED,
    Linkages,
)
from proteos.engines.disulfides.digest.peptides import Digest
from proteos.engines.disulfides.digest.precursors import IMPOSSIBLE, PrecursorWindow, precursor_odds, reach
from proteos.engines.disulfides.molecule import BOND_MASS

MOST_PEPTIDES = 3  # in one product
N_ANCHORS = 8
HEAVIEST = 16_000.0  # Da, of a precursor
_ANCHORS_OF_THREE = 3  # so many of the best anchors are tried with a second
_LEAST_ANCHOR, _LEAST_SECOND_ANCHOR, _LEAST_LAST = 2.0, -2.0, -2.0  # prescores, with priors
_LIGHTEST_PARTNER = 110.0  # Da; a cysteine by itself
_ANCHOR_ISOTOPES = 3  # an anchor is tried against a precursor that is up to two peaks high
_PRODUCT_PRIORS = np.log([1.0, 0.3, 0.1, 0.03])  # by the number of peptides
_UNBONDED, _PARTLY_ALKYLATED = -1.5, -1.5  # log priors: of each such cysteine beside a bond, and of a mixture

# The prescore
_STEPS = 16.0  # of a gain, in one unit of log odds
_FOUND = 0.3  # the share of fragments that a spectrum shows
_MISS = math.log(1 - _FOUND)
_SPAN = 1200.0  # m/z, over which peaks are spread
_SIGMAS = 2.2
_HIGHEST_GAIN = 4.0
_HIGHEST_ASSUMED_CHARGE = 4

PRODUCT = np.dtype(
    [
        ("spectrum", "i8"),
        ("mass", "f8"),
        ("precursor_odds", "f8"),
        ("state_prior", "f8"),  # of its numbers of free and alkylated cysteines
        ("prior", "f8"),  # all that is known before its fragments are looked at
        ("prescore", "f8"),
        ("score", "f8"),  # log odds beside noise
        ("log_odds", "f8"),  # beside noise, a wrong peptide, and every rival
        ("own", "f8", MOST_PEPTIDES),  # each peptide's log odds, beside an unknown in its place
        ("members", "i4", MOST_PEPTIDES),  # in `Digest.peptides`
        ("first_linkage", "i4"),
        ("best_linkage", "i4"),
        ("n_linkages", "i2"),
        ("n_members", "i2"),
        ("n_cysteines", "i2"),
        ("n_bonds", "i2"),
        ("n_alkylated", "i2"),
        ("charge", "i2"),
        ("isotope", "i2"),
        ("sequence", "i2"),
        ("linkage_scores", "f4", MOST_LINKAGES),
    ],
    align=True,
)


class ProductSpace(NamedTuple):
    digest: Digest
    linkages: Linkages
    alkyl_mass: float  # 0 where nothing is alkylated
    precursors: PrecursorWindow
    known_odds: float  # log odds that a spectrum of this run is of the chains at all


class GainTable(NamedTuple):
    """What a fragment earns, by its neutral mass, at whichever charge earns most."""

    gains: Bytes
    per_dalton: float


class Precursor(NamedTuple):
    mass: float
    charge: int
    activation: int


@leaf
def paint(table: GainTable, peaks: Peaks, charge: int, is_wiping: bool) -> None:
    for index in range(n_peaks(peaks)):
        mz, sigma, known, rank = peak_at(peaks, index)
        for z in range(max(known, 1), (known or min(max(charge - 1, 2), charge, _HIGHEST_ASSUMED_CHARGE)) + 1):
            mass, half = (mz - PROTON) * z, _SIGMAS * sigma * z
            chance = (2 * half + 1 / table.per_dalton) * (rank + 4) / _SPAN * (1 if known else z)
            gain = 0 if is_wiping else int(_STEPS * min(math.log1p(_FOUND / 2 / chance), _HIGHEST_GAIN))
            low, high = int((mass - half) * table.per_dalton), int((mass + half) * table.per_dalton)
            for cell in range(max(low, 0), min(high + 1, len(table.gains))):
                table.gains[cell] = 0 if is_wiping else max(table.gains[cell], gain)


@inline
def _gain(gains: Bytes, cell: float) -> int:
    return gains[int(cell)] if 0 <= cell < len(gains) else 0


@leaf
def prescore(table: GainTable, digest: Digest, peptide: Records, mass: float, activation: int) -> float:
    """Rough log odds of the peptide in a product of this mass. Between cysteines, the rest is on either side."""
    gains, scale, residues = table.gains, table.per_dalton, digest.residues
    rest, n = mass - peptide.mass, peptide.n_cysteines
    first, last = (peptide.cysteines[0], peptide.cysteines[n - 1]) if n else (peptide.length, peptide.length)
    total, sought = 0, 0
    for series in range(0, len(SERIES_OFFSETS), 2):
        if not SERIES_SEEN[activation, series]:
            continue
        left, right, prefix = SERIES_OFFSETS[series], SERIES_OFFSETS[series + 1] + peptide.mass - WATER, 0.0
        for at in range(peptide.length - 1):
            prefix += residues[peptide.start + at] + (peptide.mod_mass if at == peptide.mod_at else 0.0)
            bare_left, bare_right = _gain(gains, (prefix + left) * scale), _gain(gains, (right - prefix) * scale)
            on_right = bare_left + _gain(gains, (right - prefix + rest) * scale) if at < last else 0
            on_left = bare_right + _gain(gains, (prefix + left + rest) * scale) if at >= first else 0
            total += max(on_left, on_right, bare_left + bare_right if series else 0)  # electrons open bonds
            sought += 1 if first <= at < last else 2
    if rest > _LIGHTEST_PARTNER:
        total += _gain(gains, peptide.mass * scale) * (2 if SERIES_SEEN[activation, 2] else 1)
    return total / _STEPS + _MISS * sought * (0.4 if SERIES_SEEN[activation, 2] else 0.7)


@leaf
def _find_anchors(space: ProductSpace, table: GainTable, precursor: Precursor, anchors: Ints, scores: Floats) -> None:
    digest, low, high = space.digest, *reach(space.precursors, precursor.mass)
    centre = (low + high) / 2 + (0.5 * ISOTOPE_STEP if space.precursors.tells_isotopes else 0.0)
    usual = digest.peptides[digest.anchors[0]].log_prior
    for index in digest.anchors:
        usual = max(usual, digest.peptides[index].log_prior)
    for rank in range(N_ANCHORS):
        anchors[rank], scores[rank] = -1, _LEAST_SECOND_ANCHOR
    for index in digest.anchors:
        peptide, score = digest.peptides[index], IMPOSSIBLE
        if peptide.mass > high - _LIGHTEST_PARTNER:
            break
        for isotope in range(0 if space.precursors.tells_isotopes else -1, _ANCHOR_ISOTOPES):
            mass = centre - isotope * ISOTOPE_STEP
            score = max(score, prescore(table, digest, peptide, mass, precursor.activation))
        score, rank = score + peptide.log_prior - usual, N_ANCHORS
        while rank and score > scores[rank - 1]:
            rank -= 1
            if rank + 1 < N_ANCHORS:
                anchors[rank + 1], scores[rank + 1] = anchors[rank], scores[rank]
            anchors[rank], scores[rank] = index, score


@inline
def overlap(one: Records, other: Records) -> bool:
    """Whether two peptides share residues, and so must come from two copies of their chain."""
    return one.chain == other.chain and one.first < other.first + other.length and other.first < one.first + one.length


@leaf
def find_products(
    space: ProductSpace, table: GainTable, precursor: Precursor, anchors: Ints, scores: Floats, out: Records, count: int
) -> int:
    """Adds to the `count` products in `out`, and gives their new number. `anchors` and `scores` are room to work in."""
    peptides = space.digest.peptides
    count = _complete(space, table, precursor, anchors, N_ANCHORS, N_ANCHORS, out, count)
    if not len(space.digest.anchors):
        return count
    _find_anchors(space, table, precursor, anchors, scores)
    for one in range(N_ANCHORS):
        if scores[one] >= _LEAST_ANCHOR:
            count = _complete(space, table, precursor, anchors, one, N_ANCHORS, out, count)
    for one in range(_ANCHORS_OF_THREE):
        for other in range(one, N_ANCHORS if scores[one] >= _LEAST_ANCHOR else 0):
            first, second = peptides[anchors[one]], peptides[anchors[other]]
            if anchors[other] >= 0 and (first.has_copies or not overlap(first, second)):
                count = _complete(space, table, precursor, anchors, one, other, out, count)
    return count


@leaf
def _complete(
    space: ProductSpace,
    table: GainTable,
    precursor: Precursor,
    anchors: Ints,
    one: int,
    other: int,
    out: Records,
    count: int,
) -> int:
    """Adds the products that hold the anchors of rank `one` and `other`. The rank N_ANCHORS stands for none."""
    digest, peptides, n_anchors = space.digest, space.digest.peptides, (one < N_ANCHORS) + (other < N_ANCHORS)
    first, second = anchors[one] if n_anchors else -1, anchors[other] if n_anchors > 1 else -1
    held_mass, held_prior, held = 0.0, _PRODUCT_PRIORS[n_anchors + 1] + space.known_odds, 0
    for index in (first, second):
        if index >= 0:
            held_mass, held = held_mass + peptides[index].mass, held + peptides[index].n_cysteines
            held_prior += peptides[index].log_prior
    low, high = reach(space.precursors, precursor.mass)
    for n_bonds in range(n_anchors, MOST_BONDS + 1):
        for n_alkylated in range(1 + (0 if not space.alkyl_mass else MOST_UNBONDED if n_bonds else MOST_CYSTEINES)):
            given = held_mass + n_bonds * BOND_MASS + n_alkylated * space.alkyl_mass
            for index in range(first_at_least(digest.masses, low - given), first_at_least(digest.masses, high - given)):
                last = peptides[index]
                n = held + last.n_cysteines
                if n > MOST_CYSTEINES or not space.linkages.number[n, n_bonds, n_alkylated] or count == len(out):
                    continue
                odds, isotope = precursor_odds(space.precursors, precursor.mass, given + last.mass)
                if odds == IMPOSSIBLE or (n_anchors and not _can_join(peptides, anchors, one, other, index)):
                    continue
                n_free = n - 2 * n_bonds - n_alkylated
                state = _UNBONDED * (n_free + n_alkylated) * (n_bonds > 0) + _PARTLY_ALKYLATED * (
                    n_free * n_alkylated > 0
                )
                quick = prescore(table, digest, last, given + last.mass, precursor.activation)
                if quick + odds + state + last.log_prior < _LEAST_LAST:
                    continue
                product = out[count]
                product.members[0], product.members[1], product.members[2] = index, first, second
                product.mass, product.charge, product.isotope = given + last.mass, precursor.charge, isotope
                product.n_members, product.n_cysteines, product.sequence = n_anchors + 1, n, last.sequence
                product.n_bonds, product.n_alkylated = n_bonds, n_alkylated
                product.first_linkage = space.linkages.first[n, n_bonds, n_alkylated]
                product.n_linkages = space.linkages.number[n, n_bonds, n_alkylated]
                product.precursor_odds, product.state_prior = odds, state
                product.prior = odds + state + held_prior + last.log_prior
                product.prescore = quick + product.prior
                for anchor in (first, second):
                    if anchor >= 0:
                        product.prescore += prescore(
                            table, digest, peptides[anchor], product.mass, precursor.activation
                        )
                count += 1
    return count


@leaf
def _can_join(peptides: Records, anchors: Ints, one: int, other: int, index: int) -> bool:
    """Not if the last peptide is a better anchor than these: the product is then listed under that one."""
    last, can = peptides[index], peptides[index].n_cysteines > 0
    for rank in range(one if other == N_ANCHORS else other):
        can &= anchors[rank] != index
    for rank in (one, other):
        can &= rank == N_ANCHORS or last.has_copies or not overlap(peptides[anchors[rank]], last)
    return can
