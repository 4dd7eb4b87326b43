"""The options of `tags`."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.chem.modifications import parse_rule
from proteos.engines.settings import (
    rule_names,
    tag_model,
)
from proteos.options import Options, option


class TagSettings(Options):
    length: int = option("Residues in a tag, from 2 to 12.", default=5, within=(2, 12))
    top: int = option("Tags kept for each spectrum.", default=10, within=(1, 500))
    criteria: str | None = option(
        "The model to read with. Default: the calibration's.", default=None, metavar="full|classic", parse=tag_model
    )
    fixed_mod: Sequence[str] = option(
        "Repeat it for several.", default=("Carbamidomethyl@C",), metavar="MOD|none", parse=rule_names
    )

    @property
    def residue_shifts(self) -> dict[str, float]:
        """What the fixed modifications add to residues. One on a terminus becomes part of a tag's flank."""
        shifts: dict[str, float] = {}
        for rule in map(parse_rule, self.fixed_mod):
            for letter in {letter for site in rule.sites if not site.end for letter in site.residues}:
                shifts[letter] = shifts.get(letter, 0.0) + rule.mass
        return shifts
