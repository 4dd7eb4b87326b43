"""A peptide's modifications in mzIdentML, and how sure their sites are.

Readers keep one modification for each site, and look Unimod's entries up by their site. So changes that share a
site are joined, and an entry at a site that Unimod does not list is written as a bare mass. OpenMS would look up
a name that came with it, and drop the peptide; the names are in its ProForma.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from proteos.queries.exports.changes import Change, listed_at, unimod_entry
from proteos.queries.exports.markup import element, modification_term, own_term, term

# Readers bring their own Unimod, and lose a match with a later entry. This is the last in that of OpenMS 3.6. A name
# that the user stated is worth that risk; one that an open search suggested is not.
_NEWEST_KNOWN = 2126


def peptide_changes(peptide: str, changes: Sequence[Change]) -> str:
    """The elements inside a Peptide. Matches for which they are the same share it."""
    letters = list(peptide)
    substitutions = []
    for change in changes:
        if change.new_residue and change.site:
            substitutions.append(
                element(
                    "SubstitutionModification", originalResidue=peptide[change.site - 1],
                    replacementResidue=change.new_residue, location=change.site,
                    monoisotopicMassDelta=round(change.mass, 6),
                )
            )  # fmt: skip
            letters[change.site - 1] = change.new_residue
    modifications = (_modification("".join(letters), *each) for each in _by_site(changes))
    return "".join([*modifications, *substitutions])


def site_terms(peptide: str, changes: Sequence[Change]) -> Iterator[str]:
    """What a SpectrumIdentificationItem says of each site that was not given."""
    numbered = [(number, change) for number, _, group in _by_site(changes) for change in group]
    for number, change in numbered:
        if change.kind != "fixed" and change.probability is not None:
            score = f"{number}:{change.probability:.4f}:{change.site}:{str(not change.is_uncertain).lower()}"
            yield term("PTM localization PSM-level statistic", score)
    uncertain = [
        f"{change.site}:{'|'.join(map(str, change.candidates(peptide)))}" for change in changes if change.is_uncertain
    ]
    if uncertain:
        yield own_term("Proteos:uncertain_sites", ";".join(uncertain))


def _by_site(changes: Sequence[Change]) -> Iterator[tuple[int, int, list[Change]]]:
    """Each modified site's number, from 1, its position and its changes. They come sorted by site."""
    modifications = (each for each in changes if not each.new_residue)
    for number, (site, group) in enumerate(groupby(modifications, lambda each: each.site or 0), 1):
        yield number, site, list(group)


def _modification(letters: str, number: int, site: int, group: list[Change]) -> str:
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
