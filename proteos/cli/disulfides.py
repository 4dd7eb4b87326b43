"""The command for disulfide bonds."""

from __future__ import annotations

from typing import Annotated, Any

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.intact import Decoys, Ions, IsotopeErrors, Losses, MaxLosses, Recalibrate, Scans, Seed, Tol
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Runs, Threads

app = typer.Typer()


def _of_digests(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"Digests: {text}", show_default=False)


Enzymes = Annotated[
    list[str] | None,
    _of_digests(
        "[RUN=]NAME",
        "what cut the protein, which was not reduced. Repeat it for several: each run "
        "gets the one that fits it best, or the one named for it.",
    ),
]
Specificity = Annotated[
    str | None, _of_digests("full|semi", "semi lets one end fall anywhere. Default: full; a small run tries both.")
]
MissedCleavages = Annotated[int | None, _of_digests("N", "default 3, or 6 for an enzyme that cuts at many residues.")]
Alkylation = Annotated[
    str | None,
    _of_digests("MOD|none", "what free cysteines may carry. Default: Carbamidomethyl or NEM, whichever fits."),
]
VariableMod = Annotated[
    list[str] | None,
    _of_digests("MOD|none", "one on a peptide; repeat it. Default: Oxidation@M and pyroglutamate from Q."),
]
PrecursorTol = Annotated[str | None, _of_digests("TOL", "such as 10ppm or 3Da. Default: measured from the run.")]
FragmentTol = Annotated[str | None, _of_digests("TOL", "such as 0.02Da or 20ppm. Default: measured from the run.")]


@app.command(epilog="Example: proteos disulfides --chains fab.fasta --enzyme trypsin")
def disulfides(
    chains: Annotated[
        str, Option(metavar="FASTA", help="The molecule's chains, each copy under its own name. ProForma is allowed.")
    ],
    enzyme: Enzymes = None,
    specificity: Specificity = None,
    missed_cleavages: MissedCleavages = None,
    alkylation: Alkylation = None,
    variable_mod: VariableMod = None,
    precursor_tol: PrecursorTol = None,
    fragment_tol: FragmentTol = None,
    keep_traces: Annotated[
        bool, Option("--keep-traces", help="Digests: count faint bonds even in a run that looks reduced.")
    ] = False,
    all: Annotated[
        bool, Option("--all", help="Store every explanation of an intact spectrum's masses. That can be many millions.")
    ] = False,
    ions: Ions = None,
    losses: Losses = None,
    max_losses: MaxLosses = None,
    tol: Tol = None,
    isotope_errors: IsotopeErrors = None,
    recalibrate: Recalibrate = True,
    scans: Scans = None,
    decoys: Decoys = None,
    seed: Seed = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Locate disulfide bonds, from intact spectra, from digests that were not reduced, or from both."""
    from proteos.api.session import run_engine
    from proteos.engines.disulfides import command

    summary = run_engine(
        db, command.disulfides, command.DisulfideSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        chains=chains, all=all, ions=ions, losses=losses, tol=tol, isotope_errors=isotope_errors,
        recalibrate=recalibrate, scans=scans, decoys=decoys, seed=seed, enzyme=enzyme or None, specificity=specificity,
        missed_cleavages=missed_cleavages, alkylation=alkylation, variable_mod=variable_mod or None,
        precursor_tol=precursor_tol, fragment_tol=fragment_tol, max_losses=max_losses, keep_traces=keep_traces,
    )  # fmt: skip
    terminal.show(summary)
