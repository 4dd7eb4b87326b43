"""How time and memory grow with the spectra and the proteins, and how much of the time cannot be spread."""

import time
from pathlib import Path

import numpy as np

import proteos
from benchmarks.measuring import command, data_sets, scratch, table
from benchmarks.peptide_data import as_flags, fasta_of, proteins, repeated, told


def report(data: Path) -> str:
    human, dice = data_sets(data, "peptides")["hcd_human"], np.random.default_rng(7)
    real = proteins(data / human["fasta"])
    with scratch() as folder:
        small, large = (repeated(data / human["spectra"], copies, folder / f"{copies}.mgf") for copies in (20, 200))
        once = fasta_of(real.items(), folder / "once.fasta")
        shuffled = (
            (f"{copy}|{name}", dice.permutation(np.frombuffer(each.encode(), np.uint8)).tobytes().decode())
            for copy in range(9)
            for name, each in real.items()
        )
        tenfold = fasta_of([*real.items(), *shuffled], folder / "tenfold.fasta")
        cases = {
            "20,020 spectra, human FASTA": (small, "--fasta", once),
            "200,200 spectra, human FASTA": (large, "--fasta", once),
            "20,020 spectra, ten times the FASTA, `--memory 4GB`": (small, "--fasta", tenfold, "--memory", "4GB"),
            "20,020 spectra, human FASTA, `--memory 1GB`": (small, "--fasta", once, "--memory", "1GB"),
        }
        costs = []
        for words in cases.values():
            costs.append(command("identify", *words, *as_flags(told(human)), "--db", folder / "scale.duckdb"))
            (folder / "scale.duckdb").unlink()
        shares = [_unspread(folder, small, once, told(human))]
        other = data_sets(data, "peptides")["qtof_24mix"]
        shares.append(
            _unspread(folder, repeated(data / other["spectra"], 3, folder / "3.mgf"), data / other["fasta"], {})
        )
    rows = (
        (name, f"{cost.seconds:.1f}", f"{cost.seconds / costs[0].seconds:.1f}×", f"{cost.gigabytes:.2f}")
        for name, cost in zip(cases, costs, strict=True)
    )
    return (
        "`identify`, open, on copies of hcd_human. The larger FASTA adds nine shuffles of every protein.\n\n"
        f"{table(('Input', 'Seconds', 'Against the first', 'Peak GB'), rows)}\n\n"
        "The share of the processor time that stays in the command's own process, however many workers there are "
        f"(loading, indexing, ranking and writing): {shares[0]:.0%} on the first input, where nearly every spectrum "
        f"has a plain match, and {shares[1]:.0%} on three copies of qtof_24mix. It is measured as that process's time "
        "with `--cluster local`, over its time without."
    )


def _unspread(folder: Path, mgf: Path, fasta: Path, options: dict[str, str]) -> float:
    seconds = []
    for cluster in (None, "local"):
        start = time.process_time()
        proteos.open(folder / f"{mgf.stem}-{cluster}.duckdb").identify(mgf, fasta=fasta, cluster=cluster, **options)
        seconds.append(time.process_time() - start)
    return seconds[1] / seconds[0]
