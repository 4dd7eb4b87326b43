"""A proteoform's changes in words."""

from __future__ import annotations

from collections import Counter

from proteos.chem import proforma


def changes_in_words(text: str, first_residue: int) -> str:
    """`N-terminal Acetyl, Methyl K21, +27.9950 in 30-41, Carbamidomethyl on every C`, counted in the entry."""
    form, offset, parts = proforma.parse(text), first_residue - 1, []
    inside = [each for each in form.modifications if not each.range_start and 0 < each.position <= len(form.sequence)]
    counts = Counter((each.text, form.sequence[each.position - 1]) for each in inside)
    for each in form.modifications:
        if each.range_start:
            parts.append(f"{each.text} in {offset + each.range_start}-{offset + each.position}")
        elif each not in inside:
            parts.append(f"{'C' if each.position else 'N'}-terminal {each.text}")
        elif 1 < counts[each.text, letter := form.sequence[each.position - 1]] == form.sequence.count(letter):
            parts += [words] if (words := f"{each.text} on every {letter}") not in parts else []
        else:
            parts.append(f"{each.text} {letter}{offset + each.position}")
    return ", ".join(parts) or "none"
