"""The options of `denovo` and `assemble`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.engines.settings import (
    SEEDS,
    SPECIFICITIES,
    OptionalTolerance,
    enzyme_name,
    fragment_tol_option,
    precursor_tol_option,
    rule_names,
)
from proteos.options import Files, Options, Parsed, as_paths, option

MOST_MODIFICATIONS = 5  # variable ones, on one read


class DenovoSettings(Options):
    precursor_tol: OptionalTolerance = precursor_tol_option()
    fragment_tol: OptionalTolerance = fragment_tol_option()
    fixed_mod: Sequence[str] = option(
        "Repeat it for several. Default: those of the run's search, else {default}, or as the data say.",
        default=("Carbamidomethyl@C",),
        metavar="MOD|none",
        parse=rule_names,
    )
    variable_mod: Sequence[str] = option(
        "Such as Phospho@STY; repeat it. Default: those of the run's search, else {default}.",
        default=("Oxidation@M",),
        metavar="MOD|none",
        parse=rule_names,
    )
    max_variable_mods: int = option("On one peptide.", default=3, within=(0, MOST_MODIFICATIONS))
    enzyme: str = option(
        "trypsin, Lys-C, Glu-C, none and others. Default: that of the run's search, else {default} or as the data say.",
        default="trypsin",
        metavar="NAME",
        parse=enzyme_name,
    )
    specificity: str = option(
        "semi expects many ends that the enzyme did not make.", default="full", choices=SPECIFICITIES
    )
    top: int = option("Reads kept for each spectrum, up to 20.", default=5, within=(1, 20))


class AssembleSettings(Options):
    fasta: Parsed[Files | None, Sequence[Path]] = option(
        "The related proteins, from one to a whole proteome; repeat it. Default: those loaded.",
        default=(),
        metavar="FILE",
        parse=as_paths,
        is_input=True,
        kw_only=False,
    )
    seed: int = option("Of the shuffled templates.", default=0, within=SEEDS)
