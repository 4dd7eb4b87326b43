"""`export`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError, unknown
from proteos.feedback import Summary, counted
from proteos.queries import formats, named
from proteos.queries.answers import answered
from proteos.queries.exports import (
    fasta,
    graphml,
    libraries,
    mgf,
    msstats,
    mzid,
    mzid_links,
    mzmine,
    mzqc,
    mztab,
    mztab_reads,
    pin,
    tables,
    xiview,
)
from proteos.queries.exports.crosslinks import KIND as CROSSLINKS
from proteos.queries.exports.crosslinks import LinkSelection
from proteos.queries.exports.selection import Selection
from proteos.queries.methods.paragraph import methods_paragraph
from proteos.queries.output import check_not_own, text_file, whole_file
from proteos.schema.analyses import latest_by_run
from proteos.schema.database import Database, Parameters
from proteos.schema.runs import RunChoice, choose_runs
from proteos.stats.thresholds import USUAL_FDR

_WRITERS = {"mzid": mzid.write, "mztab": mztab.write, "pin": pin.write, "mgf": mgf.write}
_OF_READS = (fasta.OF_EITHER, fasta.OF_READS, mztab_reads.NAME)
_OTHER_FORMATS = (
    *_OF_READS,
    "xlsx",
    "msstats",
    "mzmine",
    "graphml",
    "mzqc",
    "mzid-links",
    "xiview",
    "methods",
    *libraries.MEASURED,
    *libraries.PREDICTED,
)
_ALIASES = {"mzidentml": "mzid", "percolator": "pin", "excel": "xlsx", "msstatstmt": "msstats", "cytoscape": "mzmine"}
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
    parameters: Mapping[str, object] | None = None,
    force: bool = False,
) -> Summary:
    """`what` is a format, or else a view, or else a named query, which alone takes `parameters`."""
    check_not_own(db, out)
    name, views = _ALIASES.get(what.lower(), what.lower()), _views(db)
    view = next((each for each in views if each.lower() == what.lower()), None)
    if not view and name not in (*_WRITERS, *_OTHER_FORMATS):
        return _write_rows(db, *_of_named_query(what, views, max_q, run, parameters or {}), out, format, force)
    if parameters:
        raise ProteosError(f"NAME=VALUE is for named queries, and {what} is none. Leave it out.")
    if view and name not in _WRITERS:
        return _write_rows(db, *_of_view(db, view, views[view], max_q, run), out, format, force)
    limit = USUAL_FDR if max_q is None else max_q
    if name == "msstats":
        query = msstats.query(db, choose_runs(db, run), limit)
        return _write_rows(db, *query, out, format, force)
    if name == "xiview":
        links = LinkSelection(db, choose_runs(db, run), limit)
        return _write_rows(db, *xiview.query(links), out, format, force)
    if name == "mzmine":
        form = formats.format_of(out, format)
        return mzmine.export(db, choose_runs(db, run), limit, out, form, force)
    if format:
        raise ProteosError(f"--format is for views; {name} is a format itself. Leave it out.")
    if name in libraries.MEASURED:
        return libraries.export_measured(db, name, choose_runs(db, run), limit, out, force)
    if name in libraries.PREDICTED:
        if max_q is not None or run is not None:
            raise ProteosError("A prediction is of no run and has no q-value. Leave out --max-q and --run.")
        return libraries.export_predicted(db, name, out, force)
    if name in _OF_READS or (name == "mztab" and _is_only_read(db, run)):
        if max_q is not None:
            raise ProteosError("Reads have probabilities and no q-values, so --max-q does not apply. Leave it out.")
        if name.endswith("mztab"):
            return mztab_reads.export(db, choose_runs(db, run), out, force)
        return fasta.export(db, name, run, out, force)
    if name == "mzid-links" or (name == "mzid" and _has_only_links(db, run)):
        links = LinkSelection(db, choose_runs(db, run), limit)
        with whole_file(out, force) as draft, text_file(draft) as file, feedback.progress(f"Writing {out.name}"):
            return [f"Wrote {counted(mzid_links.write(links, file), 'match', 'matches')} to {out}."]
    if name == "pin" and max_q is not None:
        feedback.warn("--max-q does not apply to pin: Percolator needs every match to measure the FDR.")
    if name in _WRITERS:
        return _write_matches(db, name, out, limit, run, force)
    if name == "graphml":
        if max_q is not None:
            raise ProteosError("graphml holds every feature, so --max-q does not apply. Leave it out.")
        return graphml.export(db, choose_runs(db, run), out, force)
    if name == "mzqc":
        if max_q is not None:
            raise ProteosError("mzqc counts identifications at 1% FDR, so --max-q does not apply. Leave it out.")
        return mzqc.export(db, choose_runs(db, run), out, force)
    if max_q is not None or run is not None:
        raise ProteosError(f"{name} covers all runs at 1% FDR, so --max-q and --run do not apply. Leave them out.")
    if name == "xlsx":
        formats.format_of(out, name)
        return tables.write_workbook(db, out, force)
    with whole_file(out, force) as draft, text_file(draft) as file:
        file.write(methods_paragraph(db) + "\n")
    return [f"Wrote the methods to {out}."]


def _is_only_read(db: Database, run: RunChoice) -> bool:
    """Whether the runs were read de novo, and none was searched."""
    runs = choose_runs(db, run)
    return bool(latest_by_run(db, "denovo", runs)) and not latest_by_run(db, "search", runs)


def _has_only_links(db: Database, run: RunChoice) -> bool:
    runs = choose_runs(db, run)
    return bool(latest_by_run(db, CROSSLINKS, runs)) and not latest_by_run(db, "search", runs)


def _write_matches(db: Database, name: str, out: Path, limit: float, run: RunChoice, force: bool) -> Summary:
    selection = Selection(db, choose_runs(db, run), limit)
    with whole_file(out, force) as draft, text_file(draft) as file, feedback.progress(f"Writing {out.name}"):
        n_matches = _WRITERS[name](selection, file)
    if not n_matches:
        cause = "There is no match" if name == "pin" else f"No match has a q-value of {selection.max_q:g} or less"
        feedback.warn(f"{cause}, so {out} holds none. Some tools refuse such a file.")
    return [f"Wrote {counted(n_matches, 'match', 'matches')} to {out}."]


def _write_rows(db: Database, query: str, values: Parameters, out: Path, form: str | None, force: bool) -> Summary:
    form = formats.format_of(out, form)
    with whole_file(out, force) as draft, answered(db, query, values) as answer:
        n_rows = formats.write_file(answer, form, draft)
    return [f"Wrote {counted(n_rows, 'row')} to {out}."]


def _views(db: Database) -> dict[str, list[str]]:
    """Each table and view, with its columns."""
    return dict(
        db.rows(
            """SELECT table_name, list(column_name) FROM duckdb_columns()
               WHERE NOT internal AND schema_name = 'main' GROUP BY 1 ORDER BY 1"""
        )
    )


def _of_named_query(
    what: str, views: Mapping[str, object], max_q: float | None, run: RunChoice, given: Mapping[str, object]
) -> tuple[str, Parameters]:
    if not named.exists(what):
        known = [*_WRITERS, *_OTHER_FORMATS]
        raise ProteosError(
            f"{unknown('format, view or query', what, [*known, *views, *named.catalogue()])} The formats are "
            f"{', '.join(known)}; `proteos sql` lists the main views, and `proteos query` the queries."
        )
    query, options = named.find(what), dict[str, object]()
    if isinstance(run, list | tuple) and len(run) > 1:
        raise ProteosError("A named query takes one --run at most.")
    for name, value in (("max_q", max_q), ("run", run[0] if isinstance(run, list | tuple) and run else run)):
        if value is not None:
            if name not in (each.name for each in query.parameters):
                raise ProteosError(
                    f"{query.name} has no parameter {name}, so --{name.replace('_', '-')} does not apply."
                )
            options[name] = value
    return query.sql, query.values({**options, **given})


def _of_view(
    db: Database, name: str, columns: list[str], max_q: float | None, run: RunChoice
) -> tuple[str, Parameters]:
    selected, values = tables.spread_columns(db, name) if name in tables.SHEETS else ("*", {})
    conditions = ["true"]
    if max_q is not None:
        if "q_value" not in columns:
            raise ProteosError(f"{name} has no q_value, so --max-q does not apply. Leave it out.")
        if name in tables.SHEETS and max_q > USUAL_FDR:
            feedback.warn(f"{name} holds only what passes at 1% FDR. psms and protein_groups hold the rest.")
        conditions.append("q_value <= $max_q")
        values["max_q"] = max_q
    if run is not None:
        if _OF_RUNS.keys().isdisjoint(columns) or name in tables.OF_ALL_RUNS:
            raise ProteosError(f"The rows of {name} belong to no one run, so --run does not apply. Leave it out.")
        conditions.append(next(condition for column, condition in _OF_RUNS.items() if column in columns))
        values["runs"] = [each.run_id for each in choose_runs(db, run)]
    order = " ORDER BY spectrum_id, rank" if {"spectrum_id", "rank"} <= set(columns) else ""
    quoted = name.replace('"', '""')
    return f'SELECT {selected} FROM "{quoted}" WHERE {" AND ".join(conditions)}{order}', values
