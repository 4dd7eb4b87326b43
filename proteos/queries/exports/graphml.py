"""The molecular network as GraphML, which Cytoscape opens with all its columns."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries.exports.markup import element, section, text_element
from proteos.queries.output import text_file, whole_file
from proteos.schema.database import Database
from proteos.schema.runs import Run

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_TYPES = {"INTEGER": "int", "BIGINT": "int", "DOUBLE": "double"}  # Cytoscape joins tables on int, and not on long
_QUERIES = {
    "node": """SELECT feature, coalesce(answer, library_compound, format('{:.3f}', precursor_mz)) AS name,
                      * EXCLUDE (run_id, feature)
               FROM compound_features WHERE list_contains($runs, run_id) ORDER BY feature""",
    "edge": """SELECT * EXCLUDE (spectrum_id) FROM feature_links
               SEMI JOIN (FROM spectra WHERE list_contains($runs, run_id)) USING (spectrum_id) ORDER BY ALL""",
}
_ENDS = {"node": ("id",), "edge": ("source", "target")}  # the attributes that a query's first columns become


def export(db: Database, runs: Sequence[Run], out: Path, force: bool) -> Summary:
    values, tables = {"runs": [run.run_id for run in runs]}, {}
    for tag, query in _QUERIES.items():
        answer = db.connection.execute(query, values)
        tables[tag] = (
            [(name, _TYPES.get(str(kind), "string")) for name, kind, *_ in answer.description],
            answer.fetchall(),
        )
    if not tables["node"][1]:
        raise ProteosError(
            "This format holds a molecular network, and no chosen run has one. Run `proteos dereplicate`."
        )
    with whole_file(out, force) as draft, text_file(draft) as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        with section(file, "graphml", xmlns=_NAMESPACE):
            for tag, (columns, _) in tables.items():
                for name, kind in columns[len(_ENDS[tag]) :]:
                    file.write(element("key", id=f"{tag}_{name}", **{"for": tag, "attr.name": name, "attr.type": kind}))
            with section(file, "graph", id="features", edgedefault="undirected"):
                for tag, (columns, rows) in tables.items():
                    n_ends = len(_ENDS[tag])
                    for row in rows:
                        data = (
                            text_element("data", str(value), key=f"{tag}_{name}")
                            for (name, _), value in zip(columns[n_ends:], row[n_ends:], strict=True)
                            if value is not None
                        )
                        file.write(element(tag, *data, **dict(zip(_ENDS[tag], row, strict=False))))
    return [
        f"Wrote {counted(len(tables['node'][1]), 'feature')} and {counted(len(tables['edge'][1]), 'link')} to {out}."
    ]
