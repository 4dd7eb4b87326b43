"""Placing a known chain's ranges and unplaced modifications: `(PEPT)[+80]IDE` and `[Phospho]?PEPTIDE`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proteos.chem import unimod
from proteos.chem.ions import prefix_masses
from proteos.chem.modifications import unimod_sites
from proteos.chem.proforma import Modification
from proteos.compiled import Bytes, Floats
from proteos.engines.annotation.chains import Chain
from proteos.engines.annotation.evidence import Evidence, Propensity
from proteos.engines.annotation.modifications import ChainModification, letters_of
from proteos.engines.annotation.placement import MOST_CHANGES, Lattice, Place

_RARE_SITE = 0.1  # the weight of a site that Unimod lists as rare, beside a common one
_MOST_SHOWN = 0.99  # no probability is rounded up to 1


def _is_loose(modification: Modification) -> bool:
    return modification.range_start is not None and modification.range_start < modification.position


def has_ranges(chain: Chain) -> bool:
    return any(map(_is_loose, chain.form.modifications))


def localised(chain: Chain, spectra: Sequence[Evidence]) -> tuple[Chain, list[str]]:
    """The chain with each on its likeliest residue, over all the spectra, and how confident that is in words."""
    if not has_ranges(chain):
        return chain, []
    form = chain.form
    letters = letters_of(chain.form.sequence)
    said = []
    while loose := [each for each in form.modifications if _is_loose(each)]:
        group = sorted(loose, key=lambda each: (each.position, each.range_start, each.text))[:MOST_CHANGES]
        others = list(form.modifications)
        for each in group:
            others.remove(each)
        prefixes = prefix_masses(replace(form, modifications=tuple(others)).residue_masses())
        taken = [each.position - 1 for each in others if each.range_start is None and 0 < each.position <= len(letters)]
        places = _places(spectra, letters, prefixes, group, taken)
        for each, place in zip(group, places, strict=True):
            position = _change(each, rare=False).position_on(letters, place.site)
            others.append(Modification(position, each.mass, each.text))
            said.append(f"{chain.name}: {each.text} {_in_words(form.sequence, position, place)}")
        form = replace(form, modifications=tuple(sorted(others, key=lambda each: each.position)))
    return chain.changed(form), said


def _places(
    spectra: Sequence[Evidence], letters: Bytes, prefixes: Floats, group: list[Modification], taken: list[int]
) -> list[Place]:
    masses = [each.mass for each in group]
    sites = np.column_stack([_site_weights(each, letters, taken) for each in group])
    parts = [
        Lattice.of(each.sums, prefixes, Propensity.of(each.ion_types).along(letters), masses, sites) for each in spectra
    ]
    # Spectra of one sample repeat each other's chance matches, so they count as their square root in number.
    whole = Lattice(np.sum([each.gains for each in parts], axis=0) / np.sqrt(len(parts)), parts[0].log_sites)
    if np.isfinite(whole.total()):
        return whole.places()
    # There are more modifications than residues to take them, so they share.
    return [place for each in group for place in _places(spectra, letters, prefixes, [each], taken)]


def _change(modification: Modification, rare: bool) -> ChainModification:
    entry = unimod.lookup(modification.text.split("|")[0])
    listed = (entry.rare_sites if rare or not entry.common_sites else entry.common_sites) if entry else ()
    return ChainModification(modification.text, modification.mass, unimod_sites(listed))


def _site_weights(modification: Modification, letters: Bytes, taken: list[int]) -> Floats:
    """Within its range, a modification prefers the free sites that Unimod lists, if there are any."""
    in_range = np.zeros(len(letters))
    in_range[(modification.range_start or 1) - 1 : modification.position] = 1.0
    common, rare = (_change(modification, each) for each in (False, True))
    weights = in_range * (common.site_weights(letters) + _RARE_SITE * bool(rare.sites) * rare.site_weights(letters))
    weights[taken] = 0.0
    weights = weights if weights.any() else in_range
    return weights / weights.sum()


def _in_words(sequence: str, position: int, place: Place) -> str:
    termini = {0: "the N-terminus", len(sequence) + 1: "the C-terminus"}
    site = termini.get(position) or f"{sequence[position - 1]}{position}"
    if place.first == place.last:
        return f"is on {site} (probability {min(place.probability, _MOST_SHOWN):.2f})."
    return (
        f"lies in residues {place.first + 1}-{place.last + 1}, and the fragments tell no more. It is put on {site} "
        f"(probability {place.probability:.2f})."
    )
