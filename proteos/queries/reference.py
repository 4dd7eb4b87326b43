"""The schema's reference pages, made from the comments of a new database.

`python -m proteos.queries.reference docs/schema` writes them.
"""

from __future__ import annotations

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from proteos.queries.first_views import FIRST_VIEWS
from proteos.queries.named import shipped
from proteos.schema.database import connect

COMMAND = "python -m proteos.queries.reference docs/schema"


class _Area(NamedTuple):
    page: str
    title: str
    patterns: str  # the names of its tables and views, in the page's order; `*` stands for any text


# A name that an area spells out belongs there. Any other goes to the first area with a pattern that fits it.
_AREAS = (
    _Area("tables", "Tables that need no join",
          "protein_table peptide_table site_table match_table other_site_table coisolated_table"),
    _Area("spectra", "Files, spectra and the log", "runs spectra peaks ions files analyses latest_analyses"),
    _Area("peptides", "Peptides",
          "psms peptides study_peptides coisolated_psms peptide_matches psm_* match_* plans inferences mass_errors"),
    _Area("proteins", "Proteins",
          "proteins protein_groups protein_* leading_proteins peptide_proteins peptide_groups tag_matches"),
    _Area("sites", "Sites, shifts, glycans and peptide maps",
          "modified_sites classified_sites mass_shift* site_* glyc* analytes map_* form_*"),
    _Area("quantities", "Quantities",
          "samples assays protein_quantities site_quantities site_multiplicities peptide_quantities "
          "precursor_quantities spectral_counts reporter_*"),
    _Area("scans", "MS1 and MS3 scans", "ms1_* ms3_* precursors window_precursors match_purities latest_areas"),
    _Area("predictions", "Predictions", "predicted_* match_predictions"),
    _Area("instruments", "Instruments",
          "run_quality peak_widths instrument_* recorded_runs watched_figures calibration* criteria*"),
    _Area("de-novo", "De novo reads and tags",
          "denovo_* unexplained_reads assembled_* latest_assembly tags spectrum_quality"),
    _Area("top-down", "Top-down",
          "proteoform_table proteoform* annotat* fragment_candidates ladder* precursor_fragments chains"),
    _Area("cross-links", "Cross-links", "crosslink_table crosslink*"),
    _Area("disulfides", "Disulfide bonds", "disulfide_table disulfide_* cysteines digest_* linked_stretches"),
    _Area("natural-products", "Natural products",
          "compound_answers compound* monomers feature_* neighbour_changes library_matches"),
)  # fmt: skip
_PLUMBING = (  # what other views are built from
    "proteos_format", "latest_by_spectrum", "latest_annotating", "latest_quantification", "protein_names",
    "stated_samples", "run_channels", "quantify_settings", "finished_searches", "search_inputs",
    "stated_analytes", "latest_occupancy", "whole_site_table", "identified_forms", "form_sites",
    "stored_peaks", "stored_lone_peaks", "stored_envelopes", "stored_ions", "stored_ion_peaks", "stored_ion_ids",
    "stored_peak_starts",
)  # fmt: skip

_OPENING = f"""\
# Schema

The views, tables and [named queries](queries.md) that programs can rely on. [SQL](../reference/sql.md) shows how to ask
them. These pages are made from the comments in the database, by `{COMMAND}`."""
_CONVENTIONS = """\
## Conventions

Residues count from 1. Cleavage position *p* lies after residue *p*, so 0 is the N-terminus. Ranks count from 1, without
ties, and a higher score is better. Masses are neutral and monoisotopic unless they are called m/z.

A view shows each run's latest analysis. Whatever else `SHOW TABLES` lists is storage, such as the tables that start
with `all_`, and its layout may change with a release."""


class _Relation(NamedTuple):
    name: str
    kind: str
    comment: str
    columns: list[tuple[str, str, str]]


def is_for_users(relation: str) -> bool:
    return not relation.startswith("all_") and relation not in _PLUMBING


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    relations = _relations()
    areas: dict[_Area, list[_Relation]] = {area: [] for area in _AREAS}
    for name in sorted(relations, key=lambda name: (place_of(name)[1], name)):
        areas[place_of(name)[0]].append(relations[name])

    first = [(_link(name), _escaped(relations[name].comment)) for name in FIRST_VIEWS]
    contents = [
        (f"[{area.title}]({area.page}.md)", ", ".join(_link(each.name) for each in held))
        for area, held in areas.items()
    ]
    blocks = {
        "README": [
            _OPENING,
            "## Start with these",
            _table(("View", "What it holds"), first),
            "## By area",
            _table(("Area", "Tables and views"), contents),
            _CONVENTIONS,
        ],
        "queries": [_heading("Named queries"), _table(("Query", "What it answers", "Parameters"), list(_queries()))],
    }
    for area, held in areas.items():
        blocks[area.page] = [_heading(area.title), *map(_section, held)]
    return {f"{page}.md": "\n\n".join(parts) + "\n" for page, parts in blocks.items()}


def place_of(relation: str) -> tuple[_Area, int]:
    """The area of a table or view, and which of its patterns fits. One that has none stops the pages being made."""
    fitting = [
        (pattern != relation, area, number)
        for area in _AREAS
        for number, pattern in enumerate(area.patterns.split())
        if fnmatchcase(relation, pattern)
    ]
    if not fitting:
        raise LookupError(f"No page has {relation}. Add it to _AREAS in {__file__}, or to _PLUMBING if it is internal.")
    _, area, number = min(fitting, key=lambda each: each[0])
    return area, number


def _relations() -> dict[str, _Relation]:
    with tempfile.TemporaryDirectory() as folder, connect(Path(folder) / "new.duckdb", create=True) as db:
        rows = db.rows(
            """SELECT name, kind, relation.comment, list((column_name, data_type, c.comment) ORDER BY column_index)
               FROM (
                   SELECT table_name AS name, 'Table' AS kind, comment FROM duckdb_tables()
                   UNION ALL SELECT view_name, 'View', comment FROM duckdb_views() WHERE NOT internal
               ) relation JOIN duckdb_columns() c ON table_name = name AND NOT internal
               GROUP BY name, kind, relation.comment"""
        )
    return {row[0]: _Relation(*row) for row in rows if is_for_users(row[0])}


def _heading(title: str) -> str:
    return f"# {title}\n\nPart of the [schema](README.md), and generated with it."


def _section(relation: _Relation) -> str:
    rows = [(f"`{column}`", f"`{kind}`", _escaped(meaning)) for column, kind, meaning in relation.columns]
    columns = _table(("Column", "Type", "Meaning"), rows)
    return f"## {relation.name}\n\n{relation.kind}. {_escaped(relation.comment)}\n\n{columns}"


def _link(relation: str) -> str:
    return f"[{relation}]({place_of(relation)[0].page}.md#{relation})"


def _queries() -> Iterator[tuple[str, ...]]:
    for query in shipped():
        parameters = (
            f"`{each.name}{'' if each.default is None else '=' + each.default}`: {_escaped(each.description)}"
            for each in query.parameters
        )
        yield f"`{query.name}`", _escaped(query.summary), "<br>".join(parameters)


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))


def _escaped(text: str | None) -> str:
    return re.sub(r"[|*\[]|<(?=[A-Za-z/])", r"\\\g<0>", text or "")


if __name__ == "__main__":
    for file, text in pages().items():
        (Path(sys.argv[1]) / file).write_text(text, encoding="utf-8", newline="\n")
