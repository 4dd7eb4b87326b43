"""The command that quantifies."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Cluster, Db, Memory, Threads

app = typer.Typer()

Samples = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="SDRF, or a table of file and sample, with any of channel, condition, fraction and batch."
    ),
]
Impurities = Annotated[
    str | None, Option(metavar="FILE|none", help="The isotopic impurities of the TMT or iTRAQ reagents.")
]
MinPurity = Annotated[
    float | None,
    Option(metavar="SHARE", help="Reporter ions count if the precursor fills this much of its window. Default: 0.5."),
]
Normalise = Annotated[
    bool | None,
    Option("--normalise/--no-normalise", help="Even out how much of each sample was loaded. Default: normalise."),
]
Transfer = Annotated[
    bool | None,
    Option(
        "--transfer/--no-transfer",
        help="Match between runs: seek in MS1 scans what other runs identified. Default: yes.",
    ),
]


@app.command(epilog="Example: proteos quantify --samples samples.tsv")
def quantify(
    samples: Samples = None,
    impurities: Impurities = None,
    min_purity: MinPurity = None,
    normalise: Normalise = None,
    transfer: Transfer = None,
    run: Annotated[
        list[str] | None, Option("--run", metavar="RUN", help="The runs that --impurities is for. Default: all.")
    ] = None,
    threads: Threads = None,
    cluster: Cluster = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Measure proteins and sites in every sample.

    Reads reporter ions if a run is labelled with TMT or iTRAQ, and else the areas in its MS1 scans. All searched runs
    are quantified together. An option left out is as last time.
    """
    options = {name: value for name, value in locals().items() if name != "db"}
    from proteos.api import quantities

    terminal.show(quantities.quantify(db, **options))
