"""How much of a study's time stays in the command's own process, however many workers there are."""

import gzip
import time
from collections.abc import Sequence
from pathlib import Path

import proteos
from benchmarks.large_runs import SOURCE, repeated_scans
from benchmarks.measuring import data_sets, scratch, table
from benchmarks.peptide_data import repeated, told

_N_RUNS = 20
_MGF_COPIES, _MZML_COPIES = 10, 8
_MATCHES = "SELECT count(*), bit_xor(hash(all_psms)) FROM all_psms"


def report(data: Path) -> str:
    human, scans = data_sets(data, "peptides")["hcd_human"], gzip.decompress((data / SOURCE).read_bytes()).decode()
    fasta, numbers = data / human["fasta"], range(1, _N_RUNS + 1)
    with scratch() as folder:
        text = repeated(data / human["spectra"], _MGF_COPIES, folder / "copies.mgf").read_bytes()
        large = [folder / f"{n}.mgf" for n in numbers]
        for file in large:
            file.write_bytes(f"COM={file.name}\n".encode() + text)  # the same content would be loaded only once
        small = [repeated_scans(scans, _MZML_COPIES, folder / f"{n}.mzML", n) for n in numbers]
        proteos.open(folder / "first.duckdb").identify(small[0], fasta=fasta)  # it may have to compile
        rows = [
            ("Copies of hcd_human, MGF", *_measured(large, fasta, told(human))),
            ("Copies of hek_2, mzML with MS1 scans", *_measured(small, fasta, {})),
        ]
    header = ("Runs", "Spectra", "Seconds without", "Seconds left", "Share", "Same matches")
    return (
        f"`identify`, open, on {_N_RUNS} runs against the human FASTA. The seconds are the processor time of the "
        "command's own process, without a cluster and with `--cluster local`. The latter include Dask's scheduler, "
        f"which then runs in that process.\n\n{table(header, rows)}"
    )


def _measured(files: Sequence[Path], fasta: Path, options: dict[str, str]) -> tuple[str, ...]:
    seconds, matches = [], []
    for cluster in (None, "local"):
        with scratch() as folder:
            project, start = proteos.open(folder / "study.duckdb"), time.process_time()
            project.identify(files, fasta=fasta, cluster=cluster, **options)
            seconds.append(time.process_time() - start)
            matches.append(project.sql(_MATCHES).to_csv())
            n_spectra = project.sql("SELECT count(*) FROM spectra").iloc[0, 0]
    return (
        f"{n_spectra:,}", *(f"{each:.1f}" for each in seconds), f"{seconds[1] / seconds[0]:.1%}",
        "yes" if matches[0] == matches[1] else "no",
    )  # fmt: skip
