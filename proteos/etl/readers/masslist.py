"""Plain lists and tables of masses or m/z: one spectrum, or one for each value of a scan column."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator

import numpy as np

from proteos.etl import table
from proteos.etl.formats import LIST_COLUMNS, list_header, mixes_marks, numbers_in
from proteos.etl.spectrum import MASS_KINDS, Reading, Spectrum, level_named
from proteos.etl.text import number, quoted, whole_number
from proteos.feedback import counted

_Row = tuple[int, int | None, list[float]]  # the line, the scan, and the mass, intensity and charge
_DEFAULTS = [0.0, 1.0, 0.0]  # a list without intensities gives every mass the same


def read(reading: Reading) -> Iterator[Spectrum]:
    header = list_header(reading.source)
    scans: dict[int | None, array[float]] = {}
    for count, (line, scan, values) in enumerate(_table(reading, header) if header else _bare(reading), 1):
        reading.check_size(count, line)
        scans.setdefault(scan, array("d")).extend(values)
    for scan, rows in scans.items():
        mass, intensity, charge = np.array(rows).reshape(-1, 3).T
        yield Spectrum(mass, intensity, scan=scan, peak_charges=charge)


def _table(reading: Reading, header: table.Header) -> Iterator[_Row]:
    kinds = [kind for kind in ("neutral", "mh", "mz") if kind in header.positions]
    column = reading.masses if reading.masses in kinds else kinds[0]
    if reading.masses is None:
        reading.masses = column
        reading.notes[f"By its header, the list holds {MASS_KINDS[column]}. If not, give --masses."] = 0
    skipped: set[tuple[int, str]] = set()
    for line, cells in table.rows(reading.source, header, LIST_COLUMNS):
        level = level_named(cells["ms level"]) or 2
        if level != 2:
            if (level, cells["scan"]) not in skipped:
                skipped.add((level, cells["scan"]))
                reading.skip(level)
            continue
        words = [cells[name].rstrip("+") for name in (column, "intensity", "charge", "scan")]
        if not words[0]:
            reading.warnings["Rows skipped because they have no mass"] += 1
            continue
        values = [number(word) if word else default for word, default in zip(words, (*_DEFAULTS, 0.0), strict=True)]
        if None in values:
            raise reading.source.error(f"{quoted(words[values.index(None)])} is not a plain number.", line)
        if mixes_marks(words):
            raise reading.source.error("the row mixes commas and points. Remove its thousands separators.", line)
        yield line, whole_number(words[3]), [value or 0.0 for value in values[:3]]


def _bare(reading: Reading) -> Iterator[_Row]:
    error = reading.source.error
    if reading.masses is None:
        raise error("the list does not say what its numbers are. Give --masses neutral, --masses mh or --masses mz.")
    width = 0
    for line, text in reading.source.lines():
        if not re.search(r"[^\s,;]", text) or text.lstrip().startswith("#"):
            continue
        values = numbers_in(text)
        if not (values or width or text.lstrip()[0].isdigit()):
            reading.notes["Lines skipped above the numbers"] += 1
            continue
        width = width or len(values)
        if not values:
            raise error(f"{quoted(text)} is not a row of plain numbers.", line)
        if (len(values) == 1) != (width == 1):
            raise error(f"{quoted(text)} is not like the first row, which has {counted(width, 'number')}.", line)
        if len(values) > 3:
            raise error("the row has more than a mass, an intensity and a charge. Name the columns in a header.", line)
        yield line, None, values + _DEFAULTS[len(values) :]
