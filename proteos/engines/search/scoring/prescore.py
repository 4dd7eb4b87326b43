"""A spectrum as a table of what each prefix and suffix mass would gain: the quick score that sifts candidates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import PHOSPHATE
from proteos.chem.mass_error import PEAK_DENSITY, MassWindow
from proteos.chem.masses import PROTON, WATER
from proteos.chem.matching import width
from proteos.compiled import Bytes, Ints, Records, inline, kernel, leaf
from proteos.engines.search.psms import MISSING_WEIGHT, SECONDARY_WEIGHT, TEMPER
from proteos.engines.search.scoring.fragments import (
    MOST_FRAGMENT_CHARGE,
    N_PLACES,
    N_SERIES,
    SERIES_OFFSETS,
    SERIES_SEEN,
    FragmentModel,
    highest_charge,
    kind_of,
    level_of,
    place_bin,
)
from proteos.engines.search.scoring.preprocessing import GRADE_RANKS, PreparedSpectrum, charge_odds
from proteos.engines.search.scoring.spectra import Scoring

LIGHTEST, HEAVIEST = 200.0, 12000.0  # of a precursor
UNIT = 0.125  # of the table, in natural logs
_CELLS_IN_TOLERANCE = 3.5  # about one cell a sigma
_TYPICAL_MZ = 500.0  # at which a tolerance in ppm sets the size of the cells
_MOST_CELLS_A_DALTON = 400.0  # keeps the table within ten megabytes
_MARK_BITS = 4
_MARKED = 1 << _MARK_BITS  # cells that share a mark
_CELL_VARIANCE = 0.16  # of a mass within its cell
# A gain falls off with the square of the error in sigmas, by the lesser of two costs. They follow the logarithm of
# `error_density` without taking one: steep in the core, and flat in the tail, which begins a tenth as high.
_CORE = np.float32(0.45)
_TAIL = np.float32(1 / 18)
_TAIL_COST = np.float32(2.3 / UNIT)
_LIGHTEST_RESIDUE = 50.0  # Da; a little below glycine
_LEAST_RATIO = 1.2  # the likelihood ratio from which a reading is worth painting
_MOST_GAIN = 12.0  # no one peak is worth more, and the table holds bytes
_LOST_SHARE = PHOSPHATE.lost
_RUNS_OF_MISSES = 0.75  # misses come in runs, and cost less so than one by one
_MOST_READINGS = GRADE_RANKS[-1] * MOST_FRAGMENT_CHARGE * N_SERIES * 2  # with and without a lost phosphate

# One way to read a peak: as the mass of the residues before (side 0) or after (side 1) a cleavage.
READING = np.dtype(
    [
        ("mass", "f8"),
        ("sigma", "f8"),
        ("tolerance", "f8"),
        ("gain", "f8"),
        ("first", "i4"),
        ("stop", "i4"),
        ("side", "i8"),
    ]
)


class Gains(NamedTuple):
    """Few cells hold a gain. The marks tell which do, and are small enough to stay in the processor's cache."""

    cells: Bytes  # [side, mass × per_dalton]; those without a mark hold anything, but for the first, which is 0
    marks: Ints  # [side, cell // 16]: every bit set, or none
    per_dalton: float


class PrescoreTable(NamedTuple):
    gains: Gains
    readings: Records


@kernel
def blank_table(window: MassWindow) -> PrescoreTable:
    per_dalton = min(_CELLS_IN_TOLERANCE / width(window.tolerance, _TYPICAL_MZ), _MOST_CELLS_A_DALTON)
    readings = np.empty(_MOST_READINGS + 1, READING)
    n_marks = (int(HEAVIEST * per_dalton) >> _MARK_BITS) + 2
    cells, marks = np.empty((2, n_marks << _MARK_BITS), np.uint8), np.zeros((2, n_marks), np.int8)
    cells[0, 0] = cells[1, 0] = 0
    return PrescoreTable(Gains(cells, marks, per_dalton), readings)


@leaf
def read_peaks(
    spectrum: PreparedSpectrum, scoring: Scoring, mass: float, charge: int, activation: int, table: PrescoreTable
) -> int:
    """Fills a blank table for a precursor of this mass and charge. Gives the number of readings.

    Each step has a loop of its own, so that the processor can work on several readings at once.
    """
    count = _list_readings(spectrum, scoring, mass, charge, activation, table.readings)
    per_dalton = table.gains.per_dalton
    for reading in table.readings[:count]:
        reading.gain = min(math.log(1 + reading.gain), _MOST_GAIN)
    for reading in table.readings[:count]:
        centre = reading.mass * per_dalton
        variance = (reading.sigma * per_dalton) ** 2 + _CELL_VARIANCE
        # The cells on either side of the centre, beyond which the gain has fallen to 0.
        faded = math.sqrt(max(reading.gain / _CORE, (reading.gain - _TAIL_COST * UNIT) / _TAIL) * variance) + 1
        radius = min(reading.tolerance * per_dalton, faded)
        reading.first = max(int(centre - radius), 1)
        reading.stop = min(int(centre + radius) + 1, table.gains.cells.shape[1] - _MARKED)
    for reading in table.readings[:count]:
        _paint(table.gains, reading)
    return count


@inline
def _list_readings(
    spectrum: PreparedSpectrum, scoring: Scoring, mass: float, charge: int, activation: int, readings: Records
) -> int:
    """With their likelihood ratios in place of their gains.

    Where phosphates are searched, each peak is also read as a fragment that has lost one.
    """
    model = scoring.fragment_model
    n_forms = 2 if len(scoring.precursor_losses) else 1
    per_mass = 1 / mass
    count = 0
    for z in range(1, highest_charge(charge) + 1):
        for series in range(N_SERIES):
            if not SERIES_SEEN[activation, series]:
                continue
            for is_lost in range(n_forms):
                added = (scoring.precursor_losses[0] if is_lost else 0.0) - SERIES_OFFSETS[series]
                place, level = -1, 0
                for peak in spectrum.peaks:
                    residues = (peak.mz - PROTON) * z + added
                    if not _LIGHTEST_RESIDUE < residues < mass - WATER - _LIGHTEST_RESIDUE:
                        continue
                    if place != place_bin(charge, z, residues * per_mass):
                        place = place_bin(charge, z, residues * per_mass)
                        typical = model.typical[kind_of(series, z), place]
                        level = level_of(typical * _LOST_SHARE**2 if is_lost else typical)
                    sigma = peak.sigma if z == 1 else peak.blur
                    found = model.outcomes[level, peak.grade] * PEAK_DENSITY * peak.rarity * charge_odds(peak, z)
                    reading = readings[np.uint64(count)]
                    reading.mass = residues
                    reading.sigma = sigma * z
                    reading.side = series & 1
                    reading.gain = found / (sigma * model.outcomes[level, 0])
                    reading.tolerance = z * width(spectrum.tolerance, peak.mz)
                    count += reading.gain > _LEAST_RATIO  # else the next overwrites it, which spares a branch
    return count


@inline
def _paint(gains: Gains, reading: Records) -> None:
    """All cells of a mark at once, in single precision, which the processor does in a few vector instructions."""
    side = np.uint64(reading.side)
    height = np.float32(reading.gain / UNIT)
    steepness = np.float32(1 / UNIT / ((reading.sigma * gains.per_dalton) ** 2 + _CELL_VARIANCE))
    for mark in range(reading.first >> _MARK_BITS, (reading.stop - 1 >> _MARK_BITS) + 1):
        origin = mark << _MARK_BITS
        was_marked = np.uint8(gains.marks[side, np.uint64(mark)])
        first, stop = np.float32(reading.first - origin), np.float32(reading.stop - origin)
        centre = np.float32(reading.mass * gains.per_dalton - origin - 0.5)
        cells = gains.cells[side][np.uint64(origin) : np.uint64(origin + _MARKED)]
        for at in range(len(cells)):
            cell = np.float32(np.int32(at))
            squared = (cell - centre) * (cell - centre) * steepness
            gain = height - min(_CORE * squared, _TAIL_COST + _TAIL * squared)
            gain = gain if (first <= cell) & (cell < stop) & (gain > 0) else np.float32(0)
            cells[at] = max(np.uint8(cells[at] & was_marked), np.uint8(np.int32(gain)))
        gains.marks[side, np.uint64(mark)] = -1


@leaf
def wipe(table: PrescoreTable, n_readings: int) -> None:
    stop = 0
    for reading in table.readings[:n_readings]:
        stop = max(stop, reading.stop)
    for side in range(2):
        table.gains.marks[side][: (stop >> _MARK_BITS) + 1] = 0


@leaf
def cleavage_cost(model: FragmentModel, charge: int, activation: int) -> float:
    """What each cleavage of a candidate costs before its peaks are counted."""
    cost = 0.0
    for place in range(N_PLACES):
        for series in range(N_SERIES):
            if not SERIES_SEEN[activation, series]:
                continue
            for z in range(1, highest_charge(charge) + 1):
                typical = model.typical[kind_of(series, z), place_bin(charge, z, (place + 0.5) / N_PLACES)]
                cost -= model.misses[level_of(typical)] / N_PLACES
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
