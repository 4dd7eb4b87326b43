"""Commands that query and export results."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from proteos import feedback
from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Db, Runs
from proteos.errors import ProteosError
from proteos.etl.encoding import decoded

app = typer.Typer()

Parameters = Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="The values of the query's $names.")]
Format = Annotated[
    str | None, Option("--format", metavar="table|csv|tsv|json|parquet", help="Default: table, or the ending of --out.")
]
Out = Annotated[
    Path | None, Option("--out", "-o", metavar="FILE", help="Write a file, whose CSV or TSV is safe for spreadsheets.")
]
Force = Annotated[bool, Option("--force", help="Replace the file of --out if it exists.")]
All = Annotated[bool, Option("--all", help="Show every row of a table on a terminal, not only the first 100.")]


@app.command(
    epilog='Example: proteos sql "FROM psms WHERE q_value <= 0.01 AND NOT is_decoy" --out psms.csv',
    context_settings={"ignore_unknown_options": True},  # a query may open with a -- comment
)
def sql(
    query: Annotated[
        str,
        Argument(metavar="QUERY", help='DuckDB\'s SQL, or - to read it from standard input. Start with "SHOW TABLES".'),
    ],
    parameters: Parameters = None,
    format: Format = None,
    out: Out = None,
    force: Force = False,
    all: All = False,
    write: Annotated[bool, Option("--write", help="Let the SQL change the database.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Ask the database in SQL."""
    from proteos.cli.answers import deliver
    from proteos.queries import named

    for word in (query, *(parameters or ())):
        if re.match(r"--?[A-Za-z][^\n]*\Z", word):
            raise ProteosError(f"There is no option {word}. `proteos sql --help` lists them.")
    asked = named.parse("sql", decoded(sys.stdin.buffer.read()) if query == "-" else query)
    deliver(db, asked.sql, asked.values(_assigned(parameters)), format, out, force=force, everything=all, write=write)


@app.command(epilog="Example: proteos query modified_peptides protein=ALBU_BOVIN max_q=0.05")
def query(
    name: Annotated[
        str | None,
        Argument(
            metavar="[QUERY]", help="A query's name, or a .sql file. $PROTEOS_QUERIES names a folder of your own."
        ),
    ] = None,
    parameters: Parameters = None,
    format: Format = None,
    out: Out = None,
    force: Force = False,
    all: All = False,
    show: Annotated[bool, Option("--show", help="Print the query's parameters and SQL instead of running it.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Run a named query, or list them all."""
    from proteos.api.results import query_list
    from proteos.cli.answers import deliver, list_queries
    from proteos.queries import named

    if name is None and (format or out):
        deliver(db, *query_list(), format, out, force=force, everything=all)
    elif name is None:
        list_queries()
    elif show:
        terminal.show([named.find(name).sql.rstrip()])
    else:
        asked = named.find(name)
        deliver(db, asked.sql, asked.values(_assigned(parameters)), format, out, force=force, everything=all)


@app.command(epilog="Examples: proteos export xlsx --out results.xlsx; proteos export protein_table --out proteins.csv")
def export(
    what: Annotated[
        str, Argument(metavar="WHAT", help="xlsx, mzid, mztab, msstats, mzmine, pin, mgf, methods, a view, or a query.")
    ],
    out: Annotated[
        Path, Option("--out", "-o", metavar="FILE", help="The file to write. End it in .gz to compress it.")
    ],
    parameters: Parameters = None,
    max_q: Annotated[
        float | None,
        Option(metavar="Q", help="The highest q-value. Default: 0.01; for a view, every row. pin holds all."),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            "--format", metavar="csv|tsv|json|parquet|xlsx", help="For a view or query. Default: the ending of --out."
        ),
    ] = None,
    run: Runs = None,
    force: Force = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a workbook, a standard format, or any view or query."""
    from proteos.api import results

    values = _assigned(parameters)
    for line in results.export(db, what, out, max_q=max_q, format=format, run=run, parameters=values, force=force):
        feedback.note("%s", line)


def _assigned(words: list[str] | None) -> dict[str, str]:
    for word in words or ():
        if "=" not in word:
            raise ProteosError(
                f'"{word}" is not NAME=VALUE. If it belongs to the word before it, put quotes around both.'
            )
    return {name.removeprefix("$"): value for name, _, value in (word.partition("=") for word in words or ())}
