"""Where enzymes cut."""

from __future__ import annotations

from dataclasses import dataclass

from proteos.errors import unknown


@dataclass(frozen=True)
class Enzyme:
    """Cuts after a residue of `after` unless one of `blocked_by` follows, and before a residue of `before`."""

    name: str
    after: str = ""
    before: str = ""
    blocked_by: str = ""

    @property
    def cuts_anywhere(self) -> bool:
        return not self.after and not self.before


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


def enzyme_named(name: str) -> Enzyme:
    """Letter case, dashes and spaces do not matter."""

    def plain(text: str) -> str:
        return "".join(letter for letter in text.lower() if letter not in "-_ ")

    for enzyme in ENZYMES:
        if plain(enzyme.name) == plain(name):
            return enzyme
    raise unknown("enzyme", name, (enzyme.name for enzyme in ENZYMES))
