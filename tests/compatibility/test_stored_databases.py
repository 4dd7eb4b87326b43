"""A database stored by a release opens whole in every later one.

`python -m tests.compatibility.test_stored_databases` stores a sample of the present format. Samples are never removed.
"""

import contextlib
import json
import lzma
import tempfile
import zlib
from pathlib import Path

import pytest

import proteos
from proteos.api.demo.command import JOBS, demo
from proteos.schema.database import connect
from proteos.schema.migrate import FORMAT_VERSION, table_names

HERE = Path(__file__).parent


def fingerprint(db, name, columns):
    rows = db.rows(f"SELECT {', '.join(map(json.dumps, columns))} FROM {name}")
    return {"columns": columns, "n_rows": len(rows), "digest": zlib.crc32(repr(sorted(map(repr, rows))).encode())}


def test_the_present_format_has_a_sample():
    assert (HERE / f"format-{FORMAT_VERSION}.duckdb.xz").exists()


@pytest.mark.parametrize("sample", sorted(HERE.glob("*.duckdb.xz")), ids=lambda path: path.name)
def test_a_stored_database_shows_what_it_showed(sample, tmp_path):
    path = tmp_path / "stored.duckdb"
    path.write_bytes(lzma.decompress(sample.read_bytes()))
    with connect(path) as db:
        for name, then in json.loads(sample.with_suffix("").with_suffix(".json").read_text()).items():
            if name == "all_searched_changes":  # localisation's own notes, which are now the candidates' modifications
                assert db.value("SELECT count(*) FROM all_candidate_modifications") == then["n_rows"]
            else:
                assert fingerprint(db, name, then["columns"]) == then, name
    project = proteos.open(path)
    assert not project.query("identifications").empty
    assert len(project.sql("FROM peptide_table")) == len(project.sql("FROM peptides WHERE q_value <= 0.01")) > 0
    assert not project.tags(run="digest").empty


def store_sample():
    """The four demos, cut down to the first spectra of each run."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for job in JOBS:
            demo(Path("whole.duckdb"), job, Path("proteos-demo"))
        with connect(Path("whole.duckdb")) as whole:
            columns = {table: whole.connection.table(table).columns for table in table_names()}
        with connect(Path("small.duckdb"), write=True, create=True) as db:
            db.execute("ATTACH 'whole.duckdb' AS whole (READ_ONLY)")
            for table in set(columns) - {"proteos_format"}:
                first = "WHERE spectrum_id IN (SELECT spectrum_id FROM whole.spectra WHERE spectrum_index < 6)"
                paths = "REPLACE ('proteos-demo/' || parse_filename(path) AS path)" * ("path" in columns[table])
                kept = first if "spectrum_id" in columns[table] else "LIMIT 400" * (table != "all_criteria")
                db.execute(f"INSERT INTO {table} SELECT * {paths} FROM whole.{table} {kept}")
            db.execute("DETACH whole")
            names = db.rows(
                "SELECT table_name FROM information_schema.tables WHERE table_name <> 'proteos_format' ORDER BY 1"
            )
            seen = {name: fingerprint(db, name, db.connection.sql(f"FROM {name}").columns) for (name,) in names}
        (HERE / f"format-{FORMAT_VERSION}.duckdb.xz").write_bytes(lzma.compress(Path("small.duckdb").read_bytes()))
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in seen.items())
    (HERE / f"format-{FORMAT_VERSION}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    store_sample()
