"""The amounts of proteins or of sites, as a table with a column for each sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements

_KEY = "group_id, accession, position, site, modification"


class Amounts(NamedTuple):
    """`names` has the columns that say what each row is. The other two have a column for each of the `samples`."""

    names: dict[str, Any]
    samples: list[str]
    levels: Floats  # log2, and NaN where nothing was measured
    n_peptides: Floats

    def of_samples(self, samples: Sequence[str]) -> Amounts:
        places = {sample: place for place, sample in enumerate(self.samples)}
        columns = [places[sample] for sample in samples]
        return Amounts(self.names, list(samples), self.levels[:, columns], self.n_peptides[:, columns])


def amounts_of(db: Database, of: str, samples: Sequence[str], protein_fdr: float, min_peptides: int = 1) -> Amounts:
    """`of` names one of the statements in amounts.sql."""
    kinds, kind = read_statements(__file__, "amounts"), f"{of.lower().removesuffix('s')}s"
    if kind not in kinds:
        raise ProteosError(f"of must be one of: {', '.join(kinds)}.")
    counted = f"""WITH listed AS (SELECT unnest($1::VARCHAR[]) AS sample, generate_subscripts($1, 1) - 1 AS place),
                  counted AS (FROM ({kinds[kind]}) JOIN listed USING (sample) WHERE q_value <= $2 AND n_peptides >= $3),
                  names AS (
                      SELECT *, row_number() OVER (ORDER BY {_KEY}) - 1 AS number
                      FROM (SELECT DISTINCT {_KEY}, row({_KEY}) AS key FROM counted)
                  )"""
    values = [list(samples), protein_fdr, min_peptides]
    names = db.arrays(f"{counted} SELECT {_KEY} FROM names ORDER BY number", values)
    cells = db.arrays(
        f"""{counted} SELECT number, place, intensity, n_peptides
            FROM (SELECT row({_KEY}) AS key, place, intensity, n_peptides FROM counted) JOIN names USING (key)""",
        values,
    )
    shape = (len(names["group_id"]), len(samples))
    levels, n_peptides = np.full(shape, np.nan), np.zeros(shape)
    levels[cells["number"], cells["place"]] = np.log2(cells["intensity"])
    n_peptides[cells["number"], cells["place"]] = cells["n_peptides"]
    return Amounts(names, list(samples), levels, n_peptides)
