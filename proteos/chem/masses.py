"""Monoisotopic masses in daltons: the one table that every engine reads."""

from __future__ import annotations

import re

PROTON = 1.007276466621
ELECTRON = 0.000548579909
ISOTOPE_STEP = 1.0033548378  # 13C less 12C
HEAVY_ISOTOPES = {"2H": 1.0062767459, "13C": ISOTOPE_STEP, "15N": 0.9970348934, "18O": 2.00424638}  # less the light one

ELEMENTS = {
    "H": 1.00782503207, "C": 12.0, "N": 14.0030740048, "O": 15.99491461956, "Na": 22.9897692809,
    "P": 30.97376163, "S": 31.972071, "K": 38.96370668, "Se": 79.9165213,
}  # fmt: skip


def formula_mass(formula: str) -> float:
    """The mass of a formula such as `C2H3NO` or `H-1N-1O`."""
    terms = re.findall(r"([A-Z][a-z]?)(-?\d*)", formula)
    return sum(ELEMENTS[element] * int(count or 1) for element, count in terms)


HYDROGEN = ELEMENTS["H"]
WATER = formula_mass("H2O")
AMMONIA = formula_mass("NH3")
CARBON_MONOXIDE = formula_mass("CO")

STANDARD_RESIDUES = "ACDEFGHIKLMNPQRSTVWY"
RESIDUE_FORMULAS = {
    "G": "C2H3NO", "A": "C3H5NO", "S": "C3H5NO2", "P": "C5H7NO", "V": "C5H9NO", "T": "C4H7NO2",
    "C": "C3H5NOS", "L": "C6H11NO", "I": "C6H11NO", "J": "C6H11NO", "N": "C4H6N2O2", "D": "C4H5NO3",
    "Q": "C5H8N2O2", "K": "C6H12N2O", "E": "C5H7NO3", "M": "C5H9NOS", "H": "C6H7N3O", "F": "C9H9NO",
    "R": "C6H12N4O", "Y": "C9H9NO2", "W": "C11H10N2O", "U": "C3H5NOSe", "O": "C12H19N3O2",
}  # fmt: skip
RESIDUES = {letter: formula_mass(formula) for letter, formula in RESIDUE_FORMULAS.items()}  # B, X and Z have none
