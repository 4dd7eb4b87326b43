"""Cysteines that digests show with more than one partner."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from proteos.engines.disulfides.digest.sightings import Sighting
from proteos.engines.disulfides.molecule import Molecule

_DOMINANT = 2.0  # a product with this many times the ion current of its rival is the main form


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


def without_scrambling(molecule: Molecule, sightings: Sequence[Sighting], sure: Sequence[Sighting]) -> list[Sighting]:
    """The sightings that the main pattern of bonds has to explain.

    One that the far more abundant products forbid is left out. Rivals of like abundance get the same odds, so that
    the other evidence decides between them, and not which of them fragments better.
    """
    bonded = {each: _bonded(molecule, each) for each in sure}

    def forbid(rivals: Sequence[Sighting], sighting: Sighting) -> bool:
        return all(
            any(
                bond not in bonded[rival].get(site, {bond})
                for rival in rivals
                for bond in reading
                for site in molecule.bond_sites[bond]
            )
            for reading in sighting.plausible
        )

    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda each: -each.current):
        # A doubtful sighting gives way to any sure one that is as abundant.
        least = sighting.current * (_DOMINANT if sighting in bonded else 1.0)
        if not forbid([each for each in kept if each in bonded and each.current >= least], sighting):
            kept.append(sighting)
    left = [each for each in kept if each in bonded]
    evened = {
        each: min(rival.log_odds for rival in left if rival is each or forbid([rival], each) or forbid([each], rival))
        for each in left
    }
    return [replace(each, log_odds=evened.get(each, each.log_odds)) for each in kept]
