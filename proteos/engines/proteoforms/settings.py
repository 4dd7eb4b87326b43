"""The options of `proteoforms`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.engines.annotation.settings import MassSettings
from proteos.engines.settings import (
    rule_names,
)
from proteos.errors import ProteosError
from proteos.options import Files, Parsed, as_paths, option

_MOST_VARIABLE = 8  # they combine in every way
_WIDEST_TOLERANCE = 0.25  # Da at 2,000 Da; deconvolution needs far better than this


class ProteoformSettings(MassSettings):
    fasta: Parsed[Files | None, Sequence[Path]] = option(
        "One database entry or a whole proteome; repeat it. Default: those loaded.",
        default=(),
        metavar="FILE",
        parse=as_paths,
        is_input=True,
        kw_only=False,
    )
    fixed_mod: Sequence[str] = option(
        "Such as Carbamidomethyl@C; repeat it. Default: what the cysteines are seen to carry.",
        default=(),
        metavar="MOD",
        parse=rule_names,
    )
    variable_mod: Sequence[str] = option(
        "Such as Phospho@STY; repeat it. Common ones are found unasked.", default=(), metavar="MOD", parse=rule_names
    )
    max_shifts: int = option("Unstated shifts on one proteoform: 0, 1 or 2.", default=2, within=(0, 2))
    max_shift: float = option(
        "The largest shift without a name, up or down.", default=500.0, metavar="DA", within=(1, 5000)
    )

    def check(self) -> None:
        if len(self.variable_mod) > _MOST_VARIABLE:
            raise ProteosError(
                f"At most {_MOST_VARIABLE} variable modifications can be stated. Leave out the rare ones."
            )
        if self.tol and self.tol.da + self.tol.ppm / 500 > _WIDEST_TOLERANCE:
            raise ProteosError(f"--tol {self.tol} is too wide for a top-down search. Give 100ppm or 0.2Da at most.")

    @property
    def fixed_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.fixed_mod]

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]
