"""Matches into the database. Kernels speak in numbers; chains, ion types and losses get their names here."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from proteos.compiled import Ints
from proteos.engines.annotation.candidates import ION_TYPES, Fragments
from proteos.engines.annotation.chains import Protein
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database


@dataclass(frozen=True)
class Writer:
    """`partners` lists the names that the column `partner_chain` indexes."""

    db: Database
    analysis: Analysis
    protein: Protein
    losses: Sequence[str]
    partners: Sequence[str | None] = ()

    def stretch_columns(self, fragments: Fragments, chosen: Ints) -> dict[str, Any]:
        chain, before = self.protein.locate(fragments.start[chosen])
        return {
            "chain": chain,
            "ion_type": fragments.kind[chosen],
            "first_residue": before + 1,
            "last_residue": before + fragments.stop[chosen] - fragments.start[chosen],
        }

    def insert(self, table: str, columns: Mapping[str, Any], **constants: object) -> None:
        names = {
            "chain": self.protein.names,
            "ion_type": ION_TYPES,
            "loss": [None, *self.losses],
            "partner_chain": [*self.partners],
        }
        used = {name: list(values) for name, values in names.items() if name in columns}
        constants["analysis_id"] = self.analysis.analysis_id
        selected = [
            *(f"(${name}::VARCHAR[])[{name} + 1] AS {name}" if name in used else name for name in columns),
            *(f"${name} AS {name}" for name in constants),
        ]
        with bulk.staged(self.db, "_numbered", columns):
            self.db.execute(
                f"INSERT INTO {table} BY NAME SELECT {', '.join(selected)} FROM _numbered", used | constants
            )


@contextmanager
def pending_annotations(db: Database) -> Iterator[str]:
    """A table for annotations whose q-values await the end of the run. It has the columns `key` and `fragment` too."""
    db.execute(
        """CREATE TEMP TABLE _pending AS
           SELECT * EXCLUDE (q_value), 0::BIGINT AS key, 0 AS fragment FROM all_annotations LIMIT 0"""
    )
    yield "_pending"
    db.execute("DROP TABLE _pending")


def publish(db: Database, match_q_values: Any, fragment_q_values: Any) -> None:
    """Moves the pending annotations to their table, each with the higher of the two q-values that `Tally` gives.

    One wrong fragment can match in hundreds of spectra, so the rate among matches alone would understate chance.
    """
    with (
        bulk.staged(db, "_by_key", {"key": np.arange(len(match_q_values)), "q_value": match_q_values}),
        bulk.staged(db, "_by_fragment", {"fragment": np.arange(len(fragment_q_values)), "q": fragment_q_values}),
    ):
        db.execute(
            """INSERT INTO all_annotations BY NAME
               SELECT _pending.* EXCLUDE (key, fragment)
                      REPLACE (coalesce(is_precursor, false) AS is_precursor, coalesce(n_bonds, 0) AS n_bonds),
                      greatest(q_value, q) AS q_value
               FROM _pending JOIN _by_key USING (key) JOIN _by_fragment USING (fragment) ORDER BY _pending.rowid"""
        )
