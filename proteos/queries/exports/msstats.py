"""The input of MSstats's `dataProcess`, or for isobaric labels, of MSstatsTMT's `proteinSummarization`."""

from __future__ import annotations

from proteos import feedback
from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql


def query(db: Database, runs: list[Run], max_q: float) -> tuple[str, dict[str, object]]:
    """The SQL of the table, and its values."""
    run_ids = [run.run_id for run in runs]
    kinds = db.rows(
        """SELECT coalesce(regexp_matches(channel, '^[0-9]'), false), bool_or(condition IS NULL AND pool IS NULL)
           FROM assays WHERE list_contains(?, run_id) GROUP BY ALL""",
        [run_ids],
    )
    if not kinds:
        raise ProteosError("No chosen run has quantities. `proteos quantify` makes them, or says why it cannot.")
    if len(kinds) > 1:
        raise ProteosError("MSstats takes runs with reporter ions apart from the others. Choose one kind with --run.")
    (is_isobaric, lacks_condition), *_ = kinds
    if lacks_condition:
        feedback.warn("Each sample without a condition is written as one of its own. Name them with --samples.")
    last = "msstats_tmt" if is_isobaric else "msstats_areas"
    return read_sql(__file__, "msstats") + read_sql(__file__, last), {"runs": run_ids, "max_q": max_q}
