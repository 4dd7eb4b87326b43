"""What `crosslinks` is told."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.chem.modifications import parse_rule
from proteos.engines.links.linkers import Linker, linker_named
from proteos.engines.search.settings import LONGEST_PEPTIDE, SearchSettings
from proteos.engines.settings import (
    SPECIFICITIES,
    OptionalTolerance,
    enzyme_name,
    fragment_tolerance,
    measured_or_tolerance,
    rule_names,
)
from proteos.errors import ProteosError, check_range
from proteos.options import Files, Options, Parsed, as_paths, option

_MOST_VARIABLE = 10


class CrosslinkSettings(Options):
    """A tolerance left as None is measured from the run."""

    fasta: Parsed[Files | None, Sequence[Path]] = option(
        "A few proteins or a whole proteome; repeat it. Default: those loaded.",
        default=(),
        metavar="FILE",
        parse=as_paths,
        is_input=True,
        kw_only=False,
    )
    linker: str = option(
        "BS3, DSS, DSSO, DSBU, EDC or disulfide; or a mass with its residues, as in 96.0211@K,protein-N-term.",
        metavar="NAME|MASS@SITES",
        parse=lambda given: linker_named(str(given)).name,
    )
    enzyme: str = option(
        "trypsin, Lys-C, Glu-C and others, or trypsin,Lys-C.",
        default="trypsin",
        metavar="NAME",
        parse=enzyme_name,
    )
    specificity: str = option("semi lets one end of a peptide fall anywhere.", default="full", choices=SPECIFICITIES)
    missed_cleavages: int = option("In one peptide, with that at its linked residue.", default=3, within=(0, 20))
    min_length: int = option("Of a peptide.", default=5, within=(2, LONGEST_PEPTIDE))
    max_length: int = option("Of a peptide.", default=50, within=(6, LONGEST_PEPTIDE))
    fixed_mod: Sequence[str] = option(
        "Repeat it for several.", default=("Carbamidomethyl@C",), metavar="MOD|none", parse=rule_names
    )
    variable_mod: Sequence[str] = option(
        "One on a peptide; repeat it. Default: {default}. Common ones are found unasked.",
        default=("Oxidation@M",),
        metavar="MOD|none",
        parse=rule_names,
    )
    precursor_tol: OptionalTolerance = option(
        "Such as 10ppm. Default: measured from the run.", default=None, metavar="TOL", parse=measured_or_tolerance
    )
    fragment_tol: OptionalTolerance = option(
        "Such as 0.02Da or 20ppm. Default: measured from the run.",
        default=None,
        metavar="TOL",
        parse=fragment_tolerance,
    )

    def check(self) -> None:
        check_range("--max-length", self.max_length, self.min_length, LONGEST_PEPTIDE)
        if len(self.variable_mod) > _MOST_VARIABLE:
            raise ProteosError(f"At most {_MOST_VARIABLE} variable modifications can be stated.")

    @property
    def chemistry(self) -> Linker:
        return linker_named(self.linker)

    @property
    def for_search(self) -> SearchSettings:
        """A linked residue cannot carry a fixed modification too, so there it is searched as a variable one."""
        linked = {letter for end in self.chemistry.ends for site, _ in end if not site.end for letter in site.residues}
        competing = [
            rule
            for rule in self.fixed_mod
            if any(not site.end and not linked.isdisjoint(site.residues) for site in parse_rule(rule).sites)
        ]
        return SearchSettings(
            enzyme=self.enzyme, specificity=self.specificity, missed_cleavages=self.missed_cleavages,
            max_length=self.max_length, fixed_mod=[rule for rule in self.fixed_mod if rule not in competing],
            variable_mod=[*self.variable_mod, *competing], max_variable_mods=1, precursor_tol=self.precursor_tol,
            fragment_tol=self.fragment_tol,
        )  # fmt: skip
