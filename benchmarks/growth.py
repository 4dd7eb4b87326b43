"""What each feature costs on a small input, and on ten times as much."""

import gzip
import logging
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import proteos
from benchmarks.large_runs import SOURCE, repeated_scans
from benchmarks.measuring import command, scratch, table
from benchmarks.peptide_data import as_flags, fasta_of, proteins

_SIZES = (1, 10)
_HUMAN = "fasta/human_crap.fasta.gz"


class Case(NamedTuple):
    """`databases` has one for each of the sizes, and so has each list among the `arguments`."""

    title: str
    size: str
    databases: Sequence[Path]
    method: str
    arguments: Sequence[Any] = ()
    options: dict[str, Any] | None = None


def report(data: Path) -> str:
    logging.getLogger("proteos").setLevel(logging.ERROR)
    with scratch() as folder:
        rows = [_measured(case, folder) for case in (*_of_spectra(data, folder), *_of_a_study(data, folder))]
    header = ("Command", "Small input", "Seconds", "Ten times", "Peak GB", "Ten times", "Ten times, in Python")
    return (
        "Processor seconds of whole commands, each on a database that holds its input. The last column is the seconds "
        "of the same call in a Python session that has made it before, and so lacks the cost of starting.\n\n"
        + table(header, rows)
    )


def _of_spectra(data: Path, folder: Path) -> Iterator[Case]:
    def case(method: str, spectra: str, n_spectra: int, *others: str, **options: Any) -> Case:
        databases = [folder / f"{method}-{size}.duckdb" for size in _SIZES]
        for size, database in zip(_SIZES, databases, strict=True):
            file = _spread(data / spectra, size * n_spectra, folder)
            proteos.open(database).ingest([file, *(data / each for each in others)])
        return Case(f"`{method}`", f"{n_spectra:,} spectra of {file.stem}", databases, method, (), options)

    cah2, lysozyme = data / "proteins/cah2.fasta", data / "digests/lysozyme.fasta"
    yield case("tags", "peptides/hcd_bsa.mgf.gz", 1000)
    yield case("denovo", "peptides/hcd_qe.mgf.gz", 30)
    yield case(
        "crosslinks", "crosslinks/ecoli_bs3.mgf.gz", 50, fasta=data / "crosslinks/ecoli_bs3.fasta.gz", linker="BS3"
    )
    yield case("disulfides", "digests/lysozyme.mgf", 100, chains=lysozyme, enzyme="trypsin")
    yield case("dereplicate", "compounds/extracts.mgf.gz", 50, "compounds/structures.tsv")
    yield case("annotate", "proteins/cah2_hcd.msalign.gz", 100, protein=cah2)
    yield case("ladders", "proteins/cah2_hcd.msalign.gz", 100, protein=cah2)
    yield case("proteoforms", "proteins/salmonella_cid.msalign.gz", 30, fasta=data / "proteins/salmonella.fasta.gz")
    entries, empty = list(proteins(data / _HUMAN).items()), proteos.open(folder / "empty.duckdb").path
    files = [fasta_of(entries[: 10 * size], folder / f"{size}.fasta") for size in _SIZES]
    yield Case("`predict`", "10 human proteins", [empty] * len(_SIZES), "predict", [files])


def _of_a_study(data: Path, folder: Path) -> Iterator[Case]:
    scans = gzip.decompress((data / SOURCE).read_bytes()).decode()
    *runs, added = (repeated_scans(scans, 1, folder / f"{n}.mzML", n) for n in range(1, max(_SIZES) + 2))
    databases = [folder / f"study-{size}.duckdb" for size in _SIZES]
    for size, database in zip(_SIZES, databases, strict=True):
        proteos.open(database).identify(runs[:size], fasta=data / _HUMAN, mode="closed")

    def case(title: str, method: str, *arguments: Any, **options: Any) -> Case:
        return Case(title, "a study of one run", databases, method, arguments, options)

    yield case("`identify`, one more run", "identify", added)
    yield case("`drop`, one run", "drop", run=runs[0].stem)
    yield case("`quantify --no-transfer`", "quantify", transfer=False)
    for what in ("mzid", "mztab", "xlsx", "mgf"):
        yield case(f"`export {what}`", "export", what, out=folder / f"out.{what}", force=True)
    for name in ("identifications", "modified_peptides", "proteins_by_sample"):
        yield case(f"`query {name}`", "query", name)
    yield case("`report`", "report", out=folder / "report.html", force=True)


def _spread(file: Path, n_spectra: int, folder: Path) -> Path:
    """So many spectra from all over an MGF or msalign file. If it has fewer, they repeat."""
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    spectra = re.findall(rb"BEGIN IONS.*?END IONS", content, re.DOTALL)
    path = folder / file.name.removesuffix(".gz")
    path.write_bytes(b"".join(spectra[at * len(spectra) // n_spectra] + b"\n" for at in range(n_spectra)))
    return path


def _measured(case: Case, folder: Path) -> tuple[str, ...]:
    options, copy = case.options or {}, folder / "copy.duckdb"
    switches = [f"--{name}" if value else f"--no-{name}" for name, value in options.items() if isinstance(value, bool)]
    flags = as_flags({name: value for name, value in options.items() if not isinstance(value, bool)})
    costs = []
    for place, database in enumerate(case.databases):
        arguments = [each[place] if isinstance(each, list) else each for each in case.arguments]
        project, start = proteos.open(shutil.copy(database, copy)), time.process_time()
        getattr(project, case.method)(*arguments, **options)  # first, since it may have to compile
        in_python = time.process_time() - start
        costs.append(command(case.method, *arguments, *switches, *flags, "--db", shutil.copy(database, copy)))
    return (
        case.title, case.size, *(f"{cost.cpu_seconds:.1f}" for cost in costs),
        *(f"{cost.gigabytes:.2f}" for cost in costs), f"{in_python:.1f}",
    )  # fmt: skip
