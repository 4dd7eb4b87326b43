"""One time scale for all runs, from the peptides that they share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints

FEWEST_SHARED = 8  # precursors; fewer can elute in the same order by chance
_A_KNOT, _MOST_KNOTS = 30, 100  # shared precursors that place one knot of the curve
_MOST_FOR_A_LINE = 300  # precursors; its slope takes every pair of them
_LEAST_CORRELATION, _BEYOND_CHANCE = 0.5, 2.5  # of the order of elution; the second in standard deviations of chance


class Warp(NamedTuple):
    """A rising curve from a run's own times to the common ones. Runs of one `group` share a time scale."""

    own: Floats
    common: Floats
    group: int

    def to_common(self, seconds: Floats) -> Floats:
        return seconds + np.interp(seconds, self.own, self.common - self.own)

    def to_own(self, seconds: Floats) -> Floats:
        return seconds + np.interp(seconds, self.common, self.own - self.common)


def align(precursors: Sequence[Ints], seconds: Sequence[Floats], n_precursors: int) -> list[Warp]:
    """Run i has the distinct `precursors[i]` at `seconds[i]`.

    The richest run sets the scale. The run that shares most with those aligned so far joins them, and so on, so
    fractions are aligned through their neighbours. Runs that cannot join start a group of their own.
    """
    warps: dict[int, Warp] = {}
    while waiting := [run for run in range(len(precursors)) if run not in warps]:
        group = max(waiting, key=lambda run: len(precursors[run]))
        common = np.full(n_precursors, np.nan)
        run = group
        warp: Warp | None = Warp(np.zeros(1), np.zeros(1), group)
        while True:
            waiting.remove(run)
            if warp is not None:
                warps[run] = warp
                is_new = np.isnan(common[precursors[run]])
                common[precursors[run][is_new]] = warp.to_common(seconds[run][is_new])
            if not waiting:
                break
            run = max(waiting, key=lambda run: np.isfinite(common[precursors[run]]).sum())
            is_shared = np.isfinite(common[precursors[run]])
            warp = _fit(seconds[run][is_shared], common[precursors[run][is_shared]], group)
    return [warps[run] for run in range(len(precursors))]


def _fit(own: Floats, common: Floats, group: int) -> Warp | None:
    """A line by Siegel's repeated medians, bent through the running medians of what it leaves.

    None if the runs share too few precursors, or if these elute in unrelated orders.
    """
    if len(np.unique(own)) < FEWEST_SHARED:
        return None
    order = np.argsort(own, kind="stable")
    own, common = own[order], common[order]
    correlation = np.corrcoef(np.arange(len(own)), np.argsort(np.argsort(common, kind="stable")))[0, 1]
    if correlation < max(_LEAST_CORRELATION, _BEYOND_CHANCE / np.sqrt(len(own) - 1)):
        return None
    x, y = (each[:: len(own) // _MOST_FOR_A_LINE + 1] for each in (own, common))
    apart = x[:, None] - x
    slope = np.nanmedian(np.nanmedian((y[:, None] - y) / np.where(apart != 0, apart, np.nan), axis=1))
    left = common - slope * own
    parts = np.array_split(np.arange(len(own)), min(max(len(own) // _A_KNOT, 1), _MOST_KNOTS))
    middles = [np.median(own[part]) for part in parts]
    knots = np.unique([own[0], *middles, own[-1]])
    curve = slope * knots + np.interp(knots, middles, [np.median(left[part]) for part in parts])
    return Warp(knots, np.maximum.accumulate(curve), group)
