"""`info`, `drop` and `rename`: what the database holds, and changing that."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from proteos import feedback
from proteos.errors import ProteosError
from proteos.etl.text import storable
from proteos.feedback import Summary, Table, counted
from proteos.queries.first_views import introduction
from proteos.schema import removal
from proteos.schema.analyses import has_quantities
from proteos.schema.database import Database, connect, shrink
from proteos.schema.migrate import FORMAT_VERSION
from proteos.schema.runs import Run, RunChoice, all_runs, by_name, choose_runs, listed_names

Ids = int | Sequence[int] | None

_WORTH_A_COPY = 0.1  # of the file; to give back less, copying all the rest takes too long
_N_SPECTRA = "SELECT count(*) FROM spectra"

CONTENTS = """
    SELECT 'file' AS item, file_id AS id, kind, path, n_loaded,
           if(run_id IS NULL, [], [run_id]) AS run_ids, loaded_at AS made_at
    FROM files LEFT JOIN runs USING (file_id, path)
    UNION ALL SELECT 'analysis', analysis_id, kind, NULL, NULL, run_ids, finished_at FROM analyses
    ORDER BY item DESC, id"""


def info(path: Path) -> Summary:
    with connect(path) as db:
        runs = db.rows(
            """SELECT run_id, name, n_loaded, content, instrument, files.path
               FROM runs JOIN files USING (file_id) ORDER BY run_id"""
        )
        others = db.rows("SELECT file_id, kind, n_loaded, path FROM files WHERE kind <> 'spectra' ORDER BY file_id")
        analyses = db.rows(
            """SELECT analysis_id, kind, array_to_string(run_ids, ','),
                      if(analysis_id IN (SELECT analysis_id FROM latest_analyses) OR run_ids = [], 'latest', 'older'),
                      strftime(finished_at, '%Y-%m-%d %H:%M'), round(epoch(finished_at - started_at), 1), warnings[1]
               FROM analyses ORDER BY analysis_id"""
        )
        recorded = db.rows("SELECT instrument, count(*) FROM recorded_runs GROUP BY ALL ORDER BY instrument")
    tables = (
        Table(("run", "name", "spectra", "holds", "instrument", "path"), runs, "Runs"),
        Table(("file", "holds", "count", "path"), others, "Proteins and structures"),
        Table(("analysis", "kind", "runs", "state", "finished (UTC)", "seconds", "warning"), analyses, "Analyses"),
        Table(("instrument", "recorded runs"), recorded, "Instruments"),
    )
    heading = f"{path}: format {FORMAT_VERSION}, {path.stat().st_size / 1e6:,.1f} MB."
    filled = [table for table in tables if table.rows]
    if not filled:
        return [heading, "It is empty. Load data with `proteos ingest FILE`."]
    return [heading, *filled, *(introduction() if analyses else ())]


def drop(
    path: Path,
    *,
    run: RunChoice = None,
    analysis: Ids = None,
    file: Ids = None,
    older: bool = False,
    compact: bool | None = None,
) -> Summary:
    is_any_named = run or analysis or file or older
    if not (is_any_named or compact):
        raise ProteosError(
            "Say what to drop: --run, --analysis, --file or --older. `proteos info` lists what there is."
        )
    with connect(path) as db:
        n_bytes, n_spectra = path.stat().st_size, db.value(_N_SPECTRA)
    summary = _drop(path, run, analysis, file, older) if is_any_named else []
    if compact is not False:
        with connect(path) as db:  # the rows of a small database share their blocks, so none may have become free
            lost_many = db.value(_N_SPECTRA) < (1 - _WORTH_A_COPY) * n_spectra
        shrink(path, 0 if compact or lost_many else _WORTH_A_COPY)
    if path.stat().st_size < n_bytes:
        summary.append(f"The database went from {n_bytes / 1e6:,.1f} to {path.stat().st_size / 1e6:,.1f} MB.")
    return summary or ["The database could not be made smaller."]


def _drop(path: Path, run: RunChoice, analysis: Ids, file: Ids, older: bool) -> Summary:
    with connect(path, write=True) as db, db.transaction():
        files, analyses = _existing(db, "files", "file", file), _existing(db, "analyses", "analysis", analysis)
        if run:
            run_ids = [each.run_id for each in choose_runs(db, run)]
            files += [each for (each,) in db.rows("SELECT file_id FROM runs WHERE list_contains(?, run_id)", [run_ids])]
        quantification = db.value("SELECT any_value(analysis_id) FROM latest_quantification")
        before = _holdings(db)
        dropped = removal.remove(db, files, analyses + (removal.superseded(db) if older else []))
        summary = _losses(before, _holdings(db))
        has_searches = db.value("SELECT count(*) FROM analyses WHERE kind = 'search'")
        if has_searches:
            from proteos.engines.proteins.command import infer_proteins

            infer_proteins(db)
        lost_quantities = has_searches and quantification in dropped
        has_older_quantities = has_quantities(db)
    if lost_quantities and analyses and not has_older_quantities:  # the quantities may be the very thing that was to go
        feedback.note("The quantities went too. `proteos quantify` makes them again.")
    elif lost_quantities and quantification not in analyses:  # older ones may have had other settings
        summary += _quantify_the_rest(path)
    return summary


class _Holdings(NamedTuple):
    runs: set[Run]
    other_files: set[str]  # their paths
    analyses: dict[int, str]  # their kinds, by id
    searched: set[int]  # the ids of the runs whose matches the views show


def _holdings(db: Database) -> _Holdings:
    return _Holdings(
        set(all_runs(db)),
        {path for (path,) in db.rows("SELECT path FROM files WHERE kind <> 'spectra'")},
        dict(db.rows("SELECT analysis_id, kind FROM analyses ORDER BY analysis_id")),
        {run_id for (run_id,) in db.rows("SELECT run_id FROM latest_analyses WHERE kind = 'search'")},
    )


def _losses(before: _Holdings, after: _Holdings) -> Summary:
    """What went, since one analysis can take many with it."""
    gone = [Path(path).name for path in sorted(before.other_files - after.other_files)]
    if runs := by_name(before.runs - after.runs):
        gone.insert(0, listed_names(runs))
    if kinds := [kind for analysis_id, kind in before.analyses.items() if analysis_id not in after.analyses]:
        gone.append(f"{counted(len(kinds), 'analysis', 'analyses')} ({', '.join(dict.fromkeys(kinds))})")
    summary: Summary = [f"Dropped {' and '.join(gone) or 'nothing'}."]
    if emptied := by_name(run for run in after.runs if run.run_id in before.searched - after.searched):
        summary.append(f"No matches are left of {listed_names(emptied)}. `proteos search` makes them again.")
    return summary


def _quantify_the_rest(path: Path) -> Summary:
    from proteos.api.quantities import quantify_again
    from proteos.api.session import writing
    from proteos.engines.running.job import Job
    from proteos.engines.running.workers import Resources, start_workers

    resources = Resources()
    with writing(path, resources) as db, start_workers(resources) as workers:
        return quantify_again(Job(db, all_runs(db), workers))


def rename(path: Path, run: int | str | Path, name: str) -> Summary:
    name = storable(str(name)).strip()
    if not name or not name.isprintable() or name.isdigit():
        raise ProteosError("A run's name must be one line of text, and no whole number: that would be taken for an id.")
    with connect(path, write=True) as db, db.transaction():
        (chosen,) = choose_runs(db, run)
        taken = "SELECT min(run_id) FROM runs WHERE lower(name) = lower(?) AND run_id <> ?"
        if other := db.value(taken, [name, chosen.run_id]):
            raise ProteosError(f'Run {other} is called "{name}" already. Choose another name.')
        db.execute("UPDATE runs SET name = ? WHERE run_id = ?", [name, chosen.run_id])
    return [f'Run {chosen.run_id}, "{chosen.name}", is now called "{name}".']


def _existing(db: Database, table: str, what: str, given: Ids) -> list[int]:
    known = {str(each): each for (each,) in db.rows(f"SELECT {what}_id FROM {table}")}
    keys = [str(each) for each in ([given] if isinstance(given, int | str) else given or ())]
    for key in keys:
        if key not in known:
            raise ProteosError(f"There is no {what} {key}, so nothing was dropped. `proteos info` lists the ids.")
    return [known[key] for key in keys]
