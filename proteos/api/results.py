"""Results out: SQL, named queries and exports."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from proteos.schema.database import Parameters, connect

if TYPE_CHECKING:
    from pandas import DataFrame


def sql_frame(path: Path, query: str, parameters: Parameters = (), *, write: bool = False) -> DataFrame:
    with connect(path, write=write) as db:
        return db.connection.execute(query, parameters).df()
