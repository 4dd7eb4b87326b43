"""How time and memory grow with the spectra and the proteins."""

from pathlib import Path

import numpy as np

from benchmarks.measuring import command, data_sets, scratch, table
from benchmarks.peptide_data import as_flags, fasta_of, proteins, repeated, told


def report(data: Path) -> str:
    human, dice = data_sets(data, "peptides")["hcd_human"], np.random.default_rng(7)
    real = proteins(data / human["fasta"])
    with scratch() as folder:
        small, large = (repeated(data / human["spectra"], copies, folder / f"{copies}.mgf") for copies in (20, 1000))
        once = fasta_of(real.items(), folder / "once.fasta")
        shuffled = (
            (f"{copy}|{name}", dice.permutation(np.frombuffer(each.encode(), np.uint8)).tobytes().decode())
            for copy in range(9)
            for name, each in real.items()
        )
        tenfold = fasta_of([*real.items(), *shuffled], folder / "tenfold.fasta")
        cases = {
            "20,020 spectra, human FASTA": (small, "--fasta", once),
            "1,001,000 spectra, human FASTA": (large, "--fasta", once),
            "20,020 spectra, ten times the FASTA, `--memory 4GB`": (small, "--fasta", tenfold, "--memory", "4GB"),
            "20,020 spectra, human FASTA, `--memory 1GB`": (small, "--fasta", once, "--memory", "1GB"),
        }
        costs = []
        for words in cases.values():
            costs.append(command("identify", *words, *as_flags(told(human)), "--db", folder / "scale.duckdb"))
            (folder / "scale.duckdb").unlink()
    rows = (
        (name, f"{cost.cpu_seconds:.0f}", f"{cost.cpu_seconds / costs[0].cpu_seconds:.1f}×", f"{cost.gigabytes:.2f}")
        for name, cost in zip(cases, costs, strict=True)
    )
    return (
        "`identify`, open, on copies of hcd_human. The larger FASTA adds nine shuffles of every protein.\n\n"
        f"{table(('Input', 'Processor seconds', 'Against the first', 'Peak GB'), rows)}"
    )
