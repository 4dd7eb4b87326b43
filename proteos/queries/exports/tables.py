"""Tables for people: the views that need no join, with a column for each sample, and the workbook of them all."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from proteos import feedback
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries import named
from proteos.queries.answers import answered
from proteos.queries.methods.paragraph import methods_paragraph
from proteos.queries.output import whole_file
from proteos.queries.workbook import Workbook, workbook
from proteos.schema.database import Database, Parameters

SHEETS = {
    "protein_table": "Proteins", "peptide_table": "Peptides", "map_table": "Peptide map", "site_table": "Sites",
    "other_site_table": "Other sites", "match_table": "Matches",
    "coisolated_table": "Co-isolated", "proteoform_table": "Proteoforms",
    "crosslink_table": "Cross-links",
    "crosslinked_protein_table": "Linked proteins", "crosslink_match_table": "Linked spectra",
    "disulfide_table": "Disulfide bonds", "digest_match_table": "Spectra with cysteines",
}  # fmt: skip
# Their run and scan are only those of a row's best spectrum.
OF_ALL_RUNS = SHEETS.keys() - {"match_table", "coisolated_table", "crosslink_match_table", "digest_match_table"}

_COMPOUND_SHEETS = {"compound_features": "Features", "feature_links": "Network", "library_matches": "Library matches"}
_MADE_FROM = {  # which are quicker to find empty
    "map_table": "analytes", "glycan_profiles": "glycopeptide_matches", "proteoform_table": "all_proteoforms",
    "crosslink_table": "all_crosslinks", "crosslinked_protein_table": "all_crosslinks",
    "crosslink_match_table": "all_crosslink_matches",
}  # fmt: skip
_COMPARISONS = {"Comparison": ("compare_conditions", 2), "All conditions": ("compare_all_conditions", 3)}
_LISTED_SAMPLES = "SELECT sample FROM assays GROUP BY 1 ORDER BY min(sample_number)"
_MAPPED_SAMPLES = """SELECT sample FROM samples
    LEFT JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample)
    GROUP BY 1 ORDER BY min(sample_number), min(run_id), sample"""
_CHANNELS = """SELECT channel FROM (SELECT DISTINCT channel FROM reporter_intensities
                   UNION SELECT coalesce(channel, 'area') FROM precursor_quantities)
               ORDER BY list_position(['light', 'medium', 'heavy'], channel), replace(channel, 'N', 'B')"""
_SAMPLES = """SELECT sample, condition, name AS run, channel, fraction, batch, subject, loading::FLOAT AS loading, path
              FROM assays JOIN runs USING (run_id) ORDER BY sample_number, run_id, channel"""
_COLUMNS = "SELECT column_name FROM duckdb_columns() WHERE table_name = ? ORDER BY column_index"
_MEANINGS = """SELECT $sheets[list_position($views, table_name)] AS sheet, column_name AS "column", comment AS meaning
               FROM duckdb_columns() WHERE list_contains($views, table_name)
               ORDER BY list_position($views, table_name), column_index"""


def spread_columns(db: Database, view: str) -> tuple[str, dict[str, object]]:
    """What to select from one of the `SHEETS`, so that its `quantities` become a column each; and the SQL's values."""
    own = [name for (name,) in db.rows(_COLUMNS, [view])]
    if "quantities" not in own:
        return "*", {}
    listing = {"match_table": _CHANNELS, "map_table": _MAPPED_SAMPLES}.get(view, _LISTED_SAMPLES)
    keys = {f"key{place}": key for place, (key,) in enumerate(db.rows(listing))}
    maps = [name for name in own if name.startswith("quantities")]
    taken, columns = {name.casefold() for name in own}, [f"* EXCLUDE ({', '.join(maps)})"]
    if len(maps) > 1 and not db.rows("FROM form_sites WHERE multiplicity > 1 LIMIT 1"):
        maps = maps[:1]  # the others would only repeat it
    for name, (parameter, key) in product(maps, keys.items()):
        heading = key + name.removeprefix("quantities").replace("_", "___")  # as MaxQuant marks a multiplicity
        while heading.casefold() in taken:  # SQL would not tell the two apart
            heading += "_"
        taken.add(heading.casefold())
        columns.append('{}[${}]::FLOAT AS "{}"'.format(name, parameter, heading.replace('"', '""')))
    return ", ".join(columns), keys


def write_workbook(db: Database, out: Path, force: bool) -> Summary:
    titles = SHEETS | _COMPOUND_SHEETS
    views, names = [], []
    with whole_file(out, force) as draft, workbook(draft) as book, feedback.progress(f"Writing {out.name}"):
        for view, sheet in titles.items():
            if n_rows := _add_view(db, book, view, sheet):
                views.append(view)
                names.append(f"{sheet} ({counted(n_rows, 'row')})")
        if not views:
            raise ProteosError(
                "No peptide, proteoform or link was identified, so the workbook would be empty. Any view can be "
                "written as one, as in `proteos export psms --out matches.xlsx`."
            )
        for sheet, query, values in _further_sheets(db):
            try:
                with answered(db, query, values) as answer:
                    names.append(f"{sheet} ({counted(book.add(sheet, answer), 'row')})")
            except ProteosError as error:
                if sheet not in _COMPARISONS:
                    raise
                feedback.warn(f"The workbook has no sheet {sheet}. {error}")
        with answered(db, _MEANINGS, {"views": views, "sheets": [titles[view] for view in views]}) as answer:
            book.add("Columns", answer)
        book.add_text("Methods", [methods_paragraph(db)])
    return [f"Wrote {out}, with the sheets {', '.join(names)}, Columns and Methods."]


def _add_view(db: Database, book: Workbook, view: str, sheet: str) -> int:
    """Gives its number of rows. It is asked only once, since planning it takes longer than a small study's rows do."""
    if view in _MADE_FROM and not _has_rows(db, _MADE_FROM[view]):
        return 0
    if view in _COMPOUND_SHEETS:
        query, values = f"FROM {view} ORDER BY ALL", dict[str, object]()
    else:
        columns, values = spread_columns(db, view)
        query = f"SELECT {columns} FROM {view}"
    with answered(db, query, values) as answer:
        return book.add(sheet, answer, unless_empty=True)


def _has_rows(db: Database, view: str) -> bool:
    return all(db.rows(f"SELECT 1 FROM {each} LIMIT 1") for each in (_MADE_FROM.get(view), view) if each)


def _further_sheets(db: Database) -> Iterator[tuple[str, str, Parameters]]:
    for sheet, view in (("Glycans", "glycan_profiles"), ("Map peaks", "map_peaks")):
        if _has_rows(db, view):
            yield sheet, f"FROM {view}", ()
    n_samples, n_conditions = db.rows("SELECT count(sample), count(DISTINCT condition) FROM assays")[0]
    for sheet, (name, fewest_conditions) in _COMPARISONS.items():
        if n_conditions >= fewest_conditions:
            comparison = named.find(name)
            yield sheet, comparison.sql, comparison.values({})
    if db.value("SELECT count(ibaq) FROM protein_quantities"):
        yield "iBAQ", named.find("ibaq_by_sample").sql, ()
    if db.value("SELECT count(DISTINCT run_id) > 1 AND EXISTS (FROM protein_groups) FROM runs"):
        yield "Spectral counts", named.find("spectra_by_sample").sql, ()
    if n_samples:
        yield "Samples", _SAMPLES, ()
