"""`identify` from files to results, as a whole process."""

from pathlib import Path

from benchmarks.measuring import command, data_sets, scratch, table
from benchmarks.peers import peer_times
from benchmarks.peptide_data import as_flags, fasta_of, proteins, repeated, told
from proteos.chem.tolerance import Tolerance


def report(data: Path) -> str:
    sets = data_sets(data, "peptides")
    human, rows = sets["hcd_human"], []
    with scratch() as folder:

        def measure(name: str, *words: object) -> None:
            (folder / "timed.duckdb").unlink(missing_ok=True)
            cost = command("identify", *words, "--db", folder / "timed.duckdb")
            rows.append((name, f"{cost.seconds:.1f}", f"{cost.gigabytes:.2f}"))

        for name in ("hcd_human", "hcd_human", "qtof_24mix", "trap_plastid"):
            measure(f"Proteos, {name}, no options", data / sets[name]["spectra"], "--fasta", data / sets[name]["fasta"])
        del rows[0]  # it may have compiled
        mgf = repeated(data / human["spectra"], 20, folder / "twenty.mgf")
        fasta = fasta_of(proteins(data / human["fasta"]).items(), folder / "human.fasta")
        for mode in ("closed", "open"):
            measure(f"Proteos, 20 × hcd_human, {mode}", mgf, "--fasta", fasta, "--mode", mode, *as_flags(told(human)))
        for peer, seconds in peer_times(
            mgf, fasta, *(Tolerance.parse(human[key]) for key in ("precursor_tol", "fragment_tol"))
        ):
            rows.append((f"{peer}, 20 × hcd_human, closed", f"{seconds:.1f}", ""))
    rows.append(("`proteos --help`", f"{min(command('--help').seconds for _ in range(3)):.2f}", ""))
    return (
        "Whole processes on all cores, from files on disk to stored results. The peers are Debian's Comet 2019.01 and "
        "X!Tandem 2017.2, with the closed search's settings. The open search spends its time on the spectra that no "
        "plain peptide explains well. hcd_human has few of those; qtof_24mix and trap_plastid are mostly such "
        f"spectra, and cost far more for each.\n\n{table(('Search', 'Seconds', 'Peak GB'), rows)}"
    )
