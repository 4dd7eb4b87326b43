"""`export`."""

from __future__ import annotations

from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError, check_range, unknown
from proteos.feedback import Summary, counted
from proteos.queries import formats
from proteos.queries.answers import answered
from proteos.queries.exports import mgf, mzid, mztab, pin
from proteos.queries.exports.selection import Selection
from proteos.queries.output import check_not_own, text_file, whole_file
from proteos.schema.database import Database
from proteos.schema.runs import RunChoice, choose_runs

OPTIONS = ("max_q", "run", "format")

_WRITERS = {"mzid": mzid.write, "mztab": mztab.write, "pin": pin.write, "mgf": mgf.write}
_ALIASES = {"mzidentml": "mzid", "percolator": "pin"}
_USUAL_MAX_Q = 0.01
_OF_RUNS = {  # the first of these columns that a view has ties its rows to runs
    "run_id": "list_contains($runs, run_id)",
    "spectrum_id": "spectrum_id IN (SELECT spectrum_id FROM spectra WHERE list_contains($runs, run_id))",
    "run_ids": "list_has_any($runs, run_ids)",
    "analysis_id": "analysis_id IN (SELECT analysis_id FROM analyses WHERE list_has_any($runs, run_ids))",
}


def export(
    db: Database,
    what: str,
    out: Path,
    *,
    max_q: float | None = None,
    run: RunChoice = None,
    format: str | None = None,
    force: bool = False,
) -> Summary:
    if max_q is not None:
        check_range("--max-q", max_q, 0, 1)
    check_not_own(db, out)
    name = _ALIASES.get(what.lower(), what.lower())
    if name not in _WRITERS:
        return _export_view(db, what, out, max_q, run, format, force)
    if format:
        raise ProteosError(f"--format is for views; {name} is a format itself. Leave it out.")
    if name == "pin" and max_q is not None:
        feedback.warn("--max-q does not apply to pin: Percolator needs every match to measure the FDR.")
    selection = Selection(db, choose_runs(db, run), _USUAL_MAX_Q if max_q is None else max_q)
    with whole_file(out, force) as draft, text_file(draft) as file, feedback.progress(f"Writing {out.name}"):
        n_matches = _WRITERS[name](selection, file)
    if not n_matches:
        cause = "There is no match" if name == "pin" else f"No match has a q-value of {selection.max_q:g} or less"
        feedback.warn(f"{cause}, so {out} holds none. Some tools refuse such a file.")
    return [f"Wrote {counted(n_matches, 'match', 'matches')} to {out}."]


def _export_view(
    db: Database, what: str, out: Path, max_q: float | None, run: RunChoice, form: str | None, force: bool
) -> Summary:
    listed = db.rows(
        """SELECT table_name, list(column_name) FROM duckdb_columns()
           WHERE NOT internal AND schema_name = 'main' GROUP BY 1 ORDER BY 1"""
    )
    name, columns = next((row for row in listed if row[0].lower() == what.lower()), (None, ()))
    if name is None:
        error = unknown("format or view", what, [*_WRITERS, *(name for name, _ in listed)])
        raise ProteosError(
            f'{error} The formats are {", ".join(_WRITERS)}; `proteos sql "SHOW TABLES"` lists the views.'
        )
    conditions, values = ["true"], dict[str, object]()
    if max_q is not None:
        if "q_value" not in columns:
            raise ProteosError(f"{name} has no q_value, so --max-q does not apply. Leave it out.")
        conditions.append("q_value <= $max_q")
        values["max_q"] = max_q
    if run is not None:
        if _OF_RUNS.keys().isdisjoint(columns):
            raise ProteosError(f"The rows of {name} belong to no one run, so --run does not apply. Leave it out.")
        conditions.append(next(condition for column, condition in _OF_RUNS.items() if column in columns))
        values["runs"] = [each.run_id for each in choose_runs(db, run)]
    order = " ORDER BY spectrum_id, rank" if {"spectrum_id", "rank"} <= set(columns) else ""
    query = 'FROM "{}" WHERE {}{}'.format(name.replace('"', '""'), " AND ".join(conditions), order)
    form = formats.format_of(out, form)
    with whole_file(out, force) as draft, answered(db, query, values) as answer:
        n_rows = formats.write_file(answer, form, draft)
    return [f"Wrote {counted(n_rows, 'row')} to {out}."]
