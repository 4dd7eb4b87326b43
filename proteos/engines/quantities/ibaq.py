"""What iBAQ divides by: the peptides that a protein could have shown (Schwanhäusser et al. 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.compiled import Floats, Ints
from proteos.schema.analyses import latest_by_run
from proteos.schema.database import Database
from proteos.schema.runs import Run

_SHORTEST, _LONGEST = 6, 30  # residues, as in the paper


def observable_peptides(db: Database, runs: Sequence[Run], group_ids: Ints) -> Floats:
    """Of each group's leader, fully cleaved, and at least 1. NaN unless all runs had one and the same enzyme."""
    enzymes = {enzyme_named(search.parameters["enzyme"]) for search in latest_by_run(db, "search", runs).values()}
    enzyme = enzymes.pop()
    if enzymes or enzyme.cuts_anywhere:
        return np.full(len(group_ids), np.nan)
    sequences = dict(db.rows("SELECT group_id, sequence FROM protein_groups JOIN proteins USING (protein_id)"))
    cuts = cache(enzyme.cuts)
    counts = []
    for sequence in map(sequences.__getitem__, group_ids.tolist()):
        ends = np.flatnonzero([True, *map(cuts, sequence, sequence[1:]), True])
        lengths = np.diff(ends)
        counts.append(max(np.count_nonzero((lengths >= _SHORTEST) & (lengths <= _LONGEST)), 1))
    return np.array(counts, float)
