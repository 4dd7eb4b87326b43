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
from proteos.etl.readers.blocks import peak_fault
from proteos.etl.readers.scanner import Scanned, scan
from proteos.etl.spectrum import Reading, Spectrum, scan_in


def read_pkl(reading: Reading) -> Iterator[Spectrum]:
    for line, rows in _groups(reading, 3):
        yield Spectrum(rows[0, 1:], rows[1, 1:], float(rows[0, 0]), (_charge(reading, rows[2, 0], line),))


def read_dta(reading: Reading) -> Iterator[Spectrum]:
    name = reading.source.path.name
    if ".dta" not in name.lower():
        reading.notes["The precursor lines have two numbers, so the file was read as DTA: [M+H]+ and charge."] = 0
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
    opened, layout = 0, None
    for chunk in scan(reading.source):
        _check_texts(reading, chunk)
        if not len(chunk.lines):
            continue
        layout = layout or _Layout(reading, chunk, header_width)
        starts = layout.starts(chunk)
        parts.append(chunk.columns[:, : starts[0] if starts else None])
        reading.check_size(sum(part.shape[1] for part in parts) - 1, opened)
        for start, stop in pairwise([*starts, len(chunk.lines)]):
            if opened:
                yield opened, np.concatenate(parts, axis=1)
            opened, parts = int(chunk.lines[start]), [chunk.columns[:, start:stop]]
    if opened:
        yield opened, np.concatenate(parts, axis=1)


class _Layout:
    """Tells precursors from peaks, though blank lines may be missing between spectra, or stray into one."""

    def __init__(self, reading: Reading, first: Scanned, header_width: int) -> None:
        self.error = reading.source.error
        n_pairs = int((first.widths == 2).sum())
        self.by_width = header_width == 3 and 2 * n_pairs >= len(first.widths)
        steps = np.diff(first.lines)
        self.spacing = int(steps.min()) if n_pairs and len(steps) else 1  # 2 in a double-spaced file
        self.last_line, self.last_mz, self.last_was_start = 0, np.inf, False

    def starts(self, chunk: Scanned) -> list[int]:
        mz = chunk.columns[0]
        after_blank = np.diff(chunk.lines, prepend=self.last_line) > self.spacing
        after_blank[0] |= not self.last_line
        rises = mz >= np.append(self.last_mz, mz[:-1])
        is_last = np.append(after_blank[1:], True)
        in_order = rises & np.append(rises[1:], False) & ~is_last
        if self.by_width:
            is_start = (chunk.widths == 3) & (after_blank | ~in_order)
            follows_start = np.append(self.last_was_start, is_start[:-1])
            doubtful = after_blank & ~is_start & ~follows_start & ~in_order & ~(rises & is_last)
            doubtful[0] |= not (self.last_line or is_start[0])
            if doubtful.any():
                cause = "a spectrum starts here, but not with an m/z, an intensity and a charge."
                raise self.error(f"{cause} Is a blank line out of place?", int(chunk.lines[doubtful.argmax()]))
        else:
            is_start = after_blank & ~in_order
        self.last_line, self.last_mz, self.last_was_start = int(chunk.lines[-1]), mz[-1], bool(is_start[-1])
        return np.flatnonzero(is_start).tolist()


def _check_texts(reading: Reading, chunk: Scanned) -> None:
    for text, line in zip(chunk.texts, chunk.text_lines, strict=True):
        if text.strip() and not text.startswith(("#", "==")):  # merged DTA files name each part between = signs
            raise reading.source.error(peak_fault(text), line)
