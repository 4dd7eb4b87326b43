"""The `proteos` command. Each command imports its engine only when it runs, so `--help` stays quick."""

from __future__ import annotations

import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from proteos.api.settings import COMMANDS
from proteos.cli import (
    calibration,
    compounds,
    database,
    disulfides,
    intact,
    loading,
    peptides,
    quantities,
    results,
    settings,
    terminal,
    viewer,
)
from proteos.cli.interrupts import answering_ctrl_c
from proteos.errors import ProteosError
from proteos.version import __version__

# A paragraph that starts with \b is not wrapped.
_FIRST_STEPS = """New here? Try `proteos demo`. Then, in a new folder or with another --db:

\b
Peptides and proteins  proteos identify run.mgf --fasta proteins.fasta
An intact protein      proteos ingest run.mzML
                       proteos proteoforms --fasta proteins.fasta
                       proteos annotate
Disulfide bonds        proteos ingest run.mzML
                       proteos disulfides --chains chains.fasta
Natural products       proteos ingest run.mgf structures.sdf
                       proteos dereplicate
"""


class _Command(TyperCommand):
    """Whoever has used `identify` expects the other engines to take files too, and is told what to do instead."""

    allow_extra_args = True

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        if self.name in COMMANDS:
            self.params.insert(-1, settings.settings_option())

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            extra = super().parse_args(ctx, list(args))
        except typer.BadParameter as error:
            settings.blame_file(ctx, args, error)
            raise
        if extra:
            reads_runs = "run" in ctx.params and "threads" in ctx.params and Path(extra[0]).exists()
            advice = " It works on loaded runs, so first load the file with `proteos ingest`." if reads_runs else ""
            ctx.fail(f'`{self.name}` does not expect "{extra[0]}".{advice}')
        return extra


app = typer.Typer(
    help="Explain tandem mass spectra inside one DuckDB file.",
    epilog=_FIRST_STEPS,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _group in (
    peptides,
    quantities,
    loading,
    calibration,
    intact,
    disulfides,
    compounds,
    results,
    settings,
    viewer,
    database,
):
    for _command in _group.app.registered_commands:
        _command.cls = _Command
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
    gc.set_threshold(100_000)  # importing numba makes many objects, and next to no garbage
    try:
        with answering_ctrl_c():
            app(prog_name="proteos")
    except ProteosError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory. Earlier results are kept. Try again with a smaller --memory.")
    except OSError as error:
        _fail(f"{error.filename or 'the system says'}: {error.strerror or error}. Earlier results are kept.")
    finally:
        gc.freeze()  # spares the last collection, as the process ends


def _fail(message: str) -> None:
    terminal.complain(f"Error: {message}")
    sys.exit(1)
