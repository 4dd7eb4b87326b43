"""How fast each format loads, beside pyteomics reading the same file."""

import gzip
import importlib
import time
from pathlib import Path

from benchmarks.measuring import command, scratch, table
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.schema.database import connect

# The file, how many copies of it are joined, and pyteomics's reader.
FILES = {
    "MGF": ("peptides/hcd_human.mgf.gz", 20, "mgf.MGF"),
    "MGF, small spectra": ("peptides/qtof_24mix.mgf.gz", 20, "mgf.MGF"),
    "PKL": ("peptides/qtof_pkl.pkl.gz", 10, None),
    "msalign": ("proteins/cah2_hcd.msalign.gz", 10, None),
    "mzML": ("peptides/trap_bsa.mzML.gz", 1, "mzml.MzML"),
    "FASTA": ("fasta/human_crap.fasta.gz", 1, "fasta.FASTA"),
}


def load_seconds(path: Path, database: Path) -> float:
    with connect(database, write=True, create=True) as db:
        start = time.process_time()
        load_file(db, path, IngestSettings())
        db.execute("CHECKPOINT")
        return time.process_time() - start


def pyteomics_seconds(path: Path, reader: str) -> float:
    from psims.controlled_vocabulary import ControlledVocabulary, controlled_vocabulary

    module, name = reader.split(".")
    options = {}
    if module == "mzml":  # it would fetch the vocabulary otherwise
        options = {"cv": ControlledVocabulary.from_obo(controlled_vocabulary._use_vendored_psims_obo())}
        options["use_index"] = False  # it searches the file anew for each spectrum that the index misplaces
    read = getattr(importlib.import_module(f"pyteomics.{module}"), name)
    start = time.process_time()
    with read(str(path), **options) as records:
        for _ in records:
            pass
    return time.process_time() - start


def report(data: Path) -> str:
    rows = []
    with scratch() as folder:
        for format, (name, copies, reader) in FILES.items():
            path = folder / Path(name).stem
            path.write_bytes(gzip.decompress((data / name).read_bytes()) * copies)
            load_seconds(data / name, folder / "warm.duckdb")
            seconds = load_seconds(path, folder / f"{format}.duckdb")
            database = folder / f"{format}-command.duckdb"
            whole = command("ingest", path, "--db", database)
            megabytes = path.stat().st_size / 1e6
            rows.append([
                format, f"{megabytes:.0f}", f"{seconds:.2f}", f"{megabytes / seconds:.0f}",
                f"{pyteomics_seconds(path, reader):.2f}" if reader else "no reader",
                f"{whole.cpu_seconds:.1f}", f"{whole.gigabytes:.2f}", f"{database.stat().st_size / 1e6:.0f}",
            ])  # fmt: skip
    header = ["Format", "MB", "Load (s)", "MB/s", "pyteomics (s)", "Command (s)", "Command (GB)", "Database (MB)"]
    return (
        "Seconds are the processor's. Loading takes an unpacked file to rows on disk; pyteomics only parses it. "
        "The command is the whole of `proteos ingest` into a new database. "
        "Each spectrum has a fixed cost, so a file of small ones loads fewer bytes a second.\n\n" + table(header, rows)
    )
