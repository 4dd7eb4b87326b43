"""The `proteos` command."""

from __future__ import annotations

import gc
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from proteos.api.commands import analyses, results
from proteos.api.commands.base import Command
from proteos.cli import actions, queries, terminal
from proteos.cli.interrupts import answering_ctrl_c
from proteos.cli.options import as_function
from proteos.errors import ProteosError
from proteos.version import __version__

# A paragraph that starts with \b is not wrapped.
_FIRST_STEPS = """New here? Try `proteos demo`. Then, in a new folder or with another --db:

\b
Peptides and proteins  proteos identify run.mgf --fasta proteins.fasta
No database            proteos identify run.mgf
                       proteos assemble --fasta related.fasta
An intact protein      proteos ingest run.mzML
                       proteos proteoforms --fasta proteins.fasta
                       proteos annotate
Disulfide bonds        proteos ingest run.mzML
                       proteos disulfides --chains chains.fasta
Cross-links            proteos ingest run.mzML
                       proteos crosslinks --fasta proteins.fasta --linker DSSO
Natural products       proteos ingest run.mgf structures.sdf
                       proteos dereplicate
"""


class _Command(TyperCommand):
    """Whoever has used `identify` expects the other engines to take files too, and is told what to do instead."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        extra = super().parse_args(ctx, args)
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


def _register(name: str, function: Callable[..., None], documented: object, **context: bool) -> None:
    """The last paragraph of the docstring is the example, which follows the options."""
    text, _, example = (inspect.getdoc(documented) or "").rpartition("\n\n")
    app.command(name, cls=_Command, help=text, epilog=example, context_settings=context)(function)


def _add(kind: type[Command], act: Callable[..., None]) -> None:
    _register(kind.__name__.lower(), as_function(kind, act), kind)


_add(analyses.Identify, actions.identify)
_add(analyses.Search, actions.search)
_add(analyses.Quantify, actions.quantify)
_add(analyses.Ingest, actions.ingest)
_add(analyses.Calibrate, actions.calibrate)
_add(analyses.Predict, actions.predict)
for _engine in analyses.ENGINES:
    _add(_engine, actions.engine)
_register("sql", queries.sql, queries.sql, ignore_unknown_options=True)  # a query may open with a -- comment
_register("query", queries.query, queries.query)
_add(results.Export, actions.export)
_add(results.Settings, actions.settings)
_add(results.View, actions.view)
_add(results.Report, actions.report)
_add(results.Demo, actions.demo)
_add(results.Compile, actions.compile)
_add(results.Info, actions.info)
_add(results.Drop, actions.drop)
_add(results.Rename, actions.rename)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"proteos {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    terminal.attach()
    context.call_on_close(terminal.say_remarks)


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
