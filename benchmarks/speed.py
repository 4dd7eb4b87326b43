"""`identify` from files to results, as a whole process."""

from pathlib import Path

from benchmarks.measuring import command, data_sets, scratch, table
from benchmarks.peers import peer_times
from benchmarks.peptide_data import as_flags, fasta_of, proteins, repeated, told
from proteos.chem.tolerance import Tolerance


def report(data: Path) -> str:
    sets, rows = data_sets(data, "peptides"), []
    with scratch() as folder:

        def measure(name: str, *words: object) -> None:
            (folder / "timed.duckdb").unlink(missing_ok=True)
            cost = command("identify", *words, "--db", folder / "timed.duckdb")
            rows.append((name, f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"))

        for name in ("hcd_human", "hcd_human", "qtof_24mix", "trap_plastid"):
            measure(f"Proteos, {name}, no options", data / sets[name]["spectra"], "--fasta", data / sets[name]["fasta"])
        del rows[0]  # it may have compiled
        fasta = fasta_of(proteins(data / sets["hcd_human"]["fasta"]).items(), folder / "human.fasta")
        for name, copies in (("hcd_human", 20), ("hcd_bsa", 11)):
            mgf, options = repeated(data / sets[name]["spectra"], copies, folder / "copies.mgf"), told(sets[name])
            for mode in ("closed", "open"):
                measure(
                    f"Proteos, {copies} × {name}, {mode}", mgf, "--fasta", fasta, "--mode", mode, *as_flags(options)
                )
            tolerances = (Tolerance.parse(options[key]) for key in ("precursor_tol", "fragment_tol"))
            for peer, seconds in peer_times(mgf, fasta, *tolerances):
                rows.append((f"{peer}, {copies} × {name}, closed", f"{seconds:.1f}", ""))
    rows.append(("`proteos --help`", f"{min(command('--help').seconds for _ in range(3)):.2f}", ""))
    return (
        "Whole processes on all cores, from files on disk to stored results. The peers are Debian's Comet 2019.01 and "
        "X!Tandem 2017.2, with the closed search's settings. The copies come to about 20,000 spectra, and are searched "
        "against the human proteins, with no index kept on disk. The open search spends its time on the spectra that "
        "no plain peptide explains well. hcd_human has few of those; the other sets are mostly such spectra."
        f"\n\n{table(('Search', 'Seconds', 'Peak GB'), rows)}"
    )
