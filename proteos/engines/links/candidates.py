"""The products that a spectrum may show.

Each peptide of the shortlist is first scored alone, with the rest of the precursor hanging from a site. The best are
the *anchors*. A product is up to two anchors, and a last peptide that makes up the mass, as in pLink 2. That one
comes from a target or from a decoy, which thus has the very chances of a wrong partner.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import offset_at, sigma_at
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import first_at_least
from proteos.compiled import Bools, Bytes, Floats, Ints, Records, inline, kernel, leaf
from proteos.engines.links.linkages import IMPOSSIBLE, MOST_PEPTIDES, MOST_SITES
from proteos.engines.links.precursors import PrecursorModel, isotope_range, mass_range, precursor_odds
from proteos.engines.links.shortlist import LONGEST_LIST, Ladders, Votes, blank_votes, shortlist
from proteos.engines.search.scoring.fragments import BY_ELECTRONS, SERIES_OFFSETS, SERIES_SEEN
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS
from proteos.engines.search.scoring.spectra import PreparedBatch, spectrum_at
from proteos.engines.search.settings import HIGHEST_CHARGE

_HEAVIEST = 16_000.0  # Da, of a precursor
_KEPT, _KEPT_OF_A_DECOY = 12, 2  # candidates of a spectrum; and of each decoy, where decoys are kept apart
_N_ANCHORS = 16
_ANCHORS_OF_THREE, _SECOND_ANCHORS = 3, 8  # so many of the best anchors are tried with a second, from so many
_LEAST_ANCHOR, _LEAST_SECOND_ANCHOR, _LEAST_LAST = 2.0, -2.0, -6.0  # prescores, with priors
_BEHIND, _SHARE_BEHIND = 6.0, 0.3  # a candidate whose prescore is further behind the best is not scored
_LIGHTEST_PARTNER = 110.0  # Da; a cysteine by itself
_ANCHOR_ISOTOPES = 3  # an anchor is tried against a precursor that is up to two peaks high
_ASSUMED_CHARGES = (2, 6)  # where the file states none
_HIGHEST_GUESSED_CHARGE, _WRONG_GUESS = 4, -3.0  # a trap's precursor may have another charge, with this log prior
_SECOND_COPY, _SECOND_MOLECULE = -0.5, -2.5  # log priors of the very same peptide again, and of one that overlaps it
_DOUBLET_GRADE, _DOUBLET_ROOM = 8, 2000  # of the weakest peak that starts a doublet; and peptides that those may add

# The prescore
_STEPS = 16.0  # of a gain, in one unit of log odds
_FOUND = 0.3  # the share of fragments that a spectrum shows
_MISS = math.log(1 - _FOUND)
_MISSES_COUNT = np.array([0.7, 0.4])  # after collisions and after electrons; they come in runs
_SPAN = 1200.0  # m/z, over which peaks are spread
_SIGMAS = 2.2
_HIGHEST_GAIN = 4.0
_HIGHEST_ASSUMED_CHARGE = 4
_FINEST_CELL = 0.02  # Da

CANDIDATE = np.dtype(
    [
        ("mass", "f8"),
        ("mass_odds", "f8"),  # of its mass and its charge, and of how many of its sites are left free
        ("affinity", "f8"),  # what its peptides' priors gain by being of one protein
        ("prior", "f8"),  # all that is known before its fragments are looked at
        ("prescore", "f8"),
        ("members", "i4", MOST_PEPTIDES),  # among the digest's peptides, and then -1
        ("composition", "i2"),
        ("charge", "i2"),
        ("isotope", "i2"),
        ("group", "i2"),  # the decoy, where each is kept apart; else 0
    ],
    align=True,
)


class ProductSpace(NamedTuple):
    peptides: Records
    masses: Floats
    residues: Floats  # by position in the text
    text: Bytes
    n_ends: Floats  # by byte: the fixed modification of a peptide that starts there
    mod_masses: Floats  # of the variable modifications, and then 0
    is_cap: Bools  # by modification: whether it is a dead end, which a lone peptide has as its cap
    compositions: Records
    precursors: PrecursorModel
    stubs: Floats  # the masses of those that fragments keep; with two or more, the first two are a doublet
    affinities: Floats  # [protein, whether the other peptide is of it too]
    has_copies: Floats  # by protein: 1 if the molecule holds it twice or more
    unresolved_shift: float  # 0 where isotope peaks are told apart
    n_groups: int  # 1, or the number of decoys plus 1


class _Query(NamedTuple):
    mass: float
    charge: int
    charge_prior: float
    activation: int
    gains: Bytes  # what a fragment earns, by its neutral mass, at whichever charge earns most
    per_dalton: float
    anchors: Ints
    anchor_scores: Floats
    out: Records


def find_candidates(space: ProductSpace, ladders: Ladders, batch: PreparedBatch, sigma: float) -> tuple[Ints, Records]:
    """Each candidate's place in the batch, and the candidates. `sigma` is that of a typical fragment."""
    found = np.zeros((len(batch.sizes), _KEPT + _KEPT_OF_A_DECOY * (space.n_groups - 1)), CANDIDATE)
    found["prescore"] = IMPOSSIBLE
    _gather(space, ladders, blank_votes(ladders), batch, 1 / max(sigma, _FINEST_CELL), found)
    leading = found["prescore"][:, :_KEPT].max(axis=1, initial=0.0, keepdims=True)
    is_plain_rival = (found["group"] == 0) & (found["members"][:, :, 1] < 0)
    is_kept = is_plain_rival | (found["prescore"] > (1 - _SHARE_BEHIND) * leading - _BEHIND)
    return np.nonzero(is_kept)[0], found[is_kept]


@kernel
def _gather(
    space: ProductSpace, ladders: Ladders, votes: Votes, batch: PreparedBatch, per_dalton: float, found: Records
) -> None:
    gains, listed = np.zeros(int(_HEAVIEST * per_dalton), np.uint8), np.empty(LONGEST_LIST + _DOUBLET_ROOM, np.int64)
    anchors, scores, precursors = np.empty(_N_ANCHORS, np.int64), np.empty(_N_ANCHORS), batch.precursors
    for number in range(len(found)):
        peaks, activation = spectrum_at(batch, number).peaks, precursors.activation[number]
        for charge in range(1, HIGHEST_CHARGE + 1):
            mass = (precursors.mz[number] - PROTON) * charge
            prior = _charge_prior(
                space.precursors, precursors.charge[number], precursors.possible_charges[number], charge
            )
            if prior == IMPOSSIBLE or not 0 < mass < _HEAVIEST or not len(peaks):
                continue
            query = _Query(mass, charge, prior, activation, gains, per_dalton, anchors, scores, found[number])
            error = space.precursors.window.error
            corrected = mass - offset_at(error, mass)
            _paint(space, query, peaks, False)
            n_listed = shortlist(ladders, votes, peaks, corrected, sigma_at(error, mass), activation, listed)
            if len(space.stubs) > 1:
                n_listed = _add_doublets(space, query, peaks, listed, n_listed)
            _choose_anchors(space, query, corrected, listed[:n_listed])
            _complete_anchors(space, query)
            _paint(space, query, peaks, True)


@leaf
def _charge_prior(model: PrecursorModel, stated: int, possible: int, charge: int) -> float:
    if stated < 0:
        return IMPOSSIBLE
    is_assumed = stated == 0 and possible == 0 and _ASSUMED_CHARGES[0] <= charge <= _ASSUMED_CHARGES[1]
    if charge == stated or possible >> charge & 1 or is_assumed:
        return 0.0
    return _WRONG_GUESS if model.is_from_trap and charge <= _HIGHEST_GUESSED_CHARGE else IMPOSSIBLE


@leaf
def _paint(space: ProductSpace, query: _Query, peaks: Records, is_wiping: bool) -> None:
    gains, scale = query.gains, query.per_dalton
    highest = min(max(query.charge - 1, 2), query.charge, _HIGHEST_ASSUMED_CHARGE)
    for peak in peaks:
        for z in range(max(peak.charge, 1), (peak.charge or highest) + 1):
            mass, half = (peak.mz - PROTON) * z, _SIGMAS * peak.sigma * z
            below = space.unresolved_shift * mass if z > 1 else 0.0
            chance = (
                (2 * half + below + 1 / scale) * (GRADE_RANKS[peak.grade - 1] + 4) / _SPAN * (1 if peak.charge else z)
            )
            gain = int(_STEPS * min(math.log1p(_FOUND / 2 / chance), _HIGHEST_GAIN))
            for cell in range(
                max(int((mass - half - below) * scale), 0), min(int((mass + half) * scale) + 1, len(gains))
            ):
                gains[cell] = 0 if is_wiping else max(gains[cell], gain)


@leaf
def _gain(gains: Bytes, cell: float) -> int:
    return int(gains[int(cell)]) if 0 <= cell < len(gains) else 0


@leaf
def _add_doublets(space: ProductSpace, query: _Query, peaks: Records, listed: Ints, count: int) -> int:
    """Two peaks that differ as the stubs do give the mass of one peptide."""
    for peak in peaks:
        mass, tolerance = (peak.mz - PROTON) * max(peak.charge, 1) - space.stubs[0], _SIGMAS * peak.sigma
        if peak.grade > _DOUBLET_GRADE or not _gain(query.gains, (mass + space.stubs[1]) * query.per_dalton):
            continue
        tolerance *= max(peak.charge, 1)
        for row in range(
            first_at_least(space.masses, mass - tolerance), first_at_least(space.masses, mass + tolerance)
        ):
            if count < len(listed) and space.peptides[row].n_sites and not _group(space, space.peptides[row]):
                listed[count] = row
                count += 1
    return count


@inline
def _group(space: ProductSpace, peptide: Records) -> int:
    return int(peptide.decoy) if space.n_groups > 1 else 0


@leaf
def _prescore(space: ProductSpace, query: _Query, peptide: Records, mass: float) -> float:
    """Rough log odds of the peptide in a product of this mass. Between its sites, the rest is on either side."""
    gains, scale, rest = query.gains, query.per_dalton, mass - peptide.mass
    first, last = (peptide.first_site, peptide.last_site) if peptide.n_sites else (peptide.length, peptide.length)
    mod_at, is_linked = max(peptide.mod_slot - 1, 0), rest > _LIGHTEST_PARTNER
    total, sought = 0, 0
    for series in range(0, len(SERIES_OFFSETS), 2):
        if not SERIES_SEEN[query.activation, series]:
            continue
        left = SERIES_OFFSETS[series] + space.n_ends[space.text[peptide.start]]
        right = SERIES_OFFSETS[series + 1] + SERIES_OFFSETS[series] + peptide.mass - WATER - left
        for at in range(peptide.length - 1):
            residue = space.residues[peptide.start + at] + (space.mod_masses[peptide.mod] if at == mod_at else 0.0)
            left, right = left + residue, right - residue
            linked_left, linked_right = _gain(gains, (left + rest) * scale), _gain(gains, (right + rest) * scale)
            for stub in space.stubs[: 2 * is_linked]:
                linked_left = max(linked_left, _gain(gains, (left + stub) * scale))
                linked_right = max(linked_right, _gain(gains, (right + stub) * scale))
            on_right = _gain(gains, left * scale) + linked_right if at < last else 0
            on_left = _gain(gains, right * scale) + linked_left if at >= first else 0
            total += max(on_left, on_right)
            sought += 2
    for stub in space.stubs[: 2 * is_linked]:
        total += _gain(gains, (peptide.mass + stub) * scale)
    return total / _STEPS + _MISS * sought * _MISSES_COUNT[int(BY_ELECTRONS[query.activation])]


@leaf
def _choose_anchors(space: ProductSpace, query: _Query, mass: float, listed: Ints) -> None:
    anchors, scores, usual = query.anchors, query.anchor_scores, IMPOSSIBLE
    anchors[:] = -1
    scores[:] = _LEAST_SECOND_ANCHOR
    for row in listed:
        usual = max(usual, space.peptides[row].log_prior + space.peptides[row].log_sites)
    for row in listed:
        peptide, score = space.peptides[row], IMPOSSIBLE
        if peptide.mass > mass - _LIGHTEST_PARTNER:
            continue
        for isotope in range(0 if space.precursors.tells_isotopes else -1, _ANCHOR_ISOTOPES):
            score = max(score, _prescore(space, query, peptide, mass - isotope * ISOTOPE_STEP))
        score += peptide.log_prior + peptide.log_sites - usual
        for anchor in anchors:
            score = IMPOSSIBLE if anchor == row else score
        rank = _N_ANCHORS
        while rank and score > scores[rank - 1]:
            rank -= 1
            if rank + 1 < _N_ANCHORS:
                anchors[rank + 1], scores[rank + 1] = anchors[rank], scores[rank]
            anchors[rank], scores[rank] = row, score


@leaf
def _complete_anchors(space: ProductSpace, query: _Query) -> None:
    """Products of one peptide have no anchor, and those of three have two."""
    anchors, none = query.anchors, int(np.int64(-1))  # a literal would compile its callee twice
    for number in range(len(space.compositions)):
        n_members = space.compositions[number].n_members
        if n_members == 1:
            _complete(space, query, number, none, none)
        for one in range(_N_ANCHORS):
            if query.anchor_scores[one] < _LEAST_ANCHOR:
                break
            if n_members == 2:
                _complete(space, query, number, anchors[one], none)
            elif n_members == 3 and one < _ANCHORS_OF_THREE:
                for second in anchors[one:_SECOND_ANCHORS]:
                    if second >= 0:
                        _complete(space, query, number, anchors[one], second)


@leaf
def _complete(space: ProductSpace, query: _Query, number: int, first: int, second: int) -> None:
    """Offers the products of this composition that hold these anchors. -1 stands for none."""
    lowest, beyond = isotope_range(space.precursors)
    for isotope in range(lowest, beyond):
        _complete_at(space, query, number, first, second, isotope)


@leaf
def _complete_at(space: ProductSpace, query: _Query, number: int, first: int, second: int, isotope: int) -> None:
    composition, peptides = space.compositions[number], space.peptides
    given, given_prior, given_sites = composition.added, composition.log_prior, 0
    for row in (first, second):
        if row >= 0:
            given += peptides[row].mass
            given_prior += peptides[row].log_prior + peptides[row].log_sites
            given_sites += peptides[row].n_sites
    is_bare = composition.n_links + composition.n_caps == 0
    low, high = mass_range(space.precursors, query.mass, isotope)
    for row in range(first_at_least(space.masses, low - given), first_at_least(space.masses, high - given)):
        last, mass = peptides[row], given + space.masses[row]
        state = composition.state_priors[min(given_sites + last.n_sites, MOST_SITES)]
        if is_bare and space.is_cap[last.mod]:
            continue
        if state == IMPOSSIBLE or (last.n_sites == 0 and (not is_bare or _group(space, last))):
            continue
        affinity = _affinity(space, first, second, row)
        if affinity == IMPOSSIBLE:
            continue
        odds = precursor_odds(space.precursors, query.mass, mass, isotope) + state + query.charge_prior
        prior = odds + affinity + last.log_prior + (0.0 if is_bare else last.log_sites)
        prescore = prior + _prescore(space, query, last, mass)
        if prescore < _LEAST_LAST:
            continue
        for anchor in (first, second):
            if anchor >= 0:
                prescore += _prescore(space, query, peptides[anchor], mass)
        top, bottom = max(row, first, second), min(row, first, second)
        members = (top, row + first + second - top - bottom, bottom)
        place = _place_for(query, _group(space, last), prescore + given_prior, number, members)
        if place >= 0:
            candidate = query.out[place]
            candidate.members[0], candidate.members[1], candidate.members[2] = members
            candidate.mass, candidate.charge, candidate.isotope = mass, query.charge, isotope
            candidate.composition, candidate.group = number, _group(space, last)
            candidate.mass_odds, candidate.affinity = odds, affinity
            candidate.prior, candidate.prescore = prior + given_prior, prescore + given_prior


@inline
def overlap(one: Records, other: Records) -> bool:
    """Whether two peptides share residues, and so must come from two copies of their protein."""
    return one.start < other.start + other.length and other.start < one.start + one.length


@leaf
def _affinity(space: ProductSpace, first: int, second: int, row: int) -> float:
    """Two copies of a chain are mostly cut alike. Two molecules that share a peptide seldom hold a third."""
    total = 0.0
    for one, other in ((first, row), (second, row), (first, second)):
        if one < 0 or other < 0:
            continue
        own, theirs = space.peptides[one], space.peptides[other]
        gain = space.affinities[own.protein, int(own.protein == theirs.protein)]
        if overlap(own, theirs):
            has_copies = space.has_copies[own.protein] > 0
            if second >= 0 and not has_copies:
                return IMPOSSIBLE
            likelier = max(own.log_prior + own.log_sites, theirs.log_prior + theirs.log_sites)
            gain = max(gain, _SECOND_COPY - likelier) + (0.0 if has_copies else _SECOND_MOLECULE)
        total += gain
    return total


@leaf
def _place_for(query: _Query, group: int, prescore: float, number: int, members: tuple[int, int, int]) -> int:
    """That of the group's worst candidate if this one is better and new, and else -1."""
    start = _KEPT + _KEPT_OF_A_DECOY * (group - 1) if group else 0
    worst = start
    for place in range(start, start + (_KEPT_OF_A_DECOY if group else _KEPT)):
        held = query.out[place]
        is_alike = held.prescore > IMPOSSIBLE and held.composition == number and held.charge == query.charge
        if is_alike and (held.members[0], held.members[1], held.members[2]) == members:
            return -1
        if held.prescore < query.out[worst].prescore:
            worst = place
    return worst if prescore > query.out[worst].prescore else -1
