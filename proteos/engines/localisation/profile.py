"""The run's profile of mass shifts: its peaks, each with its explanation, its sites and its effect on retention."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bools, Floats, Ints
from proteos.engines.search.modifications.frequent import clusters
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.thresholds import CONFIDENT_SITE

_SQL = read_statements(__file__, "profile")
_TALLER = 3  # times as many spectra, for a peak to own the unnamed shifts on its flanks
_WIDEST_FLANK = 0.7  # Da; short of the next whole mass


def write_profile(db: Database, analysis_id: int, max_q: float, tolerance: float) -> None:
    """`tolerance` is how far two measurements of one shift may lie apart."""
    values = {"analysis_id": analysis_id, "max_q": max_q}
    shifted = db.arrays(_SQL["shifted"], values)
    if len(shifted["match_id"]):
        peak = peaks_of(shifted.pop("mass_shift"), shifted.pop("is_measured"), tolerance)
        with bulk.staged(db, "_peaks", shifted | {"peak": peak}):
            db.execute(_SQL["profile"], values | {"confident_site": CONFIDENT_SITE})


def peaks_of(shifts: Floats, is_measured: Bools, tolerance: float) -> Ints:
    """A named shift has its formula's mass. A measured one scatters, and a few fall outside their peak."""
    peak = clusters(shifts, tolerance)
    heights = np.bincount(peak)
    centres, is_loose = np.bincount(peak, shifts) / heights, np.bincount(peak, ~is_measured) == 0
    owner = np.arange(len(heights))
    for tall in np.flatnonzero(heights >= _TALLER):
        is_flank = np.abs(centres - centres[tall]) <= min(2 * tolerance, _WIDEST_FLANK)
        is_flank &= is_loose & (_TALLER * heights <= heights[tall]) & (owner == np.arange(len(owner)))
        owner[is_flank] = owner[tall]
    return owner[peak]
