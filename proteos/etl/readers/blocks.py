"""The frame that MGF and msalign share: `KEY=value` lines and peaks between BEGIN IONS and END IONS."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.errors import ProteosError
from proteos.etl.readers.scanner import scan
from proteos.etl.spectrum import Reading, level_named
from proteos.etl.text import count_lines, number, quoted

_COMMENT_MARKS = "#;!/"
IGNORED = "Lines ignored because they are neither peaks nor fields"
MOST_KEYS = 10_000  # fields of one block; it bounds the memory that a damaged file takes
_LEVEL_KEYS = ("MSLEVEL", "MS_LEVEL", "LEVEL", "MSTYPE", "SPECTRUM_TYPE")
_NO_ROWS = np.empty((3, 0))


class Block(NamedTuple):
    line: int
    fields: dict[str, str]  # by upper-case key; the first value of a key that is repeated
    defaults: dict[str, str]  # the fields that stood outside any block
    columns: Floats
    repeated: set[str]


def blocks(reading: Reading) -> Iterator[Block]:
    error = reading.source.error
    defaults: dict[str, str] = {}
    fields: dict[str, str] = {}
    repeated: set[str] = set()
    parts: list[Floats] = []
    opened = n_peaks = 0
    for chunk in scan(reading.source):
        taken = 0
        ends = [*chunk.rows_before, len(chunk.lines)]
        for text, line, end in zip([*chunk.texts, "#"], [*chunk.text_lines, 0], ends, strict=True):
            if end > taken:
                if not opened:
                    raise error("a peak stands outside BEGIN IONS and END IONS.", int(chunk.lines[taken]))
                parts.append(chunk.columns[:, taken:end])
                n_peaks, taken = n_peaks + end - taken, end
                reading.check_size(n_peaks, opened)
            if text[0] in _COMMENT_MARKS:
                continue
            key, equals, value = text.partition("=")
            if equals:
                target, key = fields if opened else defaults, key.strip().upper()
                if opened and key in fields:
                    repeated.add(key)
                elif len(target) < MOST_KEYS:
                    target[key] = value.strip()
                continue
            word = text if text in ("BEGIN IONS", "END IONS") else " ".join(text.upper().split())
            if word == "BEGIN IONS":
                if opened:
                    raise error(f"a spectrum begins, but the one from line {opened} has no END IONS.", line)
                opened, fields, repeated, parts, n_peaks = line, {}, set(), [], 0
            elif word == "END IONS":
                if not opened:
                    raise error("END IONS has no BEGIN IONS before it.", line)
                columns = parts[0] if len(parts) == 1 else np.concatenate([_NO_ROWS, *parts], axis=1)
                yield Block(opened, fields, defaults, columns, repeated)
                opened = 0
            elif opened and re.match(r"[-+.,]?\d", word):
                raise _bad_peak(reading, text, line, opened)
            elif word:
                reading.warnings[IGNORED] += 1
    if opened:
        raise _cut_off(reading, opened)


def ms2_only(reading: Reading, found: Iterable[Block]) -> Iterator[Block]:
    """The others are counted. A block that states no level, nor has one stated above it, is MS2."""
    for block in found:
        level = _level(block.fields) or _level(block.defaults) or 2
        if level == 2:
            yield block
        else:
            reading.skip(level)


def _level(fields: dict[str, str]) -> int | None:
    for key in _LEVEL_KEYS:
        if key in fields and (level := level_named(fields[key])):
            return level
    return None


def peak_fault(text: str) -> str:
    """Why a line that starts like a peak is none."""
    if number(text) is not None:
        return f"the peak {quoted(text)} has no intensity."
    if "," in text and "." in text:
        return f"the peak {quoted(text)} mixes commas and points. Write its numbers without thousands separators."
    return f"{quoted(text)} is not a peak. A peak is two numbers: its m/z and its intensity."


def _bad_peak(reading: Reading, text: str, line: int, opened: int) -> ProteosError:
    """Half a peak on the last line means that the file was cut."""
    is_last = not any(first + count_lines(chunk) - 1 > line for first, chunk in reading.source.chunks())
    return _cut_off(reading, opened) if is_last else reading.source.error(peak_fault(text), line)


def _cut_off(reading: Reading, opened: int) -> ProteosError:
    return reading.source.error("the file ends before this spectrum's END IONS. Copy or export it again.", opened)
