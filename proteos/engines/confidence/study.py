"""Protein support over a whole study: a peptide is likelier in one run if other runs have shown its protein."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from proteos.engines.running.job import Job
from proteos.engines.search.ranking import CLASSES
from proteos.engines.search.request import KIND as SEARCH
from proteos.etl import bulk
from proteos.schema.analyses import latest_by_run, made
from proteos.schema.database import Database
from proteos.schema.runs import all_runs
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q, peptide_q_values
from proteos.stats.support import ProteinSupport, Stretches

_SQL = read_statements(__file__, "study")


def searches_against(job: Job, file_ids: Sequence[int]) -> list[int]:
    """The searches of these FASTA files that the views will show when the job has ended."""
    searches = latest_by_run(job.db, SEARCH, all_runs(job.db))
    by_id = {run.run_id: search for run, search in searches.items()}
    by_id |= {run.run_id: made(job.db, SEARCH, run) for run in job.runs}
    return [each.analysis_id for _, each in sorted(by_id.items()) if each.parameters["protein_files"] == list(file_ids)]


class StudySupport:
    """From the peptides that pass over all these searches by their provisional scores, targets and decoys alike."""

    def __init__(self, db: Database, searches: Sequence[int], file_ids: Sequence[int]) -> None:
        self._protein_ids, sizes = db.arrays(_SQL["proteins"], [list(file_ids)]).values()
        found = db.arrays(_SQL["peptides"], {"searches": list(searches), "classes": list(CLASSES)})
        is_accepted = peptide_q_values(found["score"], found["is_decoy"], found["class"]) <= CONFIDENT_Q
        with bulk.staged(db, "_accepted", {name: found[name][is_accepted] for name in ("key", "is_decoy")}):
            peptide, target_id, begin, length = db.arrays(_SQL["accepted_places"], [list(searches)]).values()
        accepted = Stretches(peptide, np.searchsorted(self._protein_ids, target_id), begin, length)
        self._support = ProteinSupport(sizes, accepted)

    def of_places(self, db: Database, searches: Sequence[int]) -> dict[str, Any]:
        """Columns with the support of each peptide of these searches, at each of its places."""
        places = db.arrays(_SQL["places"], [list(searches)])
        target_id, begin, length = map(places.pop, ("target_id", "begin", "length"))
        stretches = Stretches(target_id, np.searchsorted(self._protein_ids, target_id), begin, length)
        return places | {"support": self._support.of(stretches)}
