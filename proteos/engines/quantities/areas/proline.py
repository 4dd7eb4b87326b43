"""Arginine's conversion to proline, which takes signal from the heavy form of every peptide with a proline.

If a share p of a culture's prolines is heavy, a peptide with n of them keeps (1 - p)^n of its signal at its own mass.
Its first satellite, with one heavy proline, is n p / (1 - p) times as large. That ratio gives p.
"""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, Records
from proteos.engines.quantities.areas.extraction import Ms1Run
from proteos.engines.quantities.areas.matches import Precursors
from proteos.engines.quantities.areas.pairs import Labelling
from proteos.engines.quantities.areas.transfers import SAME_PEAK

_STRONGEST = 0.25  # of the peptides; the satellites of weaker ones sink into the noise
_FEWEST, _MOST = 5, 300  # peptides whose median ratio is taken
_LEAST_CONVERSION = 0.01  # a peptide's own last isotope peaks could pass for less


def correct_for_proline(
    measured: Ms1Run, ions: Records, precursors: Precursors, labelling: Labelling
) -> dict[int, float]:
    """Raises the areas of `ions` to what they would be without conversion. Gives p for each channel that shows any."""
    conversions = {}
    for channel, extra in labelling.heavy_prolines().items():
        rows = np.flatnonzero(ions["channel"] == channel)
        n_prolines = np.array([precursors.peptide[each].count("P") for each in ions["precursor"][rows]], int)
        conversion = _conversion(measured, ions[rows], n_prolines, extra)
        if conversion >= _LEAST_CONVERSION:
            ions["area"][rows] /= (1 - conversion) ** n_prolines
            conversions[channel] = conversion
    return conversions


def _conversion(measured: Ms1Run, ions: Records, n_prolines: Ints, extra: float) -> float:
    """Peptides without proline show what else lies at a satellite's place."""
    with_proline, without = (_strongest(ions, np.flatnonzero(is_own)) for is_own in (n_prolines > 0, n_prolines == 0))
    if len(with_proline) < _FEWEST:
        return 0.0
    background = np.median(_satellite_ratios(measured, ions[without], extra)) if len(without) >= _FEWEST else 0.0
    ratios = _satellite_ratios(measured, ions[with_proline], extra) - background
    odds = max(float(np.median(ratios / n_prolines[with_proline])), 0.0)
    return odds / (1 + odds)


def _strongest(ions: Records, rows: Ints) -> Ints:
    count = np.clip(round(_STRONGEST * len(rows)), _FEWEST, _MOST)
    return rows[np.argsort(-ions["area"][rows], kind="stable")[:count]]


def _satellite_ratios(measured: Ms1Run, ions: Records, extra: float) -> Floats:
    sought = ions.copy()
    sought["mz"] += extra / ions["charge"]
    found = measured.with_peaks(sought)
    elutes_with_it = np.abs(found["seconds"] - ions["seconds"]) < SAME_PEAK * measured.usual.width
    return np.where(elutes_with_it, found["area"] / ions["area"], 0.0)
