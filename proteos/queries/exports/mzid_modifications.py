"""A peptide's modifications in mzIdentML, and how sure their sites are.

Readers keep one modification for each site, and look Unimod's entries up by their site. So modifications that share a
site are joined, and an entry at a site that Unimod does not list is written as a bare mass. OpenMS would look up
a name that came with it, and drop the peptide; the names are in its ProForma.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from proteos.queries.exports.markup import element, modification_term, own_term, term
from proteos.queries.exports.modifications import StoredModification, listed_at, unimod_entry

# Readers bring their own Unimod, and lose a match with a later entry. This is the last in that of OpenMS 3.6. A name
# that the user stated is worth that risk; one that an open search suggested is not.
_NEWEST_KNOWN = 2126


def peptide_modifications(peptide: str, modifications: Sequence[StoredModification]) -> str:
    """The elements inside a Peptide. Matches for which they are the same share it."""
    letters = list(peptide)
    substitutions = []
    for modification in modifications:
        if modification.new_residue and modification.site:
            substitutions.append(
                element(
                    "SubstitutionModification", originalResidue=peptide[modification.site - 1],
                    replacementResidue=modification.new_residue, location=modification.site,
                    monoisotopicMassDelta=round(modification.mass, 6),
                )
            )  # fmt: skip
            letters[modification.site - 1] = modification.new_residue
    elements = (_modification("".join(letters), *each) for each in _by_site(modifications))
    return "".join([*elements, *substitutions])


def site_terms(peptide: str, modifications: Sequence[StoredModification]) -> Iterator[str]:
    """What a SpectrumIdentificationItem says of each site that was not given."""
    numbered = [(number, modification) for number, _, group in _by_site(modifications) for modification in group]
    for number, modification in numbered:
        if modification.kind != "fixed" and modification.probability is not None:
            passes = "false" if modification.is_uncertain else "true"
            score = f"{number}:{modification.probability:.4f}:{modification.site}:{passes}"
            yield term("PTM localization PSM-level statistic", score)
    uncertain = [
        f"{modification.site}:{'|'.join(map(str, modification.candidates(peptide)))}"
        for modification in modifications
        if modification.is_uncertain
    ]
    if uncertain:
        yield own_term("Proteos:uncertain_sites", ";".join(uncertain))


def _by_site(modifications: Sequence[StoredModification]) -> Iterator[tuple[int, int, list[StoredModification]]]:
    """Each modified site's number, from 1, its position and its modifications. They come sorted by site."""
    added = (each for each in modifications if not each.new_residue)
    for number, (site, group) in enumerate(groupby(added, lambda each: each.site or 0), 1):
        yield number, site, list(group)


def _modification(letters: str, number: int, site: int, group: list[StoredModification]) -> str:
    mass = sum(each.mass for each in group)
    entry = unimod_entry(group[0].name, mass) if len(group) == 1 else None
    is_recent_guess = entry and entry.accession > _NEWEST_KNOWN and group[0].kind not in ("fixed", "variable")
    if listed_at(entry, letters, site) and not is_recent_guess:
        identity = modification_term(group[0].name, mass)
    else:
        identity = term("unknown modification")
    is_scored = any(each.kind != "fixed" and each.probability is not None for each in group)
    return element(
        "Modification", identity, term("modification index", number) if is_scored else "",
        location=site, monoisotopicMassDelta=round(mass, 6),
    )  # fmt: skip
