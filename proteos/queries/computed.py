"""Tables that Python computes for a named query, where SQL lacks the statistics.

The SQL reads one as `query_table($NAME)`. It is computed from all the parameters that the query's header declares.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from typing import Any

from proteos.schema.database import Database

TABLES = ("tested_pairs", "tested_together")  # functions of conditions/comparison.py


def with_tables(db: Database, sql: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values to run `sql` with. Its computed tables last as long as the connection."""
    code = re.sub(r"(?m)^\s*--.*", "", sql)
    wanted = [name for name in TABLES if f"query_table(${name})" in code and name not in values]
    if not wanted:
        return dict(values)
    from proteos.etl import bulk
    from proteos.queries.conditions import comparison  # it imports scipy

    used = {name: value for name, value in values.items() if re.search(rf"(?i)\${name}\b", code)}
    for name in wanted:
        used[name] = f"_{name}_{hashlib.sha256(repr(values).encode()).hexdigest()}"
        bulk.stage(db, used[name], getattr(comparison, name)(db, values))
    return used
