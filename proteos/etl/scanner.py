"""The compiled scan that splits a peak list into rows of numbers and lines of text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, kernel
from proteos.etl.text import Source, decode

_END, _TAB, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _SEMICOLON, _E = b"\n\t +,-.09;e"
_LOWER_CASE = 32  # the bit that tells the two cases of a letter apart
_FULL = 10**17  # further digits are past a double's precision
_POWERS = 10.0 ** np.arange(301)
_COLUMNS = 3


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
        data, n_lines = np.frombuffer(chunk, np.uint8), chunk.count(b"\n")
        columns, rows, places = np.empty((_COLUMNS, n_lines)), *np.empty((2, 2, n_lines), np.int64)
        text = np.empty(len(data), np.uint8)
        n_rows, n_texts, n_bytes = _split_lines(data, first_line, columns, rows, text, places)
        texts = decode(text[:n_bytes].tobytes()).split("\n")[:-1]
        yield Scanned(columns[:, :n_rows], rows[0, :n_rows], rows[1, :n_rows], texts, *places[:, :n_texts].tolist())


@kernel
def _split_lines(
    data: Bytes, line: int, columns: Floats, rows: Ints, text: Bytes, places: Ints
) -> tuple[int, int, int]:
    """Fills the four arrays, and counts the rows, the texts and their bytes. `data` ends in a line feed."""
    at = n_rows = n_texts = n_bytes = 0
    while at < len(data):
        while data[at] in (_SPACE, _TAB):
            at += 1
        start, width, marks = at, 0, 0
        commas_separate = False
        columns[2, n_rows] = 0.0
        while width < _COLUMNS:
            value, mark, stop = _number(data, at, commas_separate)
            if stop == at:
                break
            if width == 2 and data[stop] in (_PLUS, _MINUS):  # a charge
                stop += 1
            at = stop
            while data[at] in (_SPACE, _TAB, _SEMICOLON, _COMMA):
                commas_separate |= data[at] == _COMMA
                at += 1
            if at == stop and data[at] != _END:
                break
            marks |= mark if width < 2 else 0
            columns[width, n_rows] = value
            width += 1
        while data[at] != _END:
            at += 1
        if width >= 2 and marks != 3:  # beside a decimal point, a comma may group thousands
            rows[0, n_rows], rows[1, n_rows] = width, line
            n_rows += 1
        elif at > start:
            for each in range(start, at + 1):
                text[n_bytes] = data[each]
                n_bytes += 1
            places[0, n_texts], places[1, n_texts] = line, n_rows
            n_texts += 1
        at += 1
        line += 1
    return n_rows, n_texts, n_bytes


@kernel
def _number(data: Bytes, start: int, commas_separate: bool) -> tuple[float, int, int]:
    """The number at `start`, its decimal mark (1 a point, 2 a comma), and its end, which is `start` if none is there."""
    at = start + (data[start] in (_PLUS, _MINUS))
    digits = exponent = mark = n_digits = 0
    while True:
        byte = data[at]
        if _ZERO <= byte <= _NINE:
            n_digits += 1
            if digits < _FULL:
                digits = digits * 10 + (byte - _ZERO)
                exponent -= mark > 0
            else:
                exponent += mark == 0
        elif mark == 0 and byte == _POINT:
            mark = 1
        elif mark == 0 and byte == _COMMA and not commas_separate and _ZERO <= data[at + 1] <= _NINE:
            mark = 2
        else:
            break
        at += 1
    if n_digits == 0:
        return 0.0, 0, start
    if data[at] | _LOWER_CASE == _E:
        end, power = at + 1 + (data[at + 1] in (_PLUS, _MINUS)), 0
        sign = -1 if data[at + 1] == _MINUS else 1
        while _ZERO <= data[end] <= _NINE:
            power = min(power * 10 + (data[end] - _ZERO), 10_000)
            end += 1
            at = end
        exponent += sign * power
    scale = _POWERS[abs(exponent)] if abs(exponent) < len(_POWERS) else np.inf
    value = digits / scale if exponent < 0 else digits * scale
    return (-value if data[start] == _MINUS else value), mark, at
