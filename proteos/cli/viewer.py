"""Commands that show results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Db

app = typer.Typer()


@app.command()
def view(
    port: Annotated[int | None, Option(metavar="N", help="Default: 8750, or any free one if that is taken.")] = None,
    browser: Annotated[bool, Option(help="Open the page in the browser.")] = True,
    db: Db = DEFAULT_DB,
) -> None:
    """Look at the results in a browser, down to each spectrum.

    It answers only to the address that it prints, which holds a token. It only reads. Other commands can run beside it.

    Example: proteos view --db study.duckdb
    """
    from proteos.api import viewing

    viewing.view(db, port=port, browser=browser)


@app.command()
def report(
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("report.html"),
    top: Annotated[int, Option(metavar="N", help="How many of the best proteins and spectra to draw.")] = 3,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Write the results as one HTML file that works offline.

    Example: proteos report --out study.html
    """
    from proteos.api import viewing

    viewing.report(db, out, force=force, top=top)
    terminal.show([f"Wrote {out}."])
