"""Real runs, not copies: one in the ways that people search, and several beside Sage."""

import os
from pathlib import Path

import numpy as np

import proteos
from benchmarks.measuring import command, data_sets, measured, scratch, table
from benchmarks.peers import peer_times
from benchmarks.peptide_data import as_flags, fasta_of, proteins, repeated, told
from proteos.chem.tolerance import Tolerance

RUN, BESIDE_SAGE = "tims_hela", ("tims_hela", "hcd_human", "qtof_24mix")


def report(data: Path) -> str:
    sets = data_sets(data, "peptides")
    with scratch() as folder:
        parts = [_ways(data, sets[RUN], folder)]
        if sage := os.environ.get("SAGE_PYTHON"):
            rows = [(name, *_beside_sage(sage, data, sets[name], folder)) for name in BESIDE_SAGE]
            parts += [
                "Processor seconds of a closed search with stated tolerances. Sage runs through `sagepy`, in the "
                "Python that `SAGE_PYTHON` names, with its discriminant. It is handed the peaks and stores nothing; "
                "Proteos also reads the file, calibrates, places sites, groups proteins and stores it all.",
                table(("Set", "Sage", "Proteos", "Proteos over Sage"), rows),
            ]
    return "\n\n".join(parts)


def _unpacked(data: Path, run: dict, folder: Path) -> tuple[Path, Path, Tolerance, Tolerance]:
    mgf = repeated(data / run["spectra"], 1, folder / "run.mgf")
    fasta = fasta_of(proteins(data / run["fasta"]).items(), folder / "proteins.fasta")
    return mgf, fasta, Tolerance.parse(run["precursor_tol"]), Tolerance.parse(run["fragment_tol"])


def _ways(data: Path, run: dict, folder: Path) -> str:
    mgf, fasta, *tolerances = _unpacked(data, run, folder)
    peer, yardstick = next(peer_times(mgf, fasta, *tolerances))
    rows = []
    for number, (way, (options, _)) in enumerate(run["real_speed"].items()):
        db = folder / f"{number}.duckdb"
        cost = command("identify", mgf, "--fasta", fasta, *options.split(), "--db", db)
        n_peptides = proteos.open(db).sql("SELECT count(*) AS n FROM peptide_table").n[0]
        figures = (f"{cost.seconds:.1f}", f"{cost.seconds / yardstick:.2f}", f"{cost.gigabytes:.2f}", f"{n_peptides:,}")
        rows.append((way.capitalize(), *figures))
    return (
        f"{RUN}, 2,519 spectra, against the human proteins, with no index on disk and no tolerance stated. {peer}'s "
        f"plain closed search of it took {yardstick:.1f} s. The run is a tryptic digest. Without an enzyme, a sample "
        "that is none takes longer, since its first search needs the whole index too.\n\n"
        + table(("Search", "Seconds", f"Over {peer}", "Peak GB", "Peptides"), rows)
    )


def _beside_sage(sage: str, data: Path, run: dict, folder: Path) -> tuple[str, str, str]:
    mgf, fasta, precursor, fragment = _unpacked(data, run, folder)
    db, arrays = folder / "beside.duckdb", folder / "peaks.npz"
    ours = command("identify", mgf, "--fasta", fasta, "--mode", "closed", *as_flags(told(run)), "--db", db).cpu_seconds
    project = proteos.open(db)
    spectra = project.sql(
        "SELECT precursor_mz, coalesce(charge, 0) AS charge, n_peaks FROM spectra ORDER BY spectrum_id"
    )
    peaks = project.sql("SELECT mz, intensity FROM peaks ORDER BY spectrum_id, mz")
    np.savez(arrays, **peaks, **spectra, ends=spectra.n_peaks.cumsum())
    db.unlink()
    theirs = measured([sage, "-P", Path(__file__).with_name("sage.py"), arrays, fasta, precursor.ppm, fragment.da])
    return f"{theirs.cpu_seconds:.1f}", f"{ours:.1f}", f"{ours / theirs.cpu_seconds:.2f}"
