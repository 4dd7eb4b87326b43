"""Where enzymes cut."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from proteos.errors import ProteosError, unknown


@dataclass(frozen=True)
class Enzyme:
    """Cuts after a residue of `after` unless one of `blocked_by` follows, and before a residue of `before`.

    In a mixture, one enzyme may cut where another is blocked: nothing blocks the residues of `always_after`.
    """

    name: str
    after: str = ""
    before: str = ""
    blocked_by: str = ""
    always_after: str = ""

    @property
    def cuts_anywhere(self) -> bool:
        return not self.after and not self.before

    @property
    def parts(self) -> tuple[Enzyme, ...]:
        """The enzymes of a mixture, or this one alone."""
        return tuple(map(enzyme_named, self.name.split(",")))

    def cuts(self, left: str, right: str) -> bool:
        """Whether the bond between these two residues is cut."""
        is_free = left in self.always_after or right not in self.blocked_by
        return self.cuts_anywhere or (left in self.after and is_free) or right in self.before


ENZYMES = (
    Enzyme("trypsin", "KR", blocked_by="P"),
    Enzyme("trypsin/P", "KR"),
    Enzyme("Lys-C", "K", blocked_by="P"),
    Enzyme("Lys-C/P", "K"),
    Enzyme("Lys-N", before="K"),
    Enzyme("Arg-C", "R", blocked_by="P"),
    Enzyme("Asp-N", before="D"),
    Enzyme("Glu-C", "DE", blocked_by="P"),
    Enzyme("chymotrypsin", "FWYL", blocked_by="P"),
    Enzyme("pepsin", "FL"),
    Enzyme("elastase", "ALIV", blocked_by="P"),
    Enzyme("LysargiNase", before="KR"),
    Enzyme("none"),
)
_OTHER_NAMES = {"stricttrypsin": "trypsin/P", "v8": "Glu-C", "nonspecific": "none", "unspecific": "none"}
_BETWEEN = re.compile(r"[,;+&]|\band\b|/(?!\s*p\b)", re.IGNORECASE)  # but trypsin/P is one enzyme


def enzyme_named(name: str) -> Enzyme:
    """One enzyme, or a mixture that cuts wherever one of its parts does: `trypsin,Lys-C` or `Trypsin/LysC`.

    Letter case, dashes and spaces do not matter.
    """
    named = {_single(text.strip()) for text in _BETWEEN.split(name)}
    parts = [enzyme for enzyme in ENZYMES if enzyme in named]
    if len(parts) == 1:
        return parts[0]
    if any(part.cuts_anywhere for part in parts):
        raise ProteosError(f'"{name}" mixes "none", which cuts anywhere, with an enzyme. Give one or the other.')
    blocked_by = _union(part.blocked_by for part in parts)
    return Enzyme(
        ",".join(part.name for part in parts),
        _union(part.after for part in parts),
        _union(part.before for part in parts),
        blocked_by,
        _union(part.after for part in parts if blocked_by and not part.blocked_by),
    )


def _single(name: str) -> Enzyme:
    def plain(text: str) -> str:
        return "".join(letter for letter in text.lower() if letter not in "-_ ")

    for enzyme in ENZYMES:
        if plain(enzyme.name) == plain(_OTHER_NAMES.get(plain(name), name)):
            return enzyme
    raise unknown("enzyme", name, (enzyme.name for enzyme in ENZYMES))


def _union(residues: Iterable[str]) -> str:
    return "".join(dict.fromkeys("".join(residues)))
