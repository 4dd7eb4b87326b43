"""What the user is told of new runs, beside their instrument's history."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.feedback import Summary, Table, counted
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements

_SHOWN = 20  # figures outside their limits


def limits_crossed(shared: Database, name: str, digests: Sequence[str]) -> Summary:
    n_runs = shared.value("SELECT count(*) FROM recorded_runs WHERE lower(instrument) = lower(?)", [name])
    heading = f"{name} has {counted(n_runs, 'run')} in {shared.path}."
    rows = shared.rows(read_statements(__file__, "records")["compare"], [name, list(digests)])
    judged = {run for run, *_, is_outside in rows if is_outside is not None}
    outside = [(run, label, *map(_rounded, values)) for run, label, *values, is_outside in rows if is_outside]
    if not judged:
        return [f"{heading} Too few came before these to set limits."]
    among = f"Of {counted(len(judged), 'run')} with enough earlier ones to set limits"
    if not outside:
        return [f"{heading} {among}, none lies outside them."]
    n_outside = len({run for run, *_ in outside})
    title = "Outside the instrument's limits"
    if len(outside) > _SHOWN:
        title += f"; instrument_history has all {len(outside):,}"
    return [
        f"{heading} {among}, {n_outside:,} {'lies' if n_outside == 1 else 'lie'} outside them.",
        Table(("run", "figure", "value", "low limit", "high limit"), outside[:_SHOWN], title),
    ]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
