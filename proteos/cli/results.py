"""Commands that query and export results."""

from __future__ import annotations

import csv
import sys
from typing import Annotated

import typer

from proteos.cli.options import DEFAULT_DB, Db
from proteos.errors import ProteosError

app = typer.Typer()


@app.command()
def sql(query: str, format: Annotated[str, typer.Option()] = "csv", db: Db = DEFAULT_DB) -> None:
    """Run SQL on the database."""
    import duckdb

    from proteos.schema.database import connect

    with connect(db) as database:
        try:
            result = database.connection.execute(query)
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(column[0] for column in result.description)
            while rows := result.fetchmany(10_000):
                writer.writerows(
                    [str(cell).lower() if isinstance(cell, bool) else cell for cell in row] for row in rows
                )
        except duckdb.Error as error:
            raise ProteosError(str(error).partition("\n")[0]) from error
