"""Options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from proteos.api.location import DB_FILE, DB_VARIABLE
from proteos.chem.activations import ACTIVATION_IONS

DEFAULT_DB = DB_FILE

Db = Annotated[Path, Option("--db", envvar=DB_VARIABLE, metavar="FILE", help="The database.")]
Runs = Annotated[
    list[str] | None, Option("--run", metavar="RUN", help="A run's id or name; repeat it for several. Default: all.")
]
Activation = Annotated[
    str | None, Option(metavar="NAME", help=f"Replaces what the file says: {', '.join(ACTIVATION_IONS)}.")
]
Threads = Annotated[int | None, Option(metavar="N", help="Default: one for each core.")]
Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS|local", help="Run on a Dask scheduler's workers, or on local ones."),
]
Memory = Annotated[str | None, Option(metavar="SIZE", help="Memory to stay within. Default: 4GB.")]
