"""The commands that show, export and prune results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from proteos.api.commands.base import Command, RunOptions
from proteos.engines.running.workers import Machine
from proteos.errors import ProteosError
from proteos.options import OptionalPath, Options, Parsed, PathLike, as_path, option
from proteos.schema.runs import RunChoice

_HIGHEST_PORT = 65535


def assignments(given: Mapping[str, object] | Sequence[str]) -> Mapping[str, object]:
    """A query's parameters, which the command line gives as NAME=VALUE."""
    if isinstance(given, Mapping):
        return given
    values = {}
    for word in given:
        name, sign, value = word.partition("=")
        if not sign:
            raise ProteosError(
                f'"{word}" is not NAME=VALUE. If it belongs to the word before it, put quotes around both.'
            )
        values[name.removeprefix("$")] = value
    return values


class Replacing(Options):
    force: bool = option("Replace the file of --out if it exists.", default=False)


class Export(Command, RunOptions, Replacing):
    """Write a workbook, a standard format, or any view or query.

    Examples: proteos export xlsx --out results.xlsx; proteos export protein_table --out proteins.csv
    """

    what: str = option(
        "xlsx, mzid, mztab, mzqc, msstats, mzmine, graphml, pin, mgf, diann, msp, predicted_diann, predicted_msp, "
        "fasta, reads-fasta, reads-mztab, mzid-links, xiview, methods, a view, or a query.",
        metavar="WHAT",
        is_argument=True,
        kw_only=False,
    )
    out: Parsed[PathLike, Path] = option(
        "The file to write. End it in .gz to compress it.", metavar="FILE", parse=as_path, kw_only=False, short="-o"
    )
    parameters: Mapping[str, object] | None = option(
        "The values of the query's $names.",
        default=None,
        metavar="[NAME=VALUE]...",
        parse=assignments,
        is_argument=True,
    )
    max_q: float | None = option(
        "The highest q-value. Default: 0.01; for a view, every row. pin holds all.",
        default=None,
        metavar="Q",
        within=(0, 1),
    )
    format: str | None = option(
        "For a view or query. Default: the ending of --out.", default=None, metavar="csv|tsv|json|parquet|xlsx"
    )


class Settings(Command, RunOptions, Replacing):
    """Print the settings that were used, as TOML for --settings.

    Example: proteos settings --out ours.toml; proteos identify new.mzML --settings ours.toml
    """

    analysis: int | None = option(
        "An id from `proteos info`. Default: each command's latest.",
        default=None,
        metavar="[ANALYSIS]",
        is_argument=True,
        kw_only=False,
    )
    out: OptionalPath = option("Write them to this file.", default=None, metavar="FILE", parse=as_path, short="-o")


class View(Command):
    """Look at the results in a browser, down to each spectrum.

    It answers only to the address that it prints, which holds a token. It only reads. Other commands can run beside it.

    Example: proteos view --db study.duckdb
    """

    port: int | None = option(
        "Default: 8750, or any free one if that is taken.", default=None, within=(0, _HIGHEST_PORT)
    )
    browser: bool = option("Open the page in the browser.", default=True)


class Report(Command, Replacing):
    """Write the results as one HTML file that works offline.

    Example: proteos report --out study.html
    """

    out: Parsed[PathLike, Path] = option(
        "The file to write.", default="report.html", metavar="FILE", parse=as_path, kw_only=False
    )
    top: int = option("How many of the best proteins and spectra to draw.", default=3, within=(0, 1000))
    run_pages: int = option(
        "How many searched runs get a page: those that identified the most spectra, and the fewest.",
        default=12,
        within=(0, 100_000),
    )


class Demo(Command):
    """Run a simulated example of one of the jobs.

    Example: proteos demo disulfides
    """

    job: str = option(
        "peptides, study, tmt, map, denovo, intact, disulfides or compounds.",
        default="peptides",
        metavar="JOB",
        is_argument=True,
        kw_only=False,
    )
    folder: Parsed[PathLike, Path] = option(
        "Where the simulated files are written.", default="proteos-demo", metavar="DIR", parse=as_path, kw_only=False
    )


class Compile(Command, Machine):
    """Compile every job now, so that no first run has to wait.

    Example: proteos compile
    """


class Info(Command):
    """List the runs, files and analyses in the database.

    Example: proteos info --db liver.duckdb
    """


class Drop(Command):
    """Remove a run, file or analysis, and all made from it.

    `proteos info` lists the ids. Each option can be repeated. Files on disk are not touched. If a run of a
    quantified study goes, the others are quantified again.

    Example: proteos drop --run blank3
    """

    run: RunChoice = option("A run's id or name.", default=None, metavar="RUN")
    analysis: int | Sequence[int] | None = option(
        "An analysis; the one before it then shows.", default=None, metavar="ID"
    )
    file: int | Sequence[int] | None = option("A loaded file of proteins or structures.", default=None, metavar="ID")
    older: bool = option("Every analysis that a later one has replaced.", default=False)
    compact: bool | None = option(
        "Give free space back to the disk. Default: if it is a tenth of the file.", default=None
    )


class Rename(Command):
    """Give a run another name. Its results are kept.

    Example: proteos rename drug/rep1 treated_1
    """

    run: int | str | Path = option("A run's id or name.", metavar="RUN", is_argument=True, kw_only=False)
    name: str = option("Its new name, which no other run may have.", metavar="NAME", is_argument=True, kw_only=False)
