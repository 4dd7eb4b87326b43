"""Commands for intact proteins."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Runs, Threads

app = typer.Typer()

Protein = Annotated[
    str | None,
    Option(
        metavar="FASTA|PROFORMA",
        help="A FASTA file, whose sequences may be ProForma; one such sequence; or proteoform:ID. "
        "Default: the commonest proteoform that `proteoforms` found.",
    ),
]
Ions = Annotated[
    str | None,
    Option(metavar="TYPES", help="Any of a,b,c,x,y,z. Default: the activation's; b,y,c,z if that is unknown."),
]
_TYPES = "Any of a,b,c,x,y,z and, with a hydrogen gained or lost, a+1,c-1,x+1,y-1,z+1"
IonsWithTransfers = Annotated[str | None, Option(metavar="TYPES", help=f"{_TYPES}. Default: the activation's.")]
MaxLosses = Annotated[int | None, Option(metavar="1|2", help="How many of them one fragment may lose. Default: 1.")]
Losses = Annotated[str | None, Option(metavar="H2O,NH3|none", help="What a fragment may lose. Default: both.")]
Tol = Annotated[
    str | None,
    Option(metavar="TOL", help="Such as 10ppm or 0.02Da. Default: 10ppm, or more if the masses scatter more."),
]
IsotopeErrors = Annotated[int | None, Option(metavar="N", help="A mass may be up to N isotope peaks off. Default: 1.")]
Recalibrate = Annotated[bool, Option(help="Correct each run's masses by the offset of its terminal ions.")]
Scans = Annotated[str | None, Option(metavar="1,5-9", help="Only these scan numbers.")]
Null = Annotated[
    str | None,
    Option(metavar="shuffle|uniform", help="Decoys shuffle the protein (default), or draw residues uniformly."),
]
Decoys = Annotated[int | None, Option(metavar="N", help="Decoy proteins; no p-value is below 1/(N+1). Default: 100.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed from which decoys are drawn. Default: 1.")]


@app.command(epilog="Example: proteos deconvolve --max-charge 30")
def deconvolve(
    max_charge: Annotated[
        int | None, Option(metavar="N", help="Default: the precursor's for peptides, and 50 for intact proteins.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="auto|peptide|intact", help="Default: auto, which goes by how heavy the ions are.")
    ] = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Turn peaks into neutral monoisotopic masses."""
    from proteos.api.session import run_engine
    from proteos.engines.deconvolution import command

    summary = run_engine(
        db, command.deconvolve, command.DeconvolveSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        max_charge=max_charge, method=method,
    )  # fmt: skip
    terminal.show(summary)


@app.command(epilog="Example: proteos proteoforms --fasta proteome.fasta --variable-mod Phospho@STY")
def proteoforms(
    fasta: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="One database entry or a whole proteome; repeat it. Default: those loaded."),
    ] = None,
    fixed_mod: Annotated[
        list[str] | None,
        Option(
            metavar="MOD", help="Such as Carbamidomethyl@C; repeat it. Default: what the cysteines are seen to carry."
        ),
    ] = None,
    variable_mod: Annotated[
        list[str] | None, Option(metavar="MOD", help="Such as Phospho@STY; repeat it. Common ones are found unasked.")
    ] = None,
    max_shifts: Annotated[
        int | None, Option(metavar="N", help="Unstated shifts on one proteoform: 0, 1 or 2. Default: 2.")
    ] = None,
    max_shift: Annotated[
        float | None, Option(metavar="DA", help="The largest shift without a name, up or down. Default: 500.")
    ] = None,
    ions: IonsWithTransfers = None,
    tol: Tol = None,
    isotope_errors: IsotopeErrors = None,
    recalibrate: Recalibrate = True,
    scans: Scans = None,
    seed: Seed = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Find each top-down spectrum's protein, its ends and its changes."""
    from proteos.api.session import run_engine
    from proteos.engines.proteoforms import command
    from proteos.engines.proteoforms.settings import ProteoformSettings

    summary = run_engine(
        db, command.proteoforms, ProteoformSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        fasta=fasta, fixed_mod=fixed_mod, variable_mod=variable_mod, max_shifts=max_shifts, max_shift=max_shift,
        ions=ions, tol=tol, isotope_errors=isotope_errors, recalibrate=recalibrate, scans=scans, seed=seed,
    )  # fmt: skip
    terminal.show(summary)


@app.command(epilog="Example: proteos annotate --protein cah2.fasta --ions b,y,internal --losses H2O,NH3")
def annotate(
    protein: Protein = None,
    ions: Annotated[
        str | None,
        Option(metavar="TYPES", help=f"{_TYPES}; and internal. Default: the activation's."),
    ] = None,
    losses: Annotated[str | None, Option(metavar="H2O,NH3", help="What a fragment may lose. Default: none.")] = None,
    max_losses: MaxLosses = None,
    tol: Tol = None,
    isotope_errors: IsotopeErrors = None,
    min_length: Annotated[int | None, Option(metavar="N", help="The shortest internal ion. Default: 2.")] = None,
    recalibrate: Recalibrate = True,
    raw: Annotated[bool, Option("--raw", help="Explain peaks and precursors by m/z, without deconvolving.")] = False,
    max_charge: Annotated[int | None, Option(metavar="N", help="With --raw, the highest charge. Default: 50.")] = None,
    scans: Scans = None,
    null: Null = None,
    decoys: Decoys = None,
    seed: Seed = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Explain masses by the fragments of a known protein."""
    from proteos.api.session import run_engine
    from proteos.engines.annotation import command

    summary = run_engine(
        db, command.annotate, command.AnnotateSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        protein=protein, ions=ions, losses=losses, tol=tol, isotope_errors=isotope_errors, min_length=min_length,
        recalibrate=recalibrate, raw=raw, max_charge=max_charge, scans=scans, null=null, decoys=decoys, seed=seed,
        max_losses=max_losses,
    )  # fmt: skip
    terminal.show(summary)


@app.command(epilog="Example: proteos ladders --protein cah2.fasta")
def ladders(
    protein: Protein = None,
    min_size: Annotated[int | None, Option(metavar="N", help="The fewest ions in a ladder. Default: 5.")] = None,
    ions: IonsWithTransfers = None,
    losses: Losses = None,
    max_losses: MaxLosses = None,
    gains: Annotated[str | None, Option(metavar="H2O,NH3", help="What a fragment may gain. Default: none.")] = None,
    tol: Tol = None,
    isotope_errors: IsotopeErrors = None,
    recalibrate: Recalibrate = True,
    scans: Scans = None,
    null: Null = None,
    decoys: Decoys = None,
    seed: Seed = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Find ladders of ions, and the stretch of a protein that each spectrum came from."""
    from proteos.api.session import run_engine
    from proteos.engines.ladders import command

    summary = run_engine(
        db, command.ladders, command.LadderSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        protein=protein, min_size=min_size, ions=ions, losses=losses, tol=tol, isotope_errors=isotope_errors,
        recalibrate=recalibrate, scans=scans, null=null, decoys=decoys, seed=seed, max_losses=max_losses, gains=gains,
    )  # fmt: skip
    terminal.show(summary)
