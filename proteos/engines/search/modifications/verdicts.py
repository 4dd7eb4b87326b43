"""From the probabilities of a match's placements to what is written: one reading, named, with its sites."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.search.modifications.catalogue import Catalogue, Known
from proteos.engines.search.modifications.frequent import FEWEST_PEPTIDES
from proteos.engines.search.modifications.naming import Change, change_at
from proteos.engines.search.modifications.placements import NO_SLOT, Placements
from proteos.engines.search.modifications.posterior import MISREAD_REACH
from proteos.engines.search.modifications.readings import NO_CHANGE, UNKNOWN, Match, Readings, cells_of
from proteos.engines.search.modifications.shifts import Explanation

SURE_SITE = 0.75  # the field's usual bar (Olsen 2006, class I)
_LEAST_NAMED = 1 / 3  # a reading less likely than this is one guess among several
_LEAST_SUBSTITUTED = 0.5
_AS_GOOD = 0.2  # of the best site's probability; a site that has this much is inside the range
_NEGLIGIBLE = 2e-4  # a placement less likely than this is left out of the sums
_MATCHES_AT_ONCE = 256
_LOST_IN_SOURCE = ("Dehydrated", "Ammonia-loss", "Gln->pyro-Glu", "Glu->pyro-Glu")


class Placed(NamedTuple):
    change: Change
    site: int | None
    probability: float | None
    runner_up: int | None
    runner_up_probability: float | None
    origin: str | None
    replaces_fixed: bool


class Verdict(NamedTuple):
    isotope: int
    placed: list[Placed]


class _Item(NamedTuple):
    """One change of a placement."""

    row: int
    mass: float
    slot: int
    cell: int


class _Option(NamedTuple):
    chance: float
    reading: int
    items: list[_Item]


class Judge:
    """`reach` is how far two readings of one change can differ in mass."""

    def __init__(self, catalogue: Catalogue, readings: Readings, reach: float) -> None:
        self._readings, self._reach = readings, reach
        self._frequent: frozenset[str] = frozenset()
        self._explain, self._usual_cells = cache(catalogue.explain), cache(catalogue.usual_cells)

    def verdicts(self, matches: Sequence[Match], placements: Placements, chances: Floats) -> Iterator[Verdict]:
        readings, best = self._readings, np.zeros(len(self._readings.match))
        np.maximum.at(best, placements.reading, chances)
        is_fallback = (chances == best[placements.reading]) & (readings.peak[placements.reading] >= 0)
        kept = np.flatnonzero((chances >= _NEGLIGIBLE) | is_fallback)
        owner = readings.match[placements.reading[kept]]
        kept, bounds = kept[np.lexsort((-chances[kept], owner))], np.searchsorted(owner, range(len(matches) + 1))
        self._learn_frequent(matches, self._options(placements, chances, kept[bounds[:-1]]))
        for first in range(0, len(matches), _MATCHES_AT_ONCE):
            edges = bounds[first : first + _MATCHES_AT_ONCE + 1]
            options = self._options(placements, chances, kept[edges[0] : edges[-1]])
            for number, (start, stop) in enumerate(pairwise((edges - edges[0]).tolist()), first):
                yield self._verdict(matches[number], options[start:stop])

    def _learn_frequent(self, matches: Sequence[Match], likeliest: list[_Option]) -> None:
        named = {
            (known.meant.name, match.peptide)
            for match, option in zip(matches, likeliest, strict=True)
            for known in map(self._known, option.items)
            if match.is_sure and known.meant.kind == "unimod"
        }
        counts = Counter(name for name, _ in named)
        self._frequent = frozenset(name for name, count in counts.items() if count >= FEWEST_PEPTIDES)

    def _options(self, placements: Placements, chances: Floats, wanted: Ints) -> list[_Option]:
        reading = placements.reading[wanted]
        rows = self._readings.rows[reading]
        is_change = rows != NO_CHANGE
        across = (rows, self._readings.masses[reading], placements.slots[wanted], placements.cells[wanted])
        items = list(map(_Item._make, zip(*(each[is_change].tolist() for each in across), strict=True)))
        own = (items[start:stop] for start, stop in pairwise([0, *is_change.sum(axis=1).cumsum().tolist()]))
        return list(map(_Option._make, zip(chances[wanted].tolist(), reading.tolist(), own, strict=True)))

    def _known(self, item: _Item) -> Known:
        if item.row == UNKNOWN:
            return Known(Explanation("unknown", "", item.mass, None, 0.0), "unknown", "")
        return self._explain(item.row, item.cell, self._frequent)

    def _verdict(self, match: Match, options: list[_Option]) -> Verdict:
        """`options` are its placements, the likeliest first."""
        totals: dict[int, float] = defaultdict(float)
        for option in options:
            totals[option.reading] += option.chance
        reading = max(totals, key=totals.__getitem__)
        if totals[reading] < _LEAST_NAMED:
            unknown = (each for each in totals if self._readings.peak[each] >= 0)
            reading = max(unknown, key=totals.__getitem__, default=reading)
        chosen = next(option for option in options if option.reading == reading)
        taken = [item.slot for item in chosen.items]
        placed: list[Placed] = []
        for item in chosen.items:
            placed.append(self._placed(match, item, taken, options, [each.change for each in placed]))
        return Verdict(int(self._readings.isotope[reading]), placed)

    def _placed(
        self, match: Match, item: _Item, taken: list[int], options: list[_Option], earlier: list[Change]
    ) -> Placed:
        known = self._known(item)
        meant, origin = known.meant, _origin(match, item, known)
        if item.slot == NO_SLOT:
            return Placed(Change(None, None, meant.kind, meant.name, meant.mass), None, None, None, None, origin, False)
        probability, rivals = self._rivals(item, taken, options, len(match.peptide))
        runner_up = max(rivals, key=rivals.__getitem__) if rivals else self._nearest_rival(match, item, taken)
        change = change_at(meant, item.slot, match.peptide)
        if meant.kind == "substitution" and probability < _LEAST_SUBSTITUTED:  # which residue it was is in doubt
            meant, origin = Explanation("unknown", "", meant.mass, None, 0.0), None
            change = change_at(meant, item.slot, match.peptide)
        if probability < SURE_SITE and meant.kind != "variable" and not meant.replaces_fixed:
            near = [item.slot, *(slot for slot, chance in rivals.items() if chance >= _AS_GOOD * probability)]
            change = _widened(change, min(near), max(near), len(match.peptide), earlier)
        second = None if runner_up is None else round(rivals.get(runner_up, 0.0), 4)
        return Placed(change, item.slot, round(probability, 4), runner_up, second, origin, meant.replaces_fixed)

    def _nearest_rival(self, match: Match, item: _Item, taken: list[int]) -> int | None:
        """The fragments rule out every other site. The nearest of its usual ones is parted from it by the fewest."""
        cells, length = cells_of(match.peptide), len(match.peptide)
        usual = None if item.row == UNKNOWN else self._usual_cells(item.row)
        slots = (
            slot
            for slot in range(length + 2)
            if slot not in taken and min(max(slot, 1), length) != min(max(item.slot, 1), length)
            if (0 < slot <= length if usual is None else cells[slot] in usual)
        )
        return min(slots, key=lambda slot: abs(slot - item.slot), default=None)

    def _rivals(
        self, item: _Item, taken: list[int], options: list[_Option], length: int
    ) -> tuple[float, dict[int, float]]:
        """The chance that a change of this mass is in this slot, and of its being in each free slot instead.

        Only chemistry tells a terminus from its residue, so for an unknown mass the two are one site.
        """
        twins = {0: 1, 1: 0, length: length + 1, length + 1: length}
        twin = twins.get(item.slot) if item.row == UNKNOWN else None
        probability, rivals = 0.0, defaultdict[int, float](float)
        for chance, _, items in options:
            slots = [other.slot for other in items if abs(other.mass - item.mass) <= self._reach]
            if item.slot in slots or twin in slots:
                probability += chance
                continue
            for slot in slots:
                if slot != NO_SLOT and slot not in taken:
                    rivals[slot] += chance
        return probability, rivals


def _widened(change: Change, first: int, last: int, length: int, earlier: list[Change]) -> Change:
    """ProForma's ranges hold residues only, and cannot overlap."""
    first, last = max(first, 1), min(last, length)
    ranges = [(each.first_slot or 0, each.last_slot or 0) for each in earlier if each.first_slot != each.last_slot]
    if first >= last or any(first <= stop and start <= last for start, stop in ranges):
        return change
    return change._replace(first_slot=first, last_slot=last)


def _origin(match: Match, item: _Item, known: Known) -> str | None:
    """What forms in the ion source elutes with the unchanged peptide."""
    if known.meant.name in _LOST_IN_SOURCE and match.elutes_with_parent and known.meant.kind != "variable":
        return "in-source loss"
    if item.row != UNKNOWN or item.slot != NO_SLOT:
        return known.origin or None
    if abs(item.mass) <= MISREAD_REACH * match.charge:
        return "misread precursor"
    return "adduct" if item.mass > 0 and match.elutes_with_parent else None
