"""What a search is told."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.chem.tolerance import Tolerance
from proteos.errors import ProteosError, check_range, choice, whole

LONGEST_PEPTIDE = 100
MOST_MODIFICATIONS = 5  # variable ones, on one peptide
MOST_RANKS = 5
HIGHEST_CHARGE = 12
LARGEST_SHIFT = 3000  # Da
_MOST_RULES = 20
_MOST_COMBINATIONS = 2000
_WIDEST_FRAGMENT_TOL = 2.0  # Da, at m/z 1000


@dataclass(frozen=True)
class SearchSettings:
    """A tolerance left as None is measured from the run."""

    mode: str = "open"
    precursor_tol: Tolerance | None = None
    fragment_tol: Tolerance | None = None
    fixed_mod: Sequence[str] = ("Carbamidomethyl@C",)
    variable_mod: Sequence[str] = ("Oxidation@M",)
    max_variable_mods: int = 3
    enzyme: str = "trypsin"
    specificity: str = "full"
    missed_cleavages: int = 2
    min_length: int = 6
    max_length: int = 50
    isotope_errors: int = 1
    min_charge: int = 1
    max_charge: int = 4
    max_shift: float = 500.0
    top: int = 3

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "mode": choice("mode", self.mode, ("open", "closed")),
            "specificity": choice("specificity", self.specificity, ("full", "semi")),
            "enzyme": enzyme_named(self.enzyme).name,
            "fixed_mod": _rule_names(self.fixed_mod),
            "variable_mod": _rule_names(self.variable_mod),
        }
        for name in ("precursor_tol", "fragment_tol"):
            checked[name] = None if getattr(self, name) is None else Tolerance.parse(getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._whole("max_variable_mods", 0, MOST_MODIFICATIONS)
        self._whole("missed_cleavages", 0, 20)
        self._whole("min_length", 4, LONGEST_PEPTIDE)
        self._whole("max_length", self.min_length, LONGEST_PEPTIDE)
        self._whole("isotope_errors", 0, 3)
        self._whole("min_charge", 1, HIGHEST_CHARGE)
        self._whole("max_charge", self.min_charge, HIGHEST_CHARGE)
        self._whole("top", 1, MOST_RANKS)
        check_range("--max-shift", self.max_shift, 1, LARGEST_SHIFT)
        n_rules, at_once = len(self.variable_mod), self.max_variable_mods
        if (count := math.comb(n_rules + at_once, at_once)) > _MOST_COMBINATIONS:
            raise ProteosError(
                f"{n_rules} variable modifications, {at_once} at a time, combine in {count:,} ways; the limit is "
                f"{_MOST_COMBINATIONS:,}. Lower --max-variable-mods, or leave the rare ones to the open search."
            )
        if self.fragment_tol and self.fragment_tol.da + self.fragment_tol.ppm / 1000 > _WIDEST_FRAGMENT_TOL:
            raise ProteosError(f"--fragment-tol {self.fragment_tol} would match any peak. Did you mean ppm?")

    def _whole(self, name: str, low: int, high: int) -> None:
        object.__setattr__(self, name, whole(name, getattr(self, name), low, high))

    @property
    def is_open(self) -> bool:
        return self.mode == "open"

    @property
    def fixed_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.fixed_mod]

    @property
    def rules(self) -> list[ModificationRule]:
        return [*self.fixed_rules, *self.variable_rules]

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]


def _rule_names(given: Sequence[str]) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else list(given)
    names = tuple(dict.fromkeys(str(parse_rule(text)) for text in texts if text.strip().lower() != "none"))
    if len(names) > _MOST_RULES:
        raise ProteosError(f"At most {_MOST_RULES} modifications can be stated. The open search finds the others.")
    return names
