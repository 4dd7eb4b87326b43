"""Reads as mzTab 1.0: each is a PSM of no protein, with its residues' probabilities."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from proteos.chem import proforma
from proteos.chem.masses import PROTON
from proteos.feedback import Summary, counted
from proteos.queries.exports import mztab
from proteos.queries.exports.fasta import read_runs
from proteos.queries.exports.selection import Search, search_of
from proteos.queries.output import text_file, whole_file
from proteos.schema.analyses import made
from proteos.schema.database import Database
from proteos.schema.runs import Run

NAME = "reads-mztab"
_COLUMNS = (
    "sequence", "PSM_ID", "accession", "unique", "database", "database_version", "search_engine",
    "search_engine_score[1]", "modifications", "retention_time", "charge", "exp_mass_to_charge", "calc_mass_to_charge",
    "spectra_ref", "pre", "post", "start", "end", mztab.PROFORMA, "opt_global_aa_scores",
)  # fmt: skip
_READS = """SELECT spectrum_id, spectrum_index, scan, title, rt_seconds, precursors.mz, reads.charge, calculated_mass,
        proforma, ordered_proforma, probability, probabilities
    FROM all_denovo_peptides reads JOIN spectra USING (spectrum_id) JOIN precursors USING (spectrum_id)
    WHERE reads.analysis_id = ? AND rank = 1 ORDER BY spectrum_id"""


def export(db: Database, runs: list[Run], out: Path, force: bool) -> Summary:
    readings = [search_of(db, run, made(db, "denovo", run)) for run in read_runs(db, runs)]
    metadata = [
        *mztab.opening(
            "Identification", "The best read of each spectrum, which Proteos found without a database", readings
        ),
        ("psm_search_engine_score[1]", mztab.term("PSM-level probability")),
        *mztab.modifications_and_runs(readings),
    ]
    n_reads = 0
    with whole_file(out, force) as draft, text_file(draft) as file:
        file.writelines(mztab.line("MTD", key, value) for key, value in metadata)
        file.write("\n" + mztab.line("PSH", *_COLUMNS))
        for number, reading in enumerate(readings, 1):
            for row in _rows(db, reading, number):
                file.write(mztab.line("PSM", *map(row.get, _COLUMNS)))
                n_reads += 1
    return [f"Wrote {counted(n_reads, 'read')} to {out}. None was left out, so choose by their probabilities."]


def _rows(db: Database, reading: Search, run_number: int) -> Iterator[mztab.Row]:
    for row in db.rows(_READS, [made(db, "denovo", reading.run).analysis_id]):
        spectrum_id, index, scan, title, seconds, mz, charge, mass, written, ordered, probability, chances = row
        peptide = proforma.parse(ordered)
        sites = (f"{each.position}-{mztab.accession_of(each.text, each.mass)}" for each in peptide.modifications)
        yield {
            "sequence": peptide.sequence, "PSM_ID": spectrum_id, "search_engine": mztab.ENGINE,
            "search_engine_score[1]": round(probability, 4), "retention_time": seconds, "charge": charge,
            "modifications": ",".join(sites),
            "exp_mass_to_charge": mz, "calc_mass_to_charge": mass / charge + PROTON,
            "spectra_ref": f"ms_run[{run_number}]:{reading.spectrum_name(index, scan, title)}", mztab.PROFORMA: written,
            "opt_global_aa_scores": ",".join(f"{each:.3f}" for each in chances),
        }  # fmt: skip
