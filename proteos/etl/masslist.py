"""Plain lists and tables of masses or m/z: one spectrum, or one for each value of a scan column."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

import numpy as np

from proteos.etl import table
from proteos.etl.formats import LIST_COLUMNS, list_header, numbers_in
from proteos.etl.spectrum import MASS_KINDS, Reading, Spectrum
from proteos.etl.text import number, quoted

_Row = tuple[int, float | None, list[float]]  # the line, the scan, and the mass, intensity and charge
_DEFAULTS = [0.0, 1.0, 0.0]  # a list without intensities gives every mass the same


def read(reading: Reading) -> Iterator[Spectrum]:
    header = list_header(reading.source)
    scans: dict[float | None, array[float]] = {}
    for count, (line, scan, values) in enumerate(_table(reading, header) if header else _bare(reading), 1):
        reading.check_size(count, line)
        scans.setdefault(scan, array("d")).extend(values)
    for scan, rows in scans.items():
        mass, intensity, charge = np.array(rows).reshape(-1, 3).T
        scan_number = int(scan) if scan is not None and abs(scan) < 2**53 else None
        yield Spectrum(mass, intensity, scan=scan_number, peak_charges=charge)


def _table(reading: Reading, header: table.Header) -> Iterator[_Row]:
    kinds = [kind for kind in ("neutral", "mh", "mz") if kind in header.positions]
    column = reading.masses if reading.masses in kinds else kinds[0]
    if reading.masses is None:
        reading.masses = column
        reading.notes[f"By its header, the list holds {MASS_KINDS[column]}. If not, give --masses."] = 0
    for line, cells in table.rows(reading.source, header, LIST_COLUMNS):
        values = []
        for name, default in zip((column, "intensity", "charge", "scan"), (*_DEFAULTS, None), strict=True):
            value = number(cells[name].rstrip("+")) if cells[name] else default
            if value is None and cells[name]:
                raise reading.source.error(f"{quoted(cells[name])} is not a number.", line)
            values.append(value)
        yield line, values[3], [value or 0.0 for value in values[:3]]


def _bare(reading: Reading) -> Iterator[_Row]:
    error = reading.source.error
    if reading.masses is None:
        raise error("the list does not say what its numbers are. Give --masses neutral, --masses mh or --masses mz.")
    width = 0
    for line, text in reading.source.lines():
        if not text.strip(" \t,;\xa0") or text.lstrip().startswith("#"):
            continue
        values = numbers_in(text)
        if not values and not width:
            reading.notes["Lines skipped above the numbers"] += 1
            continue
        width = width or len(values)
        if not values or (len(values) == 1) != (width == 1):
            raise error(f"{quoted(text)} is not like the first row, which has {width} numbers.", line)
        if len(values) > 3:
            raise error("the row has more than a mass, an intensity and a charge. Name the columns in a header.", line)
        yield line, None, values + _DEFAULTS[len(values) :]
