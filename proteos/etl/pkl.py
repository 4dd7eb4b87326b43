"""PKL and DTA: a line for the precursor, then its peaks, with blank lines between spectra.

PKL's precursor line is m/z, intensity and charge. DTA's is [M+H]+ and charge.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Floats
from proteos.etl import limits
from proteos.etl.blocks import peak_fault
from proteos.etl.scanner import Scanned, scan
from proteos.etl.spectrum import Reading, Spectrum, scan_in


def read_pkl(reading: Reading) -> Iterator[Spectrum]:
    for line, rows in _groups(reading, 3):
        yield Spectrum(rows[0, 1:], rows[1, 1:], float(rows[0, 0]), (_charge(reading, rows[2, 0], line),))


def read_dta(reading: Reading) -> Iterator[Spectrum]:
    name = reading.source.path.name
    if ".pkl" in name.lower():
        reading.notes["The precursor lines have two numbers, so the file was read as DTA: [M+H]+ and charge"] = 0
    for index, (line, rows) in enumerate(_groups(reading, 2)):
        charge = _charge(reading, rows[1, 0], line)
        mz = (float(rows[0, 0]) - PROTON) / max(abs(charge), 1) + (PROTON if charge >= 0 else -PROTON)
        yield Spectrum(rows[0, 1:], rows[1, 1:], mz, (charge,), scan=None if index else scan_in(name))


def _charge(reading: Reading, value: float, line: int) -> int:
    if not (abs(value) <= limits.CHARGE and value == int(value)):
        cause = f"a spectrum starts here, but {value:g} is not a charge. Is a blank line out of place?"
        raise reading.source.error(cause, line)
    return int(value)


def _groups(reading: Reading, header_width: int) -> Iterator[tuple[int, Floats]]:
    """Each spectrum's first line, and its rows, of which the first is the precursor."""
    parts: list[Floats] = []
    opened = last_line = spacing = 0
    by_width = False
    for chunk in scan(reading.source):
        _check_texts(reading, chunk)
        if not len(chunk.lines):
            continue
        if not opened:
            # Where peaks have two numbers, three mark a precursor, and blank lines do not matter.
            by_width = header_width == 3 and 2 * (chunk.widths == 2).sum() >= len(chunk.widths)
            spacing = int(np.diff(chunk.lines).min()) if len(chunk.lines) > 1 else 1  # 2 in a double-spaced file
        is_start = chunk.widths == 3 if by_width else np.diff(chunk.lines, prepend=last_line) > spacing
        is_start[0] |= not opened
        last_line = int(chunk.lines[-1])
        starts = np.flatnonzero(is_start).tolist()
        parts.append(chunk.columns[:, : starts[0] if starts else None])
        reading.check_size(sum(part.shape[1] for part in parts) - 1, opened)
        for start, stop in pairwise([*starts, len(chunk.lines)]):
            if opened:
                yield opened, np.concatenate(parts, axis=1)
            opened, parts = int(chunk.lines[start]), [chunk.columns[:, start:stop]]
    if opened:
        yield opened, np.concatenate(parts, axis=1)


def _check_texts(reading: Reading, chunk: Scanned) -> None:
    for text, line in zip(chunk.texts, chunk.text_lines, strict=True):
        if text.strip() and not text.startswith(("#", "==")):  # merged DTA files name each part between = signs
            raise reading.source.error(peak_fault(text), line)
