"""The options of `dereplicate`."""

from __future__ import annotations

import re
from typing import Any

from proteos.chem.adducts import CARRIERS
from proteos.chem.masses import ELEMENTS, formula_mass
from proteos.chem.tolerance import Tolerance
from proteos.engines.settings import (
    SEEDS,
    Words,
)
from proteos.errors import ProteosError, choice, words
from proteos.options import Options, Parsed, option

_MOST_COMMON = 100


def _adducts(given: Any) -> tuple[str, ...]:
    carriers = {choice("adduct", each, CARRIERS) for each in words(given)}
    if not carriers:
        raise ProteosError(f"--adducts names none. Choose from: {', '.join(CARRIERS)}.")
    return tuple(carrier for carrier in CARRIERS if carrier in carriers)


class DereplicateSettings(Options):
    max_mods: int = option(
        "Changes allowed: none, one of any mass, or a common one too.", default=0, metavar="0|1|2", within=(0, 2)
    )
    top: int = option("Matches kept for each spectrum.", default=5, within=(1, 10_000))
    common_mod: Words = option(
        "A formula or mass for the first of two changes; repeat it for several. Without a sign it goes both ways.",
        default=("CH2", "O", "C2H4"),
        metavar="CHANGE",
        parse=lambda given: tuple(words(given)),
    )
    max_shift: float = option(
        "How far a variant's mass may lie from its relative's.", default=300.0, metavar="DA", within=(1, 5000)
    )
    admissibility: bool = option(
        "Keep only changes that delete a monomer, or that leave or insert one which the library knows.", default=True
    )
    adducts: Words = option("What may carry the charge.", default=tuple(CARRIERS), metavar="LIST", parse=_adducts)
    polarity: str | None = option(
        "Default: as each spectrum says, else positive.", default=None, choices=("positive", "negative")
    )
    precursor_tol: Parsed[str | Tolerance, Tolerance] = option(
        "On the precursor's m/z.", default="0.02Da", metavar="TOL", parse=Tolerance.parse
    )
    fragment_tol: Parsed[str | Tolerance, Tolerance] = option(
        "On a fragment's mass.", default="0.02Da", metavar="TOL", parse=Tolerance.parse
    )
    together: bool = option("Let the spectra of one feature, and a molecule's adducts, speak together.", default=True)
    min_cosine: float = option(
        "The least cosine of a link in the network, and of a match to a spectral library.",
        default=0.7,
        metavar="COSINE",
        within=(0.3, 1),
    )
    min_peaks: int = option("The fewest peaks that such a link or match must share.", default=6, within=(1, 50))
    seed: int = option("For the random graphs and spectra behind error rates.", default=1, within=SEEDS)

    def check(self) -> None:
        if not 0 < len(self.common_masses) <= _MOST_COMMON:
            raise ProteosError(f"--common-mod takes from 1 to {_MOST_COMMON} changes, such as CH2 or +15.9949.")

    @property
    def common_masses(self) -> list[float]:
        return sorted({mass for change in self.common_mod for mass in _masses_of(change)})


def _masses_of(change: str) -> list[float]:
    """`CH2` and `14.0157` go both ways; `+CH2` and `-14.0157` go one."""
    sign, body = (change[0], change[1:]) if change[0] in "+-−±" else ("±", change)
    if re.fullmatch(r"\d+\.?\d*|\.\d+", body):
        mass = float(body)
    elif re.fullmatch(rf"(?:(?:{'|'.join(ELEMENTS)})(?:-?\d+)?)+", body):
        mass = formula_mass(body)
    else:
        mass = 0.0
    if not 0.1 < abs(mass) < 5000:
        raise ProteosError(
            f'--common-mod "{change}" is not a change. Give a mass in daltons, such as +15.9949, '
            f"or a formula of {', '.join(ELEMENTS)}, such as CH2."
        )
    return {"+": [mass], "±": [mass, -mass]}.get(sign, [-mass])
