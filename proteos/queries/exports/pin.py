"""Percolator's input: each spectrum's best match, target or decoy.

Percolator takes a file in which one ScanNr and ExpMass has both labels for two separate searches, and then lets nothing
compete. So the runners-up stay out, and only their `lead` tells of them.

The features leave out the final score and the proteins' support. Both were learned from these very matches, which
would let labels leak past Percolator's cross-validation.
"""

from __future__ import annotations

from typing import TextIO

from proteos.chem.masses import PROTON
from proteos.queries.answers import answered
from proteos.queries.exports.selection import Selection
from proteos.schema.sql_files import read_sql


def write(selection: Selection, file: TextIO) -> int:
    values = {"runs": [search.run.run_id for search in selection.searches], "proton": PROTON}
    n_matches = 0
    with answered(selection.db, read_sql(__file__, "pin"), values) as answer:
        file.write("\t".join(answer.names) + "\n")
        for batch in answer.batches([f"concat_ws(chr(9), {', '.join(column for column, _ in answer.columns)})"]):
            file.writelines(line + "\n" for (line,) in batch)
            n_matches += len(batch)
    return n_matches
