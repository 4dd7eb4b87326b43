"""`sql` and `query`. Their options of output are the command line's alone, as Python gets a frame."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from proteos import feedback
from proteos.api.commands.results import assignments
from proteos.api.location import DB_FILE
from proteos.cli import terminal
from proteos.cli.options import Db
from proteos.errors import ProteosError
from proteos.etl.encoding import decoded

_LISTING = re.compile(r"\s*show\s+(all\s+)?tables[\s;]*", re.IGNORECASE)

Parameters = Annotated[list[str] | None, Argument(metavar="[NAME=VALUE]...", help="The values of the query's $names.")]
Format = Annotated[
    str | None, Option("--format", metavar="table|csv|tsv|json|parquet", help="Default: table, or the ending of --out.")
]
Out = Annotated[
    Path | None, Option("--out", "-o", metavar="FILE", help="Write a file, whose CSV or TSV is safe for spreadsheets.")
]
Force = Annotated[bool, Option("--force", help="Replace the file of --out if it exists.")]
All = Annotated[bool, Option("--all", help="Show every row of a table on a terminal, not only the first 100.")]


def sql(
    query: Annotated[
        str | None,
        Argument(metavar="[QUERY]", help="DuckDB's SQL, or - to read it from standard input."),
    ] = None,
    parameters: Parameters = None,
    format: Format = None,
    out: Out = None,
    force: Force = False,
    all: All = False,
    write: Annotated[bool, Option("--write", help="Let the SQL change the database.")] = False,
    db: Db = DB_FILE,
) -> None:
    """Ask the database in SQL, or list the views to start with.

    Example: proteos sql "FROM protein_table WHERE n_peptides > 1" --out proteins.csv
    """
    from proteos.cli.answers import deliver
    from proteos.queries import first_views, named

    if query is None and (format or out or write):
        raise ProteosError('Give a query, as in `proteos sql "FROM protein_table"`.')
    if query is None:
        terminal.show(first_views.introduction())
        return
    for word in (query, *(parameters or ())):
        if re.match(r"--?[A-Za-z][^\n]*\Z", word):
            raise ProteosError(f"There is no option {word}. `proteos sql --help` lists them.")
    asked = named.parse("sql", decoded(sys.stdin.buffer.read()) if query == "-" else query)
    values = asked.values(assignments(parameters or ()))
    deliver(db, asked.sql, values, format, out, force=force, everything=all, write=write)
    if _LISTING.fullmatch(query):
        feedback.note(f"\n{first_views.ADVICE} `proteos sql` alone says what they hold.")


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
    db: Db = DB_FILE,
) -> None:
    """Run a named query, or list them all.

    Example: proteos query modified_peptides protein=ALBU_BOVIN max_q=0.05
    """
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
        deliver(db, asked.sql, asked.values(assignments(parameters or ())), format, out, force=force, everything=all)
