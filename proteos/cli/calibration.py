"""Commands that calibrate an instrument and read sequence tags."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Runs, Threads

app = typer.Typer()


@app.command(epilog="Example: proteos calibrate --instrument our-qtof --ids mascot.mzid --save our-qtof.json")
def calibrate(
    instrument: Annotated[
        str, Option(metavar="NAME", help="The name to store it under. Its runs use it from then on.")
    ],
    like: Annotated[
        str | None,
        Option(metavar="PRESET", help="Start from ion-trap, qtof or orbitrap-hcd. Default: told from the run."),
    ] = None,
    ids: Annotated[
        Path | None,
        Option(metavar="FILE", help="One run's identifications: TSV, mzIdentML or pepXML. Default: a quick search's."),
    ] = None,
    criteria: Annotated[
        str | None, Option(metavar="full|classic", help="The model that its tags are read with. Default: full.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write it to a file. Alone, this writes the stored one as it is.")
    ] = None,
    load: Annotated[Path | None, Option(metavar="FILE", help="Take it from a saved file instead of learning.")] = None,
    restart: Annotated[
        bool, Option("--restart", help="Forget what it has learned, and start from the preset. Default: add to it.")
    ] = False,
    show_criteria: Annotated[
        bool, Option("--show-criteria", help="Print the criteria too. Alone, this prints the stored ones as they are.")
    ] = False,
    run: Annotated[
        list[str] | None,
        Option("--run", metavar="RUN", help="A run's id or name; repeat it for several. Default: the instrument's."),
    ] = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Calibrate an instrument on trusted identifications."""
    from proteos.api import calibration

    summary = calibration.calibrate(
        db, instrument=instrument, like=like, ids=ids, criteria=criteria, save=save, load=load, run=run,
        restart=restart, show_criteria=show_criteria, threads=threads, cluster=cluster, memory=memory,
    )  # fmt: skip
    terminal.show(summary)


@app.command(epilog="Example: proteos tags --length 4 --top 20")
def tags(
    length: Annotated[int | None, Option(metavar="N", help="Residues in a tag, from 2 to 12. Default: 5.")] = None,
    top: Annotated[int | None, Option(metavar="N", help="Tags kept for each spectrum. Default: 10.")] = None,
    criteria: Annotated[
        str | None, Option(metavar="full|classic", help="The model to read with. Default: the calibration's.")
    ] = None,
    fixed_mod: Annotated[
        list[str] | None, Option(metavar="MOD|none", help="Repeat it for several. Default: Carbamidomethyl@C.")
    ] = None,
    run: Runs = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Read sequence tags, each with its chance of being right."""
    from proteos.api.session import run_engine
    from proteos.engines.tags import command

    summary = run_engine(
        db, command.tags, command.TagSettings, length=length, top=top, criteria=criteria, fixed_mod=fixed_mod or None,
        run=run, threads=threads, cluster=cluster, memory=memory,
    )  # fmt: skip
    terminal.show(summary)
