"""How a run's spectra are read for scoring: without the peaks that say nothing of the sequence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import PHOSPHATE, SAME_GROUP
from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import CARBON_MONOXIDE, PROTON, WATER
from proteos.chem.matching import width
from proteos.chem.modifications import ModificationRule
from proteos.chem.reporters import labels_of_mass, reporter_mz
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints, Records, kernel, leaf, pasted
from proteos.engines.search.scoring.fragments import BY_ELECTRONS, FragmentModel
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, HIGHEST_MZ, PEAK, PreparedSpectrum, prepare
from proteos.etl.batches import IonBatch, Precursors

FEWEST_PEAKS = 4  # with fewer, a spectrum is not searched
_NONE = np.empty(0)
_USUAL_CHARGES = (2, 3)  # the lowest and highest at which a precursor of unknown charge may have left peaks
_ISOLATED = 2.0  # m/z around the precursor that was isolated, and so is reduced with it
_SIDE_CHAINS = 60.0  # Da; a reduced precursor loses up to this much, and no residue is lighter


class Scoring(NamedTuple):
    fragment_model: FragmentModel
    window: MassWindow
    label_ions: Floats = _NONE  # the m/z of an isobaric label's own ions
    precursor_losses: Floats = _NONE  # of labile groups, the chief one first


class PreparedBatch(NamedTuple):
    """Row i holds the `peaks` and `first` of spectrum i, and `sizes[i]` says how many there are of each."""

    precursors: Precursors
    peaks: Records
    first: Ints
    sizes: Ints
    tolerance: Tolerance


def scoring_for(fragment_model: FragmentModel, window: MassWindow, rules: Sequence[ModificationRule]) -> Scoring:
    labels = [label for rule in rules for label in labels_of_mass(rule.mass)]
    ions = {reporter_mz(channel) for label in labels for channel in label.channels}
    ions |= {label.mass + PROTON for label in labels}
    acid = PHOSPHATE.loss_mass
    has_phosphate = any(abs(rule.mass - PHOSPHATE.mass) < SAME_GROUP for rule in rules)
    losses = [acid, acid + WATER, 2 * acid] if has_phosphate else []
    return Scoring(fragment_model, window, np.array(sorted(ions), float), np.array(losses, float))


def prepare_batch(batch: IonBatch, scoring: Scoring) -> PreparedBatch:
    """Once for all the kernels of a pass."""
    n = len(batch.offsets) - 1
    peaks, first = np.empty((n, GRADE_RANKS[-1]), PEAK), np.empty((n, HIGHEST_MZ + 1), np.uint8)
    prepared = PreparedBatch(batch.precursors, peaks, first, np.empty((n, 2), np.int64), scoring.window.tolerance)
    _prepare_each(batch, scoring, prepared)
    return prepared


@kernel
def _prepare_each(batch: IonBatch, scoring: Scoring, prepared: PreparedBatch) -> None:
    for number in range(len(prepared.sizes)):
        peaks, first, _ = spectrum_of(batch, number, scoring)
        prepared.sizes[number, 0], prepared.sizes[number, 1] = len(peaks), len(first)
        for at in range(len(peaks)):
            prepared.peaks[number, at] = peaks[at]
        for at in range(len(first)):
            prepared.first[number, at] = first[at]


@pasted
def spectrum_at(batch: PreparedBatch, number: int) -> PreparedSpectrum:
    n_peaks, n_first = batch.sizes[number, 0], batch.sizes[number, 1]
    return PreparedSpectrum(batch.peaks[number][:n_peaks], batch.first[number][:n_first], batch.tolerance)


@kernel
def spectrum_of(batch: IonBatch, number: int, scoring: Scoring) -> PreparedSpectrum:
    ions = slice(batch.offsets[number], batch.offsets[number + 1])
    precursors = batch.precursors
    mass, charge = batch.mass[ions], batch.charge[ions]
    heights = batch.intensity[ions].copy()
    precursor_mz = precursors.mz[number]
    silence(scoring, mass, charge, heights, precursor_mz, precursors.charge[number], precursors.activation[number])
    return prepare(mass, charge, heights, batch.score[ions], precursor_mz, scoring.window)


@leaf
def silence(
    scoring: Scoring, mass: Floats, charge: Ints, heights: Floats, precursor_mz: float, stated: int, activation: int
) -> None:
    """Sets to 0 the heights of a label's ions, and of the precursor once it has lost a labile group or a charge."""
    is_reduced = BY_ELECTRONS[activation]
    if not (is_reduced or len(scoring.label_ions) or len(scoring.precursor_losses)):
        return
    lowest, highest = (stated, stated) if stated else _USUAL_CHARGES
    for ion in range(len(mass)):
        mz = mass[ion] / max(abs(charge[ion]), 1) + PROTON
        tolerance_da = width(scoring.window.tolerance, mz)
        is_silent = False
        for label_mz in scoring.label_ions:
            is_silent |= abs(mz - label_mz) <= tolerance_da
        for z in range(lowest, highest + 1):
            for loss in scoring.precursor_losses:
                is_silent |= abs(precursor_mz - loss / z - mz) <= tolerance_da
            for label_mz in scoring.label_ions:
                rest = precursor_mz * z - label_mz  # what is left, with one charge less, when a label's ion has gone
                miss = min(abs(rest - mz * (z - 1)), abs(rest - CARBON_MONOXIDE - mz * (z - 1)))
                is_silent |= miss <= tolerance_da * (z - 1)
            if is_reduced:
                is_silent |= abs(mz - precursor_mz) <= _ISOLATED
                for charge_left in range(1, z):
                    is_silent |= -_SIDE_CHAINS <= mz * charge_left - precursor_mz * z <= _ISOLATED * z
        if is_silent:
            heights[ion] = 0.0
