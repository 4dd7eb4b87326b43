"""The command that loads files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from proteos.cli import terminal
from proteos.cli.options import DEFAULT_DB, Activation, Db, Memory, Threads
from proteos.cli.quantities import Samples

app = typer.Typer()


@app.command(epilog="Example: proteos ingest run1.mzML run2.mgf.gz human.fasta --instrument qtof")
def ingest(
    files: Annotated[list[Path], Argument(metavar="FILE", readable=False, help="Any of them may be gzipped.")],
    instrument: Annotated[
        str | None, Option(metavar="NAME", help="A preset (ion-trap, qtof, orbitrap-hcd) or a name to calibrate.")
    ] = None,
    masses: Annotated[
        str | None,
        Option(metavar="mz|neutral|mh", help="What the peaks are: m/z, or deconvolved neutral or [M+H]+ masses."),
    ] = None,
    activation: Activation = None,
    samples: Samples = None,
    threads: Threads = None,
    memory: Memory = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Load spectra, proteins or structures.

    Reads MGF, mzML, mzXML, PKL, DTA, msalign, MSP, MassBank records, lists of masses, FASTA, SMILES, SDF and MOL, and
    tells them apart by their content. A file that was loaded before is not loaded again.
    """
    from proteos.api import loading

    options = {"instrument": instrument, "masses": masses, "activation": activation, "samples": samples}
    terminal.show(loading.ingest(db, files, threads=threads, memory=memory, **options))
