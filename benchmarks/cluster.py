"""How much of a study's time stays in the command's own process, however many workers there are."""

import logging
import os
from pathlib import Path

import distributed

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from benchmarks.peptide_data import as_flags, repeated, told

_N_RUNS, _COPIES = 20, 3
_MATCHES = "SELECT count(*), bit_xor(hash(all_psms)) FROM all_psms"


def report(data: Path) -> str:
    human = data_sets(data, "peptides")["hcd_human"]
    options = ("--fasta", data / human["fasta"], *as_flags(told(human)))
    with scratch() as folder:
        text = repeated(data / human["spectra"], _COPIES, folder / "copies.mgf").read_bytes()
        files = [folder / f"{n}.mgf" for n in range(1, _N_RUNS + 1)]
        for file in files:
            file.write_bytes(f"COM={file.name}\n".encode() + text)  # the same content would be loaded only once
        alone, spread = folder / "alone.duckdb", folder / "spread.duckdb"
        command("identify", data / human["spectra"], *options, "--db", folder / "first.duckdb")  # it may compile
        without = command("identify", *files, *options, "--db", alone).cpu_seconds
        before = _seconds_of_children()
        with distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=str(folder),
            silence_logs=logging.ERROR,
        ) as cluster:  # fmt: skip
            left = command("identify", *files, *options, "--cluster", cluster.scheduler_address, "--db", spread)
        of_workers = _seconds_of_children() - before - left.cpu_seconds
        is_same = proteos.open(alone).sql(_MATCHES).equals(proteos.open(spread).sql(_MATCHES))
        n_spectra = proteos.open(alone).sql("SELECT count(*) FROM spectra").iloc[0, 0]
    header = ("Spectra", "Without a cluster", "The command", "Its share of that", "The workers", "Same matches")
    row = (
        f"{n_spectra:,}", f"{without:.1f}", f"{left.cpu_seconds:.1f}", f"{left.cpu_seconds / without:.1%}",
        f"{of_workers:.1f}", "yes" if is_same else "no",
    )  # fmt: skip
    return (
        f"`identify`, open, on {_N_RUNS} runs of copies of hcd_human, against the human FASTA. In processor seconds: "
        "the whole command without a cluster, and then the command and two workers, with a scheduler in a process of "
        f"its own.\n\n{table(header, [row])}"
    )


def _seconds_of_children() -> float:
    """Of the processes that have ended."""
    times = os.times()
    return times.children_user + times.children_system
