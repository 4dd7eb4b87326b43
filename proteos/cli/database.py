"""Commands that describe the database, prune it, and fill it with an example."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Db, Memory

app = typer.Typer()


@app.command(epilog="Example: proteos demo disulfides")
def demo(
    job: Annotated[
        str, Argument(metavar="JOB", help="peptides, study, tmt, intact, disulfides or compounds.")
    ] = "peptides",
    folder: Annotated[Path, Option(metavar="DIR", help="Where the simulated files are written.")] = Path(
        "proteos-demo"
    ),
    db: Db = DEFAULT_DB,
) -> None:
    """Run a simulated example of one of the jobs."""
    from proteos.api.demo.command import demo

    apart = f"\nThe example is now in {db}. Give your own data another --db, or the two will be mixed."
    terminal.show([*demo(db, job, folder), apart, *terminal.next_steps(db, "view", "query", "info")])


@app.command("compile", epilog="Example: proteos compile")
def compile_kernels(
    threads: Annotated[int | None, Option(metavar="N", help="Processes to use. Default: one for each core.")] = None,
    memory: Memory = None,
) -> None:
    """Compile every job now, so that no first run has to wait."""
    from proteos.api.compiling.command import compile_all

    terminal.show(compile_all(threads, memory)[0])


@app.command(epilog="Example: proteos info --db liver.duckdb")
def info(db: Db = DEFAULT_DB) -> None:
    """List the runs, files and analyses in the database."""
    from proteos.api import contents

    terminal.show(contents.info(db))


@app.command(epilog="Example: proteos drop --run blank3")
def drop(
    run: Annotated[list[str] | None, Option("--run", metavar="RUN", help="A run's id or name.")] = None,
    analysis: Annotated[
        list[int] | None, Option(metavar="ID", help="An analysis; the one before it then shows.")
    ] = None,
    file: Annotated[list[int] | None, Option(metavar="ID", help="A loaded file of proteins or structures.")] = None,
    older: Annotated[bool, Option("--older", help="Every analysis that a later one has replaced.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Remove a run, file or analysis, and all made from it.

    `proteos info` lists the ids. Each option can be repeated. Files on disk are not touched. If a run of a
    quantified study goes, the others are quantified again.
    """
    from proteos.api import contents

    terminal.show(contents.drop(db, run=run, analysis=analysis, file=file, older=older))


@app.command(epilog="Example: proteos rename drug/rep1 treated_1")
def rename(
    run: Annotated[str, Argument(metavar="RUN", help="A run's id or name.")],
    name: Annotated[str, Argument(metavar="NAME", help="Its new name, which no other run may have.")],
    db: Db = DEFAULT_DB,
) -> None:
    """Give a run another name. Its results are kept."""
    from proteos.api import contents

    terminal.show(contents.rename(db, run, name))
