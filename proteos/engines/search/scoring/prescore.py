"""A spectrum as a table of what each prefix and suffix mass would gain: the quick score that sifts candidates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import PHOSPHATE
from proteos.chem.mass_error import MassWindow
from proteos.chem.masses import PROTON, WATER
from proteos.chem.matching import width
from proteos.compiled import Bytes, Ints, Records, inline, kernel, leaf
from proteos.engines.search.psms import MISSING_WEIGHT, SECONDARY_WEIGHT, TEMPER
from proteos.engines.search.scoring.fragments import (
    SERIES_OFFSETS,
    SERIES_SEEN,
    FragmentModel,
    highest_charge,
    level_of,
    place_bin,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum, charge_odds, error_density
from proteos.engines.search.scoring.spectra import Scoring

LIGHTEST, HEAVIEST = 200.0, 12000.0  # of a precursor
UNIT = 0.125  # of the table, in natural logs
_CELLS_IN_TOLERANCE, _MOST_CELLS = 3.5, 400.0  # the second is for a dalton
_MARK_BITS = 4
_LIGHTEST_RESIDUE = 50.0
_LEAST_RATIO, _MOST_GAIN = 1.2, 12.0  # of a reading that is worth painting; the table holds bytes
_LOST_SHARE = PHOSPHATE.lost
_RUNS_OF_MISSES = 0.75  # misses come in runs, and cost less so than one by one

# One way to read a peak: as the mass of the residues before (side 0) or after (side 1) a cleavage.
READING = np.dtype([("mass", "f8"), ("sigma", "f8"), ("gain", "f8"), ("first", "i4"), ("stop", "i4"), ("side", "i8")])


class Gains(NamedTuple):
    """Few cells hold a gain. The marks tell which may, and are small enough to stay in the processor's cache."""

    cells: Bytes  # [side, mass × per_dalton]
    marks: Ints  # [side, cell // 16]: every bit set, or none
    per_dalton: float


class PrescoreTable(NamedTuple):
    gains: Gains
    readings: Records


@kernel
def blank_table(window: MassWindow) -> PrescoreTable:
    per_dalton = min(_CELLS_IN_TOLERANCE / width(window.tolerance, 500.0), _MOST_CELLS)
    readings = np.empty(GRADE_RANKS[-1] * 8 * len(SERIES_OFFSETS), READING)
    n_marks = (int(HEAVIEST * per_dalton) >> _MARK_BITS) + 2
    cells, marks = np.zeros((2, n_marks << _MARK_BITS), np.uint8), np.zeros((2, n_marks), np.int8)
    return PrescoreTable(Gains(cells, marks, per_dalton), readings)


@leaf
def read_peaks(
    spectrum: PreparedSpectrum, scoring: Scoring, mass: float, charge: int, activation: int, table: PrescoreTable
) -> int:
    """Fills a blank table for a precursor of this mass and charge. Gives the number of readings.

    Where phosphates are searched, each peak is also read as a fragment that has lost one.
    """
    model, count, n_forms = scoring.fragment_model, 0, 1 + min(len(scoring.precursor_losses), 1)
    unit_density = error_density(0.0, 1.0)
    for peak in spectrum.peaks:
        for z in range(1, highest_charge(charge) + 1):
            sigma = peak.sigma if z == 1 else peak.blur
            at_centre = unit_density / sigma * peak.rarity * charge_odds(peak, z)
            for series in range(len(SERIES_OFFSETS)):
                for is_lost in range(n_forms if SERIES_SEEN[activation, series] else 0):
                    residues = (peak.mz - PROTON) * z - SERIES_OFFSETS[series]
                    residues += scoring.precursor_losses[0] if is_lost else 0.0
                    if not _LIGHTEST_RESIDUE < residues < mass - WATER - _LIGHTEST_RESIDUE:
                        continue
                    typical = model.typical[series + 4 * (z > 1), place_bin(charge, z, residues / mass)]
                    outcomes = model.outcomes[level_of(typical * _LOST_SHARE**2 if is_lost else typical)]
                    ratio = outcomes[peak.grade] * at_centre / outcomes[0]
                    if ratio > _LEAST_RATIO:
                        reading, reach = table.readings[count], z * width(spectrum.tolerance, peak.mz)
                        reading.mass, reading.sigma, reading.side = residues, sigma * z, series & 1
                        reading.gain = min(math.log1p(ratio), _MOST_GAIN)
                        _paint(table.gains, reading, reach)
                        count += 1
    return count


@inline
def _paint(gains: Gains, reading: Records, reach: float) -> None:
    per_dalton, side = gains.per_dalton, np.uint64(reading.side)
    centre, steepness = reading.mass * per_dalton, 1 / ((reading.sigma * per_dalton) ** 2 + 0.16)
    reach = min(reach * per_dalton, math.sqrt(max(reading.gain / 0.45, 18 * (reading.gain - 2.3)) / steepness) + 1)
    reading.first = max(int(centre - reach), 1)
    reading.stop = min(int(centre + reach) + 1, gains.cells.shape[1] - (1 << _MARK_BITS))
    for cell in range(reading.first, reading.stop):
        squared = (cell + 0.5 - centre) ** 2 * steepness
        gain = reading.gain - min(0.45 * squared, 2.3 + squared * (1 / 18))  # follows `error_density`
        gains.cells[side, np.uint64(cell)] = max(gains.cells[side, np.uint64(cell)], int(gain / UNIT))
        gains.marks[side, np.uint64(cell >> _MARK_BITS)] = -1


@leaf
def wipe(table: PrescoreTable, n_readings: int) -> None:
    for reading in table.readings[:n_readings]:
        for mark in range(reading.first >> _MARK_BITS, (reading.stop - 1 >> _MARK_BITS) + 1):
            table.gains.marks[np.uint64(reading.side), np.uint64(mark)] = 0
        for cell in range(reading.first, reading.stop):
            table.gains.cells[np.uint64(reading.side), np.uint64(cell)] = 0


@leaf
def cleavage_cost(model: FragmentModel, charge: int, activation: int) -> float:
    """What each cleavage of a candidate costs before its peaks are counted."""
    cost = 0.0
    for sixth in range(6):
        for series in range(len(SERIES_OFFSETS)):
            for z in range(1, highest_charge(charge) + 1 if SERIES_SEEN[activation, series] else 0):
                typical = model.typical[series + 4 * (z > 1), place_bin(charge, z, (sixth + 0.5) / 6)]
                cost -= model.misses[level_of(typical)] / 6
    return _RUNS_OF_MISSES * MISSING_WEIGHT * TEMPER * cost


@inline
def gain_at(gains: Gains, side: int, mass: float) -> int:
    """Unsigned, a cell below the table lies above it too, and one comparison guards both ends. Both are empty."""
    cell = min(np.uint64(np.int64(mass * gains.per_dalton)), np.uint64(gains.cells.shape[1] - 1))
    mark = gains.marks[np.uint64(side), cell >> np.uint64(_MARK_BITS)]
    return int(np.int64(gains.cells[np.uint64(side), cell & np.uint64(np.int64(mark))]))


@inline
def cleavage_gain(gains: Gains, prefix: float, suffix: float) -> float:
    before, after = gain_at(gains, 0, prefix), gain_at(gains, 1, suffix)
    return TEMPER * UNIT * (max(before, after) + SECONDARY_WEIGHT * min(before, after))
