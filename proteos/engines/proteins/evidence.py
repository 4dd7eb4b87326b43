"""What speaks for each protein and each decoy: its peptides, and the tags of spectra that no peptide explains."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql
from proteos.stats.chance import log_chance, log_chance_of_both
from proteos.stats.qvalues import ExponentialTail, peptide_null


class Candidate(NamedTuple):
    target_id: int
    is_decoy: bool


@dataclass
class Hits:
    """One kind of evidence. A surprise is -ln of the share of chance matches that are as good."""

    by_chance: float = 0.0  # how many such matches the whole database would collect
    surprises: dict[Candidate, dict[object, float]] = field(default_factory=lambda: defaultdict(dict))


@dataclass
class Evidence:
    lengths: dict[int, int]
    total_length: int
    peptides: Hits  # keyed by peptide
    tags: Hits  # keyed by spectrum
    spans: dict[Candidate, list[tuple[int, int]]]
    n_spectra: dict[object, int]

    def log_chance(self, candidate: Candidate, taken: Collection[object] = ()) -> float:
        """ln of the chance of the candidate's evidence, leaving out what better proteins have `taken`."""
        share = max(self.lengths[candidate.target_id], 1) / self.total_length
        chances = [
            log_chance(
                float(sum(value for key, value in hits.surprises.get(candidate, {}).items() if key not in taken)),
                hits.by_chance * share,
            )
            for hits in (self.peptides, self.tags)
            if hits.by_chance
        ]
        return log_chance_of_both(*chances) if len(chances) == 2 else sum(chances)


def gather(db: Database, searches: list[int], study: int, file_ids: list[int]) -> Evidence:
    """`study` is the analysis that holds the q-values of the peptides of all these searches."""
    lengths = dict(
        db.rows(
            "SELECT protein_id, length(sequence) FROM proteins WHERE list_contains(?, file_id) AND NOT is_decoy",
            [file_ids],
        )
    )
    evidence = Evidence(lengths, max(sum(lengths.values()), 1), Hits(), Hits(), defaultdict(list), {})
    _add_peptides(db, searches, study, evidence)
    _add_tags(db, searches, evidence.tags)
    return evidence


def _add_peptides(db: Database, searches: list[int], study: int, evidence: Evidence) -> None:
    analyses = {"searches": searches, "study": study}
    found = db.arrays(read_sql(__file__, "peptides"), analyses)
    accepted, scores = found["is_accepted"], found["score"]
    if not accepted.any():
        return
    of_decoys = scores[found["is_decoy"]]
    counts = peptide_null(of_decoys, of_decoys).false_reaching(scores[accepted], of_decoys)
    evidence.peptides.by_chance = max(float(counts.max()), 1.0) * np.e
    keys = found["key"][accepted].tolist()
    surprises = dict(zip(keys, np.log(evidence.peptides.by_chance / counts).tolist(), strict=True))
    evidence.n_spectra = dict(zip(keys, found["n_spectra"][accepted].tolist(), strict=True))
    for key, target_id, is_decoy, first in db.rows(read_sql(__file__, "places"), analyses):
        evidence.peptides.surprises[Candidate(target_id, is_decoy)][key] = surprises[key]
        evidence.spans[Candidate(target_id, is_decoy)].append((first, first + len(key)))


def _add_tags(db: Database, searches: list[int], tags: Hits) -> None:
    found = db.arrays(read_sql(__file__, "tags"), {"searches": searches})
    scores, is_decoy = -np.log(found["chance"]), found["is_decoy"]
    if not len(scores):
        return
    counts = ExponentialTail(scores.min()).false_reaching(scores, np.append(scores[is_decoy], scores.min()))
    tags.by_chance = float(is_decoy.sum() + 1)
    surprises = np.log(tags.by_chance / counts).tolist()
    for target_id, decoy, spectrum_id, surprise in zip(
        found["target_id"].tolist(), is_decoy.tolist(), found["spectrum_id"].tolist(), surprises, strict=True
    ):
        tags.surprises[Candidate(target_id, decoy)][spectrum_id] = surprise
