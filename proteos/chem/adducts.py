"""What can carry the charge of a small molecule."""

from __future__ import annotations

from typing import NamedTuple

from proteos.chem.masses import AMMONIA, ELECTRON, ELEMENTS, PROTON, formula_mass

_CHLORINE = 34.968852682  # Da, of 35Cl
CATIONS = {"H": PROTON, "Na": ELEMENTS["Na"] - ELECTRON, "K": ELEMENTS["K"] - ELECTRON, "NH4": AMMONIA + PROTON}
ANIONS = {"Cl": _CHLORINE + ELECTRON, "HCOO": formula_mass("CHO2") + ELECTRON}
CARRIERS = CATIONS | ANIONS
METALS = ("Na", "K")  # these stay on fragments, whereas the others leave as ammonia or as an acid


class Adduct(NamedTuple):
    """One carrier, and protons added or taken away for the rest of the charge, which has a sign."""

    carrier: str
    charge: int

    @property
    def mass(self) -> float:
        """What it adds to the neutral molecule."""
        return CARRIERS[self.carrier] + self._other_protons * PROTON

    @property
    def polarity(self) -> str:
        return "positive" if self.charge > 0 else "negative"

    @property
    def _other_protons(self) -> int:
        return self.charge - (-1 if self.carrier in ANIONS else 1)

    def neutral_mass(self, mz: float) -> float:
        return mz * abs(self.charge) - self.mass

    def __str__(self) -> str:
        """`[M+H]+`, `[M+2H]2+`, `[M+H+Na]2+`, `[M-H]-`, `[M+Cl]-`."""
        protons = self._other_protons + (self.carrier == "H")
        added = {0: "", 1: "+H", -1: "-H"}.get(protons, f"{protons:+}H")
        carrier = "" if self.carrier == "H" else f"+{self.carrier}"
        return f"[M{added}{carrier}]{abs(self.charge) if abs(self.charge) > 1 else ''}{'+' if self.charge > 0 else '-'}"


def adducts_of(carriers: tuple[str, ...], charge: int) -> list[Adduct]:
    """Those that the carriers make at this charge: protons at either sign, and the others at their own."""
    own = CATIONS if charge > 0 else ANIONS
    return [Adduct(carrier, charge) for carrier in carriers if carrier == "H" or carrier in own]
