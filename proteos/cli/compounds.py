"""The command that identifies natural products."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Runs, Threads

app = typer.Typer()


@app.command(epilog="Example: proteos dereplicate --max-mods 1")
def dereplicate(
    max_mods: Annotated[
        int | None,
        Option(metavar="0|1|2", help="Changes allowed: none, one of any mass, or a common one too. Default: 0."),
    ] = None,
    top: Annotated[int | None, Option(metavar="N", help="Matches kept for each spectrum. Default: 5.")] = None,
    common_mod: Annotated[
        list[str] | None,
        Option(
            metavar="CHANGE",
            help="A formula or mass for the first of two changes; repeat it for several. Without a sign it goes "
            "both ways. Default: CH2, O and C2H4.",
        ),
    ] = None,
    max_shift: Annotated[
        float | None, Option(metavar="DA", help="How far a variant's mass may lie from its relative's. Default: 300.")
    ] = None,
    admissibility: Annotated[
        bool,
        Option(help="Keep only changes that delete a monomer, or that leave or insert one which the library knows."),
    ] = True,
    adducts: Annotated[str | None, Option(metavar="LIST", help="Default: H,Na,K,NH4,Cl,HCOO.")] = None,
    polarity: Annotated[
        str | None, Option(metavar="positive|negative", help="Default: as each spectrum says, else positive.")
    ] = None,
    precursor_tol: Annotated[str | None, Option(metavar="TOL", help="On the precursor's m/z. Default: 0.02Da.")] = None,
    fragment_tol: Annotated[str | None, Option(metavar="TOL", help="On a fragment's mass. Default: 0.02Da.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For the random graphs behind p-values. Default: 1.")] = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Match spectra to the loaded structures and their variants."""
    from proteos.api.session import run_engine
    from proteos.engines.compounds import command

    summary = run_engine(
        db, command.dereplicate, command.DereplicateSettings, run=run, threads=threads, cluster=cluster, memory=memory,
        max_mods=max_mods, top=top, common_mod=common_mod or None, max_shift=max_shift, admissibility=admissibility,
        adducts=adducts, precursor_tol=precursor_tol, fragment_tol=fragment_tol, seed=seed, polarity=polarity,
    )  # fmt: skip
    terminal.show(summary)
