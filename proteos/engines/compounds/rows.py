"""Results on their way to the database."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from proteos.etl import bulk
from proteos.schema.database import Database


@dataclass
class Rows:
    """Columns for each table."""

    tables: dict[str, dict[str, list[Any]]] = field(default_factory=dict)

    def extend(self, table: str, **columns: Any) -> None:
        held = self.tables.setdefault(table, defaultdict(list))
        for name, values in columns.items():
            held[name] += values

    def add(self, table: str, **row: Any) -> None:
        held = self.tables.setdefault(table, defaultdict(list))
        for name, value in row.items():
            held[name].append(value)

    def absorb(self, other: Rows) -> None:
        for table, columns in other.tables.items():
            self.extend(table, **columns)

    def count(self, table: str) -> int:
        return len(self.tables.get(table, {}).get("spectrum_id", ()))

    def store(self, db: Database, analysis_id: int) -> None:
        """Appends them, and forgets them."""
        for table, columns in self.tables.items():
            if self.count(table):
                bulk.insert(db, table, columns, analysis_id=analysis_id)
        self.tables.clear()
