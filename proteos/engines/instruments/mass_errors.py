"""Each run's own mass errors in the database."""

from __future__ import annotations

from typing import NamedTuple

from proteos.chem.mass_error import MassError, MassWindow
from proteos.chem.tolerance import Tolerance
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run


class StoredError(NamedTuple):
    """A row of `all_mass_errors`. What its analysis did not measure is 0 or empty."""

    window: MassWindow
    share_one_high: float
    n_matches: int
    drift_in_time: list[float]
    drift_in_mz: list[float]


def store_mass_error(db: Database, analysis: Analysis, run: Run, ions: str, error: MassError, **more: object) -> None:
    db.insert(
        "all_mass_errors", analysis_id=analysis.analysis_id, run_id=run.run_id, ions=ions, **error._asdict(), **more
    )


def mass_errors_of(db: Database, analysis: Analysis) -> list[StoredError]:
    """That of the precursors, and that of the fragments."""
    rows = db.rows(
        f"""SELECT [coalesce(tolerance_da, 0), coalesce(tolerance_ppm, 0)], [{", ".join(MassError._fields)}],
                coalesce(share_one_high, 0), coalesce(n_matches, 0),
                coalesce(drift_in_time, []), coalesce(drift_in_mz, [])
            FROM all_mass_errors WHERE analysis_id = ? ORDER BY ions = 'fragments'""",
        [analysis.analysis_id],
    )
    return [
        StoredError(MassWindow(Tolerance(da=da, ppm=ppm), MassError(*error)), *rest) for (da, ppm), error, *rest in rows
    ]
