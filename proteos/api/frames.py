"""`proteos.roll_up`: proteins' amounts from any program's precursors, with no database."""

from __future__ import annotations

from pandas import DataFrame

from proteos.engines.quantities.frames import roll_up_frame
from proteos.engines.running.workers import Resources, start_workers


def roll_up(frame: DataFrame, *, normalise: bool = True, threads: int | None = None) -> DataFrame:
    """From rows of `protein`, `precursor`, `sample` and `intensity` to rows of `protein`, `sample` and `intensity`.

    Intensities are linear, and 0 or NaN is a missing value. Nothing is imputed: what was not measured has no row.
    """
    with start_workers(Resources(threads=threads)) as workers:
        return roll_up_frame(workers, frame, normalise)
