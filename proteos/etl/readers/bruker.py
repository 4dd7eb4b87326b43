"""Bruker's timsTOF .d folders. opentimstdf decodes the frames, and each is summed over ion mobility.

         frame 1    frame 2       frame 3
step 0   +-----+    +-------+     +-------+
         |     |    | pre 1 |     | pre 1 |     A precursor's windows, from all of
         | MS1 |    +-------+     +-------+     its frames, make one MS2 spectrum.
         |     |    | pre 2 |     | pre 3 |
step n   +-----+    +-------+     +-------+
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.etl.formats import CONVERT
from proteos.etl.readers import frames, instruments, vendor
from proteos.etl.readers.bruker_tables import COPY_AGAIN, DDA, DIA, MS1, Frame, Tables, Window, damaged, read_tables
from proteos.etl.spectrum import Reading, Spectrum
from proteos.etl.text import Source, number

_USUAL_ACCUMULATION_MS = 100.0  # Bruker's library scales intensities to this, as its tables do
_FEWEST_POINTS = 8  # of an MS1 peak. An ion comes in some 20 steps of mobility, and stray counts in one.
_MOST_BINS = 5_000_000  # of flight time; a digitizer has 400,000 to 700,000
_ROUNDING = 1.0  # of the summed intensity that the tables state
# Nearly all changed bytes keep a frame from unpacking. So if all frames unpack, and more than so many have another sum
# than the tables state, then a program has rewritten them or sums in another way.
_MOST_DAMAGED_UNSEEN = 3
_MIDDLE_MZ = 700.0
_UNCALIBRATED = (
    "The run's m/z calibration is of a kind that only Bruker's library applies, so its fragments may be off by tens of "
    f"ppm. {CONVERT}."
)


class _Points(NamedTuple):
    mz: Floats
    intensity: Floats


class _Part(NamedTuple):
    frame: Frame
    window: Window
    points: _Points


def read(reading: Reading) -> Iterator[Spectrum]:
    vendor.require_library(reading, "opentimstdf", "a timsTOF run")
    tables = read_tables(reading.source)
    _describe_run(reading, tables)
    decoder = _Decoder(reading, tables)
    count_frame = reading.source.count_records(len(tables.frames))
    n_parts = Counter(window.precursor_id for each in tables.frames for window in tables.windows[each.id])
    waiting: dict[int, list[_Part]] = {}  # by precursor, in the order of their first frames
    for frame in tables.frames:
        count_frame()
        if frame.kind == MS1:
            yield _survey(tables, frame, decoder.survey(frame))
        elif not tables.windows[frame.id]:
            reading.notes[vendor.OTHER_SCANS] += 1
        for part in decoder.parts(frame, tables.windows[frame.id]):
            if frame.kind == DIA:
                yield _fragments(tables, [part])
            else:
                waiting.setdefault(part.window.precursor_id, []).append(part)
        while waiting and len(waiting[first := next(iter(waiting))]) == n_parts[first]:
            yield _fragments(tables, waiting.pop(first))
    yield from (_fragments(tables, parts) for parts in waiting.values())
    _report_wrong_sums(reading, decoder.with_wrong_sum)


def _report_wrong_sums(reading: Reading, frame_ids: list[int]) -> None:
    if len(frame_ids) > _MOST_DAMAGED_UNSEEN:
        reading.warnings["Frames whose intensities do not add up to the stated sum, as in a filtered copy"] = len(
            frame_ids
        )
    elif frame_ids:
        raise _damaged_frame(reading.source, frame_ids[0], "its intensities do not add up to the stated sum")


def _damaged_frame(source: Source, frame_id: int, sign: str) -> ProteosError:
    return source.error(f"frame {frame_id:,} is damaged: {sign}. {COPY_AGAIN}")


def _describe_run(reading: Reading, tables: Tables) -> None:
    kinds = {frame.kind for frame in tables.frames}
    if tables.metadata.get("ClosedProperly") == "0":
        reading.warnings["This run is still being acquired, or it broke off, so it may end early."] = 0
    if kinds - {MS1} and kinds.isdisjoint((DDA, DIA)):
        raise reading.source.error(f"this timsTOF run is neither ddaPASEF nor diaPASEF. {CONVERT}.")
    reading.instrument_model = tables.metadata.get("InstrumentName") or "Bruker timsTOF"
    reading.serial_number = instruments.serial_number_in(tables.metadata.get("InstrumentSerialNumber", ""))
    reading.acquired_at = instruments.time_in(tables.metadata.get("AcquisitionDateTime", ""))
    reading.acquisition = None if DDA in kinds else "dia"
    reading.analyzers["tof"] += 1


@contextmanager
def _reporting_damage(source: Source, what: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise damaged(source, what, error) from None


class _Decoder:
    def __init__(self, reading: Reading, tables: Tables) -> None:
        import opentimstdf

        self.source = reading.source
        self.with_wrong_sum: list[int] = []
        with _reporting_damage(self.source, "the run"):
            self.reader = opentimstdf.Reader(str(self.source.path))
            self.calibration = self.reader.calibration()
            flight_time = self.calibration.mz_to_tof(_MIDDLE_MZ)
            self.root, next_root = np.sqrt([self.calibration.tof_to_mz(flight_time + bins) for bins in (0, 1)])
        self.root_a_bin = next_root - self.root  # flight time goes with the root of m/z
        n_bins = min(number(tables.metadata.get("DigitizerNumSamples", "")) or _MOST_BINS, _MOST_BINS)
        self.highest_mz = self.calibration.tof_to_mz(max(int(n_bins), 0))
        self.is_calibrated = self.calibration.mz_model == "tables"
        if not self.is_calibrated:
            reading.warnings[_UNCALIBRATED] = 0

    def survey(self, frame: Frame) -> _Points:
        decoded = self._decoded(frame)
        if not len(decoded.mz):
            return _Points(decoded.mz, decoded.mz)
        bins = np.rint((np.sqrt(decoded.mz) - self.root) / self.root_a_bin)
        if not np.ptp(bins) < _MOST_BINS:
            raise _damaged_frame(self.source, frame.id, "it has impossible m/z")
        return self._corrected(frame, *survey_peaks((bins - bins.min()).astype(np.intp), decoded.mz, decoded.intensity))

    def parts(self, frame: Frame, windows: list[Window]) -> Iterator[_Part]:
        if not windows:
            return
        decoded = self._decoded(frame)
        mz, intensity = self._corrected(frame, decoded.mz, decoded.intensity)
        steps = np.rint((decoded.inv_mobility - self.calibration.im_intercept) / self.calibration.im_slope)  # they rise
        for window in windows:
            start, stop = steps.searchsorted((window.first_step, window.stop_step))
            yield _Part(frame, window, _Points(mz[start:stop], intensity[start:stop]))

    def _decoded(self, frame: Frame) -> Any:
        if frame.n_points > limits.FRAME_POINTS:
            raise self.source.error(f"frame {frame.id:,} has more than the limit of {limits.FRAME_POINTS:,} points.")
        with _reporting_damage(self.source, f"frame {frame.id:,}"):
            decoded = self.reader.decode_spectrum(self.reader.frame(frame.id))
        self._check(frame, decoded.mz, decoded.intensity)
        return decoded

    def _check(self, frame: Frame, mz: Floats, intensity: Floats) -> None:
        """A frame has no checksum, but the tables sum it up."""
        if len(mz) != frame.n_points:
            raise _damaged_frame(self.source, frame.id, f"it has {len(mz):,} points, and not {frame.n_points:,}")
        if len(mz) and not mz.max() <= self.highest_mz:
            raise _damaged_frame(self.source, frame.id, "it has impossible m/z")
        total = float(intensity.sum())
        if all(abs(each - frame.total_ion_current) > _ROUNDING for each in (total * _scale(frame), total)):
            self.with_wrong_sum.append(frame.id)

    def _corrected(self, frame: Frame, mz: Floats, intensity: Floats) -> _Points:
        """As Bruker's library would give them. opentimstdf leaves out the temperature and the accumulation time."""
        return _Points(mz * frame.mz_factor if self.is_calibrated else mz, intensity * _scale(frame))


def _scale(frame: Frame) -> float:
    return _USUAL_ACCUMULATION_MS / frame.accumulation_ms if frame.accumulation_ms > 0 else 1.0


def survey_peaks(bins: Any, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Sums a whole frame, which has too many points to sort. `bins` are their flight times, from 0.

    An ion's points fall into three bins. A peak is a bin that is higher than the two on each side, with its neighbours.
    """
    margin = 2
    bins = bins + margin
    size = int(bins.max()) + margin + 1
    counts, heights = np.bincount(bins, minlength=size), np.bincount(bins, intensity, size)
    moments = np.bincount(bins, intensity * mz, size)
    tops = 1 + np.flatnonzero(counts[:-2] + counts[1:-1] + counts[2:] >= _FEWEST_POINTS)
    tops = tops[heights[tops] > 0]
    for distance in range(1, margin + 1):
        tops = tops[(heights[tops] > heights[tops - distance]) & (heights[tops] >= heights[tops + distance])]
    total, moment = (each[tops - 1] + each[tops] + each[tops + 1] for each in (heights, moments))
    return moment / total, total


def _survey(tables: Tables, frame: Frame, points: _Points) -> Spectrum:
    low, high = (number(tables.metadata.get(f"MzAcqRange{end}", "")) for end in ("Lower", "Upper"))
    return Spectrum(
        *points,
        title=f"frame={frame.id}",
        scan=frame.id,
        rt_seconds=frame.seconds,
        is_profile=False,
        level=1,
        polarity=instruments.POLARITIES.get(frame.polarity),
        scan_windows=((low, high),) if low and high else (),
        injection_ms=frame.accumulation_ms,
        total_ion_current=frame.total_ion_current,
    )


def _fragments(tables: Tables, parts: list[_Part]) -> Spectrum:
    frame, window, _ = parts[0]
    mz = np.concatenate([part.points.mz for part in parts])
    intensity = np.concatenate([part.points.intensity for part in parts])
    ramp = tables.ramps.get(frame.ramp_id)
    mobility = ramp.inverse_mobility(window.precursor_step) if ramp else None
    place = f"frame={frame.id} scan={window.first_step}"
    return Spectrum(
        *frames.gathered(*frames.stacked(mz, intensity)),
        precursor_mz=window.precursor_mz,
        charges=(window.charge,) if window.charge else (),
        title=f"precursor={window.precursor_id} {place}" if window.precursor_id else place,
        scan=window.precursor_id or None,
        rt_seconds=frame.seconds,
        activation="CID",
        is_profile=False,
        polarity=instruments.POLARITIES.get(frame.polarity),
        window=(window.mz - window.width / 2, window.mz + window.width / 2),
        ion_mobility=mobility,
        ion_mobility_unit="Vs/cm2",
        injection_ms=sum(part.frame.accumulation_ms for part in parts),
        total_ion_current=float(intensity.sum()),
    )
