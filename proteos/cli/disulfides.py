"""The command for disulfide bonds."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.intact import Decoys, Ions, IsotopeErrors, Losses, Recalibrate, Scans, Seed, Tol
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Runs, Threads

app = typer.Typer()


@app.command(epilog="Example: proteos disulfides --chains fab.fasta")
def disulfides(
    chains: Annotated[
        str, Option(metavar="FASTA", help="The molecule's chains, each copy under its own name. ProForma is allowed.")
    ],
    all: Annotated[
        bool, Option("--all", help="Store every explanation of every mass. Chimeras can run to many millions.")
    ] = False,
    ions: Ions = None,
    losses: Losses = None,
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
    """Annotate linked chains, and locate their disulfide bonds."""
    from proteos.api.session import run_engine
    from proteos.engines.disulfides import command

    summary = run_engine(
        db, command.disulfides, command.DisulfideSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        chains=chains, all=all, ions=ions, losses=losses, tol=tol, isotope_errors=isotope_errors,
        recalibrate=recalibrate, scans=scans, decoys=decoys, seed=seed,
    )  # fmt: skip
    terminal.show(summary)
