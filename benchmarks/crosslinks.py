"""Cross-links on real runs, and beside MetaMorpheus where that is installed (conda-forge: metamorpheus)."""

import csv
import gzip
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import proteos
from benchmarks.measuring import Cost, command, data_sets, measured, scratch, table

_TIMED = "ecoli_bs3"
_ACCEPTED = "FROM crosslink_matches WHERE kind = 'cross' AND NOT is_decoy AND q_value <= 0.01"
# Its defaults are ours in enzyme, missed cleavages, shortest peptide and modifications. Its linker takes only lysine.
_BS3 = {
    "CrosslinkerName": '"BS3"', "Cleavable": "false", "TotalMass": "138.06808", "LoopMass": "138.06808",
    "CleaveMassShort": "0.0", "CleaveMassLong": "0.0", "DeadendMassH2O": "156.07864", "DeadendMassNH2": "155.09463",
    "DeadendMassTris": "259.14197", "MaxThreadsToUsePerFile": "1",
}  # fmt: skip


def report(data: Path) -> str:
    sets = data_sets(data, "crosslinks")
    with scratch() as folder:
        found = [_found(data, folder, name, each) for name, each in sets.items()]
        timed = _beside_metamorpheus(data, folder, sets[_TIMED])
    columns = ("Set", "Linker", "Spectra", "Cross-linked", "Pairs of residues", "The peer's pairs", "Of them found")
    return (
        "At 1% FDR, with default settings. The peer's pairs of peptides are MetaMorpheus's in the sets of 500 spectra, "
        f"and xiSEARCH's in the others.\n\n{table(columns, found)}\n\n"
        f"From the files of {_TIMED} to the results, on one thread, one program after the other.\n\n"
        + table(("Program", "Cross-linked spectra", "CPU seconds", "Peak memory (GB)"), timed)
    )


def _pairs(rows: Any) -> set[frozenset[str]]:
    return {frozenset(peptide.replace("I", "L") for peptide in row) for row in rows}


def _found(data: Path, folder: Path, name: str, given: dict[str, Any]) -> tuple[object, ...]:
    project = proteos.open(folder / f"{name}.duckdb")
    n_spectra = project.ingest(data / given["spectra"]).n_loaded.sum()
    residue_pairs = project.crosslinks(data / given["fasta"], linker=given["linker"])
    ours = project.sql(f"SELECT peptide_a, peptide_b {_ACCEPTED}").to_numpy()
    known = _pairs(line.split("\t") for line in (data / given["labels"]).read_text().splitlines()[1:])
    return name, given["linker"], n_spectra, len(ours), len(residue_pairs), len(known), len(known & _pairs(ours))


def _beside_metamorpheus(data: Path, folder: Path, given: dict[str, Any]) -> list[tuple[object, ...]]:
    spectra, fasta, db = folder / "run.mgf", folder / "proteins.fasta", folder / "timed.duckdb"
    for path, key in ((spectra, "spectra"), (fasta, "fasta")):
        path.write_bytes(gzip.decompress((data / given[key]).read_bytes()))
    costs = [
        command("ingest", spectra, "--db", db, "--threads", 1),
        command("crosslinks", "--fasta", fasta, "--linker", given["linker"], "--db", db, "--threads", 1),
    ]
    results = [("Proteos", len(proteos.open(db).sql(_ACCEPTED)), costs)]
    if program := shutil.which("metamorpheus"):
        n_found, cost = _metamorpheus(program, folder, spectra, fasta)
        results.append(("MetaMorpheus", n_found, [cost]))
    return [
        (name, n, f"{sum(each.cpu_seconds for each in own):.1f}", f"{max(each.gigabytes for each in own):.2f}")
        for name, n, own in results
    ]


def _metamorpheus(program: str, folder: Path, spectra: Path, fasta: Path) -> tuple[int, Cost]:
    subprocess.run([program, "-g", "-o", folder], check=True, capture_output=True)
    task = folder / "XLSearchTask.toml"
    text = task.read_text(encoding="utf-8")
    for key, value in _BS3.items():
        text = re.sub(rf"^{key} = .*", f"{key} = {value}", text, flags=re.MULTILINE)
    task.write_text(text, encoding="utf-8")
    cost = measured([program, "-t", task, "-s", spectra, "-d", fasta, "-o", folder / "found"])
    n_found = 0
    for path in (folder / "found").glob("*/XL_Int*links.tsv"):
        with path.open(encoding="utf-8") as file:
            rows = csv.DictReader(file, delimiter="\t")
            n_found += sum(row["Decoy/Contaminant/Target"] == "T" and float(row["QValue"]) <= 0.01 for row in rows)
    return n_found, cost
