"""The tables of a timsTOF run, which are an SQLite file."""

from __future__ import annotations

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple, TypeVar, get_type_hints

from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.etl.text import TIMSTOF_TABLES, Source, quoted

MS1, DDA, DIA = 0, 8, 9  # kinds of frame
COPY_AGAIN = "Copy the folder again, once the run has ended."

# The flight tube expands with the two temperatures. dC1 and dC2 are its response, in ppm a degree.
_FRAMES = """
    SELECT f.Id, Time, Polarity, MsMsType, NumPeaks, SummedIntensities, AccumulationTime, TimsCalibration,
        1 + 1e-6 * coalesce(dC1 * (c.T1 - f.T1) + dC2 * (c.T2 - f.T2), 0)
    FROM Frames f LEFT JOIN MzCalibration c ON c.Id = f.MzCalibration ORDER BY f.Id"""
_WINDOWS = {
    DDA: """
        SELECT Frame, ScanNumBegin, ScanNumEnd, IsolationMz, IsolationWidth, Precursor,
            coalesce(nullif(MonoisotopicMz, 0), LargestPeakMz), coalesce(Charge, 0), ScanNumber
        FROM PasefFrameMsMsInfo JOIN Precursors ON Id = Precursor ORDER BY Frame, ScanNumBegin""",
    DIA: """
        SELECT Frame, ScanNumBegin, ScanNumEnd, IsolationMz, IsolationWidth, 0,
            IsolationMz, 0, (ScanNumBegin + ScanNumEnd) / 2.0
        FROM DiaFrameMsMsInfo JOIN DiaFrameMsMsWindows USING (WindowGroup) ORDER BY Frame, ScanNumBegin""",
}
_RAMPS = "SELECT Id, C0 + C4, C2, (C3 - C2) / C1, C6, C7 FROM TimsCalibration WHERE ModelType = 2 AND C1 > 0"


class Frame(NamedTuple):
    id: int
    seconds: float
    polarity: str
    kind: int
    n_points: int
    total_ion_current: float
    accumulation_ms: float
    ramp_id: int
    mz_factor: float  # corrects for the temperature


class Window(NamedTuple):
    """What the quadrupole let through from the step of mobility `first_step` up to `stop_step`."""

    frame_id: int
    first_step: int
    stop_step: int
    mz: float
    width: float
    precursor_id: int  # 0 in DIA
    precursor_mz: float
    charge: int
    precursor_step: float


class Ramp(NamedTuple):
    """The voltage falls evenly from step to step, and an ion's mobility is linear in its inverse."""

    id: int
    first_step: float
    first_voltage: float
    voltage_a_step: float
    offset: float
    slope: float

    def inverse_mobility(self, step: float) -> float | None:
        voltage = self.first_voltage + self.voltage_a_step * (step - self.first_step)
        divisor = self.offset * voltage + self.slope
        return voltage / divisor if divisor > 0 else None


class Tables(NamedTuple):
    metadata: dict[str, str]
    frames: list[Frame]
    windows: dict[int, list[Window]]  # by frame
    ramps: dict[int, Ramp]


_Row = TypeVar("_Row", Frame, Window, Ramp)


def read_tables(source: Source) -> Tables:
    address = f"{(source.path / TIMSTOF_TABLES).resolve().as_uri()}?immutable=1"  # takes no lock, and writes nothing
    try:
        with closing(sqlite3.connect(address, uri=True)) as tables:
            metadata = {key: str(value or "") for key, value in tables.execute("SELECT Key, Value FROM GlobalMetadata")}
            frames = list(_rows(source, tables, _FRAMES, Frame))
            windows = defaultdict(list)
            for kind in _WINDOWS.keys() & {frame.kind for frame in frames}:
                for window in _rows(source, tables, _WINDOWS[kind], Window):
                    windows[window.frame_id].append(window)
            return Tables(metadata, frames, windows, {each.id: each for each in _rows(source, tables, _RAMPS, Ramp)})
    except (sqlite3.Error, TypeError, ValueError, OverflowError) as error:
        raise damaged(source, TIMSTOF_TABLES, error) from None


def damaged(source: Source, part: str, error: BaseException) -> ProteosError:
    return source.error(f"{part} is cut or damaged: {quoted(str(error))}. {COPY_AGAIN}")


def _rows(source: Source, tables: sqlite3.Connection, sql: str, kind: type[_Row]) -> Iterator[_Row]:
    """SQLite lets any value stand in any column, so each is converted."""
    types: list[Any] = list(get_type_hints(kind).values())
    for place, row in enumerate(tables.execute(sql)):
        if place >= limits.SCANS:
            raise source.error(f"the run lists more than {limits.SCANS:,} frames or windows, which is the limit.")
        yield kind._make(convert(value) for convert, value in zip(types, row, strict=True))
