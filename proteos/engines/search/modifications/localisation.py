"""After the search: where each change of a match lies, how sure that is, and what it is called."""

from __future__ import annotations

from pathlib import Path

from proteos.chem.mass_error import MassWindow, sigma_at
from proteos.engines.job import Job
from proteos.engines.search.candidates.closed import Scoring
from proteos.engines.search.modifications.frequent import clusters
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run

_HISTOGRAM = Path(__file__).with_name("histogram.sql")


def explain_changes(
    job: Job,
    run: Run,
    analysis_id: int,
    ions: Analysis,
    scoring: Scoring,
    settings: SearchSettings,
    precursor: MassWindow,
) -> None:
    """Rewrites the changes of the search's matches, and its profile of shifts. It can be repeated."""
    db, key = job.db, {"analysis_id": analysis_id}
    db.execute("UPDATE all_psm_modifications SET site = first_position WHERE analysis_id = $analysis_id", key)
    db.execute("DELETE FROM all_mass_shifts WHERE analysis_id = $analysis_id", key)
    ids, shifts = db.arrays(
        """SELECT spectrum_id, mass_shift FROM all_psms WHERE analysis_id = $analysis_id AND rank = 1
           AND mass_shift <> 0 AND q_value <= 0.01 AND NOT is_decoy ORDER BY spectrum_id""",
        key,
    ).values()
    reach = min(max(3 * sigma_at(precursor.error, 1500.0), 0.004), 0.5)
    with bulk.staged(db, "_peaks", {"spectrum_id": ids, "peak": clusters(shifts, reach)}):
        db.execute(_HISTOGRAM.read_text(encoding="utf-8"), key)
