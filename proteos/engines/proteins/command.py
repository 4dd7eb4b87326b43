"""Protein groups from the latest search of every run."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from proteos.engines.confidence.peptides import write_study_peptides
from proteos.engines.proteins.agreement import warn_of_differences
from proteos.engines.proteins.evidence import Candidate, Evidence, gather
from proteos.engines.proteins.groups import Group, group_homologs, picked_q_values, precedences
from proteos.etl import bulk
from proteos.schema.analyses import current, latest_by_run, logged
from proteos.schema.database import Database
from proteos.schema.runs import all_runs

KIND = "proteins"
_TAGS_ALONE = 0.05  # the q-value up to which a protein without peptides is listed


def infer_proteins(db: Database) -> None:
    """Does nothing if no run has been searched, or if the groups are up to date."""
    searches = latest_by_run(db, "search", all_runs(db))
    ids = sorted(search.analysis_id for search in searches.values())
    inputs = [*searches.values(), *latest_by_run(db, "localise", list(searches)).values()]
    if not searches or current(db, KIND, next(iter(searches)), inputs=inputs):
        return
    files = sorted({file_id for search in searches.values() for file_id in search.parameters["protein_files"]})
    with logged(db, KIND, searches, {"protein_files": files}, made_from=inputs) as analysis:
        warn_of_differences(db, searches)
        write_study_peptides(db, ids, analysis.analysis_id)
        evidence = gather(db, ids, analysis.analysis_id, files)
        groups = group_homologs(evidence, precedences(db, evidence))
        listed = [
            (group, q_value)
            for group, q_value in zip(groups, picked_q_values(groups, evidence).tolist(), strict=True)
            if not group.members[0].is_decoy
            and (group.members[0] in evidence.peptides.surprises or q_value <= _TAGS_ALONE)
        ]
        for table, rows in zip(("all_protein_groups", "all_protein_members"), _rows(db, evidence, listed), strict=True):
            if rows:
                bulk.insert(
                    db, table, {name: [row[name] for row in rows] for name in rows[0]}, analysis_id=analysis.analysis_id
                )


_Rows = list[dict[str, Any]]


def _rows(db: Database, evidence: Evidence, listed: list[tuple[Group, float]]) -> tuple[_Rows, _Rows]:
    peptides, first_id = dict(evidence.peptides.surprises), db.next_id("all_protein_groups", "group_id")
    holders = Counter(key for candidate, held in peptides.items() if not candidate.is_decoy for key in held)
    groups, members = [], []
    for rank, (group, q_value) in enumerate(listed, 1):
        inside = Counter(key for member in group.members for key in peptides.get(member, ()))
        for member in group.members:
            held = peptides.get(member, {})
            row = {
                "group_id": first_id + rank - 1,
                "protein_id": member.target_id,
                "n_peptides": len(held),
                "coverage": _coverage(evidence, member),
            }
            members.append(
                row
                | {"is_leader": member == group.members[0], "is_twin": member in group.twins}
                | {"n_unique_peptides": sum(holders[key] == 1 for key in held)}
            )
            if member == group.members[0]:
                groups.append(
                    row
                    | {
                        "rank": rank,
                        "n_unique_peptides": sum(holders[key] == inside[key] for key in held),
                        "n_spectra": sum(evidence.n_spectra[key] for key in held),
                        "n_tags": len(evidence.tags.surprises.get(member, ())),
                        "n_members": len(group.members),
                        "score": abs(group.log_chance) / math.log(10),
                        "p_value": math.exp(group.log_chance),
                        "q_value": q_value,
                    }
                )
    return groups, members


def _coverage(evidence: Evidence, candidate: Candidate) -> float:
    covered = {residue for first, stop in evidence.spans.get(candidate, ()) for residue in range(first, stop)}
    return len(covered) / max(evidence.lengths[candidate.target_id], 1)
