"""The `proteos` command. Each command imports its engine only when it runs, so `--help` stays quick."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from proteos.cli import (
    calibration,
    compounds,
    database,
    disulfides,
    intact,
    loading,
    peptides,
    results,
    terminal,
    viewer,
)
from proteos.errors import ProteosError
from proteos.version import __version__

INTERRUPTED = 130

app = typer.Typer(
    help="Explain tandem mass spectra inside one DuckDB file.",
    epilog="New here? Try `proteos demo`, then `proteos identify run.mgf --fasta proteins.fasta`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _group in (peptides, loading, calibration, intact, disulfides, compounds, results, viewer, database):
    app.add_typer(_group.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"proteos {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    terminal.attach()


def main() -> None:
    # Proteos runs its own threads. Idle BLAS threads would spin beside them, and sums would depend on their number.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="proteos")
    except ProteosError as error:
        terminal.complain(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        terminal.complain("Error: out of memory. Earlier results are kept. Try again with a smaller --memory.")
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            terminal.complain("Stopped. Earlier results are kept.")
            os._exit(INTERRUPTED)  # the database is closed; a thread may still be inside a kernel
        raise
