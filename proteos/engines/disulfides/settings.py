"""What `disulfides` is told."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from proteos.chem.enzymes import enzyme_named
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.chem.tolerance import Tolerance
from proteos.engines.annotation.settings import MatchSettings
from proteos.errors import ProteosError, choice

INTACT = "intact"  # in place of an enzyme, for a run that was not digested
NO_ALKYLATION = "none"
_REAGENTS = {
    "iaa": "Carbamidomethyl", "iam": "Carbamidomethyl", "iodoacetamide": "Carbamidomethyl", "nem": "Nethylmaleimide",
    "n-ethylmaleimide": "Nethylmaleimide", "mmts": "Methylthio",
}  # fmt: skip
_MOST_RULES = 10
_WIDEST_FRAGMENT_TOL = 2.0  # Da, at m/z 1000


@dataclass(frozen=True, kw_only=True)
class DisulfideSettings(MatchSettings):
    """The options from `enzyme` on concern digests. One that is left as None is chosen for each run."""

    chains: str
    all: bool = False
    enzyme: Sequence[str] = ()  # each is ENZYME, or RUN=ENZYME
    specificity: str | None = None
    missed_cleavages: int | None = None
    alkylation: str | None = None
    variable_mod: Sequence[str] = ("Oxidation@M", "Gln->pyro-Glu@N-term:Q")
    keep_traces: bool = False
    precursor_tol: Tolerance | None = None
    fragment_tol: Tolerance | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("enzyme", tuple(dict.fromkeys(map(_enzyme_entry, _entries(self.enzyme)))))
        if self.specificity is not None:
            self._set("specificity", choice("specificity", self.specificity, ("full", "semi")))
        if self.missed_cleavages is not None:
            self._check_whole("missed_cleavages", 0, 20)
        if self.alkylation is not None:
            self._set("alkylation", _alkylation(str(self.alkylation).strip()))
        rules = (text for text in _entries(self.variable_mod) if text.strip().lower() != "none")
        self._set("variable_mod", tuple(dict.fromkeys(str(parse_rule(text)) for text in rules)))
        if len(self.variable_mod) > _MOST_RULES:
            raise ProteosError(f"At most {_MOST_RULES} variable modifications can be stated.")
        if any("C" in site.residues for rule in self.variable_rules for site in rule.sites):
            raise ProteosError("--variable-mod cannot sit on cysteine. Name what blocks free ones with --alkylation.")
        for name in ("precursor_tol", "fragment_tol"):
            self._set(name, None if getattr(self, name) is None else Tolerance.parse(getattr(self, name)))
        if self.fragment_tol and self.fragment_tol.da + self.fragment_tol.ppm / 1000 > _WIDEST_FRAGMENT_TOL:
            raise ProteosError(f"--fragment-tol {self.fragment_tol} would match any peak. Did you mean ppm?")

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]


def _entries(given: Any) -> list[str]:
    if isinstance(given, dict):
        return [f"{run}={enzyme}" for run, enzyme in given.items()]
    return [given] if isinstance(given, str) else list(map(str, given))


def _enzyme_entry(text: str) -> str:
    run, sign, name = text.rpartition("=")
    is_intact = sign and name.strip().lower() == INTACT
    return run.strip() + sign + (INTACT if is_intact else enzyme_named(name).name)


def _alkylation(text: str) -> str:
    if text.lower() == NO_ALKYLATION:
        return NO_ALKYLATION
    name = _REAGENTS.get(text.lower(), text)
    rule = parse_rule(name if "@" in name else f"{name}@C")
    if [str(site) for site in rule.sites] != ["C"]:
        raise ProteosError(f'--alkylation is what free cysteines carry, such as Carbamidomethyl or NEM, not "{text}".')
    return rule.name
