"""Writing a run's MS1 and MS3 scans, and finding the MS2 scan that each MS3 scan was taken from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from proteos.etl import bulk, limits, peaks
from proteos.etl.spectrum import NO_PEAKS, Lineage, Reading, Spectrum
from proteos.schema.database import Database

_SAME_PRECURSOR = 0.011  # m/z; a filter line may be rounded to two decimals
_MOST_BETWEEN = 100  # MS2 scans between an MS3 scan and its parent


class OtherScans:
    """Takes them out of a file's stream of spectra. Their peaks are written as they come, and the scans at the end."""

    def __init__(self, db: Database, reading: Reading, run_id: int) -> None:
        self.db, self.reading, self.run_id = db, reading, run_id
        self.scans: dict[int, list[Spectrum]] = {1: [], 3: []}
        self.n_peaks: dict[int, list[int]] = {1: [], 3: []}  # of the scans that are written
        self.first_id = {level: db.next_id(f"ms{level}_scans", "scan_id") for level in self.scans}
        self.ms2_before: list[int] = []  # how many MS2 scans precede each MS3 scan

    def ms2_of(self, spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
        n_ms2 = n_waiting = 0
        for spectrum in spectra:
            if spectrum.level == 2:
                n_ms2 += 1
                yield spectrum
                continue
            peaks.check_description(spectrum)
            self.scans[spectrum.level].append(spectrum)
            if spectrum.level == 3:
                self.ms2_before.append(n_ms2)
            n_waiting += len(spectrum.mz)
            if n_waiting >= peaks.PEAKS_A_BATCH:
                self._write_peaks()
                n_waiting = 0
        self._write_peaks()

    def _write_peaks(self) -> None:
        for level, scans in self.scans.items():
            n_written = len(self.n_peaks[level])
            if waiting := scans[n_written:]:
                batch = peaks.centroid_batch(self.reading, waiting)
                kept = batch.intensity > 0
                owners = np.repeat(np.arange(len(waiting)), batch.counts)[kept]
                columns = {
                    "scan_id": (self.first_id[level] + n_written + owners).astype(np.int32),
                    "mz": batch.mz[kept].astype(np.float32),
                    "intensity": np.minimum(batch.intensity[kept], limits.INTENSITY).astype(np.float32),
                }
                bulk.insert_behind(self.db, f"ms{level}_peaks", columns, run_id=self.run_id)
                self.n_peaks[level] += np.bincount(owners, minlength=len(waiting)).tolist()
                sums = np.bincount(owners, columns["intensity"], len(waiting))
                for scan, total in zip(waiting, sums.tolist(), strict=True):
                    scan.total_ion_current = scan.total_ion_current or total
                    scan.mz, scan.intensity, scan.peak_charges = NO_PEAKS, NO_PEAKS, None

    def finish(self) -> None:
        """Once the run's MS2 scans are stored."""
        if scans := self.scans[1]:
            windows = [self._covered(each) for each in scans]
            voltages = [each.ion_mobility if each.ion_mobility_unit == "V" else None for each in scans]
            self._write_scans(
                1,
                polarity=[each.polarity for each in scans],
                compensation_voltage=np.array(voltages, float),
                low_mz=np.array([own[0][0] if own else None for own in windows], float),
                high_mz=np.array([own[-1][1] if own else None for own in windows], float),
                scan_windows=[str(own) if len(own) > 1 else None for own in windows],
            )
        if scans := self.scans[3]:
            parents = self._parents()
            if n_orphans := parents.count(None):
                self.reading.warnings["MS3 scans whose MS2 scan is not known"] += n_orphans
            notches = [str(list((each.lineage or Lineage()).notches)) for each in scans]
            self._write_scans(3, spectrum_id=parents, activation=[each.activation for each in scans], notches=notches)

    def _covered(self, scan: Spectrum) -> list[list[float]]:
        """The scan's windows by rising m/z, with those that touch joined. There are none if one cannot be."""
        if len(scan.scan_windows) > limits.SCAN_WINDOWS:
            raise self.reading.source.error(f"a scan has more than {limits.SCAN_WINDOWS} windows, which is the limit.")
        covered: list[list[float]] = []
        for low, high in sorted(scan.scan_windows):
            if not 0 <= low < high < limits.MASS:
                return []
            if covered and low <= covered[-1][1]:
                covered[-1][1] = max(covered[-1][1], high)
            else:
                covered.append([low, high])
        return covered

    def _write_scans(self, level: int, **more: Any) -> None:
        scans = self.scans[level]
        numbers = [each.scan for each in scans]
        columns = {
            "scan_id": self.first_id[level] + np.arange(len(scans)),
            "scan": numbers,
            "title": [each.title for each in scans],
            "rt_seconds": np.array([each.rt_seconds for each in scans], float),
            "n_peaks": self.n_peaks[level],
            "injection_ms": np.array([each.injection_ms for each in scans], float),
            "total_ion_current": np.array([each.total_ion_current for each in scans], float),
        }
        bulk.insert(self.db, f"ms{level}_scans", columns | more, run_id=self.run_id)

    def _parents(self) -> list[int | None]:
        """By the file's reference; else by the MS2 scan's precursor; else by order, if MS2 and MS3 take turns."""
        ms2 = self.db.rows(
            """SELECT spectrum_id, title, scan, coalesce(precursor_mz, 0),
                      coalesce(isolation_low + isolation_high, 0) / 2
               FROM spectra WHERE run_id = ? ORDER BY spectrum_id""",
            [self.run_id],
        )
        named = {key: spectrum_id for spectrum_id, title, scan, *_ in ms2 for key in (title, scan)}
        take_turns = len(set(self.ms2_before)) == len(self.ms2_before)
        parents = []
        for scan, n_before in zip(self.scans[3], self.ms2_before, strict=True):
            references, ms2_mz, _ = scan.lineage or Lineage()
            found = [named[each] for each in references if each in named]
            if not found and ms2_mz:
                earlier = reversed(ms2[max(n_before - _MOST_BETWEEN, 0) : n_before])
                found = [row[0] for row in earlier if any(abs(mz - ms2_mz) < _SAME_PRECURSOR for mz in row[-2:])]
            elif not references and take_turns and n_before:
                found = [ms2[n_before - 1][0]]
            parents.append(found[0] if found else None)
        return parents
