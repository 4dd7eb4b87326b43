"""The schema's reference page, made from the comments of a new database.

`python -m proteos.queries.reference docs/schema.md` writes it.
"""

from __future__ import annotations

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from proteos.queries.named import shipped
from proteos.schema.database import connect
from proteos.schema.migrate import MIGRATIONS

COMMAND = "python -m proteos.queries.reference docs/schema.md"

_OPENING = f"""\
# Schema

The views, tables and named queries that programs can rely on. [SQL](sql.md) shows how to ask them. This page is made
from the comments in the database, by `{COMMAND}`.

Residues count from 1. Cleavage position *p* lies after residue *p*, so 0 is the N-terminus. Ranks count from 1, without
ties, and a higher score is better. Masses are neutral and monoisotopic unless they are called m/z.

A view shows each run's latest analysis. Whatever else `SHOW TABLES` lists is storage, such as the tables that start
with `all_`, and its layout may change with a release."""
_AREAS = {
    "core": "Files, spectra and the log", "calibration": "Calibration and tags", "search": "Peptides and proteins",
    "intact": "Intact proteins", "disulfides": "Disulfide bonds", "compounds": "Natural products",
    "scans": "MS1 and MS3 scans", "instruments": "Calibration and tags", "variants": "Natural products",
    "confidence": "Peptides and proteins", "precursors": "MS1 and MS3 scans", "digests": "Disulfide bonds",
    "sites": "Peptides and proteins", "leading_proteins": "Peptides and proteins",
    "matches": "Peptides and proteins", "plans": "Peptides and proteins", "tables": "Tables that need no join",
    "samples": "Quantities", "maps": "Peptide maps and sites",
}  # fmt: skip
_PLUMBING = (  # what other views are built from
    "proteos_format", "latest_by_spectrum", "latest_annotating", "latest_quantification", "protein_names",
    "stated_samples", "run_channels", "quantify_settings", "finished_searches", "search_inputs",
    "stated_analytes", "latest_occupancy", "whole_site_table", "identified_forms", "form_sites",
)  # fmt: skip


class _Relation(NamedTuple):
    name: str
    kind: str
    comment: str
    columns: list[tuple[str, str, str]]


def is_for_users(relation: str) -> bool:
    return not relation.startswith("all_") and relation not in _PLUMBING


def page() -> str:
    areas = _areas()
    blocks = [_OPENING, _table(("Area", "Tables and views"), [_contents(*area) for area in areas.items()])]
    for title, relations in areas.items():
        blocks.append(f"## {title}")
        for name, kind, comment, columns in relations:
            rows = [(f"`{column}`", f"`{type_name}`", _escaped(meaning)) for column, type_name, meaning in columns]
            blocks += [f"### {name}", f"{kind}. {_escaped(comment)}", _table(("Column", "Type", "Meaning"), rows)]
    blocks += ["## Named queries", _table(("Query", "What it answers", "Parameters"), list(_queries()))]
    return "\n\n".join(blocks) + "\n"


def _areas() -> dict[str, list[_Relation]]:
    """The relations in the order of the migrations."""
    with tempfile.TemporaryDirectory() as folder, connect(Path(folder) / "new.duckdb", create=True) as db:
        rows = db.rows(
            """SELECT name, kind, relation.comment, list((column_name, data_type, c.comment) ORDER BY column_index)
               FROM (
                   SELECT table_name AS name, 'Table' AS kind, comment FROM duckdb_tables()
                   UNION ALL SELECT view_name, 'View', comment FROM duckdb_views() WHERE NOT internal
               ) relation JOIN duckdb_columns() c ON table_name = name AND NOT internal
               GROUP BY name, kind, relation.comment"""
        )
    left = {row[0]: _Relation(*row) for row in rows if is_for_users(row[0])}
    areas: dict[str, list[_Relation]] = {}
    for path in MIGRATIONS.values():
        topic = path.stem.partition("_")[2]
        for name in re.findall(
            r"^CREATE (?:OR REPLACE )?(?:TABLE|VIEW) (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE
        ):
            if name in left:
                areas.setdefault(_AREAS.get(topic, topic.replace("_", " ").capitalize()), []).append(left.pop(name))
    return areas


def _contents(title: str, relations: list[_Relation]) -> tuple[str, str]:
    return title, ", ".join(f"[{each.name}](#{each.name})" for each in relations)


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
    Path(sys.argv[1]).write_text(page(), encoding="utf-8", newline="\n")
