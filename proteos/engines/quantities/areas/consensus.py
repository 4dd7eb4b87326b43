"""Which of a precursor's peaks the runs agree on, so that all of them measure the same one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints, Records
from proteos.engines.quantities.areas.extraction import TIME_REACH
from proteos.engines.quantities.areas.matches import Precursors
from proteos.stats.spread import robust_spread

_SAME_MASS = 10e-6  # the open search measures an unknown shift anew in each run


class Expected(NamedTuple):
    """By precursor, the time of its peak, or NaN, and its FAIMS voltage. A peak within `reach` seconds is that one."""

    seconds: Floats
    voltage: Floats
    reach: float


def first_of_each(keys: Ints, merit: Floats) -> Ints:
    """For each distinct key, in rising order, the row with the highest merit."""
    order = np.lexsort((-merit, keys))
    return order[np.unique(keys[order], return_index=True)[1]]


def largest_peaks(peaks: Records) -> Records:
    return peaks[first_of_each(peaks["precursor"], peaks["area"])]


def consensus_of(runs: Sequence[Records], n_precursors: int, width: float) -> Expected:
    """Each run votes with its largest peak, in common time. The median wins, and of two middle ones the larger."""
    votes = np.concatenate([largest_peaks(peaks) for peaks in runs])
    votes = votes[np.argsort(votes["precursor"], kind="stable")]
    spread = robust_spread(np.diff(votes["seconds"])[np.diff(votes["precursor"]) == 0])
    votes = votes[np.lexsort((votes["seconds"], votes["precursor"]))]
    numbers, starts, counts = np.unique(votes["precursor"], return_index=True, return_counts=True)
    early, late = starts + (counts - 1) // 2, starts + counts // 2
    chosen = votes[np.where(votes["area"][late] > votes["area"][early], late, early)]
    agreed = Expected(np.full(n_precursors, np.nan), np.zeros(n_precursors), max(TIME_REACH * spread, width))
    agreed.seconds[numbers], agreed.voltage[numbers] = chosen["seconds"], chosen["voltage"]
    return agreed


def namesakes(precursors: Precursors, agreed: Expected) -> Ints:
    """For each precursor, the best identified one of the same peptide, mass, charge and peak; often itself.

    MS1 cannot tell such forms apart, and runs may place or name one change differently.
    """
    best = np.arange(len(precursors.peptide))
    earlier: dict[tuple[str, int], list[int]] = defaultdict(list)
    mz, seconds, charges = precursors.mz[:, 0].tolist(), agreed.seconds.tolist(), precursors.charge.tolist()
    for number in np.flatnonzero(np.isfinite(agreed.seconds)).tolist():
        rivals = earlier[precursors.peptide[number].replace("I", "L"), charges[number]]
        for rival in rivals:
            if abs(mz[rival] / mz[number] - 1) < _SAME_MASS and abs(seconds[rival] - seconds[number]) < agreed.reach:
                best[number] = rival
                break
        else:
            rivals.append(number)
    return best
