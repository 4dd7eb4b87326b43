"""A proteoform's changes in words."""

from __future__ import annotations

from collections import Counter

from proteos.chem import proforma, unimod
from proteos.chem.masses import HYDROGEN
from proteos.chem.modifications import unimod_sites
from proteos.compiled import Bytes
from proteos.engines.annotation.modifications import ChainModification
from proteos.engines.annotation.placement import Place
from proteos.feedback import counted

_MOST_SUGGESTED = 5


def changes_in_words(text: str, first_residue: int) -> str:
    """`N-terminal Acetyl, Methyl K21, +27.9950 in 30-41, Carbamidomethyl on every C`, counted in the entry."""
    form = proforma.parse(text)
    offset = first_residue - 1
    parts = []
    inside = [each for each in form.modifications if not each.range_start and 0 < each.position <= len(form.sequence)]
    counts = Counter((each.text, form.sequence[each.position - 1]) for each in inside)
    for each in form.modifications:
        if each.range_start:
            parts.append(f"{each.text} in {offset + each.range_start}-{offset + each.position}")
        elif each not in inside:
            parts.append(f"{'C' if each.position else 'N'}-terminal {each.text}")
        else:
            letter = form.sequence[each.position - 1]
            is_on_all = 1 < counts[each.text, letter] == form.sequence.count(letter)
            on_every = f"{each.text} on every {letter}"
            if not is_on_all:
                parts.append(f"{each.text} {letter}{offset + each.position}")
            elif on_every not in parts:
                parts.append(on_every)
    return ", ".join(parts) or "none"


def could_be(
    shift: float, tolerance_da: float, letters: Bytes, place: Place, on_cysteines: ChainModification | None
) -> str | None:
    """What else weighs as much as a shift that no common change explains, and can sit in its range."""
    names = []
    for n in range(1, int((letters == ord("C")).sum()) + 1):
        for n_bonds in range(n // 2 + 1):
            if on_cysteines and abs(shift + n * on_cysteines.mass + 2 * n_bonds * HYDROGEN) <= tolerance_da:
                bonded = f" in {counted(n_bonds, 'disulfide bond')}" if n_bonds else ""
                names.append(f"{counted(n, 'cysteine')} without {on_cysteines.text}{bonded}")
    near = (each for each in unimod.entries() if abs(each.mass - shift) <= tolerance_da and each.group != "fragment")
    for entry in sorted(near, key=lambda each: abs(each.mass - shift)):
        change = ChainModification(entry.name, entry.mass, unimod_sites(entry.sites))
        if change.site_weights(letters)[place.first : place.last + 1].any():
            names.append(entry.name)
    return ", ".join(names[:_MOST_SUGGESTED]) or None
