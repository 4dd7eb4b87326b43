"""A step that rewrites earlier rows leaves most of them as they were. Only those that differ go back to the command."""

from __future__ import annotations

from collections.abc import Mapping

from proteos.compiled import Ints
from proteos.etl import bulk
from proteos.schema import parcels
from proteos.schema.database import Database

Replaced = Mapping[str, Ints | None]  # for each table that changed, the spectra whose rows did, or None for all rows


class Rewriting:
    """On a worker, made before the step. `conditions` pick the rows of each table that it may rewrite."""

    def __init__(self, db: Database, conditions: Mapping[str, str]) -> None:
        self._db, self._conditions = db, conditions
        if conditions:
            db.execute(f"CREATE TEMP TABLE _before AS {self._digests()}")

    def changes(self) -> tuple[dict[str, str], Replaced]:
        """The conditions on the rows to send, and what they replace."""
        if not self._conditions:
            return {}, {}
        db = self._db
        db.execute(
            f"""CREATE TEMP TABLE _changed AS SELECT DISTINCT name, spectrum_id
                FROM (FROM _before UNION ALL {self._digests()})
                GROUP BY name, spectrum_id, digest HAVING count(*) = 1"""
        )
        conditions: dict[str, str] = {}
        replaced: dict[str, Ints | None] = {}
        for (table,) in db.rows("SELECT DISTINCT name FROM _changed ORDER BY name"):
            conditions[table], replaced[table] = f"({self._conditions[table]})", None
            if self._is_by_spectrum(table):
                spectra = f"SELECT spectrum_id FROM _changed WHERE name = '{table}'"
                conditions[table] += f" AND spectrum_id IN ({spectra})"
                replaced[table] = db.arrays(spectra)["spectrum_id"]
        return conditions, replaced

    def _is_by_spectrum(self, table: str) -> bool:
        return "spectrum_id" in parcels.columns_of(self._db)[table]

    def _digests(self) -> str:
        return " UNION ALL ".join(
            f"""SELECT '{table}' AS name, sum(hash(rewritable)) AS digest,
                    {"spectrum_id" if self._is_by_spectrum(table) else "0"}::BIGINT AS spectrum_id
                FROM {table} rewritable WHERE {condition} GROUP BY ALL"""
            for table, condition in self._conditions.items()
        )


def delete_replaced(db: Database, conditions: Mapping[str, str], replaced: Replaced) -> None:
    """In the command's database, with the same `conditions`."""
    for table, spectrum_ids in replaced.items():
        delete = f"DELETE FROM {table} WHERE ({conditions[table]})"
        if spectrum_ids is None:
            db.execute(delete)
        else:
            with bulk.staged(db, "_replaced", {"spectrum_id": spectrum_ids}):
                db.execute(f"{delete} AND spectrum_id IN (FROM _replaced)")
