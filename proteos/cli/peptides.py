"""Commands that identify peptides and proteins."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Activation, Cluster, Db, Memory, Runs, Threads
from proteos.cli.quantities import Impurities, MinPurity, Normalise, Samples, Transfer
from proteos.errors import ProteosError

app = typer.Typer()


def _text(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


Fasta = Annotated[list[Path] | None, _text("FILE", "The proteins; repeat it for several files. Default: those loaded.")]
Mode = Annotated[
    str | None,
    _text("open|closed", "open (the default) also finds modifications that were not stated, and unspecific ends."),
]
PrecursorTol = Annotated[str | None, _text("TOL", "Such as 20ppm or 0.5Da. Default: auto, measured from the run.")]
FragmentTol = Annotated[str | None, _text("TOL", "Such as 0.02Da or 20ppm. Default: auto, measured from the run.")]
FixedMod = Annotated[
    list[str] | None, _text("MOD|none", "Repeat it for several. Default: Carbamidomethyl@C, or as the data say.")
]
VariableMod = Annotated[
    list[str] | None,
    _text(
        "MOD|none",
        "Such as Phospho@STY, Acetyl@protein-N-term or K+8.0142; repeat it. Default: Oxidation@M, and as the data say.",
    ),
]
MaxVariableMods = Annotated[int | None, _text("N", "On one peptide. Default: 3.")]
Enzyme = Annotated[
    str | None, _text("NAME", "trypsin, Lys-C, Glu-C, none and others, or trypsin,Lys-C. Default: as the data say.")
]
Specificity = Annotated[str | None, _text("full|semi", "semi lets one end of a peptide fall anywhere. Default: full.")]
MissedCleavages = Annotated[int | None, _text("N", "Default: 2.")]
MinLength = Annotated[int | None, _text("N", "Of a peptide. Default: 6.")]
MaxLength = Annotated[int | None, _text("N", "Of a peptide. Default: 50.")]
IsotopeErrors = Annotated[int | None, _text("N", "How many isotopes too high a precursor may be. Default: 1.")]
CorrectPrecursors = Annotated[
    bool | None,
    Option(help="Read each precursor's m/z and charge from the MS1 scans. Default: yes.", show_default=False),
]
MinCharge = Annotated[int | None, _text("Z", "Tried where the file states no charge. Default: 1.")]
MaxCharge = Annotated[int | None, _text("Z", "Tried where the file states no charge. Default: 4.")]
MaxShift = Annotated[float | None, _text("DA", "The largest mass shift of an open search, up or down. Default: 500.")]
Top = Annotated[int | None, _text("N", "Matches kept for each spectrum, up to 5. Default: 3.")]


def _options(given: dict[str, Any]) -> dict[str, Any]:
    """A command's own arguments, which are the API's keywords too."""
    return {name: value for name, value in given.items() if name not in ("db", "spectra") and value not in (None, [])}


@app.command(epilog="Example: proteos identify run.mgf --fasta proteins.fasta")
def identify(
    spectra: Annotated[
        list[Path],
        Argument(metavar="SPECTRA", readable=False, help="MGF, mzML, mzXML, PKL or DTA files, plain or gzipped."),
    ],
    fasta: Fasta = None,
    instrument: Annotated[
        str | None, _text("NAME", "ion-trap, qtof, orbitrap-hcd, or a name of yours. Default: told from the file.")
    ] = None,
    activation: Activation = None,
    calibrate: Annotated[bool, Option(help="Calibrate the instrument on the sure matches of these runs.")] = True,
    mode: Mode = None,
    precursor_tol: PrecursorTol = None,
    fragment_tol: FragmentTol = None,
    fixed_mod: FixedMod = None,
    variable_mod: VariableMod = None,
    max_variable_mods: MaxVariableMods = None,
    enzyme: Enzyme = None,
    specificity: Specificity = None,
    missed_cleavages: MissedCleavages = None,
    min_length: MinLength = None,
    max_length: MaxLength = None,
    isotope_errors: IsotopeErrors = None,
    correct_precursors: CorrectPrecursors = None,
    min_charge: MinCharge = None,
    max_charge: MaxCharge = None,
    max_shift: MaxShift = None,
    top: Top = None,
    quantify: Annotated[bool, Option(help="End by quantifying, from reporter ions or MS1 scans.")] = True,
    samples: Samples = None,
    impurities: Impurities = None,
    min_purity: MinPurity = None,
    normalise: Normalise = None,
    transfer: Transfer = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Identify peptides and proteins, from files to a summary.

    Loads the files, deconvolves, calibrates the instrument on a quick first search, reads tags, searches, groups
    the proteins, and quantifies them.
    """
    options = _options(locals())
    from proteos.api import peptides

    summary, _, failures = peptides.identify(db, spectra, **options)
    steps = ("view", "export xlsx --out results.xlsx", "export mzid --out results.mzid", 'sql "FROM protein_groups"')
    terminal.show([*summary, *terminal.next_steps(db, *steps)])
    if failures:
        raise ProteosError("\n".join(failures))


@app.command(epilog="Example: proteos search --variable-mod Oxidation@M --variable-mod Phospho@STY")
def search(
    fasta: Fasta = None,
    mode: Mode = None,
    precursor_tol: PrecursorTol = None,
    fragment_tol: FragmentTol = None,
    fixed_mod: FixedMod = None,
    variable_mod: VariableMod = None,
    max_variable_mods: MaxVariableMods = None,
    enzyme: Enzyme = None,
    specificity: Specificity = None,
    missed_cleavages: MissedCleavages = None,
    min_length: MinLength = None,
    max_length: MaxLength = None,
    isotope_errors: IsotopeErrors = None,
    correct_precursors: CorrectPrecursors = None,
    min_charge: MinCharge = None,
    max_charge: MaxCharge = None,
    max_shift: MaxShift = None,
    top: Top = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Search loaded spectra for peptides and proteins.

    An option that was given to that run's last search still holds. The instrument is not calibrated again.
    """
    options = _options(locals())
    from proteos.api import peptides

    terminal.show(peptides.search(db, **options))
