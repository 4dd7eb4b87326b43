"""Seeking ions where they were not identified, with an FDR from decoys that are sought in the same way.

A decoy is its target, at the same time and charge, some nominal masses away (as in IonQuant, Yu et al. 2021). Few
targets get many decoys each, so that a small study too can tell one error in a hundred.
"""

from __future__ import annotations

import math

import numpy as np

from proteos.compiled import Bools, Floats, Records
from proteos.engines.quantities.areas.extraction import Ms1Run
from proteos.stats.qvalues import CountedDecoys, q_values

_NOMINAL_STEP = 1.0005  # keeps a decoy inside the bands of mass that peptides fill
# In daltons. No common loss, adduct or label lies there, which would elute together with the target.
_DECOY_SHIFTS = np.outer([29, 47, 31, 59, 33, 49, 61, 25, 51, 37, 65, 41, 67, 45, 69, 55], [1, -1]).ravel()
_ENOUGH_DECOYS = 4000  # some dozens of them then pass at 1% FDR
_UNCONVINCING = 0.1  # the p-value above which targets tell how many are absent (Storey's lambda)
SAME_PEAK = 0.5  # of the usual width


def transferred(measured: Ms1Run, sought: Records, spread: float, taken: Records) -> Records:
    """Those of `sought` that have a peak, with q-values, the best first. `taken` are the peaks that have an owner."""
    n_sets = min(math.ceil(_ENOUGH_DECOYS / len(sought)), len(_DECOY_SHIFTS))
    sets, originals = np.divmod(np.arange(len(sought) * (1 + n_sets)), len(sought))
    ions, is_decoy = sought[originals], sets > 0
    shifts = _NOMINAL_STEP * _DECOY_SHIFTS[(sets + originals) % len(_DECOY_SHIFTS)]
    ions["mz"] += is_decoy * shifts / ions["charge"]
    ions = measured.with_peaks(ions, spread)
    is_found = (ions["area"] > 0) & ~lies_on(measured, ions, taken)
    scores = np.where(is_found, ions["score"], -np.inf)
    ions["q_value"] = q_values(scores, is_decoy, CountedDecoys(_share_absent(scores, is_decoy) / n_sets))
    ions = ions[is_found & ~is_decoy]
    return ions[np.argsort(-ions["score"], kind="stable")]


def _share_absent(scores: Floats, is_decoy: Bools) -> float:
    """Every target has decoys, but only the absent ones can be found wrongly: Storey 2004 estimates their share."""
    decoys, targets = np.sort(scores[is_decoy]), scores[~is_decoy]
    p_values = 1 - np.searchsorted(decoys, targets) / (len(decoys) + 1)
    return min((1 + np.sum(p_values > _UNCONVINCING)) / (len(targets) * (1 - _UNCONVINCING)), 1.0)


def lies_on(measured: Ms1Run, ions: Records, others: Records, are_the_same: bool = False) -> Bools:
    """Whether each ion's peak is one of the `others`'. If both `are_the_same` list, only earlier rows count."""
    mz, other_mz = (each["mz"] * (1 + each["error"]) for each in (ions, others))
    order = np.argsort(other_mz, kind="stable")
    tolerance = mz * measured.usual.tolerance / 2
    first, stop = np.searchsorted(other_mz[order], [mz - tolerance, mz + tolerance])
    rows = np.repeat(np.arange(len(ions)), stop - first)
    near = order[np.arange(len(rows)) - np.searchsorted(rows, rows) + first[rows]]
    is_same = np.abs(ions["seconds"][rows] - others["seconds"][near]) < SAME_PEAK * measured.usual.width
    for name in ("charge", "voltage"):
        is_same &= ions[name][rows] == others[name][near]
    if are_the_same:
        is_same &= near < rows
    return np.bincount(rows[is_same], minlength=len(ions)) > 0
