"""From the probabilities of a match's placements to what is written: one reading, named, with its sites."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.known_modifications import SUBSTITUTION_GROUP, Explanation, Known
from proteos.chem.mass_error import MassWindow
from proteos.compiled import Floats, Ints
from proteos.engines.localisation.catalogue import N_LETTERS, Catalogue
from proteos.engines.localisation.misread import charge_in_window
from proteos.engines.localisation.placements import NO_SLOT, Placements
from proteos.engines.localisation.readings import NO_MODIFICATION, UNKNOWN, Match, Readings
from proteos.engines.localisation.variants import FlankedShift, variant_q_values
from proteos.engines.search.modifications.frequent import FEWEST_PEPTIDES, shift_tolerance
from proteos.engines.search.modifications.naming import MatchModification, modification_at
from proteos.stats.qvalues import CONFIDENT_Q
from proteos.stats.thresholds import CONFIDENT_SITE

_LEAST_NAMED = 1 / 3  # a reading less likely than this is one guess among several
_VARIANT_LEAD = 3.0  # log odds, or 20 to 1, by which the fragments must prefer a variant to any common modification
_MOST_BETWEEN = 2  # residues between a variant's flanking fragments; one bond is often unseen, as after a proline
_AS_GOOD = 0.2  # of the best site's probability; a site that has this much is inside the range
_NEGLIGIBLE = 2e-4  # a placement less likely than this is left out of the sums
_LEAST_TOLERANCE = 0.02  # Da; fragments do not tell modifications apart that differ by less
_MATCHES_AT_ONCE = 256  # whose placements are unpacked together, to bound the memory
_DECIMALS = 4  # of a stored probability
_LOST_IN_SOURCE = ("Dehydrated", "Ammonia-loss", "Gln->pyro-Glu", "Glu->pyro-Glu")


class Localised(NamedTuple):
    """After `modification`, the columns of `psm_modifications` from `site` on."""

    modification: MatchModification
    site: int | None = None
    probability: float | None = None
    runner_up: int | None = None
    runner_up_probability: float | None = None
    origin: str | None = None
    variant: str | None = None
    variant_q_value: float | None = None


class Assignment(NamedTuple):
    isotope: int
    modifications: list[Localised]
    misread_charge: int | None  # the peptide's own, if the stated precursor is another ion


class _Item(NamedTuple):
    """One modification of a placement."""

    row: int
    mass: float
    slot: int
    cell: int


class _Option(NamedTuple):
    """One placement."""

    probability: float
    score: float
    seen_cleavages: int
    reading: int
    items: list[_Item]


class _PossibleVariant(NamedTuple):
    """It stands as an unknown mass, at `index` of the list `among`, until its error rate is known."""

    shift: FlankedShift
    named: MatchModification
    among: list[Localised]
    index_there: int


class Assigner:
    def __init__(self, catalogue: Catalogue, readings: Readings, precursor: MassWindow) -> None:
        self._catalogue = catalogue
        self._readings = readings
        self._shift_tolerance = shift_tolerance(precursor)
        self._frequent: frozenset[str] = frozenset()
        self._explain = cache(catalogue.explain)
        self._usual_cells = cache(catalogue.usual_cells)

    def assign(self, matches: Sequence[Match], placements: Placements, probabilities: Floats) -> list[Assignment]:
        assignments = []
        flanked: list[_PossibleVariant] = []
        for match, all_options in zip(matches, self._options_by_match(matches, placements, probabilities), strict=True):
            options = self._without_weak_variants(all_options)
            chosen = self._choose(options)
            localised: list[Localised] = []
            misread_charge = _misread_charge(match, chosen, options)
            for item in chosen.items:
                if misread_charge and item.row == UNKNOWN:
                    continue
                localised.append(self._localise(match, item, chosen, options, localised))
                if shift := self._flanked_shift(match, item, localised[-1], chosen, options):
                    named = modification_at(self._known(item).explanation, item.slot, match.peptide)
                    flanked.append(_PossibleVariant(shift, named, localised, len(localised) - 1))
            isotope = 0 if misread_charge else int(self._readings.isotope[chosen.reading])
            assignments.append(Assignment(isotope, localised, misread_charge))
        _name_variants(flanked)
        return assignments

    def _options_by_match(
        self, matches: Sequence[Match], placements: Placements, probabilities: Floats
    ) -> Iterator[list[_Option]]:
        """The likeliest first. The best placement of an unknown mass is always among them, to fall back on."""
        readings = self._readings
        best = np.zeros(len(readings.match))
        np.maximum.at(best, placements.reading, probabilities)
        is_fallback = (probabilities == best[placements.reading]) & (readings.peak[placements.reading] >= 0)
        kept = np.flatnonzero((probabilities >= _NEGLIGIBLE) | is_fallback)
        owner = readings.match[placements.reading[kept]]
        kept = kept[np.lexsort((-probabilities[kept], owner))]
        bounds = np.searchsorted(owner, range(len(matches) + 1))
        self._learn_frequent(matches, self._options(placements, probabilities, kept[bounds[:-1]]))
        for first in range(0, len(matches), _MATCHES_AT_ONCE):
            edges = bounds[first : first + _MATCHES_AT_ONCE + 1]
            options = self._options(placements, probabilities, kept[edges[0] : edges[-1]])
            yield from (options[start:stop] for start, stop in pairwise((edges - edges[0]).tolist()))

    def _learn_frequent(self, matches: Sequence[Match], likeliest: list[_Option]) -> None:
        named = {
            (known.explanation.name, match.peptide)
            for match, option in zip(matches, likeliest, strict=True)
            for known in map(self._known, option.items)
            if match.is_confident and known.explanation.kind == "unimod"
        }
        counts = Counter(name for name, _ in named)
        self._frequent = frozenset(name for name, count in counts.items() if count >= FEWEST_PEPTIDES)

    def _options(self, placements: Placements, probabilities: Floats, wanted: Ints) -> list[_Option]:
        reading = placements.reading[wanted]
        rows = self._readings.rows[reading]
        is_there = rows != NO_MODIFICATION
        across = (rows, self._readings.masses[reading], placements.slots[wanted], placements.cells[wanted])
        items = list(map(_Item._make, zip(*(each[is_there].tolist() for each in across), strict=True)))
        own = (items[start:stop] for start, stop in pairwise([0, *is_there.sum(axis=1).cumsum().tolist()]))
        columns = (probabilities[wanted], placements.score[wanted], placements.seen_cleavages[wanted], reading)
        return list(map(_Option._make, zip(*(each.tolist() for each in columns), own, strict=True)))

    def _known(self, item: _Item) -> Known:
        if item.row == UNKNOWN:
            return Known(Explanation.unknown(item.mass), "unknown", "")
        return self._explain(item.row, item.cell, self._frequent)

    def _has_variant(self, option: _Option) -> bool:
        return any(self._known(item).group == SUBSTITUTION_GROUP for item in option.items)

    def _beats_the_common(self, option: _Option, options: list[_Option]) -> bool:
        """By its fragments alone, whatever the priors have learned."""
        rivals = (other for other in options if other.score > option.score - _VARIANT_LEAD)
        return not any(
            all(item.row != UNKNOWN and self._known(item).is_common for item in other.items) for other in rivals
        )

    def _without_weak_variants(self, options: list[_Option]) -> list[_Option]:
        chosen = self._choose(options)
        if not self._has_variant(chosen) or self._beats_the_common(chosen, options):
            return options
        kept = [option for option in options if not self._has_variant(option)]
        total = sum(option.probability for option in kept)
        return [option._replace(probability=option.probability / total) for option in kept]

    def _choose(self, options: list[_Option]) -> _Option:
        """The likeliest placement of the likeliest reading."""
        totals: dict[int, float] = defaultdict(float)
        for option in options:
            totals[option.reading] += option.probability
        reading = max(totals, key=totals.__getitem__)
        if totals[reading] < _LEAST_NAMED:
            unknown = (each for each in totals if self._readings.peak[each] >= 0)
            reading = max(unknown, key=totals.__getitem__, default=reading)
        return next(option for option in options if option.reading == reading)

    def _localise(
        self, match: Match, item: _Item, chosen: _Option, options: list[_Option], earlier: list[Localised]
    ) -> Localised:
        known = self._known(item)
        if known.group == SUBSTITUTION_GROUP:
            known = Known(Explanation.unknown(item.mass), "unknown", "")
        explanation, origin = known.explanation, _origin(match, item, known)
        if item.slot == NO_SLOT:
            unplaced = MatchModification(None, None, explanation.kind, explanation.name, explanation.mass)
            return Localised(unplaced, origin=origin)
        taken = [other.slot for other in chosen.items if not self._catalogue.can_share[item.row, other.row]]
        probability, rivals = self._rivals(item, taken, options, len(match.peptide))
        runner_up = max(rivals, key=rivals.__getitem__) if rivals else self._nearest_rival(match, item, taken)
        modification = modification_at(explanation, item.slot, match.peptide)
        has_one_site = explanation.replaces or (explanation.site and explanation.site.end and explanation.site.residues)
        if probability < CONFIDENT_SITE and explanation.kind != "variable" and not has_one_site:
            near = [item.slot, *(slot for slot, own in rivals.items() if own >= _AS_GOOD * probability)]
            modification = _widened(modification, min(near), max(near), len(match.peptide), earlier)
        second = None if runner_up is None else round(rivals.get(runner_up, 0.0), _DECIMALS)
        return Localised(modification, item.slot, round(probability, _DECIMALS), runner_up, second, origin)

    def _flanked_shift(
        self, match: Match, item: _Item, localised: Localised, chosen: _Option, options: list[_Option]
    ) -> FlankedShift | None:
        """A possible variant, or a shift of its null. An end residue has fragments on one side only, so it is none."""
        known = self._known(item)
        is_variant = known.group == SUBSTITUTION_GROUP
        if (item.row != UNKNOWN and known.is_common) or not 1 < item.slot < len(match.peptide):
            return None
        n_between = _residues_between_fragments(chosen.seen_cleavages, item.slot, len(match.peptide))
        if n_between > _MOST_BETWEEN or not self._beats_the_common(chosen, options):
            return None
        # An unknown mass is shared among the residues between the fragments, and may pass for a variant on each.
        if (localised.probability or 0.0) < (CONFIDENT_SITE if is_variant else CONFIDENT_SITE / n_between):
            return None
        near = np.abs(self._catalogue.masses - item.mass) <= self._shift_tolerance
        fits = self._catalogue.is_substitution[near].any(axis=0)
        fits[item.cell % N_LETTERS] = False
        variant = modification_at(known.explanation, item.slot, match.peptide).name if is_variant else ""
        n_decoy_residues = int(fits.sum() * n_between)
        # A rare modification that the run shows often is one piece of chemistry, on however many peptides.
        is_frequent = not is_variant and known.explanation.name in self._frequent
        peptide, slot = ("", 0) if is_frequent else (match.peptide, item.slot)
        return FlankedShift(peptide, slot, variant, item.mass, match.score, match.is_decoy, n_decoy_residues)

    def _nearest_rival(self, match: Match, item: _Item, taken: list[int]) -> int | None:
        """The fragments rule out every other site. The nearest of its usual ones is parted from it by the fewest."""
        cells, length = match.cells, len(match.peptide)
        if item.row == UNKNOWN:
            offered = list(range(1, length + 1))
        else:
            offered = [slot for slot in range(length + 2) if cells[slot] in self._usual_cells(item.row)]
        residue = min(max(item.slot, 1), length)
        free = (slot for slot in offered if slot not in taken and min(max(slot, 1), length) != residue)
        return min(free, key=lambda slot: abs(slot - item.slot), default=None)

    def _rivals(
        self, item: _Item, taken: list[int], options: list[_Option], length: int
    ) -> tuple[float, dict[int, float]]:
        """The probability that a modification of this mass is in this slot, and that it is in each free slot instead.

        Only chemistry tells a terminus from its residue, so for an unknown mass the two are one site.
        """
        twins = {0: 1, 1: 0, length: length + 1, length + 1: length}
        twin = twins.get(item.slot) if item.row == UNKNOWN else None
        tolerance = max(self._shift_tolerance, _LEAST_TOLERANCE)
        probability = 0.0
        rivals: dict[int, float] = defaultdict(float)
        for option in options:
            slots = [other.slot for other in option.items if abs(other.mass - item.mass) <= tolerance]
            if item.slot in slots or twin in slots:
                probability += option.probability
                continue
            for slot in slots:
                if slot != NO_SLOT and slot not in taken:
                    rivals[slot] += option.probability
        return probability, rivals


def _is_unseen_mass(item: _Item) -> bool:
    return item.row == UNKNOWN and item.slot == NO_SLOT


def _misread_charge(match: Match, chosen: _Option, options: list[_Option]) -> int | None:
    """Only if the fragments are as sure that the peptide lacks the shift as they must be of a site."""
    unseen = next(filter(_is_unseen_mass, chosen.items), None)
    if unseen is None:
        return None
    probability = sum(option.probability for option in options if any(map(_is_unseen_mass, option.items)))
    charge = int(charge_in_window(match.measured_mass, unseen.mass, match.charge))
    return charge if charge and probability >= CONFIDENT_SITE else None


def _residues_between_fragments(seen_cleavages: int, slot: int, length: int) -> float:
    """From the nearest cleavage seen before a residue to the nearest after it. Infinite if a side has none."""
    seen = [cleavage for cleavage in range(1, length) if seen_cleavages >> cleavage & 1]
    before = max((cleavage for cleavage in seen if cleavage < slot), default=-np.inf)
    after = min((cleavage for cleavage in seen if cleavage >= slot), default=np.inf)
    return after - before


def _name_variants(flanked: list[_PossibleVariant]) -> None:
    """Each variant gets its q-value, and its name if that is confident."""
    q_values = variant_q_values([each.shift for each in flanked])
    for shift, named, among, index in flanked:
        if shift.variant:
            among[index] = among[index]._replace(variant=shift.variant, variant_q_value=q_values[shift.key])
            if q_values[shift.key] <= CONFIDENT_Q:
                among[index] = among[index]._replace(modification=named, origin="substitution")


def _widened(
    modification: MatchModification, first: int, last: int, length: int, earlier: list[Localised]
) -> MatchModification:
    """ProForma's ranges hold residues only, and cannot overlap."""
    first, last = max(first, 1), min(last, length)
    others = (each.modification for each in earlier)
    ranges = [(each.first_slot or 0, each.last_slot or 0) for each in others if each.first_slot != each.last_slot]
    if first >= last or any(first <= stop and start <= last for start, stop in ranges):
        return modification
    return modification._replace(first_slot=first, last_slot=last)


def _origin(match: Match, item: _Item, known: Known) -> str | None:
    """What forms in the ion source elutes with the unchanged peptide."""
    explanation = known.explanation
    if explanation.name in _LOST_IN_SOURCE and match.elutes_with_parent and explanation.kind != "variable":
        return "in-source loss"
    if item.row != UNKNOWN or item.slot != NO_SLOT:
        return known.origin or None
    if charge_in_window(match.measured_mass, item.mass, match.charge):
        return "misread precursor"
    return "adduct" if item.mass > 0 and match.elutes_with_parent else None
