"""The peptide search's fragment model, put to work on linked peptides. No other module here imports the search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import PROTON
from proteos.compiled import Bytes, Floats, Records, kernel, leaf
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.fragments import (
    FRAGMENT,
    KINDS,
    MOST_FRAGMENTS,
    SERIES,
    SERIES_OFFSETS,
    SERIES_SEEN,
    expected_strength,
    find_fragments,
    level_of,
    look_up,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum
from proteos.engines.search.scoring.spectra import Scoring, scoring_for, spectrum_of
from proteos.etl.batches import IonBatch

__all__ = ["SERIES", "SERIES_OFFSETS", "SERIES_SEEN"]

ION_NAMES = KINDS  # by an ion's `kind`: its type and its loss. The first are those of SERIES.
_HOLDS_N_TERMINUS = np.array([ion_type in "abc" for ion_type, _ in KINDS])
_IS_LOSS = np.array([ion_type not in SERIES or bool(loss) for ion_type, loss in KINDS])

ION = np.dtype(
    [
        ("mz", "f8"),
        ("gain", "f4"),  # log odds from its peak
        ("miss", "f4"),  # log odds from having been expected, found or not
        ("peak", "i4"),  # its place among the spectrum's deconvolved ions, or -1
        ("kind", "i2"),
        ("cleavage", "i2"),
        ("charge", "i2"),
        ("member", "i1"),  # which of the product's peptides it is from
        ("form", "i1"),  # what became of its bonds
        ("holds_n_terminus", "?"),
        ("is_loss", "?"),
    ],
    align=True,
)
MOST_IONS = MOST_FRAGMENTS
_BLUR = 1.2  # levels of strength


class IonModel(NamedTuple):
    scoring: Scoring
    outcomes: Floats  # [the grade of a spectrum's weakest peak, level, grade]: P(grade | level of expected strength)


class Peaks(NamedTuple):
    """One spectrum, and what is needed to score against it."""

    spectrum: PreparedSpectrum
    weights: Floats
    outcomes: Floats  # [level, grade]
    fragments: Records


def ion_model(instrument: Instrument, window: MassWindow) -> IonModel:
    """The instrument's model was learned on lone peptides, and is less sure of linked ones, so its levels are blurred.

    In a spectrum with few peaks, a fragment that would have had a lower grade than they is missing.
    """
    model = fragment_model_from(instrument.criteria("fragments"))
    levels, grades = map(np.arange, model.outcomes.shape)
    blur = np.exp(-np.abs(levels[:, None] - levels) / _BLUR)
    outcomes = (blur / blur.sum(axis=1, keepdims=True)) @ model.outcomes * (grades <= grades[:, None, None])
    outcomes[..., 0] = 1 - outcomes[..., 1:].sum(axis=2)
    return IonModel(scoring_for(model, window, ()), outcomes)


@kernel
def peaks_of(batch: IonBatch, number: int, model: IonModel) -> Peaks:
    spectrum, weakest = spectrum_of(batch, number, model.scoring), 0
    for peak in spectrum.peaks:
        weakest = max(weakest, peak.grade)
    weights = model.scoring.fragment_model.weights
    return Peaks(spectrum, weights, model.outcomes[weakest], np.empty(MOST_FRAGMENTS, FRAGMENT))


@leaf
def n_peaks(peaks: Peaks) -> int:
    return len(peaks.spectrum.peaks)


@leaf
def peak_at(peaks: Peaks, index: int) -> tuple[float, float, int, int]:
    """Its corrected m/z, its sigma, its charge or 0, and about its rank by intensity."""
    peak = peaks.spectrum.peaks[index]
    return peak.mz, peak.sigma, peak.charge, GRADE_RANKS[peak.grade - 1]


@leaf
def backbone_ions(
    peaks: Peaks, letters: Bytes, prefixes: Floats, charge: int, activation: int, share: float, out: Records
) -> int:
    """Lists every fragment looked for, each expected at `share` of its strength in a peptide by itself."""
    count = find_fragments(peaks.spectrum, letters, prefixes, charge, activation, peaks.fragments)
    for index in range(count):
        fragment, ion = peaks.fragments[index], out[index]
        _weigh(peaks, fragment, share * expected_strength(peaks.weights, fragment), ion)
        ion.kind, ion.cleavage = fragment.kind, fragment.cleavage
        ion.holds_n_terminus, ion.is_loss = _HOLDS_N_TERMINUS[fragment.kind], _IS_LOSS[fragment.kind]
    return count


@leaf
def single_ion(peaks: Peaks, mass: float, charge: int, strength: float, ion: Records) -> None:
    """Looks for an ion of which the model knows nothing. A `strength` of 1 is that of the tallest peak."""
    fragment = peaks.fragments[0]
    fragment.mz, fragment.charge = mass / charge + PROTON, charge
    look_up(peaks.spectrum, fragment)
    _weigh(peaks, fragment, strength, ion)


@leaf
def _weigh(peaks: Peaks, fragment: Records, strength: float, ion: Records) -> None:
    level, outcomes = level_of(strength), peaks.outcomes
    ion.mz, ion.charge, ion.miss, ion.gain, ion.peak = fragment.mz, fragment.charge, math.log(outcomes[level, 0]), 0, -1
    if fragment.grade:
        ion.gain = math.log1p(outcomes[level, fragment.grade] * fragment.odds / outcomes[level, 0])
        ion.peak = peaks.spectrum.peaks[fragment.peak].ion
