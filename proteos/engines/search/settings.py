"""What a search is told."""

from __future__ import annotations

import math
from collections.abc import Sequence

from proteos.chem.enzymes import enzyme_named
from proteos.chem.glycans import Glycan, glycan_in, mammalian_glycans
from proteos.chem.known_modifications import Known, known_modifications
from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.chem.site_chemistry import VariableForm, variable_forms
from proteos.engines.settings import (
    SPECIFICITIES,
    OptionalTolerance,
    entries,
    enzyme_name,
    fragment_tol_option,
    precursor_tol_option,
    rule_names,
)
from proteos.errors import ProteosError, check_range
from proteos.options import Options, as_path, option

LONGEST_PEPTIDE = 100
MOST_MODIFICATIONS = 5  # variable ones, on one peptide
MOST_RANKS = 5
HIGHEST_CHARGE = 12
LARGEST_SHIFT = 3000  # Da
_MAMMALIAN = "mammalian"  # the glycans that come with Proteos
_MOST_RULES = 20
_MOST_COMBINATIONS = 2000


def _glycans(given: str | Sequence[str]) -> tuple[str, ...]:
    """A file gives way to its compositions, so that the log holds them."""
    found = []
    for text in entries(given):
        if text.lower() == _MAMMALIAN:
            found.append(_MAMMALIAN)
        elif glycan := glycan_in(text):
            found.append(str(glycan))
        elif text.lower() != "none":
            from proteos.etl.readers import glycans

            found += map(str, glycans.read(as_path(text)))
    return tuple(dict.fromkeys(found))


class SearchSettings(Options):
    """A tolerance left as None is measured from the run."""

    mode: str = option(
        "open also finds modifications that were not stated, and unspecific ends.",
        default="open",
        choices=("open", "closed"),
    )
    precursor_tol: OptionalTolerance = precursor_tol_option()
    fragment_tol: OptionalTolerance = fragment_tol_option()
    fixed_mod: Sequence[str] = option(
        "Repeat it for several. Default: {default}, or as the data say.",
        default=("Carbamidomethyl@C",),
        metavar="MOD|none",
        parse=rule_names,
    )
    variable_mod: Sequence[str] = option(
        "Such as Phospho@STY, Acetyl@protein-N-term or K+8.0142; repeat it. Default: {default}, and as the data say.",
        default=("Oxidation@M",),
        metavar="MOD|none",
        parse=rule_names,
    )
    max_variable_mods: int = option("On one peptide.", default=3, within=(0, MOST_MODIFICATIONS))
    enzyme: str = option(
        "trypsin, Lys-C, Glu-C, none and others, or trypsin,Lys-C. Default: {default}, or as the data say.",
        default="trypsin",
        metavar="NAME",
        parse=enzyme_name,
    )
    specificity: str = option("semi lets one end of a peptide fall anywhere.", default="full", choices=SPECIFICITIES)
    missed_cleavages: int = option("In one peptide.", default=2, within=(0, 20))
    min_length: int = option("Of a peptide.", default=6, within=(4, LONGEST_PEPTIDE))
    max_length: int = option("Of a peptide.", default=50, within=(4, LONGEST_PEPTIDE))
    isotope_errors: int = option("How many isotopes too high a precursor may be.", default=1, within=(0, 3))
    min_charge: int = option("Tried where the file states no charge.", default=1, within=(1, HIGHEST_CHARGE))
    max_charge: int = option("Tried where the file states no charge.", default=4, within=(1, HIGHEST_CHARGE))
    max_shift: float = option(
        "The largest mass shift of an open search, up or down.", default=500.0, metavar="DA", within=(1, LARGEST_SHIFT)
    )
    glycans: Sequence[str] = option(
        "A list of N-glycans, one a line, or one such as HexNAc4Hex3Fuc1; repeat it. Default: {default}.",
        default=(_MAMMALIAN,),
        metavar="FILE|none",
        parse=_glycans,
        is_input=True,
    )
    top: int = option(f"Matches kept for each spectrum, up to {MOST_RANKS}.", default=3, within=(1, MOST_RANKS))

    def check(self) -> None:
        check_range("--max-length", self.max_length, self.min_length, LONGEST_PEPTIDE)
        check_range("--max-charge", self.max_charge, self.min_charge, HIGHEST_CHARGE)
        if max(len(self.fixed_mod), len(self.variable_mod)) > _MOST_RULES:
            raise ProteosError(f"At most {_MOST_RULES} modifications can be stated. The open search finds the others.")
        n_rules, at_once = len(self.variable_forms), self.max_variable_mods
        if (count := self.n_combinations) > _MOST_COMBINATIONS:
            raise ProteosError(
                f"{n_rules} variable modifications, {at_once} at a time, combine in {count:,} ways; the limit is "
                f"{_MOST_COMBINATIONS:,}. Lower --max-variable-mods, or leave the rare ones to the open search."
            )

    @property
    def n_combinations(self) -> int:
        """Of variable modifications, that a peptide may bear."""
        return math.comb(len(self.variable_forms) + self.max_variable_mods, self.max_variable_mods)

    @property
    def is_open(self) -> bool:
        return self.mode == "open"

    @property
    def seeks_glycopeptides(self) -> bool:
        return self.is_open and bool(self.glycans)

    @property
    def glycan_list(self) -> list[Glycan]:
        usual = mammalian_glycans() if _MAMMALIAN in self.glycans else ()
        return sorted({*usual, *filter(None, map(glycan_in, self.glycans))})

    @property
    def fixed_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.fixed_mod]

    @property
    def rules(self) -> list[ModificationRule]:
        return [*self.fixed_rules, *self.variable_rules]

    @property
    def variable_rules(self) -> list[ModificationRule]:
        return [parse_rule(text) for text in self.variable_mod]

    @property
    def variable_forms(self) -> tuple[VariableForm, ...]:
        """The variable modifications as they are searched: beside the fixed ones, each other and the enzyme."""
        return variable_forms(tuple(self.variable_rules), tuple(self.fixed_rules), enzyme_named(self.enzyme))

    @property
    def known_modifications(self) -> tuple[Known, ...]:
        """What the open search may take a shift for."""
        return known_modifications(tuple(self.fixed_rules), tuple(self.variable_rules), enzyme_named(self.enzyme))
