"""The options of `deconvolve`."""

from __future__ import annotations

from proteos.options import Options, option

HIGHEST_INTACT_CHARGE = 50
CHARGES = (1, 100)  # that a user may name as the highest


class DeconvolveSettings(Options):
    method: str = option("auto goes by how heavy the ions are.", default="auto", choices=("auto", "peptide", "intact"))
    max_charge: int | None = option(
        f"Default: the precursor's for peptides, and {HIGHEST_INTACT_CHARGE} for intact proteins.",
        default=None,
        within=CHARGES,
    )
