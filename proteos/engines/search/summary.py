"""What a search tells its user at the end."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.engines.search.ranking import SURE
from proteos.engines.search.scoring.prescore import HEAVIEST, LIGHTEST
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS
from proteos.engines.search.settings import HIGHEST_CHARGE
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import latest
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SHOWN = 8


def skipped_spectra(db: Database, run: Run) -> dict[str, int]:
    """The spectra that cannot be searched, by reason."""
    reasons = {
        "no precursor m/z": "precursor_mz IS NULL",
        "DIA windows": "run_id IN (SELECT run_id FROM runs WHERE is_dia)",
        "negative ions": "polarity = 'negative'",
        "too large for a peptide": f"charge > {HIGHEST_CHARGE} OR precursor_mz * coalesce(charge, 1) > {HEAVIEST}",
        "too small for a peptide": f"(precursor_mz - 1) * charge < {LIGHTEST}",
        f"fewer than {FEWEST_PEAKS} peaks": f"n_peaks < {FEWEST_PEAKS}",
    }
    cases = " ".join(f"WHEN {condition} THEN '{reason}'" for reason, condition in reasons.items())
    rows = db.rows(
        f"SELECT CASE {cases} END, count(*) FROM spectra WHERE run_id = ? GROUP BY 1 ORDER BY 1", [run.run_id]
    )
    return {reason: count for reason, count in rows if reason}


def summarise(db: Database, runs: Sequence[Run]) -> Summary:
    summary: Summary = [line for run in runs for line in _of_run(db, run)]
    shifts = db.rows(
        """SELECT printf('%+.4f', mass_shift), name, site, n_spectra, n_peptides FROM mass_shifts
           WHERE list_contains(?, run_id) AND n_peptides > 1 ORDER BY n_peptides DESC, mass_shift LIMIT 5""",
        [[run.run_id for run in runs]],
    )
    if shifts and len(runs) == 1:
        summary.append(Table(("shift", "likely name", "site", "spectra", "peptides"), shifts, "Frequent shifts"))
    proteins = db.rows(
        """SELECT rank, accession, n_peptides, printf('%.0f%%', 100 * coverage), left(description, 48)
           FROM protein_groups WHERE q_value <= ? ORDER BY rank""",
        [SURE],
    )
    if proteins:
        title = f"{counted(len(proteins), 'protein group')} at 1% FDR" + (
            f"; the best {_SHOWN}" * (len(proteins) > _SHOWN)
        )
        summary.append(Table(("rank", "accession", "peptides", "coverage", "description"), proteins[:_SHOWN], title))
    return summary


def _of_run(db: Database, run: Run) -> list[str]:
    analysis = latest(db, "search", run)
    assert analysis is not None
    found, given = analysis.findings, analysis.parameters
    tolerances = (
        f"{what} ±{found[key]}{'' if given[key] else ' (chosen from the run)'}"
        for what, key in (("precursors", "precursor_tol"), ("fragments", "fragment_tol"))
    )
    skipped = ", ".join(f"{count:,} with {reason}" for reason, count in found["skipped"].items()).replace(
        "with too", "too"
    )
    accepted = "FROM all_psms WHERE analysis_id = ? AND q_value <= ? AND NOT is_decoy"
    values = [analysis.analysis_id, SURE]
    classes = dict(db.rows(f"SELECT match_class, count(*) {accepted} GROUP BY 1 ORDER BY 1", values))
    n_peptides = db.value(f"SELECT count(DISTINCT peptide) {accepted}", values)
    kinds = ", ".join(f"{count:,} {name}" for name, count in classes.items()) if len(classes) > 1 else ""
    identified = sum(classes.values())
    share = identified / max(run.n_spectra, 1)
    return [
        f"{run.name}: {counted(run.n_spectra, 'spectrum', 'spectra')} read; skipped: {skipped or 'none'}.",
        f"  {given['mode'].capitalize()} search as {found['instrument']}: {', '.join(tolerances)}.",
        f"  Identified at 1% FDR: {counted(identified, 'spectrum', 'spectra')} ({share:.0%})"
        f" of {counted(n_peptides, 'peptide')}{': ' * bool(kinds)}{kinds}.",
    ]
