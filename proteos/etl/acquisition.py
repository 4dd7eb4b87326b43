"""Telling data-independent acquisition, whose spectra have a window and no precursor of their own."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats
from proteos.schema.database import Database

DIA = (
    "This is a DIA run: the same isolation windows come round in every cycle, and their centres are no precursors. "
    "Proteos searches data-dependent runs only. Use a DIA tool, or load pseudo-spectra from one such as DIA-Umpire."
)
_MOST = 0.8  # the share of spectra, or of windows, that must follow the scheme
_FEWEST_WINDOWS = 3  # two may lie side by side by chance
_ALL_IONS = 200.0  # m/z; a window this wide selects nothing
_WIDEST_GAP, _LEAST_ADVANCE = 0.1, 0.2  # between neighbouring windows, as shares of their width


def is_dia(db: Database, run_id: int, is_scheduled: bool) -> bool:
    """Targeted runs repeat their windows too, but these do not lie side by side. DIA states one charge, or none.

    If the file says that its windows were fixed in advance, one cycle of them is enough.
    """
    n_charges, n_windows, n_spectra = db.rows(
        "SELECT count(DISTINCT charge), count(isolation_low), count(*) FROM spectra WHERE run_id = ?", [run_id]
    )[0]
    if n_charges > 1 or n_windows < max(_MOST * n_spectra, _FEWEST_WINDOWS):
        return False
    low, high = db.arrays(
        """SELECT round(isolation_low, 2) AS low, round(isolation_high, 2) AS high FROM spectra
           WHERE run_id = ? AND isolation_low IS NOT NULL""",
        [run_id],
    ).values()
    windows, counts = np.unique(np.column_stack([low, high]), axis=0, return_counts=True)
    usual = np.median(counts)
    if (usual < 2 and not is_scheduled) or np.mean(np.abs(counts - usual) <= 1) < _MOST:
        return False
    return _lie_side_by_side(*windows.T) or bool(n_charges == 0 and np.median(high - low) >= _ALL_IONS)


def _lie_side_by_side(low: Floats, high: Floats) -> bool:
    width = (high - low)[:-1]
    is_next = (low[1:] - high[:-1] <= _WIDEST_GAP * width) & (np.diff(low) >= _LEAST_ADVANCE * width)
    return len(low) >= _FEWEST_WINDOWS and bool(is_next.mean() >= _MOST)
