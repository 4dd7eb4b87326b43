"""The one type for a modified sequence. `parse` reads it from ProForma, and `str` writes it: `[Acetyl]-PEM[+16]K`.

What Proteos writes itself is read here. The rest of the notation goes to pyteomics, which takes a second to import.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from proteos.chem import proforma_syntax, unimod, vocabularies
from proteos.chem.masses import ELEMENTS, RESIDUE_FORMULAS, RESIDUES, WATER, formula_mass
from proteos.compiled import Floats
from proteos.errors import ProteosError

_GAP = "X"  # a residue that weighs what its modifications say: X[+367.0537]
_ISOTOPE = re.compile(r"\d+[A-Z][a-z]?|D")
_NO_MASS = re.compile(r"(?:info|position|limit):.*|comkp|comup|colocalise\w+|", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Modification:
    """`position` counts residues from 1; 0 is the N-terminus, and the length plus 1 the C-terminus.

    A modification that lies somewhere in a range stands on the range's last residue, and
    `range_start` is the range's first. One that is unplaced, `[Phospho]?PEPTIDE`, ranges over all residues.
    """

    position: int
    mass: float
    text: str
    range_start: int | None = None
    is_unplaced: bool = False

    @property
    def is_isotope(self) -> bool:
        """Whether it is one position's share of a global isotope, as `<15N>`."""
        return self.range_start is not None and bool(_ISOTOPE.fullmatch(self.text))


@dataclass(frozen=True)
class Proteoform:
    """`labile_mass` is on the precursor, and on none of its fragments."""

    sequence: str
    modifications: tuple[Modification, ...] = ()
    labile_mass: float = 0.0

    def residue_masses(self) -> Floats:
        """One mass a residue. The end residues carry the modifications of the termini."""
        masses = np.array([0.0 if letter == _GAP else RESIDUES[letter] for letter in self.sequence])
        for modification in self.modifications:
            masses[min(max(modification.position, 1), len(masses)) - 1] += modification.mass
        return masses

    @property
    def mass(self) -> float:
        return float(self.residue_masses().sum()) + WATER + self.labile_mass

    def stretch(self, first: int, last: int) -> Proteoform:
        """These residues with their modifications, and with those of a terminus that they reach. It has no ranges."""
        lowest = 0 if first == 1 else first
        highest = last + 1 if last == len(self.sequence) else last
        inside = (each for each in self.modifications if lowest <= each.position <= highest)
        moved = (Modification(each.position - first + 1, each.mass, each.text) for each in inside)
        return Proteoform(self.sequence[first - 1 : last], tuple(moved))

    def __str__(self) -> str:
        slots = ["", *self.sequence, ""]
        isotopes: dict[str, None] = {}
        unplaced, ranged = "", []
        for each in self.modifications:
            if each.range_start is None:
                slots[each.position] += f"[{each.text}]"
            elif each.is_isotope:
                isotopes[f"<{each.text}>"] = None
            elif each.is_unplaced:
                unplaced += f"[{each.text}]"
            else:
                ranged.append((max(each.range_start, 1), min(each.position, len(self.sequence)), f"[{each.text}]"))
        for first, last, tags in _without_overlap(ranged):
            slots[first] = f"({slots[first]}"
            slots[last] += f"){tags}"
        head = "".join(isotopes)
        if unplaced:
            head += f"{unplaced}?"
        if self.labile_mass:
            head += f"{{{mass_text(self.labile_mass)}}}"
        return head + "-".join(filter(None, (slots[0], "".join(slots[1:-1]), slots[-1])))


def _without_overlap(ranges: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
    """ProForma's ranges cannot overlap, so those that do are joined. Each is its first and last residue, and tags."""
    joined: list[tuple[int, int, str]] = []
    for first, last, tags in sorted(ranges, key=lambda each: each[0]):
        if joined and first <= joined[-1][1]:
            earlier_first, earlier_last, earlier_tags = joined[-1]
            joined[-1] = (earlier_first, max(last, earlier_last), earlier_tags + tags)
        else:
            joined.append((first, last, tags))
    return joined


def mass_text(mass: float) -> str:
    """What stands between the brackets for a mass that has no name."""
    return f"{mass:+.4f}"


def modification_mass(text: str) -> float:
    """The mass of what stands between the brackets. Of several names for it, the first that is known holds."""
    parts = (part.split("#")[0].strip() for part in text.split("|"))
    faults = []
    for part in (part for part in parts if not _NO_MASS.fullmatch(part)):
        try:
            return _mass_named(part)
        except ProteosError as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
    return 0.0


def _mass_named(text: str) -> float:
    if number := re.fullmatch(r"(?:(?:U|M|R|X|G|Obs): ?)?([-+]\d{1,9}(?:\.\d*)?)", text, re.IGNORECASE):
        return float(number[1])
    formula = re.fullmatch(r"(?i:formula):((?:[A-Z][a-z]?(?:-?\d{1,9})? ?)+)", text)
    if formula and set(re.findall("[A-Z][a-z]?", formula[1])) <= set(ELEMENTS):
        return formula_mass(formula[1])
    if entry := unimod.lookup(text):
        return entry.mass
    mass = vocabularies.mass_of(text)
    return unimod.find(text).mass if mass is None else mass  # `find` says which name may be meant


def parse(given: str) -> Proteoform:
    layout = proforma_syntax.read(given)

    def weigh(tag: proforma_syntax.Tag) -> Modification:
        try:
            return Modification(tag.position, modification_mass(tag.text), tag.text, tag.range_start, tag.is_unplaced)
        except ProteosError as error:
            raise layout.error(tag.position, str(error)) from None

    modifications = [weigh(tag) for tag in layout.tags]
    for position, letter in enumerate(layout.sequence, 1):
        if letter in RESIDUES:
            continue
        if letter != _GAP or sum(each.mass for each in modifications if each.position == position) <= 0:
            raise layout.error(position, f'"{letter}" has no mass. Replace it by the true residue.')
    for isotope in layout.isotopes:
        modifications += _labelled(layout.sequence, isotope)
    modifications.sort(key=lambda each: each.position)
    return Proteoform(layout.sequence, tuple(modifications), sum((weigh(tag).mass for tag in layout.labile), 0.0))


def _labelled(sequence: str, isotope: str) -> list[Modification]:
    """What a global isotope, as `<15N>`, adds to each residue and terminus. Modifications keep their own mass.

    Each is a range of one residue, since a label leaves the side chain free.
    """
    element, shift = vocabularies.isotope_shift(isotope)
    formulas = ["H", *(RESIDUE_FORMULAS.get(letter, "") for letter in sequence), "OH"]
    counts = (sum(int(n or 1) for n in re.findall(rf"{element}(?![a-z])(\d*)", formula)) for formula in formulas)
    return [Modification(at, count * shift, isotope, at) for at, count in enumerate(counts) if count]
