"""What can carry the charge of a small molecule."""

from __future__ import annotations

from typing import NamedTuple

from proteos.chem.masses import AMMONIA, ELECTRON, ELEMENTS, PROTON

CARRIERS = {"H": PROTON, "Na": ELEMENTS["Na"] - ELECTRON, "K": ELEMENTS["K"] - ELECTRON, "NH4": AMMONIA + PROTON}
METALS = ("Na", "K")  # these stay on fragments, whereas ammonium leaves as ammonia


class Adduct(NamedTuple):
    """One carrier, and protons for the rest of the charge."""

    carrier: str
    charge: int

    @property
    def mass(self) -> float:
        """What it adds to the neutral molecule."""
        return CARRIERS[self.carrier] + (self.charge - 1) * PROTON

    def __str__(self) -> str:
        """`[M+H]+`, `[M+2H]2+`, `[M+H+Na]2+`."""
        protons = self.charge - (self.carrier != "H")
        added = {0: "", 1: "+H"}.get(protons, f"+{protons}H") + ("" if self.carrier == "H" else f"+{self.carrier}")
        return f"[M{added}]{self.charge if self.charge > 1 else ''}+"
