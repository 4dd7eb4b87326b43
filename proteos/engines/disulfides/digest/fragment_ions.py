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
    FragmentModel,
    _look_up,
    expected_strength,
    find_fragments,
    level_of,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum, prepare
from proteos.etl.batches import IonBatch

__all__ = ["SERIES", "SERIES_OFFSETS", "SERIES_SEEN", "FragmentModel"]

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


class Peaks(NamedTuple):
    """One spectrum, and what is needed to score against it."""

    spectrum: PreparedSpectrum
    model: FragmentModel
    fragments: Records


def model_of(instrument: Instrument) -> FragmentModel:
    return fragment_model_from(instrument.criteria("fragments"))


@kernel
def peaks_of(batch: IonBatch, number: int, window: MassWindow, model: FragmentModel) -> Peaks:
    low, high = batch.offsets[number], batch.offsets[number + 1]
    spectrum = prepare(
        batch.mass[low:high], batch.charge[low:high], batch.intensity[low:high], batch.score[low:high],
        batch.precursors.mz[number], window,
    )  # fmt: skip
    return Peaks(spectrum, model, np.empty(MOST_FRAGMENTS, FRAGMENT))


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
        _weigh(peaks, fragment, share * expected_strength(peaks.model.weights, fragment), ion)
        ion.kind, ion.cleavage = fragment.kind, fragment.cleavage
        ion.holds_n_terminus, ion.is_loss = _HOLDS_N_TERMINUS[fragment.kind], _IS_LOSS[fragment.kind]
    return count


@leaf
def single_ion(peaks: Peaks, mass: float, charge: int, strength: float, ion: Records) -> None:
    """Looks for an ion of which the model knows nothing. A `strength` of 1 is that of the tallest peak."""
    fragment = peaks.fragments[0]
    fragment.mz, fragment.charge = mass / charge + PROTON, charge
    _look_up(peaks.spectrum, fragment)
    _weigh(peaks, fragment, strength, ion)


@leaf
def _weigh(peaks: Peaks, fragment: Records, strength: float, ion: Records) -> None:
    level, outcomes = level_of(strength), peaks.model.outcomes
    ion.mz, ion.charge, ion.miss, ion.gain, ion.peak = fragment.mz, fragment.charge, math.log(outcomes[level, 0]), 0, -1
    if fragment.grade:
        ion.gain = math.log1p(outcomes[level, fragment.grade] * fragment.odds / outcomes[level, 0])
        ion.peak = peaks.spectrum.peaks[fragment.peak].ion
