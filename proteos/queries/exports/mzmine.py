"""One row a feature with its best compound, to join to MZmine's feature table or to a molecular network."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries import formats
from proteos.queries.answers import answered
from proteos.queries.output import whole_file
from proteos.schema.analyses import latest
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql


def export(db: Database, runs: Sequence[Run], max_q: float, out: Path, form: str, force: bool) -> Summary:
    searched = [run.run_id for run in runs if latest(db, "dereplicate", run)]
    if not searched:
        raise ProteosError(
            "This format holds compounds, and no chosen run was searched for any. Run `proteos dereplicate` first."
        )
    query = read_sql(__file__, "mzmine")
    values = {"runs": searched, "max_q": max_q}
    with whole_file(out, force) as draft, answered(db, query, values) as answer:
        n_rows = formats.write_file(answer, form, draft)
    ((n_named, n_scans),) = db.rows(f"SELECT count(compound_id), count(DISTINCT scan) FROM ({query})", values)
    if n_scans < n_rows:
        advice = "Give --run to write one run, or join" if len(searched) > 1 else "Join"
        feedback.warn(f"not every row of {out} has a scan number of its own. {advice} by title.")
    return [f"Wrote {counted(n_rows, 'feature')} to {out}, {n_named:,} of them with a compound at q <= {max_q:g}."]
