"""Removing files and analyses, with everything that was made from them."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.schema.migrate import table_names


def superseded(db: Database) -> list[int]:
    """The analyses that no view shows, and that nothing shown was made from. Calibrations serve later runs too."""
    sources = dict(db.rows("SELECT analysis_id, made_from FROM analyses"))
    shown = """SELECT analysis_id FROM latest_analyses UNION SELECT analysis_id FROM calibrations WHERE analysis_id > 0
        UNION SELECT max(analysis_id) FROM analyses WHERE kind = 'predict' GROUP BY kind"""
    kept = {each for (each,) in db.rows(shown)}
    for each in sorted(sources, reverse=True):  # an analysis is younger than its sources
        kept.update(sources[each] if each in kept else ())
    return sorted(set(sources) - kept)


def remove(db: Database, file_ids: Sequence[int], analysis_ids: Sequence[int]) -> list[int]:
    """Gives the analyses that went. One that covers several runs goes with any of them, unless it is a calibration."""
    run_ids = [each for (each,) in db.rows("SELECT run_id FROM runs WHERE list_contains(?, file_id)", [list(file_ids)])]
    rows = db.rows(
        """SELECT analysis_id, kind, run_ids, made_from, parameters ->> 'method' IS NOT DISTINCT FROM 'file',
                  coalesce((parameters -> 'protein_files')::INT[], []),
                  coalesce((findings -> 'library_runs')::INT[], []) FROM analyses ORDER BY analysis_id"""
    )
    loses_structures = db.value(
        "SELECT count(*) FROM files WHERE kind = 'structures' AND list_contains(?, file_id)", [list(file_ids)]
    )
    gone: list[int] = []
    for analysis_id, kind, runs, made_from, is_the_file, protein_files, library_runs in rows:
        loses_run = kind != "calibrate" and not {*runs, *library_runs}.isdisjoint(run_ids)
        loses_library = not set(protein_files).isdisjoint(file_ids) or (kind == "dereplicate" and loses_structures)
        if analysis_id in analysis_ids and is_the_file and not loses_run:
            raise ProteosError(
                f"Analysis {analysis_id} holds the masses of run {runs[0]}'s file. Drop the run instead."
            )
        if analysis_id in analysis_ids or loses_run or loses_library or not set(made_from).isdisjoint(gone):
            gone.append(analysis_id)
    spectra = "SELECT spectrum_id FROM spectra WHERE list_contains(?, run_id)"
    conditions = {
        "analysis_id": ("list_contains(?, analysis_id)", gone),
        "run_id": ("list_contains(?, run_id)", run_ids),
        "spectrum_id": (f"spectrum_id IN ({spectra})", run_ids),
        "file_id": ("list_contains(?, file_id)", list(file_ids)),
    }
    for table in sorted(table_names(), key=lambda name: name == "spectra"):  # the others find their rows through it
        columns = db.connection.table(table).columns
        condition, ids = next((conditions[key] for key in conditions if key in columns), ("", []))
        if ids:
            db.execute(f"DELETE FROM {table} WHERE {condition}", [ids])
    if run_ids:
        db.execute("UPDATE analyses SET run_ids = [id FOR id IN run_ids IF NOT list_contains(?, id)]", [run_ids])
    return gone
