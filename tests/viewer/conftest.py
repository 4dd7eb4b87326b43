import shutil

import pytest

import proteos
from proteos.schema.database import connect
from tests.viewer.browsing import FORMULA, MARKUP, served


@pytest.fixture(scope="session")
def marked_db(demo_db, tmp_path_factory):
    """The demos, with markup in every text that comes from a user's files."""
    path = shutil.copy(demo_db, tmp_path_factory.mktemp("viewer") / "marked.duckdb")
    texts = {"runs": ["name"], "files": ["path"], "spectra": ["title"], "proteins": ["accession", "description"]}
    with connect(path, write=True) as db:
        chains = db.rows(
            "SELECT table_name, list(column_name) FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid) "
            "WHERE column_name IN ('chain', 'chain_a', 'chain_b', 'partner_chain') "
            "OR (table_name LIKE 'all_crosslink%' AND column_name LIKE 'accession%') GROUP BY ALL"
        )
        for table, columns in (texts | dict(chains) | {"compounds": ["name"]}).items():
            db.execute(f"UPDATE {table} SET " + ", ".join(f"{each} = {each} || $1" for each in columns), [MARKUP])
    return path


@pytest.fixture(scope="session")
def ask(marked_db):
    """The rows that a query gives on that database."""

    def rows(sql, *values):
        with connect(marked_db) as db:
            return db.rows(sql, values)

    return rows


@pytest.fixture(scope="session")
def best(ask):
    """A well explained spectrum of each job."""
    queries = {
        "peptide": "FROM psms SEMI JOIN tags USING (spectrum_id) WHERE rank = 1 AND NOT is_decoy ORDER BY score DESC",
        "intact": "FROM ladders WHERE p_value <= 0.05 ORDER BY is_internal DESC, score DESC",
        "linked": "FROM disulfide_ions ORDER BY spectrum_id",
        "variant": "FROM compound_matches WHERE rank = 1 AND n_mods > 0 AND NOT is_decoy ORDER BY score DESC",
    }
    return {job: ask(f"SELECT spectrum_id {query} LIMIT 1")[0][0] for job, query in queries.items()}


@pytest.fixture(scope="session")
def study(demos):
    """The demo of a label-free study. A condition's name holds markup, and a sample's and a gene's a formula."""
    project = proteos.open(demos("study"))
    with connect(project.path, write=True) as db:
        db.execute("UPDATE stated_samples SET condition = condition || ? WHERE condition = 'treated'", [MARKUP])
        db.execute("UPDATE stated_samples SET sample = ? WHERE sample = 'control_1'", [FORMULA])
        db.execute("UPDATE proteins SET description = replace(description, 'GN=', 'GN==') WHERE accession = 'STUDY003'")
    return project


@pytest.fixture(scope="session")
def viewer(marked_db):
    """The address of `proteos view`, running on that database."""
    with served(marked_db) as address:
        yield address
