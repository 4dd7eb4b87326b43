"""What the networks are told of a residue. A modification is known by its mass, so it needs no name."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.masses import STANDARD_RESIDUES, formula_mass
from proteos.chem.reporters import LABELS
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments.peptides import N_LETTERS, PLAIN_MASSES, Block

# A family shares what was learned of any of its members. `other` is told its mass too.
PLAIN, OTHER, PHOSPHATE, ACYL_LYSINE, METHYLATED = range(5)
_N_FAMILIES = 5
_SAME_MASS = 0.006  # Da
_MASS_SCALE = 100.0  # Da
_ISOTOPE_LABELS = (4.0251, 6.0201, 8.0142, 10.0083)  # of SILAC; they change neither basicity nor retention
_TAGS = sorted({label.mass for label in LABELS})
_ALKYLATION = formula_mass("C2H3NO")
_ACYLS = [formula_mass(each) for each in ("C2H2O", "CO", "CHNO")]  # acetyl, formyl and carbamyl, on an N-terminus
_STANDS_FOR = {"J": "L", "U": "C", "O": "K"}
_LIKE_FREE_CYSTEINE = "V"  # nearly all measured cysteines are alkylated, and a free one is about as hydrophobic as this

# The modifications of the training data: residues, formula, family.
_MEASURED = (
    ("M", "O", PLAIN),
    ("STY", "HPO3", PHOSPHATE),
    ("KP", "O", OTHER),
    ("R", "H-1N-1O", OTHER),
    ("Y", "H-1NO2", OTHER),
    ("K", "C4H6N2O2", OTHER),
    *(("KR", formula, METHYLATED) for formula in ("CH2", "C2H4")),
    ("K", "C3H6", METHYLATED),
    *(
        ("K", formula, ACYL_LYSINE)
        for formula in ("CO", "C2H2O", "C3H4O", "C4H4O", "C3H2O3", "C4H4O3", "C10H14N2O2S", "CHNO")
    ),
)


class _Form(NamedTuple):
    """A residue of known mass, and what it is read as."""

    written: str
    mass: float
    letter: str
    family: int = PLAIN
    measured: int = 0


def _code(letter: str) -> int:
    return ord(letter) - ord("A")


def _forms() -> list[_Form]:
    def weighing(letter: str, shift: float = 0.0) -> float:
        return float(PLAIN_MASSES[_code(letter)]) + shift

    forms = [_Form(letter, weighing(letter), letter) for letter in STANDARD_RESIDUES if letter != "C"]
    forms += [_Form(letter, weighing(letter), read) for letter, read in _STANDS_FOR.items()]
    forms += [_Form("C", weighing("C", _ALKYLATION), "C"), _Form("C", weighing("C"), _LIKE_FREE_CYSTEINE)]
    forms += [_Form("N", weighing("D"), "D"), _Form("Q", weighing("E"), "E")]
    forms += [_Form(letter, weighing(letter, shift), letter) for letter in "KR" for shift in _ISOTOPE_LABELS]
    forms += [_Form("K", weighing("K", tag), "K") for tag in _TAGS]  # a tag is as basic as the amine that it took
    measured = [(letter, formula, family) for letters, formula, family in _MEASURED for letter in letters]
    for number, (letter, formula, family) in enumerate(measured, 1):
        forms.append(_Form(letter, weighing(letter, formula_mass(formula)), letter, family, number))
    return sorted(forms, key=lambda form: (form.written, form.mass))


_FORMS = _forms()
_LETTER_STEP = 1e4  # Da; parts the letters on one axis of mass
_KEYS = np.array([_code(form.written) * _LETTER_STEP + form.mass for form in _FORMS])
_LETTERS = np.array([_code(form.letter) for form in _FORMS])
_FAMILIES = np.array([form.family for form in _FORMS])
_NUMBERS = np.array([form.measured for form in _FORMS])

# The rows of a network's embeddings: letters, families, measured modifications, and then these two.
_FIRST_FAMILY = N_LETTERS
_FIRST_MEASURED = _FIRST_FAMILY + _N_FAMILIES
_BLOCKED_TERMINUS = _FIRST_MEASURED + int(_NUMBERS.max()) + 1
_MASS = _BLOCKED_TERMINUS + 1
N_TRAITS = _MASS + 1


class Residues(NamedTuple):
    """[peptide, residue], but for the last two, which are of a peptide's N-terminus."""

    letter: Ints
    family: Ints
    measured: Ints
    shift: Floats
    is_blocked: Bools
    is_tagged: Bools

    @property
    def ends_in_tagged_lysine(self) -> Bools:
        is_lysine = (self.letter[:, -1] == _code("K")) & (self.family[:, -1] == PLAIN)
        return is_lysine & (self.shift[:, -1] > max(_ISOTOPE_LABELS) + _SAME_MASS)

    def traits(self) -> Floats:
        """[peptide, residue, trait]."""
        n_peptides, length = self.letter.shape
        traits = np.zeros((n_peptides, length, N_TRAITS), np.float32)
        flat, starts = traits.reshape(-1), np.arange(0, traits.size, N_TRAITS).reshape(n_peptides, length)
        flat[starts + self.letter] = 1
        flat[starts + _FIRST_FAMILY + self.family] = self.family > 0
        flat[starts + _FIRST_MEASURED + self.measured] = self.measured > 0
        traits[:, 0, _BLOCKED_TERMINUS] = self.is_blocked
        traits[:, :, _MASS] = np.tanh(self.shift / _MASS_SCALE) * (self.family == OTHER)
        return traits

    def as_unknown(self, hidden: Bools) -> Residues:
        """With these residues' modifications told only by mass, which teaches what to expect of a new one."""
        hidden = hidden & (self.measured > 0)
        return self._replace(family=np.where(hidden, OTHER, self.family), measured=np.where(hidden, 0, self.measured))


def residues_of(block: Block) -> Residues:
    masses = block.masses.copy()
    form, is_known = _form_of(block.letters, masses)
    is_blocked, is_tagged = np.zeros((2, len(masses)), bool)
    odd = np.flatnonzero(~is_known[:, 0])
    if len(odd):  # the first residue also weighs what is on the N-terminus
        groups = np.array([*_ACYLS, *_TAGS])
        bare, fits = _form_of(block.letters[odd, :1], masses[odd, :1] - groups)
        odd, group, bare = odd[fits.any(axis=1)], fits.argmax(axis=1)[fits.any(axis=1)], bare[fits.any(axis=1)]
        form[odd, 0], is_known[odd, 0] = bare[np.arange(len(odd)), group], True
        masses[odd, 0] -= groups[group]
        is_blocked[odd], is_tagged[odd] = True, group >= len(_ACYLS)
    return Residues(
        np.where(is_known, _LETTERS[form], block.letters),
        np.where(is_known, _FAMILIES[form], OTHER),
        np.where(is_known, _NUMBERS[form], 0),
        masses - PLAIN_MASSES[block.letters],
        is_blocked,
        is_tagged,
    )


def _form_of(letters: Ints, masses: Floats) -> tuple[Ints, Bools]:
    keys = letters * _LETTER_STEP + masses
    form = np.minimum(np.searchsorted(_KEYS, keys - _SAME_MASS), len(_KEYS) - 1)
    return form, np.abs(_KEYS[form] - keys) <= _SAME_MASS
