"""Assembled proteins, or confident reads, as FASTA for BLAST."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries.exports.selection import one_line
from proteos.queries.output import text_file, whole_file
from proteos.schema.analyses import latest
from proteos.schema.database import Database
from proteos.schema.runs import Run, RunChoice, choose_runs

OF_READS, OF_EITHER = "reads-fasta", "fasta"
_LINE = 60  # residues, as UniProt writes them
_SHORTEST = 7  # residues; a shorter stretch is in most proteomes by chance
_PROTEINS = "SELECT accession, description, q_value, sequence FROM assembled_proteins WHERE n_called > 0 ORDER BY rank"
_STRETCHES = """SELECT stretch, count(*), max(stretch_probability),
        first(spectrum_id ORDER BY stretch_probability DESC, spectrum_id)
    FROM denovo_peptides JOIN spectra USING (spectrum_id)
    WHERE list_contains(?, run_id) AND rank = 1 AND length(stretch) >= ?
    GROUP BY stretch ORDER BY length(stretch) DESC, stretch"""


def export(db: Database, name: str, run: RunChoice, out: Path, force: bool) -> Summary:
    """`fasta` is of the assembly where there is one."""
    if name == OF_EITHER and db.value("SELECT count(*) FROM latest_assembly"):
        if run is not None:
            raise ProteosError(
                f"An assembly joins its runs, so --run does not apply. `{OF_READS}` exports a run's reads."
            )
        entries, kind = list(_proteins(db)), "assembled protein"
    else:
        entries, kind = list(_reads(db, read_runs(db, choose_runs(db, run)))), "confident read"
    with whole_file(out, force) as draft, text_file(draft) as file:
        for header, sequence in entries:
            file.write(f">{one_line(header)}\n")
            file.writelines(f"{sequence[start : start + _LINE]}\n" for start in range(0, len(sequence), _LINE))
    if not entries:
        feedback.warn(f"There is no {kind}, so {out} is empty.")
    return [f"Wrote {counted(len(entries), kind)} to {out}. L stands for I too."]


def read_runs(db: Database, runs: list[Run]) -> list[Run]:
    if read := [run for run in runs if latest(db, "denovo", run)]:
        return read
    raise ProteosError("This format holds reads, and no chosen run was read de novo. Run `proteos denovo` first.")


def _proteins(db: Database) -> Iterator[tuple[str, str]]:
    for accession, description, q_value, sequence in db.rows(_PROTEINS):
        template = f" template: {description}" if description else ""
        yield f"assembled_on_{accession} q={q_value:.2g}{template}", sequence.strip("X")


def _reads(db: Database, runs: list[Run]) -> Iterator[tuple[str, str]]:
    for stretch, n_spectra, probability, spectrum_id in db.rows(_STRETCHES, [[run.run_id for run in runs], _SHORTEST]):
        yield f"spectrum_{spectrum_id} probability={probability:.3f} spectra={n_spectra}", stretch
