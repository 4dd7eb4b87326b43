"""The run's profile of mass shifts: its peaks, each with its explanation, its sites and its effect on retention."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.search.modifications.frequent import clusters
from proteos.engines.search.modifications.verdicts import SURE_SITE
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_sql

_TALLER = 3  # times as many spectra, for a peak to own the unnamed shifts on its flanks
_WIDEST_FLANK = 0.7  # Da; short of the next whole mass


def write_profile(db: Database, analysis_id: int, max_q: float, reach: float) -> None:
    """`reach` is how far two measurements of one shift may lie apart."""
    db.execute("DELETE FROM all_mass_shifts WHERE analysis_id = ?", [analysis_id])
    shifted = db.arrays(
        """SELECT spectrum_id, rank, mass_shift, bool_or(kind = 'unknown') AS is_measured
           FROM all_psms JOIN all_psm_modifications USING (analysis_id, spectrum_id, rank)
           WHERE analysis_id = ? AND mass_shift <> 0 AND q_value <= ? AND NOT is_decoy GROUP BY ALL ORDER BY ALL""",
        [analysis_id, max_q],
    )
    if len(shifted["rank"]):
        peak = peaks_of(shifted.pop("mass_shift"), shifted.pop("is_measured"), reach)
        with bulk.staged(db, "_peaks", shifted | {"peak": peak}):
            values = {"analysis_id": analysis_id, "max_q": max_q, "sure_site": SURE_SITE}
            db.execute(read_sql(__file__, "sql/profile"), values)


def peaks_of(shifts: Floats, is_measured: Bools, reach: float) -> Ints:
    """A named shift has its formula's mass. A measured one scatters, and a few fall outside the reach of their peak."""
    peak = clusters(shifts, reach)
    heights = np.bincount(peak)
    centres, is_loose = np.bincount(peak, shifts) / heights, np.bincount(peak, ~is_measured) == 0
    owner = np.arange(len(heights))
    for tall in np.flatnonzero(heights >= _TALLER):
        is_flank = np.abs(centres - centres[tall]) <= min(2 * reach, _WIDEST_FLANK)
        is_flank &= is_loose & (_TALLER * heights <= heights[tall]) & (owner == np.arange(len(owner)))
        owner[is_flank] = owner[tall]
    return owner[peak]
