"""Modified sequences in ProForma 2.0: `[Acetyl]-PEM[+15.995]TIDE`."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from proteos.chem import unimod
from proteos.chem.masses import RESIDUES, WATER, formula_mass
from proteos.compiled import Floats
from proteos.errors import ProteosError

_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]"  # a name may hold brackets of its own: [Cation:Fe[II]]
_FIXED = re.compile(rf"<({_TAG})@([A-Za-z,]+)>")
_UNPLACED = re.compile(rf"(?:{_TAG})+\?")
_N_TERMINUS = re.compile(rf"(?:{_TAG})+-")
_TOKEN = re.compile(rf"(?P<residue>[A-Za-z])|(?P<tag>{_TAG})|(?P<bracket>[()])|(?P<end>(?:-(?:{_TAG})+)?(?:/\d+)?$)")


@dataclass(frozen=True)
class Modification:
    """`position` counts residues from 1; 0 is the N-terminus, and the length plus 1 the C-terminus.

    A modification that lies somewhere in a range stands on the range's last residue, and
    `range_start` is the range's first.
    """

    position: int
    mass: float
    text: str
    range_start: int | None = None


@dataclass(frozen=True)
class Proteoform:
    sequence: str
    modifications: tuple[Modification, ...] = ()

    def residue_masses(self) -> Floats:
        """One mass a residue. The end residues carry the modifications of the termini."""
        masses = np.array([RESIDUES[letter] for letter in self.sequence])
        for modification in self.modifications:
            masses[min(max(modification.position, 1), len(masses)) - 1] += modification.mass
        return masses

    @property
    def mass(self) -> float:
        return float(self.residue_masses().sum()) + WATER


def modification_mass(text: str) -> float:
    """The mass of what stands between the brackets: a signed number, a formula or a Unimod entry."""
    meant = [part for part in text.split("#")[0].split("|") if part and not part.lower().startswith("info:")]
    if not meant:
        return 0.0
    if number := re.fullmatch(r"(?:(?:U|M|R|X|G|Obs):)?([-+]\d+\.?\d*)", meant[0], re.IGNORECASE):
        return float(number[1])
    if formula := re.fullmatch(r"(?i:formula):((?:[A-Z][a-z]?(?:-?\d+)? ?)+)", meant[0]):
        try:
            return formula_mass(formula[1])
        except KeyError as error:
            raise ProteosError(f"The element {error} is not known. Give the mass instead, as in [+15.995].") from None
    return unimod.find(meant[0]).mass


def parse(given: str) -> Proteoform:
    text = "".join(given.split()) if "[" not in given else given.strip()
    letters: list[str] = []
    modifications: list[Modification] = []
    fixed, at, opened, closed = [], 0, 0, None

    def add(start: int, stop: int, position: int, range_start: int | None = None) -> None:
        for tag in re.compile(_TAG).finditer(text, start, stop):
            try:
                mass = modification_mass(tag[0][1:-1])
            except ProteosError as error:
                raise _error(text, tag.start(), len(letters), str(error)) from None
            modifications.append(Modification(position, mass, tag[0][1:-1], range_start))

    while rule := _FIXED.match(text, at):
        fixed.append(rule)
        at = rule.end()
    unplaced = _UNPLACED.match(text, at)
    at = unplaced.end() if unplaced else at
    if terminus := _N_TERMINUS.match(text, at):
        add(at, terminus.end(), 0)
        at = terminus.end()
    while at < len(text):
        token = _TOKEN.match(text, at)
        if token is None or (token["tag"] and not letters):
            raise _error(text, at, len(letters), f'"{text[at]}" cannot stand here. Write as in [Acetyl]-PEM[+16]K.')
        if token["residue"]:
            if token[0].upper() not in RESIDUES:
                raise _error(text, at, len(letters) + 1, f'"{token[0]}" has no mass. Replace it by the true residue.')
            letters.append(token[0].upper())
            closed = None
        elif token["bracket"]:
            opened, closed = (len(letters) + 1, None) if token[0] == "(" else (0, opened or None)
        else:
            add(at, token.end(), len(letters) + (not token["tag"]), closed if token["tag"] else None)
        at = token.end()
    if not letters:
        raise ProteosError(f'"{given}" holds no residues. Give a sequence such as PEPTIDE.')
    if unplaced:
        add(unplaced.start(), unplaced.end(), len(letters), 1)
    for rule in fixed:
        for position, letter in enumerate(letters, 1):
            if letter in rule[2].upper():
                add(rule.start(1), rule.end(1), position)
    return Proteoform("".join(letters), tuple(sorted(modifications, key=lambda each: each.position)))


def _error(text: str, at: int, residue: int, cause: str) -> ProteosError:
    around = f"{'...' * (at > 10)}{text[max(at - 10, 0) : at + 12]}{'...' * (at + 12 < len(text))}"
    return ProteosError(f"At residue {max(residue, 1)} of {around}: {cause}")
