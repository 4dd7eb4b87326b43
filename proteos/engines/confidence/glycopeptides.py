"""The two error rates of glycopeptides: of the peptide, among their own decoys, and of the glycan on it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from proteos.compiled import Floats
from proteos.engines.search.glycopeptides.compositions import N_DECOY_LISTS
from proteos.engines.search.ranking import CLASSES, GLYCOPEPTIDE
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.stats.qvalues import CONFIDENT_Q, CountedDecoys, StatedOdds, peptide_q_values, posterior_errors, q_values

_MATCHES = """SELECT analysis_id, match_id, peptide, is_decoy, score, score - protein_support AS own_score,
        coalesce(glycan_score, '-inf')::DOUBLE AS glycan_score, decoy_scores
    FROM _ranked JOIN all_glycans USING (analysis_id, match_id) ORDER BY list_position(?, analysis_id), match_id"""


def score_glycopeptides(db: Database, search_ids: Sequence[int], analysis_ids: Sequence[int]) -> None:
    """Adds them to `_best`. They are not rescored, since other peptides' spectra look nothing like theirs."""
    found = db.arrays(_MATCHES, [list(search_ids)])
    if not len(found["match_id"]):
        return
    glycan_scores, decoy_scores = found.pop("glycan_score"), found.pop("decoy_scores")
    scores, is_decoy, one_class = found["score"], found["is_decoy"], np.zeros(len(glycan_scores), int)
    q_value = peptide_q_values(scores, is_decoy, one_class, found["analysis_id"])
    rates = {"q_value": q_value, "posterior_error": np.maximum(posterior_errors(scores, is_decoy, one_class), q_value)}
    bulk.insert(db, "_best", found | rates, is_coisolated=False, correction=0.0, match_class=CLASSES[GLYCOPEPTIDE])
    accepted = np.flatnonzero((q_value <= CONFIDENT_Q) & ~is_decoy)
    named = accepted[np.isfinite(glycan_scores[accepted])]
    if len(named):
        owners = dict(zip(search_ids, analysis_ids, strict=True))
        columns = {
            "analysis_id": [owners[each] for each in found["analysis_id"][named].tolist()],
            "match_id": found["match_id"][named],
            "glycan_q_value": glycan_q_values(glycan_scores[named], np.concatenate(decoy_scores[accepted])),
        }
        bulk.insert(db, "all_glycan_q_values", columns)


def glycan_q_values(log_odds: Floats, decoy_log_odds: Floats) -> Floats:
    """Decoys count the listed glycans that fit by chance. The odds see the mix-ups of isomers, which no decoy makes."""
    scores = np.append(log_odds, decoy_log_odds)
    is_decoy = np.arange(len(scores)) >= len(log_odds)
    by_decoys = q_values(scores, is_decoy, CountedDecoys(1 / N_DECOY_LISTS))
    return np.maximum(by_decoys, q_values(scores, is_decoy, StatedOdds()))[~is_decoy]
