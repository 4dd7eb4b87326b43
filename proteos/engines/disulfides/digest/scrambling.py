"""Cysteines that digests show with more than one partner."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from proteos.engines.disulfides.digest.sightings import Sighting
from proteos.engines.disulfides.molecule import Molecule

_DOMINANT = 2.0  # a product with this many times the ion current of its rivals is the main form
_HINT = 0.0  # log odds; even, which only takes away what a bond costs beforehand


class Partner(NamedTuple):
    """What one of the molecule's sites is seen bonded to: by one of `bonds`, where the ions cannot tell which."""

    site: int
    bonds: tuple[int, ...]
    n_spectra: int
    share: float  # of the ion current of the site's bonded products
    p_value: float
    is_scrambled: bool  # whether the site has another partner too


def _bonded(molecule: Molecule, sighting: Sighting) -> dict[int, set[int]]:
    """The sites that every plausible reading bonds, each with the bonds that it may have."""
    by_site: dict[int, list[int]] = defaultdict(list)
    for bond in (bond for reading in sighting.plausible for bond in reading):
        for site in set(molecule.bond_sites[bond]):
            by_site[site].append(bond)
    return {site: set(bonds) for site, bonds in by_site.items() if len(bonds) == len(sighting.plausible)}


def partners_of(molecule: Molecule, sure: Mapping[Sighting, float]) -> list[Partner]:
    """From the sightings that beat chance, each with its p-value. Those that could show one bond are taken to."""
    by_site: dict[int, list[tuple[set[int], Sighting]]] = defaultdict(list)
    for sighting in sure:
        for site, bonds in _bonded(molecule, sighting).items():
            by_site[site].append((bonds, sighting))
    partners = []
    for site, seen in sorted(by_site.items()):
        groups: list[tuple[set[int], list[Sighting]]] = []
        for bonds, sighting in sorted(seen, key=lambda each: (len(each[0]), -each[1].current)):
            if group := next((each for each in groups if each[0] & bonds), None):
                group[0].intersection_update(bonds)
                group[1].append(sighting)
            else:
                groups.append((bonds, [sighting]))
        total = sum(sighting.current for _, sighting in seen)
        own = [
            Partner(
                site, tuple(sorted(bonds)), sum(len(each.products) for each in sightings),
                sum(each.current for each in sightings) / total, min(sure[each] for each in sightings), len(groups) > 1,
            )
            for bonds, sightings in groups
        ]  # fmt: skip
        partners += sorted(own, key=lambda each: -each.share)
    return partners


def without_scrambling(molecule: Molecule, sightings: Sequence[Sighting], rivals: Sequence[Sighting]) -> list[Sighting]:
    """The sightings that the protein's own bonds have to explain.

    One that is far less abundant than a rival is left out. One that is not far more abundant than all its rivals
    together is only a hint, so that other evidence decides between them, and not which of them fragments better.
    """
    bonded = {each: _bonded(molecule, each) for each in rivals}
    kept = []
    for sighting in sightings:
        against = [
            rival.current for rival in rivals if rival is not sighting and _forbids(molecule, bonded[rival], sighting)
        ]
        if max(against, default=0.0) > _DOMINANT * sighting.current:
            continue
        is_main = sighting.current >= _DOMINANT * sum(against) and not sighting.is_of_scrambled_runs
        kept.append(sighting if is_main else replace(sighting, log_odds=min(sighting.log_odds, _HINT)))
    return kept


def _forbids(molecule: Molecule, bonded: Mapping[int, set[int]], sighting: Sighting) -> bool:
    """Whether each of its readings gives one of these sites another bond."""
    return all(
        any(bond not in bonded.get(site, {bond}) for bond in reading for site in molecule.bond_sites[bond])
        for reading in sighting.plausible
    )
