"""The q-values of a run's matches."""

from __future__ import annotations

import numpy as np

from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.stats.qvalues import q_values_by_class


def store_q_values(db: Database, analysis_id: int) -> None:
    """Best matches compete with each other, and the lesser ones among themselves, apart for each number of changes.

    A few spectra have too few decoy matches to show a small error rate. So the chance that any of a spectrum's
    candidates does as well, which needs no decoys, sets a floor: the mean of it over the matches accepted.
    """
    columns = db.arrays(
        """SELECT spectrum_id, rank, score, is_decoy, 2 * n_mods + (rank > 1)::INTEGER AS class,
                  least(p_value * greatest(n_candidates, 1), 1) AS chance
           FROM all_compound_matches WHERE analysis_id = ? ORDER BY score DESC, spectrum_id, rank""",
        [analysis_id],
    )
    rates = q_values_by_class(columns["score"], columns["is_decoy"], columns["class"])
    for each in np.unique(columns["class"]):
        rows = (columns["class"] == each) & ~columns["is_decoy"]
        floor = np.cumsum(columns["chance"][rows]) / np.arange(1, rows.sum() + 1)
        rates[rows] = np.maximum(rates[rows], np.minimum.accumulate(floor[::-1])[::-1])
    with bulk.staged(db, "_rates", {"spectrum_id": columns["spectrum_id"], "rank": columns["rank"], "rate": rates}):
        db.execute(
            """UPDATE all_compound_matches m SET q_value = r.rate
               FROM (SELECT spectrum_id, rank, max(rate) OVER (PARTITION BY spectrum_id ORDER BY rank) AS rate
                     FROM _rates) r
               WHERE m.analysis_id = ? AND m.spectrum_id = r.spectrum_id AND m.rank = r.rank""",
            [analysis_id],
        )
