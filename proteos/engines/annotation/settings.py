"""The options of `annotate`, and those that the engines of intact proteins share."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from proteos.chem.tolerance import Tolerance
from proteos.engines.deconvolution.settings import CHARGES, HIGHEST_INTACT_CHARGE
from proteos.engines.settings import (
    SEEDS,
    OptionalTolerance,
    Words,
)
from proteos.errors import ProteosError, choice, words
from proteos.options import Options, Parsed, PathLike, option

BEST_PROTEOFORM = "proteoform:best"
ION_TYPES_HELP = "Any of a,b,c,x,y,z and, with a hydrogen gained or lost, a+1,c-1,x+1,y-1,z+1"
_MOST_SCANS_IN_RANGE = 1_000_000  # more than a run has; a mistyped range must not fill the memory


def _chosen(what: str, given: Any, known: Iterable[str]) -> tuple[str, ...]:
    names = {choice(what, word, known) for word in words(given)}
    return tuple(name for name in known if name in names)


def ion_types(given: Any, *, transfers: bool = True, internal: bool = False) -> tuple[str, ...]:
    from proteos.engines.annotation.candidates import TERMINAL_IONS, TRANSFER_IONS

    known = TERMINAL_IONS + TRANSFER_IONS if transfers else TERMINAL_IONS
    return _chosen("ion type", given, (*known, "internal") if internal else known)


def molecules(given: Any, what: str = "loss") -> tuple[str, ...]:
    from proteos.chem.ions import LOSSES

    return _chosen(what, [word for word in words(given) if word.lower() != "none"], LOSSES)


def _scans(given: Any) -> tuple[int, ...]:
    scans: set[int] = set()
    for word in words(given):
        found = re.fullmatch(r"(\d{1,12})(?:-(\d{1,12}))?", word)
        if not found or not 0 <= int(found[2] or found[1]) - int(found[1]) <= _MOST_SCANS_IN_RANGE:
            raise ProteosError(f'--scans cannot take "{word}". Give numbers and ranges, such as 839,1000-1100.')
        scans.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return tuple(sorted(scans))


class MassSettings(Options):
    """Which spectra are read, and how their masses are matched."""

    ions: Words = option(f"{ION_TYPES_HELP}. Default: the activation's.", default=(), metavar="TYPES", parse=ion_types)
    tol: OptionalTolerance = option(
        "Such as 10ppm or 0.02Da. Default: 10ppm, or more if the masses scatter more.",
        default=None,
        metavar="TOL",
        parse=Tolerance.parse,
    )
    isotope_errors: int = option("A mass may be up to N isotope peaks off.", default=1, within=(0, 5))
    recalibrate: bool = option("Correct each run's masses by the offset of its terminal ions.", default=True)
    scans: Parsed[int | str | Iterable[int | str], tuple[int, ...]] = option(
        "Only these scan numbers.", default=(), metavar="1,5-9", parse=_scans
    )
    seed: int = option("The seed from which decoys are drawn.", default=1, within=SEEDS)


class MatchSettings(MassSettings):
    """For a protein that is known."""

    losses: Words = option("What a fragment may lose.", default=("H2O", "NH3"), metavar="H2O,NH3|none", parse=molecules)
    max_losses: int = option("How many of them one fragment may lose.", default=1, metavar="1|2", within=(1, 2))
    decoys: int = option(
        "Decoy proteins; no p-value is below 1/(N+1).",
        default=100,
        within=(20, 10_000),  # fewer could never reach p <= 0.05
    )

    @property
    def neutral_changes(self) -> tuple[str, ...]:
        """All that one fragment may have lost or gained."""
        from proteos.engines.annotation.losses import double_losses

        return self.losses + (double_losses(self.losses) if self.max_losses > 1 else ())


class ProteinSettings(MatchSettings):
    """For a single chain."""

    protein: Parsed[PathLike, str] = option(
        "A FASTA file, whose sequences may be ProForma; one such sequence; or proteoform:ID. "
        "Default: {default}, the commonest that `proteoforms` found.",
        default=BEST_PROTEOFORM,
        metavar="FASTA|PROFORMA",
        parse=str,
        is_input=True,
        kw_only=False,
    )
    null: str = option(
        "Decoys shuffle the protein, or draw residues uniformly.", default="shuffle", choices=("shuffle", "uniform")
    )


class AnnotateSettings(ProteinSettings):
    ions: Words = option(
        f"{ION_TYPES_HELP}; and internal. Default: the activation's.",
        default=(),
        metavar="TYPES",
        parse=partial(ion_types, internal=True),
    )
    losses: Words = option("What a fragment may lose. Default: none.", default=(), metavar="H2O,NH3", parse=molecules)
    min_length: int = option("The shortest internal ion.", default=2, within=(1, 10_000))
    raw: bool = option("Explain peaks and precursors by m/z, without deconvolving.", default=False)
    max_charge: int | None = option(
        f"With --raw, the highest charge. Default: {HIGHEST_INTACT_CHARGE}.", default=None, within=CHARGES
    )

    def check(self) -> None:
        if self.max_charge is not None and not self.raw:
            raise ProteosError("--max-charge goes with --raw. Else run `proteos deconvolve --max-charge N` first.")
