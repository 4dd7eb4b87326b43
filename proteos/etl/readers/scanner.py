"""The compiled scan that splits a peak list into rows of numbers and lines of text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, inline, leaf
from proteos.etl.text import Source, count_lines

_END, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _E = b"\n,-.09e"
_SIGN, _BLANK, _DELIMITER = 1, 2, 3  # a byte's role; any from _BLANK up parts two numbers
_ROLES = np.zeros(256, np.uint8)
_ROLES[list(b"+-")], _ROLES[list(b" \t\f\v")], _ROLES[list(b",;")] = _SIGN, _BLANK, _DELIMITER
_BY_POINT, _BY_COMMA = 1, 2  # bits, for the decimal marks that a row uses
_LOWER_CASE = 32  # the bit that tells the two cases of a letter apart
_FULL = 10**17  # further digits are past a double's precision
_POWERS = 10.0 ** np.arange(301)
_COLUMNS = 3  # m/z, intensity and charge


class Scanned(NamedTuple):
    """A chunk of a file. A row is a line that starts with two or more numbers; blank lines leave no trace."""

    columns: Floats  # the first three numbers of each row, a column at a time; 0 where there is no third
    widths: Ints  # how many of the three each row has
    lines: Ints  # each row's line number
    texts: list[str]  # every other line
    text_lines: list[int]
    rows_before: list[int]  # how many rows come before each text


def scan(source: Source) -> Iterator[Scanned]:
    for first_line, chunk in source.chunks():
        if not chunk.isascii():
            chunk = chunk.replace("\xa0".encode(), b" ")
        data = np.frombuffer(chunk, np.uint8)
        n_lines = count_lines(chunk)
        columns = np.empty((_COLUMNS, n_lines))
        rows = np.empty((2, n_lines), np.int64)  # each row's width, and its line
        places = np.empty((2, n_lines), np.int64)  # each text's line, and the rows before it
        text = np.empty(len(data), np.uint8)
        n_rows, n_texts, n_bytes = _split_lines(data, first_line, columns, rows, text, places)
        texts = text[:n_bytes].tobytes().decode().split("\n")[:-1]
        yield Scanned(columns[:, :n_rows], rows[0, :n_rows], rows[1, :n_rows], texts, *places[:, :n_texts].tolist())


@leaf
def _split_lines(
    data: Bytes, line: int, columns: Floats, rows: Ints, text: Bytes, places: Ints
) -> tuple[int, int, int]:
    """Fills the four arrays, and counts the rows, the texts and their bytes. `data` ends in a line feed."""
    at = n_rows = n_texts = n_bytes = 0
    while at < len(data):
        while _ROLES[_byte(data, at)] == _BLANK:
            at += 1
        start, width, marks = at, 0, 0
        commas_separate = False
        columns[2, n_rows] = 0.0
        while width < _COLUMNS and _byte(data, at) != _END:
            value, mark, stop = _number(data, at, commas_separate)
            if stop == at:
                break
            at = stop = stop + (width == 2 and _ROLES[_byte(data, stop)] == _SIGN)  # a charge, as in 2+
            while _ROLES[_byte(data, at)] >= _BLANK:
                commas_separate |= _byte(data, at) == _COMMA
                at += 1
            if at == stop and _byte(data, at) != _END:
                break
            marks |= mark if width < 2 else 0
            columns[width, n_rows] = value
            width += 1
        while _byte(data, at) != _END:
            at += 1
        if width >= 2 and marks != _BY_POINT | _BY_COMMA:  # beside a decimal point, a comma may group thousands
            rows[0, n_rows], rows[1, n_rows] = width, line
            n_rows += 1
        elif at > start:
            for each in range(start, at + 1):
                text[np.uint64(n_bytes)] = _byte(data, each)
                n_bytes += 1
            places[0, n_texts], places[1, n_texts] = line, n_rows
            n_texts += 1
        at += 1
        line += 1
    return n_rows, n_texts, n_bytes


@inline
def _number(data: Bytes, start: int, commas_separate: bool) -> tuple[float, int, int]:
    """The number at `start`, its decimal mark (0 if it has none), and its end: `start` if there is none."""
    first = start + (_ROLES[_byte(data, start)] == _SIGN)
    digits, exponent, at = _digits(data, first, 0)
    n_digits, mark, byte = at - first, 0, _byte(data, at)
    if byte == _POINT or (byte == _COMMA and not commas_separate and _ZERO <= _byte(data, at + 1) <= _NINE):
        mark = _BY_POINT if byte == _POINT else _BY_COMMA
        digits, dropped, end = _digits(data, at + 1, digits)
        exponent -= end - at - 1 - dropped
        n_digits, at = n_digits + end - at - 1, end
    if n_digits and _byte(data, at) | _LOWER_CASE == _E:
        first = at + 1 + (_ROLES[_byte(data, at + 1)] == _SIGN)
        power, _, end = _digits(data, first, 0)
        if end > first:
            exponent, at = exponent + (-power if _byte(data, at + 1) == _MINUS else power), end
    scale = _POWERS[abs(exponent)] if abs(exponent) < len(_POWERS) else np.inf
    value = digits / scale if exponent < 0 else digits * scale
    return (-value if _byte(data, start) == _MINUS else value), mark, (at if n_digits else start)


@leaf
def _digits(data: Bytes, at: int, value: int) -> tuple[int, int, int]:
    """`value` with the digits from `at` appended, how many of them did not fit, and their end."""
    dropped = 0
    while _ZERO <= _byte(data, at) <= _NINE:
        if value < _FULL:
            value = value * 10 + (_byte(data, at) - _ZERO)
        else:
            dropped += 1
        at += 1
    return value, dropped, at


@leaf
def _byte(data: Bytes, at: int) -> int:
    return data[np.uint64(at)]  # an unsigned index spares the test for a negative one
