"""The options of `proteoforms`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.engines.annotation.candidates import TERMINAL_IONS, TRANSFER_IONS
from proteos.engines.annotation.settings import MassSettings
from proteos.errors import ProteosError, check_range

_MOST_VARIABLE = 8  # they combine in every way
_WIDEST_TOLERANCE = 0.25  # Da at 2,000 Da; deconvolution needs far better than this


@dataclass(frozen=True, kw_only=True)
class ProteoformSettings(MassSettings):
    fasta: Sequence[str] = ()
    fixed_mod: Sequence[str] = ()
    variable_mod: Sequence[str] = ()
    max_shifts: int = 2
    max_shift: float = 500.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("fasta", tuple(map(str, [self.fasta] if isinstance(self.fasta, str | PathLike) else self.fasta)))
        for name in ("fixed_mod", "variable_mod"):
            given = getattr(self, name)
            texts = [each for each in ([given] if isinstance(given, str) else given) if each.strip().lower() != "none"]
            self._set(name, tuple(dict.fromkeys(str(parse_rule(text)) for text in texts)))
        self._check_whole("max_shifts", 0, 2)
        check_range("--max-shift", self.max_shift, 1, 5000)
        if len(self.variable_mod) > _MOST_VARIABLE:
            raise ProteosError(
                f"At most {_MOST_VARIABLE} variable modifications can be stated. Leave out the rare ones."
            )
        if self.tol and self.tol.da + self.tol.ppm / 500 > _WIDEST_TOLERANCE:
            raise ProteosError(f"--tol {self.tol} is too wide for a top-down search. Give 100ppm or 0.2Da at most.")

    def _known_ions(self) -> tuple[str, ...]:
        return TERMINAL_IONS + TRANSFER_IONS

    @property
    def fixed_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.fixed_mod]

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]
