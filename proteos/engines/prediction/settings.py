"""The options of `predict`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.chem.activations import ACTIVATION_IONS
from proteos.engines.search.settings import HIGHEST_CHARGE, LONGEST_PEPTIDE, MOST_MODIFICATIONS
from proteos.engines.settings import enzyme_name, rule_names
from proteos.errors import check_range, choice
from proteos.options import Options, Parsed, PathLike, as_path, option

_OF_FASTA = "For a FASTA file."
_HIGHEST_MZ = 100_000


def _activation(given: str) -> str:
    return choice("activation", given, [name for name in ACTIVATION_IONS if name != "UVPD"])


class PredictSettings(Options):
    """A table's peptides are taken as they are written, so the options of a digest do not touch them."""

    file: Parsed[PathLike, Path] = option(
        "A table with the columns peptide (ProForma) and charge, or a FASTA file.",
        metavar="FILE",
        parse=as_path,
        is_argument=True,
        kw_only=False,
    )
    instrument: str | None = option(
        "A calibration, or ion-trap, qtof or orbitrap-hcd. Default: the database's one calibration, else orbitrap-hcd.",
        default=None,
        metavar="NAME",
    )
    activation: str | None = option(
        "HCD, CID, ETD, EThcD and others. Default: the one that the instrument has learned.",
        default=None,
        metavar="NAME",
        parse=_activation,
    )
    min_intensity: float = option(
        "Of a fragment that is kept, where the tallest has 1.", default=0.005, within=(0, 0.5)
    )
    min_charge: int = option("Where the file states no charge.", default=2, within=(1, HIGHEST_CHARGE))
    max_charge: int = option("Where the file states no charge.", default=3, within=(1, HIGHEST_CHARGE))
    min_mz: float = option(f"Of a precursor. {_OF_FASTA}", default=300.0, within=(0, _HIGHEST_MZ))
    max_mz: float = option(f"Of a precursor. {_OF_FASTA}", default=1800.0, within=(0, _HIGHEST_MZ))
    enzyme: str = option(_OF_FASTA, default="trypsin", metavar="NAME", parse=enzyme_name)
    missed_cleavages: int = option(_OF_FASTA, default=1, within=(0, 20))
    min_length: int = option(_OF_FASTA, default=7, within=(2, LONGEST_PEPTIDE))
    max_length: int = option(_OF_FASTA, default=30, within=(2, LONGEST_PEPTIDE))
    fixed_mod: Sequence[str] = option(
        f"{_OF_FASTA} Default: {{default}}.", default=("Carbamidomethyl@C",), metavar="MOD|none", parse=rule_names
    )
    variable_mod: Sequence[str] = option(
        f"{_OF_FASTA} Such as Oxidation@M; repeat it.", default=(), metavar="MOD|none", parse=rule_names
    )
    max_variable_mods: int = option("On one peptide.", default=1, within=(0, MOST_MODIFICATIONS))

    def check(self) -> None:
        check_range("--max-length", self.max_length, self.min_length, LONGEST_PEPTIDE)
        check_range("--max-charge", self.max_charge, self.min_charge, HIGHEST_CHARGE)
        check_range("--max-mz", self.max_mz, self.min_mz, _HIGHEST_MZ)
