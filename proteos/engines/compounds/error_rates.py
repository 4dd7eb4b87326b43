"""The q-values of a run's matches."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.stats.qvalues import CountedDecoys, LogisticLead, q_values

_GAP_SHARE = 2 / 3  # of the evidence. The p-value is only an estimate, and it is blind to what real molecules share.
_OPTIMISM = 2  # false matches reach an E-value about as often as its square root says, so its logarithm is halved
_SMALLEST = 1e-300


def evidence(decoy_gaps: Floats, e_values: Floats) -> Floats:
    """Natural log odds against chance, from both nulls: the spectrum's own decoys, and random graphs."""
    surprise = -np.log(np.clip(e_values, _SMALLEST, 1)) / _OPTIMISM
    return _GAP_SHARE * decoy_gaps + (1 - _GAP_SHARE) * surprise


def store_q_values(db: Database, analysis_id: int) -> None:
    """Each number of changes has its own. Lesser matches compete among themselves, and are never surer than the best.

    One that ties with the best, as a structure with the same graph does, shares its q-value.
    """
    columns = db.arrays(
        """SELECT spectrum_id, rank, score, is_decoy, n_mods, decoy_gap, p_value * greatest(n_candidates, 1) AS e_value,
                  NOT is_decoy AND max(score) OVER (PARTITION BY spectrum_id) - score < 1e-9 AS is_tied
           FROM all_compound_matches WHERE analysis_id = ? ORDER BY spectrum_id, rank""",
        [analysis_id],
    )
    is_best = columns["rank"] == 1
    is_decoy, n_mods = columns["is_decoy"], columns["n_mods"]
    rates = np.zeros(len(is_best))
    lesser = ~is_best & ~columns["is_tied"]
    rates[lesser] = q_values(columns["score"][lesser], is_decoy[lesser], CountedDecoys(), n_mods[lesser])
    evidences = evidence(columns["decoy_gap"], columns["e_value"])
    rates[is_best] = q_values(evidences[is_best], is_decoy[is_best], LogisticLead(), n_mods[is_best])
    with bulk.staged(db, "_rates", {"spectrum_id": columns["spectrum_id"], "rank": columns["rank"], "rate": rates}):
        db.execute(
            """UPDATE all_compound_matches m SET q_value = r.rate
               FROM (SELECT spectrum_id, rank, max(rate) OVER (PARTITION BY spectrum_id ORDER BY rank) AS rate
                     FROM _rates) r
               WHERE m.analysis_id = ? AND m.spectrum_id = r.spectrum_id AND m.rank = r.rank""",
            [analysis_id],
        )
