"""Empty databases. Copying one is much quicker than running the migrations."""

import tempfile
from functools import cache
from pathlib import Path

from proteos.schema.database import connect


@cache
def _empty():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "empty.duckdb"
        with connect(path, create=True):
            pass
        return path.read_bytes()


def empty_database(path):
    path.write_bytes(_empty())
    return path
