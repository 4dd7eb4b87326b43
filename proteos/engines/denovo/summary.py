"""What `denovo` tells its user."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping

from proteos import feedback
from proteos.chem.mass_error import TYPICAL_MZ
from proteos.engines.instruments.instrument import accuracy_from
from proteos.engines.settings import entries
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SHOWN = 8
_BEST = """SELECT first(proforma ORDER BY probability DESC, spectrum_id), count(*), round(max(probability), 3)
    FROM denovo_peptides JOIN spectra USING (spectrum_id)
    WHERE list_contains($runs, run_id) AND rank = 1 AND probability >= 0.5
    GROUP BY peptide ORDER BY sum(probability) DESC, peptide LIMIT $n"""
_UNEXPLAINED = """SELECT stretch, proforma, n_spectra, round(stretch_probability, 3), count(*) OVER ()
    FROM unexplained_reads WHERE list_contains($runs, run_id)
    ORDER BY n_spectra DESC, length(stretch) DESC, stretch LIMIT $n"""


def summarise(db: Database, analyses: Mapping[Run, Analysis], *, briefly: bool = False) -> Summary:
    summary: Summary = [line for run, analysis in analyses.items() for line in _of_run(db, run, analysis)]
    if briefly:
        return summary
    values = {"runs": [run.run_id for run in analyses], "n": _SHOWN}
    if unexplained := db.rows(_UNEXPLAINED, values):
        title = (
            f"Confident reads that the searched FASTA does not explain: {unexplained[0][-1]:,}, in `unexplained_reads`"
        )
        summary.append(Table(("stretch", "read", "spectra", "probability"), [row[:-1] for row in unexplained], title))
    elif best := db.rows(_BEST, values):
        summary.append(Table(("read", "spectra", "probability"), best, "The commonest reads. L stands for I too"))
    return [
        *summary,
        "\nTo name the proteins, give `proteos export fasta --out reads.fasta` to BLAST, or a related species' "
        "proteins to `proteos assemble --fasta`.",
    ]


def _of_run(db: Database, run: Run, analysis: Analysis) -> Iterator[str]:
    given, found = analysis.parameters, analysis.findings
    counts = db.rows(
        "SELECT n_read, n_expected, n_confident, n_stretches FROM denovo_runs WHERE run_id = ?", [run.run_id]
    )
    n_read, n_expected, n_confident, n_stretches = counts[0]
    yield f"{run.name}: {n_read:,} of {counted(run.n_spectra, 'spectrum', 'spectra')} were read without a database."
    if not n_read:
        feedback.warn(f"{run.name}: no spectrum has a peptide's precursor, positive ions and more than a few peaks.")
        return
    enzyme = "no enzyme" if given["enzyme"] == "none" else f"{given['enzyme']}, {given['specificity']}"
    fixed, variable = ("; ".join(given[name]) or "none" for name in ("fixed_mod", "variable_mod"))
    yield f"  With {enzyme}. Fixed: {fixed}. Variable: {variable}."
    for name, value in found["chosen"].items():
        option = f"--{name.replace('_', '-')}"
        words = " ".join(f"{option} {shlex.quote(each)}" for each in entries(value))
        yield f"  The spectra suggested {words}. State {option} to override that."
    accuracy = accuracy_from(found["mass_error"])
    source = counted(
        found["n_measured"],
        "match of the search" if found["n_matches"] else "first read",
        "matches of the search" if found["n_matches"] else "",
    )
    origin = f"measured on {source}" if found["n_measured"] else "assumed, since too few spectra read well"
    yield (
        f"  Sigma: {accuracy.fragments.sigma(TYPICAL_MZ):.2g} Da for fragments at m/z {TYPICAL_MZ:g}, and "
        f"{accuracy.precursors.sigma_ppm:.2g} ppm for precursors; "
        f"{'as stated, or else ' if given['fragment_tol'] or given['precursor_tol'] else ''}{origin}."
    )
    if found["n_learned"]:
        teachers = "matches of the search" if found["n_matches"] else "good first reads"
        yield f"  The models were tuned on {found['n_learned']:,} {teachers}. None read a peptide that had tuned it."
    yield (
        f"  About {n_expected:,.0f} of the best reads are wholly right, and {n_confident:,} have a probability of "
        f"0.9 or more. {n_stretches:,} hold a confident stretch of 7 residues or more."
    )
