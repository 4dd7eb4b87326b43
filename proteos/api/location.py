"""Which database is meant where the user names none."""

from __future__ import annotations

import os
from pathlib import Path

DB_FILE = Path("proteos.duckdb")
DB_VARIABLE = "PROTEOS_DB"


def default_db() -> Path:
    return Path(os.environ.get(DB_VARIABLE) or DB_FILE)
